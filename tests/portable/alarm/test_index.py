"""The sliding index and its conditions, on breaths of 3 s whose counts can be done by hand."""

import math
import random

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
            self.index.add(breath, events, self.time_s + 1)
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
    assert bed.said("cannot_judge") == [("start", 331)]
    assert bed.said("asynchrony")[-1][0] == "start"
    bed.wait(15)
    assert bed.conditions.active == {"cannot_judge"} and math.isnan(bed.point.ai_percent)
    bed.breathe(40)
    assert bed.conditions.active == set() and bed.point.ai_percent == 0


@pytest.mark.parametrize("calm_breaths", [0, 10, 100])
@pytest.mark.parametrize("kinds", [(DOUBLE,), (IE,), (IE, IE)])
def test_a_burst_of_45_s_never_alarms(calm_breaths, kinds):
    bed = Bed()
    bed.breathe(calm_breaths)
    bed.breathe(15, kinds)
    bed.breathe(30)
    assert bed.point.ai_percent >= 20
    bed.breathe(200, (DOUBLE,), every=25)
    assert bed.said("asynchrony") == []


def test_a_burst_can_be_let_through():
    bed = Bed(burst_s=0)
    bed.breathe(100)
    bed.breathe(15, (DOUBLE,))
    bed.breathe(15)
    assert len(bed.said("asynchrony")) == 1


@pytest.mark.parametrize(("kind", "every"), [(DOUBLE, 5), (IE, 4)])
def test_twenty_percent_alarms_within_three_minutes(kind, every):
    bed = Bed()
    bed.breathe(100)
    bed.breathe(60, (kind,), every=every)
    assert [state for state, _ in bed.said("asynchrony")] == ["start"]


def test_bursts_that_keep_the_index_high_alarm_in_the_end():
    bed = Bed()
    for _ in range(3):
        bed.breathe(10, (DOUBLE,))
        bed.breathe(50)
    assert [state for state, _ in bed.said("asynchrony")] == ["start"]


def test_an_episode_that_waxes_and_wanes_by_chance_is_one_alarm():
    bed, chance = Bed(), random.Random(1)
    for n in range(1200):
        bed.breathe(1, (DOUBLE,) if chance.random() < (0.2, 0.08)[n // 100 % 2] else ())
    assert len(bed.said("asynchrony")) == 1


@pytest.mark.parametrize(("every", "least_s", "most_s"), [(20, 600, 790), (1000, 150, 220)])
def test_an_alarm_ends_slowly_if_asynchrony_eases_and_soon_if_it_stops(every, least_s, most_s):
    bed = Bed()
    bed.breathe(100, (DOUBLE,), every=3)
    bed.breathe(300, (DOUBLE,), every=every)
    assert least_s < bed.said("asynchrony")[1][1] - 300 < most_s


@pytest.mark.parametrize("outage_s", [65, 120, 170])
def test_an_outage_ends_no_alarm_and_the_index_returns_sooner_than_after_a_start(outage_s):
    bed = Bed()
    bed.breathe(100, (IE,))
    bed.wait(outage_s)
    bed.breathe(13, (IE,))
    assert bed.point.state == "ok"
    bed.breathe(100, (IE,))
    assert len(bed.said("asynchrony")) == len(bed.said("effort_cluster")) == 1
