"""Runs in ventiliser's own environment: prints its breath starts, and the CPU time to find them.

Arguments: the flow threshold, then .npy files of flow (L/min) and pressure at 50 Hz.
"""

import json
import sys
import time

import numpy as np
from ventiliser.PhaseLabeller import PhaseLabeller
from ventiliser.StateMapper import StateMapper

cpu_s, starts_s = 0.0, []
for path in sys.argv[2:]:
    flow, pressure = np.load(path)
    mapper, labeller = StateMapper(), PhaseLabeller()
    # Its default window is three samples at its default rate; keep the three samples.
    peep = np.percentile(pressure, 25)
    mapper.configure(p_base=peep, f_thresh=float(sys.argv[1]), freq=50, t_len=0.06)
    labeller.configure(freq=50, permit_double_cycling=True)
    started_s = time.process_time()
    # What mapper.process() does, without the extra processes that it starts on a larger machine.
    mapper.process_pressures(pressure)
    mapper.process_flows(flow)
    labeller.process(mapper.p_labels, mapper.f_labels, pressure, flow)
    cpu_s += time.process_time() - started_s
    starts_s.append([int(breath.breath_start) / 50 for breath in labeller.breaths])
print("\n" + json.dumps({"cpu_s": cpu_s, "starts_s": starts_s}))
