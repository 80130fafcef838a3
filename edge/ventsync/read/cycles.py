"""Plain counts of breathing cycles, as a second opinion on marks and on the breaths found."""

from __future__ import annotations

from bisect import bisect_left
from collections.abc import Callable, Iterable, Iterator
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from ventsync.portable.stream import BREATH_START, Gap, Samples
from ventsync.read.channels import Floats

if TYPE_CHECKING:
    from ventsync.portable.results import Breath
    from ventsync.portable.stream import Item

_WINDOW_S = 60.0
_LOOKED_AT_HZ = 25.0
_MIN_SWING_CMH2O = 3.0
_MIN_HIGH_S = 0.2  # a cough is shorter
_FINAL_S = 70.0  # a breath is given out when the next ends, and each lasts 30 s at most
_SLACK_S = 0.5
_MAX_HELD_ITEMS = 5000


def _pulses(signal: Floats, low: float, high: float, shortest: float) -> NDArray[np.intp]:
    """For each time that it passes from under `low` to over `high` and stays there: where it
    last came under `low`, and where it rose."""
    places = np.flatnonzero((signal < low) | (signal > high))
    is_high = signal[places] > high
    runs = np.flatnonzero(np.diff(is_high, prepend=~is_high[:1], append=~is_high[-1:]))
    rises = np.flatnonzero(is_high[runs[:-1]] & (np.diff(runs) >= shortest))
    rises = rises[rises > 0]
    return np.column_stack((places[runs[rises - 1]], places[runs[rises]]))


class UnfoundBreaths:
    """Notes pressure that cycles where the analysis found no breath."""

    def __init__(self) -> None:
        self._time_s = self._window_s = 0.0
        self._window: list[Floats] = []  # times and pressures
        self._cycles: list[list[float]] = []  # when the pressure came down, and when it rose
        self._starts_s: list[float] = []
        self._all = self._unfound = self._in_a_row = self._most_in_a_row = self._breaths = 0
        self._first_s = 0.0

    def take(self, item: Item | None, breaths: list[Breath]) -> None:
        """An item, or None at the end, and the breaths that it made final."""
        self._starts_s += [breath.start_s for breath in breaths]
        self._breaths += len(breaths)
        if isinstance(item, Samples) and item.flow_lpm:
            step = max(1, int(item.rate_hz / _LOOKED_AT_HZ))
            pressure = np.frombuffer(item.pressure_cmh2o)[::step]
            times_s = self._time_s + np.arange(len(pressure)) * step / item.rate_hz
            self._window.append(np.array((times_s, pressure)))
            self._time_s += len(item.flow_lpm) / item.rate_hz
        if item is None or isinstance(item, Gap) or self._time_s > self._window_s + _WINDOW_S:
            self._find_cycles()
            self._judge(np.inf if item is None else self._time_s - _FINAL_S)
            self._window_s = self._time_s = self._time_s + getattr(item, "duration_s", 0.0)

    def _find_cycles(self) -> None:
        held, self._window = np.concatenate([np.empty((2, 0)), *self._window], axis=1), []
        held = held[:, np.isfinite(held[1])]
        for times_s, pressure in np.array_split(held, held.shape[1] // 3000 + 1, axis=1):
            low, high = np.percentile(pressure, (15, 95)) if len(pressure) > 1 else (0, 0)
            if (swing := high - low) > _MIN_SWING_CMH2O:
                shortest = _MIN_HIGH_S * _LOOKED_AT_HZ
                pulses = _pulses(pressure, low + 0.25 * swing, low + 0.5 * swing, shortest)
                self._cycles += times_s[pulses[pulses[:, 0] > 0]].tolist()

    def _judge(self, until_s: float) -> None:
        due = bisect_left(self._cycles, until_s, key=lambda cycle: cycle[1])
        for fell_s, rose_s in self._cycles[:due]:
            at = bisect_left(self._starts_s, fell_s - _SLACK_S)
            found = at < len(self._starts_s) and self._starts_s[at] < rose_s + _SLACK_S
            self._first_s = self._first_s if self._unfound else rose_s
            self._unfound += not found
            self._in_a_row = 0 if found else self._in_a_row + 1
            self._most_in_a_row = max(self._most_in_a_row, self._in_a_row)
        self._all += due
        del self._cycles[:due]
        del self._starts_s[
            : bisect_left(self._starts_s, min(until_s, self._time_s) - 3 * _WINDOW_S)
        ]

    def notes(self) -> list[str]:
        """A patient who strains or is handled moves the pressure too, so a few are passed over."""
        if self._unfound > max(1, 0.03 * self._all) or self._most_in_a_row >= 4:
            return [
                f"the pressure cycles {self._unfound:,} times where no breath was found, first at "
                f"{self._first_s:.0f} s; look at the flow there"
            ]
        return [] if self._breaths else ["no breath was found"]


def _fit_the_flow(runs: list[Samples]) -> bool:
    """Whether nearly every large inflow has a mark. An effort without a breath moves less gas."""
    flow = np.nan_to_num(np.concatenate([np.frombuffer(run.flow_lpm) for run in runs]))
    offsets = np.cumsum([0] + [len(run.flow_lpm) for run in runs])
    starts = [
        offset + at
        for offset, run in zip(offsets.tolist(), runs)
        for at, kind in zip((run.marks or ())[::3], (run.marks or ())[1::3])
        if kind == BREATH_START
    ]
    rate_hz, peak_lpm = runs[0].rate_hz, float(np.percentile(flow, 97))
    pulses = _pulses(flow, -0.1 * peak_lpm, 0.5 * peak_lpm, 0.1 * rate_hz)
    if peak_lpm < 1 or len(pulses) < 2:
        return True
    first, last = np.searchsorted(starts, (pulses + [0, _SLACK_S * rate_hz]).T)
    unmarked = (first == last)[pulses[:, 0] > 0]
    in_a_row = b"\1" * 4 in unmarked.tobytes()
    return not in_a_row and int(unmarked.sum()) <= max(1, 0.1 * len(unmarked))


def while_marks_fit(items: Iterable[Item], note: Callable[[str], None]) -> Iterator[Item]:
    """Takes the marks away from shortly before the place where they stop fitting the flow."""
    earlier: list[Item] = []
    held: list[Item] = []
    held_s, fitting = 0.0, True

    def release() -> Iterator[Item]:
        nonlocal earlier, held, held_s, fitting
        runs = [item for item in earlier + held if isinstance(item, Samples) and item.flow_lpm]
        if fitting and runs and not _fit_the_flow(runs):
            fitting = False
            note(
                "its breath marks stop fitting the flow, as if another program had saved it; "
                "from there on, breaths were found from flow and pressure"
            )
        for item in () if fitting else earlier + held:
            if isinstance(item, Samples):
                item.marks = None
                # The annotations of gaps may be gone too, and then their filling shows.
                flow, pressure = np.frombuffer(item.flow_lpm), np.frombuffer(item.pressure_cmh2o)
                filling = (flow == 0) & (pressure == 0)
                flow[filling] = pressure[filling] = np.nan
        yield from earlier
        earlier, held, held_s = held, [], 0.0

    for item in items:
        held.append(item)
        held_s += len(item.flow_lpm) / item.rate_hz if isinstance(item, Samples) else 0
        if held_s >= _WINDOW_S or len(held) >= _MAX_HELD_ITEMS:
            yield from release()
    yield from release()
    yield from earlier
