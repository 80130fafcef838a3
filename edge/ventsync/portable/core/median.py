"""The median of the latest values, in fixed memory."""

from ventsync.portable.core.units import NAN, buffer


class Median:
    def __init__(self, capacity: int) -> None:
        self._arrived = buffer(capacity)
        self._sorted = buffer(capacity)
        self._count = self._oldest = 0

    def add(self, value: float) -> float:
        """Adds `value` unless it is NaN. Returns the median, or NaN while there is none."""
        ordered = self._sorted
        if value == value:
            to, hole = self._rank(value), self._count
            if self._count == len(ordered):
                hole = self._rank(self._arrived[self._oldest])
            else:
                self._count += 1
            if hole < to:
                to -= 1
                ordered[hole:to] = ordered[hole + 1 : to + 1]
            else:
                ordered[to + 1 : hole + 1] = ordered[to:hole]
            ordered[to] = self._arrived[self._oldest] = value
            self._oldest = (self._oldest + 1) % len(ordered)
        count = self._count
        return 0.5 * (ordered[(count - 1) // 2] + ordered[count // 2]) if count else NAN

    def _rank(self, value: float) -> int:
        low, high = 0, self._count
        while low < high:
            middle = (low + high) // 2
            if self._sorted[middle] < value:
                low = middle + 1
            else:
                high = middle
        return low
