"""C and Python agree, chunks change nothing, and no allowed setting breaks the stepping."""

import tracemalloc
from dataclasses import fields, replace

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from ventsync.portable.errors import SettingError
from ventsync.portable.stream import BREATH_START, Samples
from ventsync.simulate import (
    Change,
    Drive,
    Incident,
    Lung,
    Machine,
    Nuisance,
    Scenario,
    Sensors,
    Ventilator,
    chunks,
    patient_scenario,
    random_scenario,
    simulate,
)

SIGNALS = ("flow_lpm", "pressure_cmh2o", "volume_ml", "pmus_cmh2o")
TRUTH = ("labels", "efforts", "breaths", "artefacts")


@st.composite
def part(draw, kind, **fixed):
    """Any values inside the ranges, the ends included. Those that clash keep their default."""
    made = kind(**fixed)
    for spec in fields(kind):
        if spec.name in fixed or not draw(st.booleans()):
            continue
        if "choices" in spec.metadata:
            value = st.sampled_from(spec.metadata["choices"])
        else:
            value = (st.integers if spec.type is int else st.floats)(*spec.metadata["range"])
        try:
            made = replace(made, **{spec.name: draw(value)})
        except SettingError:
            pass
    return made


def scenarios(duration_s):
    times = st.floats(0, duration_s)
    incident = times.flatmap(lambda time_s: part(Incident, time_s=time_s))
    change = st.builds(Change, time_s=times, ventilator=part(Ventilator), drive=part(Drive))
    return st.builds(
        Scenario,
        seed=st.integers(0, 2**40),
        duration_s=st.just(duration_s),
        lung=part(Lung),
        drive=part(Drive),
        ventilator=part(Ventilator),
        machine=part(Machine),
        sensors=part(Sensors),
        nuisance=part(Nuisance),
        incidents=st.lists(incident, max_size=2).map(tuple),
        changes=st.lists(change, max_size=1).map(tuple),
    )


def assert_same(whole, parts):
    for name in SIGNALS:
        assert np.array_equal(
            getattr(whole, name), np.concatenate([getattr(p, name) for p in parts])
        )
    for name in TRUTH:
        assert getattr(whole, name) == [row for p in parts for row in getattr(p, name)]
    assert whole.breath_starts == [
        (p.first_sample + i, n) for p in parts for i, n in p.breath_starts
    ]


@given(scenarios(6))
def test_c_and_python_agree_to_the_bit(scenario):
    pytest.importorskip("ventsync.simulate._native")
    assert_same(simulate(scenario, "c"), [simulate(scenario, "python")])


@given(scenarios(40))
def test_any_allowed_scenario_stays_physical(scenario):
    run = simulate(scenario)
    assert len(run.flow_lpm) == round(40 * scenario.sensors.sample_rate_hz)
    assert abs(run.flow_lpm).max() < 1e5 and abs(run.volume_ml).max() < 1e5
    assert abs(run.pressure_cmh2o).max() < 1e4
    assert run.labels == sorted(run.labels)


@settings(max_examples=25)
@given(st.integers(0, 10**6), st.floats(0.05, 70))
def test_chunks_change_nothing(seed, chunk_s):
    scenario = random_scenario(seed, minutes=1.5)
    assume(chunk_s != 60)
    assert_same(simulate(scenario), list(chunks(scenario, chunk_s)))


def test_items_hold_the_samples_marks_and_settings():
    scenario = patient_scenario("copd", minutes=1)
    change = Change(time_s=20.3, ventilator=replace(scenario.ventilator, mode="pcv"))
    run = simulate(replace(scenario, changes=(change,)))
    flow, starts, modes = [], [], []
    for item in run.items(settings=True):
        if isinstance(item, Samples):
            triples = np.reshape(item.marks, (-1, 3))
            starts += [(len(flow) + i, n) for i, kind, n in triples if kind == BREATH_START]
            flow += item.flow_lpm
        elif item.name == "mode":
            modes.append(item.value)
    assert flow == list(run.flow_lpm) and starts == run.breath_starts and modes == ["psv", "pcv"]
    assert [item.marks for item in run.items(marks=False)] == [None]


def test_memory_does_not_grow_with_the_run():
    def peak(minutes):
        tracemalloc.start()
        for _ in chunks(patient_scenario("copd", minutes=minutes)):
            pass
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return most

    peak(1)
    assert peak(90) < 1.2 * peak(5)
