"""Curves, held packed in blocks that the page opens one at a time."""

import math
from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ventsync.report.packing import Floats, pack, unpack

# Signal time is cut into windows. No block crosses one, and a page keeps or leaves out whole ones.
WINDOW_S = 120.0
# Faster recordings are averaged down to between this rate and twice it.
DRAWN_RATE_HZ = 50.0


class Block(NamedTuple):
    window: int
    start_s: float
    rate_hz: float
    samples: int
    packed: bytes

    @property
    def end_s(self) -> float:
        return self.start_s + self.samples / self.rate_hz


class Track:
    """Channels sampled together, between `start_s` and `end_s`. Holes stay holes."""

    def __init__(self, steps: Sequence[float], start_s: float, end_s: float) -> None:
        self.steps = steps
        self.blocks: list[Block] = []
        self.size = 0
        self._period_s = (start_s, end_s)
        self._run: list[Floats] = []
        self._run_start_s = 0.0
        self._run_samples = 0
        self._rate_hz = 0.0

    def add(self, start_s: float, rate_hz: float, *channels: ArrayLike) -> None:
        values = np.array(channels, np.float64)
        first, last = (
            math.ceil(min(max((edge_s - start_s) * rate_hz - 1e-6, 0), values.shape[1]))
            for edge_s in self._period_s
        )
        while first < last:
            time_s = start_s + first / rate_hz
            window = _window_of(time_s)
            if not self._continues(time_s, rate_hz):
                self.flush()
                self._run_start_s, self._rate_hz = time_s, rate_hz
            room = max(1, math.ceil(((window + 1) * WINDOW_S - time_s) * rate_hz - 1e-3))
            piece = values[:, first : min(last, first + room)]
            self._run.append(piece)
            self._run_samples += piece.shape[1]
            first += piece.shape[1]

    def _continues(self, time_s: float, rate_hz: float) -> bool:
        return (
            bool(self._run)
            and rate_hz == self._rate_hz
            and abs((time_s - self._run_start_s) * rate_hz - self._run_samples) < 0.75
            and _window_of(time_s) == _window_of(self._run_start_s)
        )

    def flush(self) -> None:
        """Packs the samples still waiting for their block to fill."""
        if not self._run:
            return
        values = np.concatenate(self._run, axis=1)
        self._run, self._run_samples = [], 0
        group = max(1, int(self._rate_hz / DRAWN_RATE_HZ + 1e-3))
        if group > 1:
            starts = np.arange(0, values.shape[1], group)
            with np.errstate(invalid="ignore", over="ignore"):
                sums = np.add.reduceat(values, starts, axis=1)
            values = sums / np.diff(starts, append=values.shape[1])
        packed = pack(list(values), self.steps)
        start_s, rate_hz = self._run_start_s, self._rate_hz / group
        self.blocks.append(Block(_window_of(start_s), start_s, rate_hz, values.shape[1], packed))
        self.size += len(packed)

    def drop(self, windows: Collection[int]) -> None:
        self.blocks = [block for block in self.blocks if block.window not in windows]
        self.size = sum(len(block.packed) for block in self.blocks)

    def read(self, start_s: float, end_s: float) -> Floats:
        """A row of times, then a row for each channel. A column of NaN stands in each hole."""
        pieces = [np.empty((1 + len(self.steps), 0))]
        reached_s = math.inf
        for block in self.blocks:
            if block.end_s <= start_s or block.start_s >= end_s:
                continue
            if block.start_s > reached_s + 0.5 / block.rate_hz:
                pieces.append(np.full((1 + len(self.steps), 1), np.nan))
            times = block.start_s + np.arange(block.samples) / block.rate_hz
            rows = np.array([times, *unpack(block.packed, block.samples, self.steps)])
            pieces.append(rows[:, (times >= start_s) & (times <= end_s)])
            reached_s = block.end_s
        return np.concatenate(pieces, axis=1)


def covering(start_s: float, end_s: float) -> range:
    return range(int(start_s // WINDOW_S), int(end_s // WINDOW_S) + 1)


def in_windows(times_s: Floats, windows: Collection[int]) -> NDArray[np.bool_]:
    """For times in order. Unlike np.isin, it needs no copies of them."""
    starts_s = np.array(list(windows), np.float64) * WINDOW_S
    inside = np.zeros(len(times_s), np.bool_)
    for first, last in np.searchsorted(times_s, (starts_s, starts_s + WINDOW_S)).T.tolist():
        inside[first:last] = True
    return inside


def _window_of(time_s: float) -> int:
    # The nudge keeps a sample that rounding left just short of a boundary out of the old window.
    return math.floor(time_s / WINDOW_S + 1e-8)
