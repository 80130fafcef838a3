"""Finds where a measurement of the breaths steps from one level to another.

A ventilator repeats what is set, so a setting shows as a level that many breaths share. There may
be several at once, as in SIMV, and their shares come and go with the patient. A median therefore
jumps when nothing was changed. Here a step needs a level that vanishes and one that is new.
"""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ventsync.report.packing import Floats

_SIDE = 40  # breaths compared on each side
_LEAST_SIDE = 15  # near the ends of the period
_STRIDE = 5  # places tried, and the breaths passed over at each, in which the step may lie
_STRAYS = 0.06  # a level that no more of the breaths have is absent
_APART = 6  # places on each side of a step that show that same step
_SETTLED = 160  # breaths from which a level is read
_BATCH = 2000  # places at a time, to bound the memory


class Step(NamedTuple):
    place: int  # of the first value at the new level
    before: float
    after: float


def find_steps(values: Floats, tolerance: float, least_share: float) -> list[Step]:
    """Values within `tolerance` of each other are one level.

    The old level and the new must each hold `least_share` of the values on their side.
    """
    hole = np.full(_SIDE, np.nan)
    windows = sliding_window_view(np.concatenate([hole, values, hole]).astype(np.float32), _SIDE)
    places = np.arange(_LEAST_SIDE, len(values) - _LEAST_SIDE - _STRIDE + 1, _STRIDE)
    shares = np.zeros(len(places))
    for first in range(0, len(places), _BATCH):
        at = places[first : first + _BATCH]
        before, after = windows[at], windows[at + _STRIDE + _SIDE]
        # Most sides agree rank for rank, which is far quicker to see.
        agreeing = (np.abs(np.sort(before) - np.sort(after)) <= tolerance).sum(1)
        unlike = np.flatnonzero(agreeing < _SIDE * 3 // 4)
        before, after = before[unlike], after[unlike]
        gone, new = _unmatched(before, after, tolerance)
        shares[first + unlike] = np.minimum(
            gone.sum(1) / np.isfinite(before).sum(1), new.sum(1) / np.isfinite(after).sum(1)
        )
    steps: list[Step] = []
    taken = np.zeros(len(places), np.bool_)
    for best in np.argsort(-shares, kind="stable")[: (shares >= least_share).sum()]:
        if taken[best]:
            continue
        at = places[best]
        before, after = windows[[at]], windows[[at + _STRIDE + _SIDE]]
        gone, new = _unmatched(before, after, tolerance)
        old_level, old_share = _level(before[gone], before, tolerance)
        new_level, new_share = _level(after[new], after, tolerance)
        # Scattered values, as in proportional assist, differ from one minute to the next by chance.
        if max(old_share, new_share) < least_share:
            continue
        old_level = _nearest_level(before[gone], new_level, tolerance, old_level)
        taken[max(best - _APART, 0) : best + _APART + 1] = True
        first = max(at - _SIDE, 0)
        place = first + _split(values[first : at + _SIDE], before[gone], after[new], tolerance)
        steps.append(Step(int(place), old_level, new_level))
    steps.sort()
    # A level may be reached in stages, or overshot, so it is read from a longer run.
    edges = [0, *(step.place for step in steps), len(values)]
    return [
        Step(
            place,
            _settled(values[max(edges[n], place - _SETTLED) : place], before, tolerance),
            _settled(values[place : min(edges[n + 2], place + _SETTLED)], after, tolerance),
        )
        for n, (place, before, after) in enumerate(steps)
    ]


def _settled(values: Floats, level: float, tolerance: float) -> float:
    near = values[np.abs(values - level) <= 2 * tolerance]
    return float(np.median(near)) if len(near) else level


def _level(values: Floats, among: np.ndarray, tolerance: float) -> tuple[float, float]:
    """The commonest level of the values, and its share of those that they are among."""
    alike = np.abs(values[:, None] - values) <= tolerance / 2
    members = values[alike[alike.sum(1).argmax()]]
    return float(np.median(members)), len(members) / int(np.isfinite(among).sum())


def _nearest_level(values: Floats, to: float, tolerance: float, otherwise: float) -> float:
    """Where two levels vanished at once, the nearer is the one that became the new."""
    alike = np.abs(values[:, None] - values) <= tolerance / 2
    common = values[alike.sum(1) >= _SIDE // 8]
    if not len(common):
        return otherwise
    nearest = common[np.abs(common - to).argmin()]
    return float(np.median(common[np.abs(common - nearest) <= 2 * tolerance]))


def _unmatched(before: np.ndarray, after: np.ndarray, tolerance: float) -> list[np.ndarray]:
    """For each pair of rows, the values of either whose level the other lacks."""
    alike = np.abs(before[:, :, None] - after[:, None, :]) <= tolerance
    return [
        np.isfinite(own) & (alike.sum(axis) <= _STRAYS * np.isfinite(other).sum(1, keepdims=True))
        for own, other, axis in ((before, after, 2), (after, before, 1))
    ]


def _split(values: Floats, gone: Floats, new: Floats, tolerance: float) -> int:
    """The place that leaves most of the old level before it, and of the new level after it."""
    is_old, is_new = (
        (np.abs(values[:, None] - level) <= tolerance / 2).mean(1) for level in (gone, new)
    )
    lead = np.concatenate([[0], np.cumsum(np.sign(is_old - is_new))])
    return min(int(lead.argmax()), len(values) - 1)
