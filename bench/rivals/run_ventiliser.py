"""Runs in ventiliser's own environment: prints its breath starts, and the CPU time to find them.

Arguments: a .npy file of flow (L/min) and pressure at 50 Hz, PEEP, and the flow threshold.
"""

import json
import sys
import time

import numpy as np
from ventiliser.PhaseLabeller import PhaseLabeller
from ventiliser.StateMapper import StateMapper

signals = np.load(sys.argv[1])
flow, pressure = signals[:, : signals.shape[1] // 3 * 3]  # whole windows
mapper, labeller = StateMapper(), PhaseLabeller()
# Its default window of 0.03 s is three samples at its default rate; keep the three samples.
mapper.configure(p_base=float(sys.argv[2]), f_thresh=float(sys.argv[3]), freq=50, t_len=0.06)
labeller.configure(freq=50, permit_double_cycling=True)
started_s = time.process_time()
# What mapper.process() does, without the extra processes that it starts on a larger machine.
mapper.process_pressures(pressure)
mapper.process_flows(flow)
labeller.process(mapper.p_labels, mapper.f_labels, pressure, flow)
cpu_s = time.process_time() - started_s
starts_s = [int(breath.breath_start) / 50 for breath in labeller.breaths]
print("\n" + json.dumps({"cpu_s": cpu_s, "starts_s": starts_s}))
