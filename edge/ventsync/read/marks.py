"""Breath marks from a table's columns."""

from __future__ import annotations

from array import array

import numpy as np

from ventsync.portable.stream import BREATH_START, NO_NUMBER
from ventsync.read.channels import Floats

# The columns in which `ventsync export` keeps the ventilator's marks.
START_COLUMN = "vent_start"
NUMBER_COLUMN = "vent_breath"

_MAX_PHASES = 8
_MIN_PHASE_ROWS = 5


class Phases:
    """Finds the starts of inspiration in a phase column, whatever its language: inspiration is
    the phase with the highest mean flow."""

    def __init__(self, labels: Floats, flow: Floats) -> None:
        known = ~np.isnan(labels) & ~np.isnan(flow)
        phases, which, counts = np.unique(labels[known], return_inverse=True, return_counts=True)
        common = counts >= _MIN_PHASE_ROWS
        self.usable = 2 <= int(common.sum()) <= _MAX_PHASES
        if self.usable:
            means = np.bincount(which, flow[known]) / counts
            self._phases = phases[common]
            self._inspiration = self._phases[means[common].argmax()]
        self._was_inspiring = True  # a breath under way at the first row began before it

    def starts(self, labels: Floats) -> Floats:
        """1 on each row that starts a breath, and 0 on the others."""
        rows = np.flatnonzero(np.isin(labels, self._phases))  # a garbled label changes nothing
        inspiring = np.concatenate(([self._was_inspiring], labels[rows] == self._inspiration))
        self._was_inspiring = bool(inspiring[-1])
        starts = np.zeros(len(labels))
        starts[rows[inspiring[1:] & ~inspiring[:-1]]] = 1
        return starts


def marks_from(starts: Floats, numbers: Floats | None) -> array[int]:
    marks = array("i")
    for row in np.flatnonzero(starts == 1).tolist():
        number = NO_NUMBER if numbers is None else numbers[row]
        marks.extend((row, BREATH_START, int(number) if 0 <= number < 2**31 else NO_NUMBER))
    return marks
