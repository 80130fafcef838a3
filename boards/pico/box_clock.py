"""Seconds since a start, from a tick counter that wraps."""

import time


class Clock:
    """A board's floats have 24 bits: seconds are coarser than 8 ms after a day, so restart it."""

    def __init__(self) -> None:
        self._ticks = time.ticks_ms()
        self._ms = 0

    def now_s(self) -> float:
        ticks = time.ticks_ms()
        self._ms += time.ticks_diff(ticks, self._ticks)
        self._ticks = ticks
        return self._ms / 1000
