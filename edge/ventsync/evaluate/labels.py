"""What really happened in a recording."""

import math
from bisect import bisect_right
from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

from ventsync.portable.results import EVENT_TYPES

REVIEWED = "reviewed"
# Labels are written to the millisecond, so a breath may start this far before its own label.
_ROUNDING_S = 0.002


class Label(NamedTuple):
    start_s: float
    end_s: float
    type: str


class Stretches:
    """A union of spans of time."""

    def __init__(self, spans: Iterable[tuple[float, float]]) -> None:
        self._starts: list[float] = []
        self._ends: list[float] = []
        for start_s, end_s in sorted(spans):
            if self._ends and start_s <= self._ends[-1]:
                self._ends[-1] = max(self._ends[-1], end_s)
            else:
                self._starts.append(start_s)
                self._ends.append(end_s)

    def __contains__(self, time_s: float) -> bool:
        time_s += _ROUNDING_S
        at = bisect_right(self._starts, time_s) - 1
        return at >= 0 and time_s < self._ends[at]

    def seconds_within(self, start_s: float, length_s: float) -> float:
        end_s = start_s + length_s
        places = range(bisect_right(self._ends, start_s), bisect_right(self._starts, end_s))
        return sum(min(end_s, self._ends[at]) - max(start_s, self._starts[at]) for at in places)


@dataclass(frozen=True)
class Truth:
    """`labels` holds every event of `types` inside `reviewed`. Other types cannot be scored."""

    labels: list[Label]
    reviewed: Stretches
    types: tuple[str, ...] = EVENT_TYPES
    source: str = ""  # the file that it was read from, if any
    blind: bool = False

    @classmethod
    def of(cls, rows: Iterable[Label], types: tuple[str, ...] = EVENT_TYPES) -> "Truth":
        """Without a `reviewed` row, the whole recording counts as reviewed."""
        rows = sorted(rows)
        spans = [(row.start_s, row.end_s) for row in rows if row.type == REVIEWED]
        labels = [row for row in rows if row.type != REVIEWED]
        return cls(labels, Stretches(spans or [(-math.inf, math.inf)]), types)
