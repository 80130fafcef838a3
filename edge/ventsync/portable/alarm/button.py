"""Tells a press of the button from a long press, and both from contact bounce."""

PRESS = "press"
LONG_PRESS = "long_press"

LONG_PRESS_S = 3.0
SETTLE_S = 0.02


class Button:
    """Call `update` every 40 ms or sooner. A press counts on release, a long press while held."""

    def __init__(self) -> None:
        self._level: bool | None = None
        self._level_since_s = 0.0
        self._down_since_s: float | None = None
        # Only after a release, so that a jammed or miswired button never starts a new patient.
        self._armed = False

    def update(self, down: bool, now_s: float) -> str:
        """PRESS, LONG_PRESS or an empty string."""
        if down != self._level:
            self._level = down
            self._level_since_s = now_s
        if now_s - self._level_since_s < SETTLE_S:
            return ""
        if not down:
            pressed = self._down_since_s is not None
            self._down_since_s = None
            self._armed = True
            return PRESS if pressed else ""
        if self._armed:
            self._armed = False
            self._down_since_s = self._level_since_s
        if self._down_since_s is not None and now_s - self._down_since_s >= LONG_PRESS_S:
            self._down_since_s = None
            return LONG_PRESS
        return ""
