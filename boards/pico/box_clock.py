"""Seconds since a start, from a tick counter that wraps."""

import time


class Clock:
    """A board's floats have 24 bits: seconds are coarser than 8 ms after a day, so restart it."""

    def __init__(self) -> None:
        self._ticks = time.ticks_ms()  # type: ignore[attr-defined]
        self._ms = 0

    def now_s(self) -> float:
        ticks = time.ticks_ms()  # type: ignore[attr-defined]
        elapsed_ms: int = time.ticks_diff(ticks, self._ticks)  # type: ignore[attr-defined]
        self._ms += elapsed_ms
        self._ticks = ticks
        return self._ms / 1000
