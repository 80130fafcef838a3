"""The mode column, and the breaths that the detector knows it cannot judge."""

from collections import Counter
from dataclasses import replace

import numpy as np
import pytest

import ventsync
from ventsync.analysis import gather, updates_of
from ventsync.native.engine import new_pipeline
from ventsync.portable.core.layout import MODES
from ventsync.portable.detect.mode import allowed_modes
from ventsync.portable.stream import VentSetting
from ventsync.simulate import patient_scenario, simulate

SEED = 2_000_000
VOLUME, PRESSURE, SUPPORT, CPAP, PROPORTIONAL = MODES


def patient(mode, kind="normal", **settings):
    scenario = patient_scenario(kind, mode, 4, SEED)
    return simulate(replace(scenario, ventilator=replace(scenario.ventilator, **settings)))


def found(items):
    return gather(updates_of(new_pipeline({}, None), items))


def shares(breaths):
    counts = Counter(breath.mode for breath in breaths if breath.usable)
    return {mode: count / counts.total() for mode, count in counts.items()}


@pytest.mark.parametrize(
    ("name", "modes"),
    [
        ("A/C VC", [VOLUME]),
        ("A/C VC+", [PRESSURE]),
        ("A/C PC PS", [PRESSURE]),
        ("SPONT VC PS", [SUPPORT, CPAP]),
        ("SPONT PC PA", [PROPORTIONAL]),
        ("IPPV/ASSIST", [VOLUME]),
        ("VC-AC AutoFlow", [PRESSURE]),
        ("SPN-CPAP/PS", [SUPPORT, CPAP]),
        ("CPAP/PPS", [PROPORTIONAL]),
        ("NIV NAVA", [PROPORTIONAL]),
        ("Volumen controlado", [VOLUME]),
        ("SIMV(VC)", MODES),
        ("Automode PC (2)", MODES),
        ("Pressure Regulated Volume Control", MODES),
        ("", MODES),
    ],
)
def test_each_makers_word_is_understood(name, modes):
    assert allowed_modes(name) == tuple(modes)


@pytest.mark.parametrize(
    ("mode", "settings", "named"),
    [
        ("vcv", {}, VOLUME),
        ("pcv", {}, PRESSURE),
        ("psv", {}, SUPPORT),
        ("psv", {"support_cmh2o": 0}, CPAP),
        ("pav", {}, PROPORTIONAL),
        ("nava", {}, PROPORTIONAL),
    ],
)
def test_the_mode_is_told_or_inferred(mode, settings, named):
    run = patient(mode, **settings)
    assert shares(found(run.items(settings=True)).breaths) == {named: 1}
    assert shares(found(run.items()).breaths)[named] > 0.8


def test_in_simv_each_breath_has_its_own_mode():
    run = patient("simv")
    breaths = found(run.items(settings=True)).breaths
    named = {"volume": VOLUME, "pressure": PRESSURE, "support": SUPPORT}
    agreed = [b.mode == named[true.control] for b, true in zip(breaths, run.breaths)]
    assert len({true.control for true in run.breaths}) == 2 and np.mean(agreed) > 0.85


def test_no_type_is_reported_that_the_mode_rules_out():
    run = patient("psv", "copd")
    late = [e for e in found(run.items()).events if e.type == "late_cycling"]
    told = found([VentSetting("mode", "NAVA"), *run.items()])
    assert len(late) > 20 and [e for e in told.events if e.type == "late_cycling"] == []


def reasons(analysis):
    return Counter(breath.unjudged for breath in analysis.breaths)


def cannot_judge(analysis):
    return any(c.condition == "cannot_judge" and c.state == "start" for c in analysis.alarms)


def test_a_newborn_is_not_judged_but_a_child_is():
    run = patient("psv", "copd")
    baby = ventsync.analyze_arrays(run.flow_lpm / 30, run.pressure_cmh2o, 2 * run.rate_hz)
    assert reasons(baby)["small_breaths"] > 0.9 * len(run.breaths) and cannot_judge(baby)
    assert "newborns" in " ".join(baby.summary["notes"])
    adult, child = (
        ventsync.analyze_arrays(run.flow_lpm / size, run.pressure_cmh2o, run.rate_hz).summary
        for size in (1, 4)
    )
    ours = [each["methods"]["ventsync"]["ai_percent"] for each in (adult, child)]
    assert ours[0] > 10 and ours[1] == pytest.approx(ours[0], rel=0.25)


def test_cpap_through_a_mask_is_not_judged():
    time_s = np.arange(12_000) / 50
    flow_lpm = 30 * np.sin(2 * np.pi * time_s / 4 + np.sin(time_s / 5))
    analysis = ventsync.analyze_arrays(flow_lpm, 9 - flow_lpm / 40, 50)
    assert reasons(analysis)["no_support"] > 50 and cannot_judge(analysis)
    assert "mask" in " ".join(analysis.summary["notes"])


def test_waveforms_that_run_backwards_are_not_judged():
    run = patient("pcv")
    analysis = ventsync.analyze_arrays(run.flow_lpm[::-1], run.pressure_cmh2o[::-1], run.rate_hz)
    assert sum(breath.usable for breath in analysis.breaths) < 0.3 * len(analysis.breaths)
