from ventsync.portable.alarm.link import LinkWatch
from ventsync.portable.ventilators.registry import new_driver


def test_a_puritan_bennett_may_be_silent_for_a_whole_slow_breath():
    watch = LinkWatch(new_driver("pb840").max_silence_s, 0.0)
    for now_s in range(12, 600, 12):
        assert watch.state(now_s) in ("waiting", "ok")
        watch.note(5000, 400, now_s)
    assert watch.state(588 + 16) == "no_data"


def test_silence_from_the_start_is_a_fault_after_a_grace():
    watch = LinkWatch(3.0, 100.0)
    assert [watch.state(119), watch.state(121)] == ["waiting", "no_data"]


def test_bytes_without_samples_are_unreadable_until_they_stop():
    watch = LinkWatch(3.0, 0.0)
    watch.note(600, 50, 0.0)
    states = []
    for now_s in range(1, 120, 5):  # in bursts, with longer rests than the driver allows
        watch.note(500, 0, now_s)
        states += [watch.state(now_s), watch.state(now_s + 4.9)]
    assert set(states[1:]) == {"unreadable"}
    assert watch.state(150) == "no_data"


def test_a_stray_byte_is_no_stream_and_a_lucky_line_is_no_recovery():
    watch = LinkWatch(3.0, 0.0)
    watch.note(3, 0, 25.0)
    for now_s in range(30, 300, 5):
        watch.note(12, 1, now_s)
        assert watch.state(now_s) == "no_data"
    watch.note(600, 50, 300.0)
    assert watch.state(300) == "ok"
