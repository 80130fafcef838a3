"""The annunciator is driven on a fake clock, and what it shows is measured against the limits."""

import itertools
import math

import pytest

from ventsync.portable.alarm import catalog
from ventsync.portable.alarm.annunciator import Annunciator
from ventsync.portable.alarm.patterns import SIGNALS, TONE_DUTY


def runs(condition, field, duration_s=100.0, start_s=1234.5):
    """(level, milliseconds) of each stretch, waking only when told to, as the loop does."""
    annunciator = Annunciator()
    if condition:
        annunciator.set(condition, True, start_s)
    now_s, steps = start_s, []
    while now_s < start_s + duration_s:
        output = annunciator.output(now_s, watching=True)
        step_s = min(output.next_s, duration_s)
        assert step_s > 0
        steps.append((getattr(output, field), step_s))
        now_s += step_s
    grouped = itertools.groupby(steps, key=lambda step: step[0])
    return [(level, round(1000 * sum(s for _, s in group))) for level, group in grouped]


@pytest.mark.parametrize(
    ("condition", "lamp", "lowest_hz", "highest_hz"),
    [
        ("effort_cluster", "red", 1.4, 2.8),
        ("asynchrony", "yellow", 0.4, 0.8),
        ("no_data", "blue", 0.4, 0.8),
    ],
)
def test_flash_rate_and_duty(condition, lamp, lowest_hz, highest_hz):
    stretches = runs(condition, lamp)[:-1]
    assert stretches[0][0] is True  # lit at once
    for (_, on_ms), (_, off_ms) in zip(stretches[::2], stretches[1::2]):
        assert lowest_hz <= 1000 / (on_ms + off_ms) <= highest_hz
        assert 0.2 <= on_ms / (on_ms + off_ms) <= 0.6


def test_low_priority_is_steady_and_sounds_once():
    assert [level for level, _ in runs("cannot_judge", "blue")] == [True]
    assert [bool(tone) for tone, _ in runs("cannot_judge", "tone_hz")] == [True, False, True, False]


def test_high_burst_is_ten_pulses_as_three_and_two_twice():
    stretches = runs("effort_cluster", "tone_hz")
    assert stretches[:20] == stretches[20:40]
    pulses, gaps = [ms for _, ms in stretches[:20:2]], [ms for _, ms in stretches[1:20:2]]
    td, x = pulses[0], gaps[0]
    assert pulses == [td] * 10 and 75 <= td <= 200 and 50 <= x <= 125
    assert gaps[:4] == gaps[5:9] == [x, x, 2 * x + td, x]
    assert 350 <= gaps[4] <= 1300 and 2500 <= gaps[9] <= 15000


@pytest.mark.parametrize("condition", ["asynchrony", "no_data"])
def test_medium_burst_is_three_pulses(condition):
    stretches = runs(condition, "tone_hz")
    assert stretches[:6] == stretches[6:12]
    assert all(125 <= ms <= 250 for _, ms in stretches[:5])
    assert 2500 <= stretches[5][1] <= 30000


def test_every_pitch_has_four_harmonics_in_range():
    pitches = {hz for _, _, burst in SIGNALS.values() for _, hz in burst.steps if hz}

    def amplitude(n):
        return abs(math.sin(math.pi * n * TONE_DUTY)) / n

    for hz in pitches:
        strong = [n for n in range(2, 30) if amplitude(n) >= amplitude(1) * 10 ** (-15 / 20)]
        assert 150 <= hz <= 1000
        assert sum(300 <= n * hz <= 4000 for n in strong) >= 4


def test_green_pulses_when_all_is_well():
    assert set(runs(None, "green")[1:-1]) == {(True, 200), (False, 1800)}
    assert [tone for tone, _ in runs(None, "tone_hz")] == [0]


def test_every_condition_has_a_signal_and_they_are_in_order_of_urgency():
    assert all((each.technical, each.priority) in SIGNALS for each in catalog.CONDITIONS)
    ranks = [("high", "medium", "low").index(each.priority) for each in catalog.CONDITIONS]
    assert ranks == sorted(ranks)
