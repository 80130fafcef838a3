"""Twenty breaths of 3 s each, so that breath n starts at 3 (n - 1) s."""

from itertools import permutations

import pytest
from hypothesis import given
from hypothesis import strategies as st

from ventsync.evaluate.labels import Label, Truth
from ventsync.evaluate.scoring import match, score_recording
from ventsync.evaluate.statistics import Confusion
from ventsync.portable.results import Breath, Event, Update

IE, DT, ANY = "ineffective_effort", "double_trigger", "asynchronous_breath"


def score(labels, events, method="ventsync", **truth):
    found = Update()
    for number in range(1, 21):
        breath = Breath()
        breath.breath, breath.start_s = number, 3.0 * (number - 1)
        breath.ti_s, breath.te_s, breath.usable = 1.0, 2.0, True
        found.breaths.append(breath)
    for time_s, kind in events:
        counted = kind in (IE, DT, ANY)
        number = int(time_s // 3) + 1
        found.events.append(Event(time_s, number, method, kind, "", 0, 0, counted=counted))
    return score_recording("r", found, Truth.of([Label(*row) for row in labels], **truth))


def test_hits_misses_and_false_events():
    result = score([(1.5, 2.5, IE), (7.5, 8.5, IE)], [(2.0, IE), (14.0, IE)])
    assert result.confusions["ventsync", IE] == Confusion(tp=1, fp=1, fn=1, tn=17)
    assert result.confusions["chen", IE] == Confusion(tp=0, fp=0, fn=2, tn=18)
    assert result.false_counted["ventsync"] == 1
    assert result.hours == pytest.approx(1 / 60)


def test_one_effort_flagged_twice_is_a_hit_and_a_false_event():
    assert score([(1.5, 2.5, IE)], [(1.8, IE), (2.2, IE)]).confusions["ventsync", IE].fp == 1


def test_the_wrong_type_is_both_false_and_missed_but_still_finds_the_breath():
    result = score([(3, 3, DT)], [(3.1, IE)])
    assert (result.confusions["ventsync", IE].fp, result.confusions["ventsync", DT].fn) == (1, 1)
    assert result.confusions["ventsync", ANY] == Confusion(tp=1, tn=19)


def test_a_label_just_before_a_breaths_start_belongs_to_that_breath():
    result = score([(2.9, 2.9, DT), (8.4, 9.0, "delayed_trigger")], [(3, ANY), (9, ANY)], "alien")
    assert result.confusions["alien", ANY] == Confusion(tp=2, tn=18)


def test_only_reviewed_stretches_are_scored():
    labels = [(0, 9, "reviewed"), (1.5, 2.5, IE), (31.5, 32.5, IE)]
    result = score(labels, [(2, IE), (5, IE), (20, IE)])
    assert result.confusions["ventsync", IE] == Confusion(tp=1, fp=1, fn=0, tn=1)
    assert result.breaths == 3


def test_part_of_a_breath_may_be_reviewed():
    labels = [(1, 3, "reviewed"), (2, 2, IE), (3, 5.5, "reviewed")]
    result = score(labels, [(2, IE), (5, IE), (5.8, IE)])
    assert result.confusions["ventsync", IE] == Confusion(tp=1, fp=1)
    assert (result.breaths, result.hours) == (0, pytest.approx(4.5 / 3600))


def test_an_event_in_a_cough_is_false_and_a_label_in_one_is_not_required():
    labels = [(6, 14, "artefact"), (10, 11, IE)]
    result = score(labels, [(9, DT), (6.1, "artefact"), (9, "artefact"), (30, "artefact")])
    assert result.confusions["ventsync", DT].fp == 1
    assert result.confusions["ventsync", IE].fn == 0
    assert result.confusions["ventsync", "artefact"] == Confusion(tp=1, fp=1, fn=0, tn=16)


def test_a_type_that_the_truth_cannot_know_is_not_held_against_a_method():
    result = score([], [(3, DT)], types=(IE,))
    assert ("ventsync", DT) not in result.confusions
    assert result.confusions["ventsync", ANY].fp == result.false_counted["ventsync"] == 0


def test_the_index_counts_each_breath_once_and_efforts_on_both_sides():
    labels = [(1.5, 2.5, IE), (6, 6, DT), (6.4, 7, "reverse_trigger"), (9, 10, "late_cycling")]
    result = score(labels, [(2, IE), (5, IE), (6, DT), (12, DT)])
    assert result.windows["ventsync"] == [pytest.approx((0, 100 * 2 / 21, 100 * 4 / 22))]
    assert result.windows["alien"] == [pytest.approx((0, 100 * 3 / 20, 0))]


@given(
    st.lists(st.tuples(st.integers(0, 8), st.integers(0, 4)), max_size=4),
    st.lists(st.integers(0, 12), min_size=4, max_size=5),
)
def test_matching_makes_as_many_pairs_as_trying_every_order(spans, times_s):
    labels = [Label(start, start + length, IE) for start, length in spans]
    most = max(
        sum(label.start_s <= time_s <= label.end_s for label, time_s in zip(labels, order))
        for order in permutations(times_s)
    )
    pairs = match(labels, sorted(times_s), 0)
    assert len(pairs) == len(set(pairs.values())) == most
