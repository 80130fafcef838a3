"""Spoilt signals must be named and never judged, and sound ones must be left alone."""

import numpy as np
import pytest

from tests.bedside.rig import breath
from ventsync import Analyzer, analyze_arrays, analyze_file
from ventsync.simulate import random_scenario, simulate

ONSET_S = 243
CHANNEL_FAULTS = {"bad_flow", "bad_pressure"}


def noise(like, size):
    return np.random.default_rng(1).normal(0, size, len(like))


FAULTS = {
    "constant pressure": ("bad_pressure", lambda f, p: (f, 0 * p + 8)),
    "noise for pressure": ("bad_pressure", lambda f, p: (f, 8 + noise(p, 0.2))),
    "pressure in kPa": ("bad_pressure", lambda f, p: (f, p / 10)),
    "tenfold pressure": ("bad_pressure", lambda f, p: (f, p * 10)),
    "inverted pressure": ("bad_pressure", lambda f, p: (f, -p)),
    "tiny flow": ("bad_flow", lambda f, p: (f * 0.02, p)),
    "no flow": ("bad_flow", lambda f, p: (0 * f, p)),
    "tenfold flow": ("bad_flow", lambda f, p: (f * 10, p)),
    "inverted flow": ("bad_flow", lambda f, p: (-f, p)),
    "pure noise": ("bad_flow", lambda f, p: (noise(f, 20), 10 + noise(p, 4)[::-1])),
    "apnoea": ("no_breaths", lambda f, p: (noise(f, 0.3), 5 + noise(p, 0.05))),
    "open circuit": ("no_breaths", lambda f, p: (abs(f) + 30, 0 * p + 0.5)),
}


def spoilt(flow, pressure, fault, end_s=None):
    flow, pressure = flow.copy(), pressure.copy()
    part = slice(50 * ONSET_S, end_s and 50 * end_s)
    flow[part], pressure[part] = FAULTS[fault][1](flow[part], pressure[part])
    return flow, pressure


def assert_named_and_not_judged(analysis, fault, end_s):
    starts = [a for a in analysis.alarms if a.state == "start" and a.time_s > ONSET_S]
    (named,) = [a for a in starts if a.condition in CHANNEL_FAULTS | {"no_breaths"}]
    assert named.condition == FAULTS[fault][0] and named.time_s <= ONSET_S + 32
    assert {p.state for p in analysis.index if ONSET_S + 32 < p.time_s < end_s} == {"cannot_judge"}


@pytest.mark.parametrize("marked", [True, False])
@pytest.mark.parametrize("fault", FAULTS)
def test_a_fault_is_named_once_and_the_index_returns_after_it(fault, marked):
    flow, pressure = spoilt(*np.array(breath() * 130).T, fault, 420)
    starts = range(0, len(flow), 200) if marked else None
    analysis = analyze_arrays(flow, pressure, 50, breath_starts=starts, keep_index=True)
    assert_named_and_not_judged(analysis, fault, 420)
    assert bool(analysis.summary["signal_faults"]) == (FAULTS[fault][0] in CHANNEL_FAULTS)
    assert analysis.index[-1].state == "ok"


@pytest.mark.parametrize("fault", ["constant pressure", "tiny flow", "inverted flow", "pure noise"])
def test_a_real_patients_alarm_does_not_give_way_to_calm(data, fault):
    lines = (data / "pb840/icu/icu-10.csv").read_text().splitlines()[:25000]
    rows = [line.split(",") for line in lines if ", " in line and "S" not in line]
    flow, pressure = spoilt(*np.array(rows, float).T, fault)
    assert_named_and_not_judged(analyze_arrays(flow, pressure, 50, keep_index=True), fault, 480)


@pytest.mark.parametrize("rate_hz", [25, 40, 125])
def test_chunks_and_gaps_change_no_verdict(rate_hz):
    flow, pressure = spoilt(*np.array(breath() * 100).T, "constant pressure", 300)
    picked = (np.arange(400 * rate_hz) * 50 // rate_hz).reshape(2, -1)

    def alarms(size):
        analyzer, found = Analyzer(rate_hz), []
        for half in picked:
            for part in np.array_split(half, len(half) // size + 1):
                found += analyzer.feed(flow[part], pressure[part]).alarms
            found += analyzer.gap(1.5).alarms
        return [(each.time_s, each.condition, each.state) for each in found]

    assert "bad_pressure" in str(alarms(10**6)) and alarms(7) == alarms(333) == alarms(10**6)


def test_simulated_patients_have_no_channel_fault():
    for seed in range(40):
        chunk = simulate(random_scenario(seed, minutes=2))
        analysis = analyze_arrays(chunk.flow_lpm, chunk.pressure_cmh2o, chunk.rate_hz)
        assert analysis.summary["signal_faults"] == [], seed


@pytest.mark.parametrize(
    "name", ["pb840/icu/icu-07.csv", "patients/pes-a.csv", "pb-day/hour-03.txt"]
)
def test_cpap_occlusions_and_coughs_are_no_channel_fault(data, name):
    assert analyze_file(data / name).summary["signal_faults"] == []
