import pytest

from ventsync.portable.alarm.annunciator import Annunciator
from ventsync.portable.alarm.patterns import A4, C4, F4, G4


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
        ((), False, set(), set()),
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
    assert not annunciator.press(9.0)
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
