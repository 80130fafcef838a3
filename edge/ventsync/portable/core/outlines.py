"""Compares a breath with this patient's own recent breaths.

Lungs, valves and sensors that the model does not fit leave a false effort, but the same one each
time. A passive breath is therefore much like the others, and real effort stands out against the
quietest of them. Flow, volume and pressure are kept rather than effort, so that every breath is
seen through the present estimate of the lung.
"""

from ventsync.portable.core.layout import OUTLINE, OUTLINE_EDGES, OUTLINE_PARTS
from ventsync.portable.core.patient import MIN_BASE_TICKS
from ventsync.portable.core.units import HISTORY, mean
from ventsync.portable.stream import floats

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ventsync.portable.core.patient import Patient
    from ventsync.portable.core.units import Signal

OUTLINES = 10
LAST_TICKS = 8  # these belong to the next breath's effort


def _point(p: "Patient", start: int, stop: int, n: int) -> "list[float]":
    middle = min((start + stop) // 2, n)
    return [
        mean(p.sums[0], start, stop, n) - p.leak_lpm,
        p.sums[0][HISTORY + middle] - p.leak_lpm * middle,
        mean(p.sums[1], start, stop, n),
    ]


def _outline(p: "Patient", n: int, ti: int) -> "Signal":
    """Flow, volume and pressure in each window, and last at rest."""
    settled = n - ti >= MIN_BASE_TICKS
    rest = _point(p, (ti + n) // 2, n - LAST_TICKS, n) if settled else _point(p, -30, -10, n)
    points = []
    for k in range(OUTLINE_PARTS):
        points += _point(p, ti * k // OUTLINE_PARTS, ti * (k + 1) // OUTLINE_PARTS, n)
    for k in range(OUTLINE - OUTLINE_PARTS):
        start, stop = ti + OUTLINE_EDGES[k], min(ti + OUTLINE_EDGES[k + 1], n - LAST_TICKS)
        points += _point(p, start, stop, n) if start < stop else rest
    return floats(points + rest)


def _efforts(p: "Patient", outline: "Signal") -> "list[float]":
    levels = [
        p.passive(outline[k], outline[k + 1]) - outline[k + 2] for k in range(0, len(outline), 3)
    ]
    return [level - levels[OUTLINE] for level in levels[:OUTLINE]]


def _distances(a: "list[float]", b: "list[float]") -> "tuple[float, float]":
    """In inspiration and in expiration, without the two windows that the valve disturbs."""
    inspiration = expiration = 0.0
    for k in range(OUTLINE_PARTS - 1):
        inspiration += abs(a[k] - b[k])
    for k in range(OUTLINE_PARTS + 1, OUTLINE):
        expiration += abs(a[k] - b[k])
    return inspiration / (OUTLINE_PARTS - 1), expiration / (OUTLINE - OUTLINE_PARTS - 1)


class Outlines:
    """After `compare`, its members hold differences in cmH2O. They are 0 for a first breath."""

    def __init__(self) -> None:
        self._kept: list[Signal] = []

    def compare(self, p: "Patient", n: int, ti: int) -> None:
        outline, zeros = _outline(p, n, ti), [0.0] * OUTLINE
        own = _efforts(p, outline)
        self.over_quietest, self.spread = zeros, [0.0] * OUTLINE
        self.from_nearest, self.from_all = [0.0, 0.0], [0.0, 0.0]
        least, count = 0.0, len(self._kept)
        for i in range(count):
            other = _efforts(p, self._kept[i])
            size, apart = _distances(other, zeros), _distances(own, other)
            if not i or size[0] + size[1] < least:
                least = size[0] + size[1]
                self.over_quietest = [own[k] - other[k] for k in range(OUTLINE)]
            for k in range(2):
                self.from_nearest[k] = min(self.from_nearest[k], apart[k]) if i else apart[k]
                self.from_all[k] += apart[k] / count
            for k in range(OUTLINE):
                self.spread[k] += abs(own[k] - other[k])
        if count:
            self.spread = [total / count for total in self.spread]
        if n - ti >= MIN_BASE_TICKS:
            self._kept = [outline] + self._kept[: OUTLINES - 1]
