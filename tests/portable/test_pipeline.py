"""The pipeline as a whole: chunks, gaps, lost samples and bad input."""

import json
import math
import shutil
from array import array
from itertools import pairwise

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ventsync import portable
from ventsync.log.tables import update_rows
from ventsync.native.engine import compiled_decisions, new_pipeline
from ventsync.portable.alarm.index import SlidingIndex
from ventsync.portable.errors import InputError
from ventsync.portable.results import METHODS
from ventsync.portable.stream import BREATH_START, NO_NUMBER, Gap, Samples, VentSetting
from ventsync.simulate import random_scenario, simulate


@pytest.fixture(scope="module")
def patient():
    chunk = simulate(random_scenario(3, minutes=4, story="ineffective_effort"))
    return chunk.rate_hz, array("d", chunk.flow_lpm), array("d", chunk.pressure_cmh2o)


def updates(items, **options):
    pipeline = new_pipeline(keep_index=True, **options)
    return [pipeline.feed(item) for item in items] + [pipeline.finish()], pipeline


def tables(items, **options):
    done, pipeline = updates(items, **options)
    texts = {}
    for update in done:
        for name, text in update_rows(update, None, pipeline.methods):
            texts[name] = texts.get(name, "") + text
    return texts, pipeline.summary()


def gathered(items, field):
    return [x for update in updates(items)[0] for x in getattr(update, field)]


@settings(max_examples=15)
@given(st.lists(st.integers(0, 12000), max_size=60))
def test_chunks_change_no_breath_event_index_or_alarm(patient, cuts):
    rate_hz, flow, pressure = patient
    edges = [0, *sorted(cuts), len(flow)]
    pieces = [Samples(rate_hz, flow[a:b], pressure[a:b]) for a, b in pairwise(edges)]
    whole = tables([Samples(*patient)])
    assert "asynchrony" in whole[0]["alarms.csv"]
    assert tables(pieces) == whole


needs_compiled = pytest.mark.skipif(
    not compiled_decisions(), reason="not compiled from these sources"
)


@needs_compiled
@settings(max_examples=30)
@given(
    st.integers(0, 9999),
    st.sampled_from(["", "VCV", "SIMV", "PSV", "PAV"]),
    st.sampled_from(["ventsync", "ventilateview"]),
    st.sampled_from([1, -1, 0, 0.02, 10, math.nan]),
    st.just(METHODS) | st.lists(st.sampled_from(METHODS)),
    st.sampled_from([None, NO_NUMBER, 0, 65535]),
)
def test_the_compiled_decisions_are_those_of_their_source(seed, mode, method, scale, run, number):
    chunk = simulate(random_scenario(seed, minutes=4))
    flow, pressure, marks = array("d", chunk.flow_lpm), array("d", chunk.pressure_cmh2o), None
    if number is not None:
        turns = [at for at in range(1, len(flow)) if flow[at - 1] < 10 <= flow[at]]
        marks = array("i", [cell for at in turns for cell in (at, BREATH_START, number)])
    sound = Samples(chunk.rate_hz, flow, pressure, marks)
    spoilt = Samples(chunk.rate_hz, array("d", scale * chunk.flow_lpm), sound.pressure_cmh2o)
    items = [sound, VentSetting("mode", mode), Gap(seed % 300, "test"), sound, spoilt]
    options = {"settings": {"alarm.method": method}, "methods": run}
    results = [tables(items, **options, compiled=compiled) for compiled in (True, False)]
    assert json.dumps(results[0]) == json.dumps(results[1])


@needs_compiled
def test_compiled_decisions_are_not_used_once_their_source_has_changed(tmp_path, monkeypatch):
    copy = shutil.copytree(portable.__path__[0], tmp_path / "portable")
    monkeypatch.setattr(portable, "__path__", [str(copy)])
    assert isinstance(new_pipeline(compiled=True), compiled_decisions().pipeline_Pipeline)
    with open(copy / "detect/timing.py", "a") as file:
        file.write("MIN_DELAY_S = 0.3\n")
    assert not compiled_decisions()
    assert isinstance(new_pipeline(compiled=True), type(new_pipeline()))


def test_skipping_steady_seconds_changes_nothing(patient, monkeypatch):
    items = [Samples(*patient), Gap(100, ""), Samples(*patient), Samples(*patient), Gap(500, "")]
    skipping = tables(items)
    monkeypatch.setattr(SlidingIndex, "steady_until_s", lambda self, time_s: time_s)
    assert tables(items) == skipping


def test_an_event_is_final_by_the_end_of_the_breath_after_next(patient):
    rate_hz, flow, pressure = patient
    pipeline, step = new_pipeline(), int(rate_hz / 10)
    starts_s = [breath.start_s for breath in gathered([Samples(*patient)], "breaths")]
    seen = 0
    for at in range(0, len(flow), step):
        update = pipeline.feed(Samples(rate_hz, flow[at : at + step], pressure[at : at + step]))
        for event in update.events:
            seen += 1
            assert sum(start_s < pipeline.time_s for start_s in starts_s) <= event.breath + 2
    assert seen


def test_a_gap_keeps_its_place_in_time_and_is_not_calm(patient):
    length_s = len(patient[1]) / patient[0]
    items = [Samples(*patient), Gap(1e8, "unplugged"), Samples(*patient)]
    assert gathered(items, "gaps") == [(length_s, 1e8, "unplugged")]
    starts_s = [breath.start_s for breath in gathered(items, "breaths")]
    assert not [start_s for start_s in starts_s if length_s < start_s < 1e8 + length_s]
    assert starts_s[-1] > 1e8 + 2 * length_s - 15
    index = gathered(items, "index")
    states = {p.state for p in index if length_s + 31 < p.time_s < 1e8 + length_s + 30}
    assert states == {"cannot_judge"}


def test_a_breath_with_lost_samples_is_logged_and_not_judged(patient):
    rate_hz, flow, pressure = patient
    target = gathered([Samples(*patient)], "breaths")[20]
    flow = array("d", flow)
    for at in range(
        round((target.start_s + 0.4) * rate_hz), round((target.start_s + 0.5) * rate_hz)
    ):
        flow[at] = math.nan
    items = [Samples(rate_hz, flow, pressure)]
    (damaged,) = [breath for breath in gathered(items, "breaths") if breath.missing_s]
    assert (damaged.breath, damaged.usable) == (target.breath, False)
    assert damaged.breath not in {event.breath for event in gathered(items, "events")}


@pytest.mark.parametrize(
    ("item", "words"),
    [
        (Samples(10, array("d"), array("d")), "25 to 1000 Hz"),
        (Samples(math.nan, array("d"), array("d")), "25 to 1000 Hz"),
        (Samples(50, array("d", [0]), array("d")), "differ in length"),
        (Gap(-1, ""), "gap"),
        (Gap(math.inf, ""), "gap"),
    ],
)
def test_impossible_items_are_refused(item, words):
    with pytest.raises(InputError, match=words):
        new_pipeline().feed(item)
