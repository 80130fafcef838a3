"""The sliding index and its conditions, on breaths of 3 s whose counts can be done by hand."""

import math

import pytest

from ventsync.portable.alarm.conditions import Conditions
from ventsync.portable.alarm.index import SlidingIndex
from ventsync.portable.results import Breath, Event
from ventsync.portable.settings import resolve

IE, DOUBLE = "ineffective_effort", "double_trigger"


class Bed:
    def __init__(self, **alarm):
        settings = resolve({f"alarm.{key}": value for key, value in alarm.items()})
        self.index, self.conditions = SlidingIndex(settings), Conditions(settings)
        self.time_s, self.changes = 0, []

    def wait(self, seconds):
        for _ in range(seconds):
            self.time_s += 1
            self.index.move_to(self.time_s)
            self.conditions.update(self.index, self.time_s, self.changes)

    def breathe(self, count, kinds=(), every=1, method="ventsync", counted=True):
        for n in range(count):
            breath = Breath()
            breath.start_s, breath.ti_s, breath.te_s = self.time_s, 1.0, 2.0
            found = kinds if n % every == 0 else ()
            events = [
                Event(self.time_s + 2, n, method, k, "", 1, 0, counted=counted) for k in found
            ]
            self.wait(2)
            self.index.add(breath, events)
            self.wait(1)

    def said(self, condition):
        return [(c.state, c.time_s) for c in self.changes if c.condition == condition]

    @property
    def point(self):
        return self.index.point(self.time_s)


def test_missed_efforts_count_on_both_sides():
    bed = Bed()
    bed.breathe(120, (IE,), every=4)
    assert (bed.point.breaths, bed.point.events, bed.point.dominant_type) == (60, 15, IE)
    assert bed.point.ai_percent == pytest.approx(100 * 15 / 75)


def test_timing_types_and_other_methods_stay_out_of_the_index():
    bed = Bed()
    bed.breathe(30, ("late_cycling", "delayed_trigger"), counted=False)
    bed.breathe(30, (DOUBLE,), method="ventilateview")
    assert (bed.point.ai_percent, bed.point.timing_percent, bed.changes) == (0, 50, [])


def test_no_alarm_before_warm_up_and_delay():
    bed = Bed()
    bed.breathe(19, (DOUBLE,), every=2)
    assert bed.point.state == "warming_up" and math.isnan(bed.point.ai_percent)
    bed.breathe(40, (DOUBLE,), every=2)
    assert bed.said("asynchrony") == [("start", 90)]


@pytest.mark.parametrize(("every", "alarms"), [(10, 1), (12, 0)])
def test_ten_percent_alarms_and_less_does_not(every, alarms):
    bed = Bed()
    bed.breathe(60)
    bed.breathe(600, (DOUBLE,), every=every)
    assert len(bed.said("asynchrony")) == alarms


def test_an_index_that_hovers_at_the_threshold_alarms_once():
    bed = Bed()
    for _ in range(10):
        bed.breathe(72, (DOUBLE,), every=9)
        bed.breathe(72, (DOUBLE,), every=12)
    bed.breathe(80)
    assert [state for state, _ in bed.said("asynchrony")] == ["start", "end"]


def test_a_cluster_is_more_than_thirty_efforts_in_three_minutes_whatever_the_window():
    bed = Bed(window_s=360)
    bed.breathe(200, (IE,), every=2)
    assert bed.said("effort_cluster") == []
    bed.breathe(4, (IE,))
    bed.breathe(60)
    assert [state for state, _ in bed.said("effort_cluster")] == ["start", "end"]


def test_time_without_usable_breaths_is_never_calm():
    bed = Bed()
    bed.breathe(100, (DOUBLE,), every=2)
    bed.wait(200)
    assert bed.said("cannot_judge") == [("start", 393)]  # when under 30 breaths are left
    assert bed.conditions.active == {"cannot_judge"} and math.isnan(bed.point.ai_percent)
    bed.breathe(40)
    assert bed.conditions.active == set() and bed.point.ai_percent == 0
