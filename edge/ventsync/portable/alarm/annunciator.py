"""Turns the conditions that are on into lamps and sound.

Every `now_s` is read from one monotonic clock.
"""

from ventsync.portable.alarm.catalog import BY_NAME, CONDITIONS
from ventsync.portable.alarm.patterns import DOUBLE_WINK, HEARTBEAT, OFF, SIGNALS

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ventsync.portable.alarm.patterns import Pattern

PAUSE_S = 120.0


class Output:
    """What the panel shows now. `tone_hz` is 0 in silence; nothing changes for `next_s` seconds."""

    __slots__ = ("green", "yellow", "red", "blue", "tone_hz", "next_s")

    def __init__(
        self,
        green: bool = False,
        yellow: bool = False,
        red: bool = False,
        blue: bool = False,
        tone_hz: int = 0,
        next_s: float = 0.0,
    ) -> None:
        self.green = green
        self.yellow = yellow
        self.red = red
        self.blue = blue
        self.tone_hz = tone_hz
        self.next_s = next_s


class Annunciator:
    """The most urgent patient condition has red or yellow, the most urgent technical one has
    blue, and the most urgent of all has the sounder."""

    def __init__(self, pause_s: float = PAUSE_S) -> None:
        self.pause_s = pause_s
        self.active: list[str] = []  # the most urgent first
        self._since_s: dict[str, float] = {}
        self._paused_until_s: float | None = None
        self._sound_since_s = 0.0

    @property
    def priority(self) -> str:
        return BY_NAME[self.active[0]].priority if self.active else ""

    def set(self, condition: str, on: bool, now_s: float) -> bool:
        """Starts or ends a condition, and says whether that changed anything."""
        if on == (condition in self._since_s):
            return False
        was_first = self.active[:1]
        if on:
            self._since_s[condition] = now_s
        else:
            del self._since_s[condition]
        self.active = [each.name for each in CONDITIONS if each.name in self._since_s]
        ends_pause = self._paused_until_s is not None and (on or not self.active)
        if ends_pause:
            self._paused_until_s = None
        # News is heard at once, not when the next burst happens to be due.
        is_news = on and BY_NAME[condition].priority == self.priority
        if ends_pause or is_news or self.active[:1] != was_first:
            self._sound_since_s = now_s + self.paused_s(now_s)
        return True

    def press(self, now_s: float) -> bool:
        """Pauses the sound, or cancels a pause. Says whether a pause began."""
        if self.paused_s(now_s):
            self._paused_until_s = None
            self._sound_since_s = now_s
            return False
        if self.active:
            self._paused_until_s = self._sound_since_s = now_s + self.pause_s
        return bool(self.active)

    def paused_s(self, now_s: float) -> float:
        """The seconds of the pause that are left."""
        if self._paused_until_s is not None and now_s >= self._paused_until_s:
            self._paused_until_s = None
        return 0.0 if self._paused_until_s is None else self._paused_until_s - now_s

    def output(self, now_s: float, fresh: bool) -> Output:
        """`fresh` says that samples are arriving. Only a living loop can make green pulse."""
        lamps: dict[str, tuple[Pattern, float]] = {}
        sound = OFF
        for name in self.active:
            condition = BY_NAME[name]
            lamp, flash, burst = SIGNALS[condition.technical, condition.priority]
            if sound is OFF:
                sound = burst
            if lamp not in lamps and not (lamp == "yellow" and "red" in lamps):
                lamps[lamp] = (flash, now_s - self._since_s[name])
        # From the door, green beside a patient alarm would read as "all is well".
        if fresh and "red" not in lamps and "yellow" not in lamps:
            lamps["green"] = (HEARTBEAT, now_s)

        output = Output()
        paused_s = self.paused_s(now_s)
        if paused_s:
            output.next_s = paused_s
            if "blue" not in lamps:
                lamps["blue"] = (DOUBLE_WINK, self.pause_s - paused_s)
        else:
            output.tone_hz, output.next_s = sound.at(now_s - self._sound_since_s)
        for lamp, (flash, elapsed_s) in lamps.items():
            level, next_s = flash.at(elapsed_s)
            setattr(output, lamp, bool(level))
            output.next_s = min(output.next_s, next_s)
        return output
