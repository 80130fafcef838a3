"""Light and sound as tables, modelled on IEC 60601-1-8."""

FOREVER_S = float("inf")


class Pattern:
    """Steps of (milliseconds, level). A level is 0 or 1 for a lamp, and a pitch in Hz for sound."""

    def __init__(self, steps: "tuple[tuple[int, int], ...]", repeats: bool = True) -> None:
        self.steps = steps
        self.repeats = repeats
        self.period_ms = sum(step[0] for step in steps)

    def at(self, elapsed_s: float) -> "tuple[int, float]":
        """The level `elapsed_s` after the pattern began, and the seconds until its next step."""
        # Rounding keeps a caller that wakes exactly on an edge from landing just before it.
        elapsed_ms = max(0, round(elapsed_s * 1000))
        if self.repeats:
            elapsed_ms %= self.period_ms
        for duration_ms, level in self.steps:
            if elapsed_ms < duration_ms:
                return level, (duration_ms - elapsed_ms) / 1000
            elapsed_ms -= duration_ms
        return self.steps[-1][1], FOREVER_S


OFF = Pattern(((1, 0),), repeats=False)
STEADY = Pattern(((1, 1),), repeats=False)
FAST_FLASH = Pattern(((250, 1), (250, 0)))  # 2 Hz
SLOW_FLASH = Pattern(((800, 1), (800, 0)))  # 0.625 Hz
HEARTBEAT = Pattern(((200, 1), (1800, 0)))
DOUBLE_WINK = Pattern(((80, 1), (120, 0), (80, 1), (2720, 0)))

# C, A, F is the standard's melody for ventilation. Technical alarms keep to other notes.
C4, E4, F4, G4, A4 = 262, 330, 349, 392, 440
# A wave that is high for a quarter of its period has harmonics 2, 3, 5 and 6 within 15 dB of
# the fundamental. An even square wave has only 3 and 5; the standard asks for four.
TONE_DUTY = 0.25

# fmt: off
_FIVE_PULSES = (
    (150, C4), (100, 0), (150, A4), (100, 0), (150, F4), (350, 0),
    (150, A4), (100, 0), (150, F4),
)
# fmt: on
HIGH_BURST = Pattern(_FIVE_PULSES + ((700, 0),) + _FIVE_PULSES + ((6500, 0),))
MEDIUM_BURST = Pattern(((200, C4), (200, 0), (200, A4), (200, 0), (200, F4), (24000, 0)))
TECHNICAL_BURST = Pattern(((240, G4), (140, 0), (240, G4), (140, 0), (240, G4), (29000, 0)))
LOW_BURST = Pattern(((200, E4), (200, 0), (200, C4), (1, 0)), repeats=False)

# (technical, priority): (lamp, its pattern, sound)
SIGNALS = {
    (False, "high"): ("red", FAST_FLASH, HIGH_BURST),
    (False, "medium"): ("yellow", SLOW_FLASH, MEDIUM_BURST),
    (True, "medium"): ("blue", SLOW_FLASH, TECHNICAL_BURST),
    (True, "low"): ("blue", STEADY, LOW_BURST),
}
