"""Breath marks from a table's columns."""

from __future__ import annotations

from array import array
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from ventsync.portable.stream import BREATH_START, NO_NUMBER
from ventsync.read.channels import Floats

# The columns in which `ventsync export` keeps the ventilator's marks.
START_COLUMN = "vent_start"
NUMBER_COLUMN = "vent_breath"

_MAX_PHASES = 8
_MIN_PHASE_ROWS = 5
_MAX_MARK_ROWS = 4
_MIN_REPEATS = 4  # of a label, before another that comes once is taken for a slip
_EMPTY = -1.0  # no label reads as this

Starts = Callable[[Floats], Floats]
Note = Callable[[str], None]


class _Changes:
    """Gives 1 on each row where the label changes to a start, and 0 on the others."""

    def __init__(self, known: Floats | None, start: float | None, last: float) -> None:
        """Labels outside `known` are garbled, and change nothing. None stands for any label."""
        self._known, self._start, self._last = known, start, last

    def __call__(self, labels: Floats) -> Floats:
        seen = ~np.isnan(labels) if self._known is None else np.isin(labels, self._known)
        rows = np.flatnonzero(seen)
        labels = np.concatenate(([self._last], labels[rows]))
        self._last = labels[-1]
        starting = labels[1:] != labels[:-1]
        if self._start is not None:
            starting &= labels[1:] == self._start
        starts = np.zeros(len(seen))
        starts[rows[starting]] = 1
        return starts


def _recurs(occasions: NDArray[np.intp]) -> NDArray[np.bool_]:
    return np.asarray((occasions > 1) | (occasions.max() < _MIN_REPEATS))


def _noting_strays(starts: Starts, usual: Floats, note: Note) -> Starts:
    def noting(labels: Floats) -> Floats:
        if not np.isin(labels[~np.isnan(labels)], usual).all():
            note("the phase column holds a stray label, so a breath may be missed or split")
        return starts(labels)

    return noting


def _sparse(words: Floats, following: Floats, idle: float, note: Note) -> Starts | None:
    """Marks on single rows: a word for each kind of event, or a new number for each breath."""
    kinds, which = np.unique(words, return_inverse=True)
    if len(kinds) == len(words) > 2:
        counter = _Changes(None, None, np.nan)
        return lambda labels: counter(np.where(labels == idle, np.nan, labels))
    sums = np.bincount(which, following)
    if sums.max() <= 0:
        return None
    word = _Changes(None, kinds[sums.argmax()], idle)
    usual = np.append(kinds[_recurs(np.bincount(which))], idle)
    return _noting_strays(lambda labels: word(np.nan_to_num(labels, nan=_EMPTY)), usual, note)


def find_starts(labels: Floats, flow: Floats, note: Note) -> Starts | None:
    """How to find breath starts in a column, going by its first rows, whatever its language.

    It may hold sparse marks, count the breaths, or name phases. Inspiration is then the phase with
    the highest mean flow.
    """
    filled = np.nan_to_num(labels, nan=_EMPTY)
    values, counts = np.unique(filled, return_counts=True)
    idle, others = values[counts.argmax()], len(filled) - counts.max()
    marks = np.flatnonzero((filled != idle) & (np.diff(filled, prepend=np.nan) != 0))
    if 0 < others <= min(_MAX_MARK_ROWS * len(marks), 0.15 * len(filled)):
        ahead = len(filled) // len(marks) // 6 + 1
        following = np.array([np.nansum(flow[row : row + ahead]) for row in marks])
        return _sparse(filled[marks], following, idle, note)
    known = ~np.isnan(labels) & ~np.isnan(flow)
    phases, which, counts = np.unique(labels[known], return_inverse=True, return_counts=True)
    common = counts >= _MIN_PHASE_ROWS
    if common.sum() < 2 or np.count_nonzero(np.diff(which)) > 0.3 * len(which):
        return None
    sums = np.bincount(which, flow[known])
    # Under a counter, each label has gas going both ways, and seldom comes back.
    once = np.count_nonzero(np.diff(which[common[which]])) < common.sum()
    if common.sum() > _MAX_PHASES or (once and abs(sums).sum() < 0.7 * abs(flow[known]).sum()):
        return _Changes(None, None, labels[known][0])
    # One mistyped inspiration may have a higher mean flow than all the others together.
    usual = common.copy()
    usual[common] = _recurs(np.bincount(which[np.diff(which, prepend=-1) != 0])[common])
    inspiration = phases[usual][(sums / counts)[usual].argmax()]
    # A breath under way at the first row began before it.
    return _noting_strays(_Changes(phases[common], inspiration, inspiration), phases[usual], note)


def marks_from(starts: Floats, numbers: Floats | None) -> array[int]:
    marks = array("i")
    for row in np.flatnonzero(starts == 1).tolist():
        number = NO_NUMBER if numbers is None else numbers[row]
        marks.extend((row, BREATH_START, int(number) if 0 <= number < 2**31 else NO_NUMBER))
    return marks
