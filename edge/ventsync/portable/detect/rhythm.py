"""Recognises breaths that the ventilator's timer started, from their spacing alone."""

MEMORY = 20  # breaths: about a minute
SAME_TICKS = 2
OFTEN = 5


class Rhythm:
    def __init__(self) -> None:
        self._intervals: list[int] = []

    def add(self, interval_ticks: int) -> None:
        """The time from one usable breath to the next."""
        self._intervals.append(interval_ticks)
        if len(self._intervals) > MEMORY:
            del self._intervals[0]

    def timer_was_due(self) -> bool:
        """The timer's interval recurs, and since it ends every wait, few are longer."""
        same, longer = self._compare()
        return same > 0 and longer <= same // 2

    def recurs_often(self) -> bool:
        """As the timer's does, even just after its rate was raised. But so may the heart's."""
        return self._compare()[0] >= OFTEN

    def _compare(self) -> "tuple[int, int]":
        """How many earlier intervals are the same as the latest, and how many longer."""
        latest = self._intervals[-1]
        same = longer = 0
        for interval in self._intervals[:-1]:
            same += abs(interval - latest) <= SAME_TICKS
            longer += interval > latest + SAME_TICKS
        return same, longer
