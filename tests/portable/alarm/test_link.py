import math

import pytest

from ventsync.portable.alarm.link import LinkWatch
from ventsync.portable.stream import Gap, Samples, floats
from ventsync.portable.ventilators.registry import new_driver


def samples(count, lost=0):
    values = floats([1.0] * count + [math.nan] * lost)
    return [Samples(50.0, values, values)]


def gaps(items):
    return [(item.reason, item.duration_s) for item in items if isinstance(item, Gap)]


def test_a_puritan_bennett_may_be_silent_for_a_whole_slow_breath():
    watch = LinkWatch(new_driver("pb840").max_silence_s, 0.0)
    for now_s in range(12, 600, 12):
        assert watch.state(now_s) in ("waiting", "ok")
        watch.take(5000, samples(600), now_s)
    assert watch.state(588 + 16) == "no_data"


def test_silence_from_the_start_is_a_fault_after_a_grace():
    watch = LinkWatch(3.0, 100.0)
    assert [watch.state(119), watch.state(121)] == ["waiting", "no_data"]


def test_bytes_without_samples_are_unreadable_until_they_stop():
    watch = LinkWatch(3.0, 0.0)
    watch.take(600, samples(50), 0.0)
    states = []
    for now_s in range(1, 120, 5):  # in bursts, with longer rests than the driver allows
        watch.take(500, [], now_s)
        states += [watch.state(now_s), watch.state(now_s + 4.9)]
    assert set(states[1:]) == {"unreadable"}
    assert watch.state(150) == "no_data"


def test_a_stray_byte_is_no_stream_and_a_lucky_line_is_no_recovery():
    watch = LinkWatch(3.0, 0.0)
    watch.take(3, [], 25.0)
    for now_s in range(30, 300, 5):
        watch.take(12, samples(1), now_s)
        assert watch.state(now_s) == "no_data"
    watch.take(600, samples(50), 300.0)
    assert watch.state(300) == "ok"


def test_lost_samples_are_no_data():
    watch = LinkWatch(3.0, 0.0)
    for now_s in range(30):
        watch.take(600, samples(10, lost=40), now_s)
        assert watch.state(now_s) != "ok"
    assert watch.state(30) == "unreadable"


@pytest.mark.parametrize(("every_s", "count"), [(1, 25), (1, 40), (12, 200)])
def test_samples_that_fall_behind_the_clock_are_one_fault_until_they_keep_pace(every_s, count):
    watch, states = LinkWatch(15.0, 0.0), []
    for now_s in range(0, 600, every_s):
        watch.take(600, samples(count), now_s)
        states.append(watch.state(now_s))
    assert states == sorted(states) and states[120 // every_s] == "unreadable"
    for now_s in range(600, 635):
        watch.take(600, samples(50), now_s)
    assert watch.state(635) == "ok"


def test_a_sample_clock_that_drifts_is_neither_a_fault_nor_a_gap():
    watch = LinkWatch(3.0, 0.0)
    for n in range(3000):
        assert not gaps(watch.take(600, samples(50), 1.01 * n)) and watch.state(1.01 * n) == "ok"


@pytest.mark.parametrize(
    ("reason", "told_s", "passed_s", "expected"),
    [
        ("breaths_skipped", 4000.0, 4.0, [("breaths_skipped", 0.0)]),
        ("breaths_skipped", 4.2, 5.0, [("breaths_skipped", 4.0)]),
        ("breaths_skipped", 68.0, 66.0, [("no_data", 65.0)]),
        ("counter_reset", 0.0, 46.0, [("no_data", 45.0)]),
        ("checksum", 2.0, 3.0, [("checksum", 2.0)]),
        ("checksum", 20.0, 3.0, [("checksum", 3.0)]),
    ],
)
def test_the_clock_has_the_last_word_on_a_gap(reason, told_s, passed_s, expected):
    watch = LinkWatch(15.0, 0.0)
    watch.take(600, samples(50), 0.0)
    assert gaps(watch.take(600, [Gap(told_s, reason), *samples(50)], passed_s)) == expected
