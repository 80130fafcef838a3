import pytest

from ventsync.portable.alarm.annunciator import Annunciator
from ventsync.portable.alarm.patterns import A4, C4, F4, G4
from ventsync.portable.results import IndexPoint


def seen(annunciator, start_s, end_s, fresh=True):
    """The lamps that were ever lit, and the pitches that were ever heard."""
    lamps, tones = set(), set()
    for step in range(round((end_s - start_s) * 50)):
        output = annunciator.output(start_s + step / 50, fresh)
        lamps |= {lamp for lamp in ("green", "yellow", "red", "blue") if getattr(output, lamp)}
        tones |= {output.tone_hz} - {0}
    return lamps, tones


def raised(*conditions):
    annunciator = Annunciator()
    for condition in conditions:
        annunciator.set(condition, True, 0.0)
    return annunciator


@pytest.mark.parametrize(
    ("conditions", "fresh", "lamps", "tones"),
    [
        ((), True, {"green"}, set()),
        ((), False, {"blue"}, set()),
        (("asynchrony", "cannot_judge"), False, {"yellow", "blue"}, {C4, A4, F4}),
        (("asynchrony", "bad_flow"), False, {"blue"}, {G4}),
        (("asynchrony",), True, {"yellow"}, {C4, A4, F4}),
        (("asynchrony", "effort_cluster"), True, {"red"}, {C4, A4, F4}),
        (("log_failing", "asynchrony"), True, {"yellow", "blue"}, {C4, A4, F4}),
        (("no_data", "bad_settings"), False, {"blue"}, {G4}),
        (("log_failing",), True, {"green", "blue"}, {G4}),
    ],
)
def test_what_shows(conditions, fresh, lamps, tones):
    assert seen(raised(*conditions), 0, 40, fresh) == (lamps, tones)


def test_a_press_pauses_sound_for_120_s_and_the_lamps_go_on():
    annunciator = raised("asynchrony")
    assert annunciator.press(5.0)
    assert seen(annunciator, 5, 125) == ({"yellow", "blue"}, set())
    assert annunciator.paused_s(124.0) == 1.0
    assert annunciator.output(125.0, True).tone_hz == C4
    assert seen(annunciator, 125, 135)[0] == {"yellow"}


@pytest.mark.parametrize("news", ["effort_cluster", "card_nearly_full"])
def test_a_new_condition_ends_the_pause(news):
    annunciator = raised("asynchrony")
    annunciator.press(5.0)
    annunciator.set(news, True, 13.0)
    assert annunciator.paused_s(13.0) == 0 and annunciator.output(13.0, True).tone_hz


def test_a_condition_that_ends_or_is_set_again_leaves_the_pause():
    annunciator = raised("asynchrony", "effort_cluster")
    annunciator.press(5.0)
    assert annunciator.set("effort_cluster", False, 6.0)
    assert not annunciator.set("asynchrony", True, 7.0)
    assert seen(annunciator, 7, 125)[1] == set()
    assert annunciator.output(125.0, True).tone_hz


def test_a_second_press_cancels_the_pause():
    annunciator = raised("asynchrony")
    annunciator.press(5.0)
    assert annunciator.press(9.0) == "resume"
    assert annunciator.output(9.0, True).tone_hz


def test_a_press_cannot_silence_an_alarm_in_advance():
    annunciator = Annunciator()
    assert not annunciator.press(0.0)
    assert annunciator.paused_s(1.0) == 0


def test_a_second_low_condition_is_heard_too():
    annunciator = raised("cannot_judge")
    assert seen(annunciator, 10, 60)[1] == set()
    annunciator.set("card_nearly_full", True, 60.0)
    assert seen(annunciator, 60, 61)[1]


def review(annunciator, start_s, end_s, ai_percent=20.0, kind="ineffective_effort"):
    """The second in which the sound came back, if it did."""
    point = IndexPoint()
    point.ai_percent, point.dominant_type = ai_percent, kind
    for point.time_s in range(start_s, end_s):
        if annunciator.review(point, point.time_s):
            return point.time_s
    return None


def acknowledged(*conditions):
    annunciator = raised(*conditions)
    assert [annunciator.press(0.0), annunciator.press(0.5)] == ["pause", "acknowledge"]
    assert review(annunciator, 1, 10) is None
    return annunciator


def test_two_presses_keep_the_lamp_and_stop_the_sound_for_an_hour():
    annunciator = acknowledged("asynchrony")
    assert seen(annunciator, 200, 230) == ({"yellow", "blue"}, set())
    assert annunciator.acknowledged_s(600.5) == 3000
    assert review(annunciator, 10, 4000, 29.0) == 3601
    assert seen(annunciator, 3601, 3603) == ({"yellow"}, {C4, A4, F4})


@pytest.mark.parametrize("change", [{"ai_percent": 31.0}, {"kind": "double_trigger"}])
def test_the_sound_returns_at_a_change_that_lasts(change):
    annunciator = acknowledged("asynchrony")
    assert review(annunciator, 10, 60, **change) is review(annunciator, 60, 100) is None
    assert review(annunciator, 100, 200, **change) == 160
    assert annunciator.output(160.0, True).tone_hz


def test_a_higher_alarm_ends_the_acknowledgement_and_a_lower_one_does_not():
    annunciator = acknowledged("asynchrony")
    annunciator.set("effort_cluster", True, 20.0)
    assert seen(annunciator, 20, 22)[1] and not annunciator.acknowledged
    annunciator = acknowledged("effort_cluster")
    annunciator.set("asynchrony", True, 20.0)
    assert not seen(annunciator, 20, 50)[1]


def test_a_fault_is_heard_and_then_the_alarm_is_still_acknowledged():
    annunciator = acknowledged("asynchrony")
    annunciator.set("no_data", True, 20.0)
    assert seen(annunciator, 20, 22, False) == ({"blue"}, {G4})
    annunciator.set("no_data", False, 30.0)
    assert seen(annunciator, 30, 60) == ({"yellow", "blue"}, set())


def test_the_next_alarm_is_not_acknowledged():
    annunciator = acknowledged("asynchrony")
    annunciator.set("asynchrony", False, 20.0)
    annunciator.set("asynchrony", True, 30.0)
    assert annunciator.output(30.0, True).tone_hz


def test_one_press_leaves_an_acknowledgement_and_two_undo_it():
    annunciator = acknowledged("asynchrony")
    assert [annunciator.press(now_s) for now_s in (20.0, 30.0, 30.5)] == ["", "", "resume"]
    assert annunciator.output(30.5, True).tone_hz
