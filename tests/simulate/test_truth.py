"""Labels follow the definitions, and asynchrony emerges where it should."""

from collections import Counter
from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from ventsync.portable.results import INDEX_TYPES, TIMING_TYPES
from ventsync.simulate import (
    PATIENTS,
    STORIES,
    Artefact,
    Change,
    Drive,
    Incident,
    Nuisance,
    Ventilator,
    cohort,
    demo_scenario,
    patient_scenario,
    random_scenario,
    simulate,
)
from ventsync.simulate.scenario import INCIDENTS, SHAPES
from ventsync.simulate.state import Pulse
from ventsync.simulate.truth import Labeller


def counts(*runs):
    return Counter(label.type for run in runs for label in run.labels)


def labels(*breaths, effort=True, artefact=None, pmus=0):
    """Breaths of (start, end, triggered) around an effort: onset 10 s, peak 11 s, end 11.4 s."""
    labeller = Labeller()
    steps = [(10, labeller.effort, Pulse(10, 1, 0.4, 8))] if effort else []
    if artefact:
        steps.append((artefact[0], labeller.artefact, Artefact(*artefact, "cough")))
    for start, end, triggered in breaths:
        steps.append((start, labeller.start, start, start if triggered else None, "volume"))
        steps.append((end, labeller.cycle, end, pmus))
    for _, call, *args in sorted(steps, key=lambda step: step[0]):
        call(*args)
    return labeller.take(20, last=True).labels


@pytest.mark.parametrize(
    ("breaths", "expected"),
    [
        ([(10.24, 10.91, True)], []),
        ([(10.1, 11.29, True)], []),
        ([(10.1, 11, False)], []),
        ([], [(10, 11.4, "ineffective_effort")]),
        ([(11.1, 12, False)], [(10, 11.4, "ineffective_effort")]),
        ([(10.26, 11, True)], [(10, 10.26, "delayed_trigger")]),
        ([(10.1, 10.89, True)], [(10.89, 11, "early_cycling")]),
        ([(10.1, 11.31, True)], [(11, 11.31, "late_cycling")]),
        ([(9.6, 10.6, False)], [(10, 11.4, "reverse_trigger")]),
        ([(8, 9, True), (10.1, 11, True)], [(8, 9, "auto_trigger")]),
        ([(10.1, 11, True), (11.39, 12, True)], [(11.39, 12, "auto_trigger")]),
        (
            [(10.1, 10.6, True), (10.9, 11.8, True)],
            [(10.6, 11, "early_cycling"), (10.9, 11.8, "double_trigger")],
        ),
        (
            [(9.6, 10.5, False), (10.8, 11.7, True)],
            [(10, 11.4, "reverse_trigger"), (10.8, 11.7, "double_trigger")],
        ),
    ],
)
def test_definitions(breaths, expected):
    assert labels(*breaths) == expected


def test_flow_starvation_needs_a_real_pull():
    assert labels((10.1, 11, True), pmus=4.9) == []
    assert labels((10.1, 11, True), pmus=5) == [(10.1, 11, "flow_starvation")]


def test_nothing_is_labelled_through_an_artefact():
    assert labels((12, 13, True), artefact=(11, 12.5)) == [(11, 12.5, "artefact")]


@pytest.mark.parametrize("shape", SHAPES)
def test_efforts_are_where_the_muscle_pressure_shows_them(shape):
    run = simulate(
        replace(patient_scenario("normal", minutes=0.5), drive=Drive(effort_shape=shape))
    )
    outside = np.ones(len(run.time_s), bool)
    for effort in run.efforts:
        inside = (run.time_s >= effort.onset_s) & (run.time_s <= effort.end_s + 0.005)
        outside &= ~inside
        if effort.end_s < 30:
            pull = -run.pmus_cmh2o[inside]
            assert pull.max() == approx(effort.size_cmh2o, rel=0.04)
            assert run.time_s[inside][pull.argmax()] == approx(effort.peak_s, abs=0.025)
    assert len(run.efforts) > 5 and not run.pmus_cmh2o[outside][:-60].any()


def paper_runs(patient, **parts):
    return [
        simulate(replace(patient_scenario(patient, "psv", 2, seed, severity), **parts))
        for severity in ("mild", "moderate", "severe")
        for seed in range(3)
    ]


@pytest.mark.parametrize("patient", PATIENTS)
def test_each_disease_has_the_papers_asynchronies(patient):
    runs = paper_runs(patient)
    found, breaths = counts(*runs), sum(len(run.breaths) for run in runs)
    print(patient, breaths, dict(found))
    if patient == "normal":
        assert found.total() < 0.03 * breaths
    elif patient in ("copd", "obese"):
        assert {kind for kind, _ in found.most_common(3)} > {"ineffective_effort", "late_cycling"}
        assert found["ineffective_effort"] + found["late_cycling"] > 0.7 * found.total()
        assert found["ineffective_effort"] > 0.15 * breaths
    else:
        assert found["early_cycling"] > 0.7 * found.total() > 0.3 * breaths


