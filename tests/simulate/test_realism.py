"""The cohort's PB840-like patients span what real recordings show. -s prints the table."""

from itertools import pairwise

import numpy as np
import pytest

from ventsync.portable.stream import BREATH_START, Samples
from ventsync.read.source import open_source
from ventsync.simulate import cohort, simulate

FEATURES = (
    "inspiratory time, s",
    "peak inspiratory flow, L/min",
    "peak expiratory flow, L/min",
    "that peak over the flow 0.24 s later",
    "pressure dip at the trigger, cmH2O",
    "expiratory valve resistance, cmH2O s/L",
    "flow roughness, L/min",
    "pressure roughness, cmH2O",
)


def features(items):
    """The medians over the first 400 breaths that have 0.9 s of expiration, at 50 Hz."""
    flow, pressure, starts = [], [], []
    for item in items:
        if isinstance(item, Samples) and len(starts) < 400:
            triples = np.reshape(item.marks, (-1, 3))
            starts += [len(flow) + int(i) for i, kind, _ in triples if kind == BREATH_START]
            flow += item.flow_lpm
            pressure += item.pressure_cmh2o
    flow, pressure, rows = np.array(flow), np.array(pressure), []
    for start, end in pairwise(starts[1:400]):
        out = np.flatnonzero(flow[start + 10 : end] < -6)
        if not len(out) or end - (cycle := start + 10 + out[0]) < 45:
            continue
        peak = flow[cycle : cycle + 12].min()
        f, p = flow[cycle + 15 : end - 8], pressure[cycle + 15 : end - 8]
        dip = np.median(pressure[start - 20 : start - 10]) - pressure[start - 3 : start + 3].min()
        valve = 60 * (p[0] - p[-1]) / max(f[-1] - f[0], 3)
        sharpness = peak / min(flow[cycle + 12], -1)
        timing = ((cycle - start) / 50, flow[start:end].max(), -peak)
        rows.append((*timing, sharpness, dip, valve, np.diff(f, 2).std(), np.diff(p, 2).std()))
    return np.median(rows, axis=0) if len(rows) > 10 else None


@pytest.mark.slow
def test_real_recordings_lie_inside_the_cohort(data):
    paths = sorted([*data.glob("pb840/icu/icu-*.csv"), *data.glob("pb-day/*.txt")])
    real = np.array([features(open_source(path).items()) for path in paths])
    alike = [
        scenario
        for scenario in cohort(400, first_seed=1000, minutes=2)
        if scenario.machine.lockout_s == 0.2  # the other kinds of machine draw theirs at random
    ]
    simulated = np.array([f for s in alike if (f := features(simulate(s).items())) is not None])
    print(f"\n{len(real)} real, {len(simulated)} simulated: median (5th to 95th percentile)")
    for name, a, b in zip(FEATURES, real.T, simulated.T):
        cells = ("%.3g (%.3g to %.3g)" % tuple(np.percentile(x, (50, 5, 95))) for x in (a, b))
        print(name, *cells, sep=" | ")
        assert np.mean((b.min() <= a) & (a <= b.max())) >= 0.9, name
        assert np.percentile(b, 10) < np.median(a) < np.percentile(b, 90), name
