"""Brings flow and pressure into the same rows, from rows of their own or from two files.

A row is flow, pressure and any further columns. Times are in seconds.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ventsync.portable.errors import InputError
from ventsync.read.channels import Floats

_REACH = 25  # rows on each side whose stamps are averaged, to undo bursts and coarse clocks
_MAX_STEP_S = 1.2  # longer than the tick of a clock that shows whole seconds
_MAX_HOLE_S = 0.1
_MAX_WAITING_ROWS = 2_000_000


def halves(rows: Floats) -> tuple[int, int, int]:
    """How many rows hold only flow, only pressure, and both."""
    flow, pressure = ~np.isnan(rows[:, 0]), ~np.isnan(rows[:, 1])
    return (
        int((flow & ~pressure).sum()),
        int((pressure & ~flow).sum()),
        int((flow & pressure).sum()),
    )


def merged(arrays: Iterable[Floats], time_at: int | None) -> Iterator[Floats]:
    """Joins a row of flow and a row of pressure that stand together and have the same time."""
    held = None
    for rows in arrays:
        rows, held = rows if held is None else np.concatenate((held, rows)), None
        side = np.isnan(rows[:, 0]).astype(int) - np.isnan(rows[:, 1])
        if side.any():
            pairs = side[:-1] * side[1:] < 0
            if time_at is not None:
                pairs &= rows[:-1, time_at] == rows[1:, time_at]
            places = np.arange(len(pairs))
            since = places - np.maximum.accumulate(np.where(pairs, -1, places))
            first = np.flatnonzero(pairs & (since % 2 == 1))  # no row is in two pairs
            rows[first] = np.fmax(rows[first], rows[first + 1])
            rows, unpaired = np.delete(rows, first + 1, axis=0), len(rows) - 2 not in first[-1:]
            if side[-1] and unpaired:
                rows, held = rows[:-1], rows[-1:]
        if len(rows):
            yield rows
    if held is not None:
        yield held


def _evened(times_s: Floats) -> Floats:
    """The times at which the samples were taken, from those at which they were stamped."""
    if len(times_s) < 3:
        return times_s
    # A median passes over a few wrong stamps, and leaves rising ones as they are.
    times_s = np.median(sliding_window_view(np.pad(times_s, 7, "edge"), 15), axis=1)
    steps_s = np.diff(times_s)
    if steps_s.min() < -_MAX_STEP_S:
        raise InputError("the time goes back, so flow and pressure cannot be aligned; split there")
    parts = []
    for part in np.split(times_s, np.flatnonzero(steps_s > _MAX_STEP_S) + 1):
        padded = np.pad(part - part[0], _REACH, "reflect", reflect_type="odd")
        parts.append(part[0] + sliding_window_view(padded, 2 * _REACH + 1).mean(axis=1))
    return np.maximum.accumulate(np.concatenate(parts))


class _Curve:
    """Rows that wait to be used. A time is final once the rows around it have come."""

    _MARGIN = _REACH + 8

    def __init__(self, arrays: Iterator[Floats], time_at: int) -> None:
        self._arrays, self._time_at = arrays, time_at
        self._raw: Floats | None = None
        self._given = 0  # rows of `_raw` that only serve as a margin
        self.ended = False

    def take(self) -> tuple[Floats, Floats] | None:
        """The next rows, and their even times."""
        while not self.ended:
            rows = next(self._arrays, None)
            self.ended = rows is None
            parts = [part for part in (self._raw, rows) if part is not None]
            if not parts:
                break
            self._raw = raw = np.concatenate(parts)
            final = slice(self._given, max(0, len(raw) - self._MARGIN * (not self.ended)))
            if final.stop > final.start:
                self._raw = raw[max(0, final.stop - self._MARGIN) :]
                self._given = min(final.stop, self._MARGIN)
                return raw[final].copy(), _evened(raw[:, self._time_at])[final]
        return None


def aligned(flows: Iterator[Floats], pressures: Iterator[Floats], time_at: int) -> Iterator[Floats]:
    """The rows of `flows`, with the pressure at their times. `pressures` are (time, pressure)."""
    flow_curve, pressure_curve = _Curve(flows, time_at), _Curve(pressures, 0)
    known_s, known = np.empty(0), np.empty(0)
    while taken := flow_curve.take():
        rows, times_s = taken
        while (not len(known) or known_s[-1] < times_s[-1]) and (more := pressure_curve.take()):
            keep = max(0, int(np.searchsorted(known_s, times_s[0])) - 1)
            known_s = np.concatenate((known_s[keep:], more[1]))
            known = np.concatenate((known[keep:], more[0][:, 1]))
        rows[:, 1] = np.nan
        if len(known):
            after = np.searchsorted(known_s, times_s - 1e-6).clip(0, len(known) - 1)
            before = (after - 1).clip(0)
            near = np.abs(known_s[after] - times_s) < 1e-4
            between = (known_s[before] < times_s) & (times_s < known_s[after])
            between &= known_s[after] - known_s[before] < _MAX_HOLE_S
            rows[between, 1] = np.interp(times_s[between], known_s, known)
            rows[near, 1] = known[after[near]]
        yield rows


def parted(arrays: Iterator[Floats], time_at: int) -> tuple[Iterator[Floats], Iterator[Floats]]:
    """One table's rows as the two arguments of `aligned`."""
    waiting: tuple[list[Floats], list[Floats]] = ([], [])

    def curve(own: list[Floats]) -> Iterator[Floats]:
        while own or (rows := next(arrays, None)) is not None:
            if own:
                yield own.pop(0)
                continue
            assert rows is not None
            waiting[0].append(rows[~np.isnan(rows[:, 0])])
            waiting[1].append(rows[~np.isnan(rows[:, 1])][:, [time_at, 1]])
            if sum(len(each) for side in waiting for each in side) > _MAX_WAITING_ROWS:
                raise InputError(
                    f"over {_MAX_WAITING_ROWS:,} rows hold only flow or only pressure; "
                    "sort the rows by time, or split the file there"
                )

    return curve(waiting[0]), curve(waiting[1])
