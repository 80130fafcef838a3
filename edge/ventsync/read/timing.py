"""Finds the sample rate and the gaps in a column of times, despite jitter and coarse stamps."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ventsync.portable.errors import InputError
from ventsync.portable.stream import MAX_RATE_HZ, MIN_RATE_HZ
from ventsync.read import units
from ventsync.read.channels import Floats
from ventsync.read.columns import Column
from ventsync.read.dates import DAY_S
from ventsync.read.options import MAX_FILE_RATE_HZ, InputOptions

_WITHOUT_TIMES = "if the times are wrong, use --time-column none and --rate"
# Longer than the tick of a clock that shows whole seconds.
_LOOKAHEAD_S = 1.2
_RATE_TOLERANCE = 0.03
_MAX_MENDED = 500  # in one block of rows


class Pace(NamedTuple):
    step: float  # from one row to the next, in the column's own unit
    uncertainty: float  # of `step`, as a share of it
    jitter: float  # as a share of `step`, from 0 to 1


def _is_rounded(steps: Floats, usual: float) -> bool:
    """Under a clock that ticks a little faster than the rows come, as that of Windows does at
    50 Hz, double steps recur evenly. Lost rows do not."""
    apart = np.diff(np.flatnonzero(np.abs(steps - 2 * usual) < 0.25 * usual))
    if len(apart) < max(8, len(steps) / 15):
        return False
    low, high = np.percentile(apart, (5, 95))
    return bool(high - low <= 2)


def measure_pace(times: Floats) -> Pace:
    """Fits one slope to all the stretches between jumps."""
    steps = np.diff(times)
    forward = steps[steps > 0]
    if np.count_nonzero(steps < 0) > len(forward):
        raise InputError("the times run backwards; sort the rows oldest first")
    if not len(forward):
        raise InputError(f"the time never advances, so the rate is unknown; {_WITHOUT_TIMES}")
    usual, short = np.percentile(steps, (50, 5), method="lower")
    # Jitter shortens steps as often as it lengthens them. Lost rows only lengthen them.
    steady = usual > 0 and short > 0.75 * usual and not _is_rounded(steps, usual)
    limit = 1.5 * usual if steady else 1.9 * np.percentile(forward, 90, method="lower")
    # A logger that stamps rows as they arrive in bursts leaves most of the time between bursts.
    pauses = steps[steps > limit]
    if len(pauses) > max(8, len(steps) / 200):
        between = np.median(pauses) * len(pauses)
        if between > 2 * forward[forward <= limit].sum():
            steady, limit = False, 1.9 * np.percentile(pauses, 90)
    jumps = (np.abs(steps) > limit) | (steady & (steps < 0.5 * usual))
    stretch = np.concatenate(([0], np.cumsum(jumps)))
    lengths = np.bincount(stretch)

    def centred(values: Floats) -> Floats:
        means: Floats = (np.bincount(stretch, values) / lengths)[stretch]
        return values - means

    rows, times = centred(np.arange(len(times), dtype=float)), centred(times - times[0])
    step = float(np.sum(rows * times) / np.sum(rows * rows))
    if not step > 0:
        raise InputError(f"the times do not rise from row to row; {_WITHOUT_TIMES}")
    scatter = float(np.std(times - step * rows)) / step
    jitter = float(np.clip(1 - short / step, 0, 1))
    return Pace(step, min(0.02, 4 * scatter / lengths.max()) + 1e-6, jitter)


def nominal_rate_hz(rate_hz: float, uncertainty: float) -> float:
    """The roundest rate or period that the measurement allows."""
    period_ms = 1000 / rate_hz
    for rounded in (
        round(rate_hz, -1),
        1000 / max(1, round(period_ms)),
        round(rate_hz),
        round(rate_hz, 2),
    ):
        if abs(rounded - rate_hz) <= uncertainty * rate_hz:
            return float(rounded)
    return round(rate_hz, 4)


def check_rate(rate_hz: float, advice: str = "") -> None:
    if not MIN_RATE_HZ <= rate_hz <= MAX_FILE_RATE_HZ:
        limits = f"{MIN_RATE_HZ:g} to {MAX_FILE_RATE_HZ:g} Hz"
        raise InputError(f"the sample rate is {rate_hz:.5g} Hz, outside {limits}{advice}")


def _guess_unit_s(pace: Pace, first: float, rate_hz: float | None) -> float:
    """The usual rates span less than the ratio of any two units, so at most one fits.

    A faster rate is believed only of seconds, or slow trends would pass for fast curves.
    """
    is_days = 20000 < first < 200000 or (0 <= first < 1 and pace.step < 1e-6)
    for unit_s in (1.0, 1e-3, 1e-6, 1e-9) + ((DAY_S,) if is_days else ()):
        found_hz = 1 / (pace.step * unit_s)
        if rate_hz and abs(found_hz / rate_hz - 1) < _RATE_TOLERANCE:
            return unit_s
        if 0.98 * MIN_RATE_HZ < found_hz < 1.02 * MAX_RATE_HZ and abs(pace.step - 1) > 1e-6:
            return unit_s
    if abs(pace.step - 1) > 1e-6:
        return 1.0
    if not rate_hz:
        raise InputError(
            "the time rises by 1 each row, as milliseconds or a count of samples would; "
            "use --time-unit ms or --rate"
        )
    return 1 / rate_hz


class Timeline:
    """Set up from the first rows' times; then finds the breaks in all of them."""

    def __init__(
        self, times: Floats, column: Column, options: InputOptions, rate_hz: float | None
    ) -> None:
        """`rate_hz` is what the user or the file's header says."""
        if len(times) < 2 and rate_hz:
            pace, self.unit_s = Pace(1 / rate_hz, 0.0, 0.0), 1.0
        else:
            pace = measure_pace(times)
            named = units.TIME.factor(options.time_unit or column.unit)
            self.unit_s = named or _guess_unit_s(pace, times[0], rate_hz)
        found_hz = nominal_rate_hz(1 / (pace.step * self.unit_s), pace.uncertainty)
        if rate_hz and abs(found_hz / rate_hz - 1) > _RATE_TOLERANCE + pace.uncertainty:
            raise InputError(
                f"the times give {found_hz:.4g} Hz, not {rate_hz:g} Hz; "
                f"check --time-unit, or {_WITHOUT_TIMES}"
            )
        self.rate_hz = rate_hz or found_hz
        trends = "; if these are trends, export the curves instead" * (found_hz < MIN_RATE_HZ)
        check_rate(self.rate_hz, f"{trends}; check --time-unit, or {_WITHOUT_TIMES}")
        self.lookahead = round(_LOOKAHEAD_S * self.rate_hz)
        self._period_s = 1 / self.rate_hz
        self.steady = pace.jitter < 0.25
        self._slack_s = (0.5 + pace.jitter) * self._period_s
        self._back_s = max(3 * self._period_s, 0 if self.steady else 0.25)
        self._checked_s = 0.0
        self._behind_s = 0.0  # how far the time last went back

    def mend(self, times_s: Floats) -> None:
        """Replaces wrong times between two that agree, such as one that lost a digit."""
        before, own, after = times_s[:-2], times_s[1:-1], times_s[2:]
        agree = np.abs(after - before - 2 * self._period_s) < self._slack_s
        wrong = agree & (np.abs(own - before - self._period_s) > self._back_s + self._slack_s)
        own[wrong] = before[wrong] + self._period_s
        # Several rows may be stamped early, or late, before the time returns to its line.
        slack_s = self._slack_s + (0 if self.steady else self._back_s)
        for row in np.flatnonzero(np.diff(times_s) < -self._back_s)[:_MAX_MENDED].tolist():
            fall_s = times_s[row] - times_s[row + 1]
            for anchor, way in ((row, 1), (row + 1, -1)) if fall_s > 2 * slack_s else ():
                stretch = times_s[anchor::way][: self.lookahead]
                line_s = stretch[0] + way * self._period_s * np.arange(len(stretch))
                back = np.flatnonzero(np.abs(stretch - line_s)[1:] < slack_s)
                if len(back) and abs(stretch[back[0] + 1] - stretch[back[0]]) > fall_s / 2:
                    stretch[: back[0] + 1] = line_s[: back[0] + 1]
                    break

    def breaks(self, times_s: Floats, count: int) -> list[tuple[int, float]]:
        """The rows from 1 to `count` that follow a break, each with the seconds that are missing,
        which are negative where the time went back. Later rows only serve as a look ahead."""
        excess_s = np.diff(times_s) - self._period_s
        went_back = excess_s < -self._back_s - self._period_s
        found = []
        for row in np.flatnonzero((went_back | (excess_s > self._slack_s))[:count]).tolist():
            if not went_back[row]:
                # After a late or coarse stamp the rows catch up. After a gap they stay behind.
                ahead = slice(row, row + self.lookahead)
                missing_s = np.cumsum(np.where(went_back[ahead], 0, excess_s[ahead])).min()
                # The end of the file, or a long gap, may come before they can.
                unsure = not self.steady and (
                    ahead.stop > len(excess_s) or excess_s[ahead][1:].max() > _LOOKAHEAD_S
                )
                if missing_s > (_LOOKAHEAD_S if unsure else self._slack_s):
                    found.append((row + 1, float(missing_s)))
            elif not 0 <= excess_s[row] + DAY_S + self._period_s < 2 * self._period_s:
                found.append((row + 1, float(excess_s[row])))
        self._watch_rate(excess_s[:count], found)
        for place, (row, missing_s) in enumerate(found):
            # A clock that was wrong for a while, and is set right, leaves nothing missing.
            if missing_s > 0 and abs(missing_s - self._behind_s) < self._back_s < self._behind_s:
                found[place] = (row, -missing_s)
            self._behind_s = -missing_s if abs(missing_s) > self._back_s else self._behind_s
        return found

    def _watch_rate(self, excess_s: Floats, found: list[tuple[int, float]]) -> None:
        """A change of rate would otherwise stretch the breaths, or riddle them with holes."""
        unexplained_s = np.where(excess_s < -DAY_S / 2, 0, excess_s)
        holes = np.zeros(len(excess_s), dtype=bool)
        for row, missing_s in found:
            unexplained_s[row - 1] = 0
            holes[row - 1] = missing_s > 0
        size = 10 * self.lookahead
        for start in range(0, len(excess_s), size):
            part = slice(start, start + size)
            length_s = len(holes[part]) * self._period_s
            allowed_s = 0.05 * length_s + (0.1 if self.steady else 2 * _LOOKAHEAD_S)
            riddled = np.count_nonzero(holes[part]) > max(50, 0.4 * len(holes[part]))
            if riddled or abs(unexplained_s[part].sum()) > allowed_s:
                raise InputError(
                    f"the rate changes from {self.rate_hz:g} Hz after about "
                    f"{self._checked_s:.0f} s of samples; split the file there, or {_WITHOUT_TIMES}"
                )
            self._checked_s += length_s