def test_the_lungs_alone_make_the_difference():
    same = {
        "drive": Drive(effort_cmh2o=5, effort_rise_s=0.8, size_spread=0.4, timing_spread=0.25),
        "ventilator": Ventilator(support_cmh2o=14, cycle_percent=45),
    }
    found = {patient: counts(*paper_runs(patient, **same)) for patient in PATIENTS[1:]}
    print(found)
    for slow in (found["copd"], found["obese"]):
        for stiff in (found["ards"], found["fibrosis"]):
            assert slow["ineffective_effort"] > stiff["ineffective_effort"]
            assert slow["late_cycling"] > stiff["late_cycling"]
            assert slow["early_cycling"] < stiff["early_cycling"]


def sedated(mode="vcv", **parts):
    return replace(patient_scenario("ards", mode, 2), **{"drive": Drive(pattern="passive")} | parts)


@pytest.mark.parametrize(("mode", "period_s"), [("vcv", 60 / 14), ("simv", 60 / 7), ("psv", 15)])
def test_a_passive_patient_gets_the_timers_breaths(mode, period_s):
    run = simulate(sedated(mode))
    assert not run.labels and {breath.trigger for breath in run.breaths} == {"timer"}
    assert np.diff([breath.start_s for breath in run.breaths]) == approx(period_s, abs=0.005)


def test_simv_gives_its_set_rate_and_supports_the_rest():
    run = simulate(patient_scenario("normal", "simv", 4))
    controls = Counter(breath.control for breath in run.breaths)
    assert controls["volume"] == approx(4 * 5, abs=1) and controls["support"] > 25


@pytest.mark.parametrize("every", [1, 2, 3])
def test_entrainment(every):
    run = simulate(sedated(drive=Drive(pattern="entrained", entrain_every=every, effort_cmh2o=3)))
    timed = sum(breath.trigger == "timer" for breath in run.breaths)
    assert counts(run)["reverse_trigger"] == approx(timed // every, abs=1)


@pytest.mark.parametrize("cause", [{"leak_lpm": 5}, {"cardiac_cmh2o": 1.5}])
def test_a_leak_or_the_heart_triggers_until_the_trigger_is_set_coarser(cause):
    scenario = sedated(nuisance=Nuisance(**cause))
    assert counts(simulate(scenario))["auto_trigger"] > 10
    coarse = replace(scenario.ventilator, trigger="pressure", trigger_cmh2o=8)
    assert not simulate(replace(scenario, ventilator=coarse)).labels


@pytest.mark.parametrize("kind", INCIDENTS)
def test_an_incident_shows_inside_its_span_and_not_before(kind):
    plain = simulate(sedated())
    run = simulate(sedated(incidents=(Incident(kind=kind, time_s=30, duration_s=4),)))
    (artefact,) = run.artefacts
    assert artefact.kind == kind and run.labels[0] == (*artefact[:2], "artefact")
    differs = abs(run.flow_lpm - plain.flow_lpm) > 10
    assert artefact.start_s <= run.time_s[differs][0] <= artefact.end_s
    middle = (run.time_s > artefact.start_s + 1.5) & (run.time_s < artefact.start_s + 3.9)
    if kind.endswith("hold"):
        assert abs(run.flow_lpm[middle]).max() < 1
    if kind == "disconnection":
        assert run.pressure_cmh2o[middle].max() < 4


def test_a_change_waits_for_the_end_of_inspiration_and_is_reported():
    scenario = sedated()
    change = Change(time_s=1.2, ventilator=replace(scenario.ventilator, peep_cmh2o=14))
    run = simulate(replace(scenario, changes=(change,)))
    index, *setting = run.vent_settings[-1]
    assert setting == ["peep_cmh2o", "14"]
    assert index / run.rate_hz == approx(run.breaths[0].cycle_s, abs=0.02)
    assert run.pressure_cmh2o[run.breath_starts[-1][0] - 5] == approx(14, abs=0.3)


@pytest.mark.parametrize("patient", PATIENTS)
def test_the_demo_goes_from_calm_to_asynchrony(patient):
    run = simulate(demo_scenario(patient))
    times = [label.start_s for label in run.labels if label.type in INDEX_TYPES]
    assert min(times) > 180 and len(times) > 0.25 * sum(b.start_s > 180 for b in run.breaths)


def test_the_cohort_holds_every_type_and_many_calm_patients():
    runs = [simulate(scenario) for scenario in cohort(120, minutes=2)]
    found, breaths = counts(*runs), sum(len(run.breaths) for run in runs)
    assert all(found[kind] > 0.01 * breaths for kind in INDEX_TYPES + TIMING_TYPES)
    assert sum(not counts(run).keys() & INDEX_TYPES for run in runs) > 30


@pytest.mark.parametrize("story", [story for story in STORIES if story in INDEX_TYPES])
def test_a_story_comes_true(story):
    assert all(counts(simulate(random_scenario(seed, 1, story)))[story] for seed in range(4))


def test_the_calm_cohort_is_calm_and_coughs():
    runs = [simulate(scenario) for scenario in cohort(20, minutes=8, kind="calm")]
    found = counts(*runs)
    assert sum(found[kind] for kind in INDEX_TYPES) < 0.003 * sum(len(r.breaths) for r in runs)
    assert {a.kind for run in runs for a in run.artefacts} == {"cough", "suction"}
