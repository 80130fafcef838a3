"""Turns the conditions that are on into lamps and sound.

Every `now_s` is read from one monotonic clock.
"""

from ventsync.portable.alarm.catalog import ASYNCHRONY, BY_NAME, CONDITIONS, EFFORT_CLUSTER, STEPS
from ventsync.portable.alarm.patterns import DOUBLE_WINK, HEARTBEAT, OFF, SIGNALS
from ventsync.portable.results import NAN

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ventsync.portable.alarm.patterns import Pattern
    from ventsync.portable.results import IndexPoint

# What a press can do, as alarms.csv calls it.
PAUSE = "pause"
ACKNOWLEDGE = "acknowledge"
RESUME = "resume"

PAUSE_S = 120.0
DOUBLE_PRESS_S = 1.5
ACKNOWLEDGED_S = 3600.0
# By chance alone, the index of a window of 60 breaths strays by 5 points or so.
WORSE_POINTS = 10.0
CHANGE_HOLDS_S = 60.0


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
    blue, and the most urgent that is not acknowledged has the sounder."""

    def __init__(self, pause_s: float = PAUSE_S) -> None:
        self.pause_s = pause_s
        self.active: list[str] = []  # those that are shown, the most urgent first
        self.acknowledged: list[str] = []
        self._since_s: dict[str, float] = {}
        self._paused_until_s: float | None = None
        self._pressed_s: float | None = None
        self._sound_since_s = self._acknowledged_until_s = 0.0
        self._seen_percent, self._seen_type = NAN, ""  # the index that was acknowledged
        self._changed_s: float | None = None  # in signal time, since when it has been otherwise

    @property
    def priority(self) -> str:
        return BY_NAME[self.active[0]].priority if self.active else ""

    def _loudest(self) -> str:
        for name in self.active:
            if name not in self.acknowledged:
                return name
        return ""

    def set(self, condition: str, on: bool, now_s: float) -> bool:
        """Starts or ends a condition, and says whether that changed anything."""
        if on == (condition in self._since_s):
            return False
        was_active, was_loudest = self.active, self._loudest()
        if on:
            self._since_s[condition] = now_s
        else:
            del self._since_s[condition]
        # Acknowledging the red alarm covers the yellow one, and never the other way round.
        ended = ASYNCHRONY if on and condition == EFFORT_CLUSTER else condition
        if ended in self.acknowledged:
            self.acknowledged.remove(ended)
        if on and condition == ASYNCHRONY and EFFORT_CLUSTER in self.acknowledged:
            self.acknowledged.append(ASYNCHRONY)

        hidden: list[str] = []
        for at, step in enumerate(STEPS):
            if any(name in self._since_s for earlier in STEPS[:at] for name in earlier):
                hidden.extend(step)
        names = [each.name for each in CONDITIONS]
        self.active = [name for name in names if name in self._since_s and name not in hidden]

        news = [name for name in self.active if name not in was_active + self.acknowledged]
        ends_pause = self._paused_until_s is not None and (bool(news) or not self.active)
        if ends_pause:
            self._paused_until_s = None
        # News is heard at once, not when the next burst happens to be due.
        loudest = self._loudest()
        is_news = any(BY_NAME[name].priority == BY_NAME[loudest].priority for name in news)
        if ends_pause or is_news or loudest != was_loudest:
            self._sound_since_s = now_s + self.paused_s(now_s)
        return True

    def press(self, now_s: float) -> str:
        """One press pauses the sound, and two acknowledge what is on. The same again undoes either.

        Returns PAUSE, ACKNOWLEDGE, RESUME, or nothing where there was nothing to do.
        """
        is_second = self._pressed_s is not None and now_s - self._pressed_s <= DOUBLE_PRESS_S
        self._pressed_s = None if is_second else now_s
        if is_second and self._loudest():
            self.acknowledged += [name for name in self.active if name not in self.acknowledged]
            self._acknowledged_until_s = now_s + ACKNOWLEDGED_S
            self._paused_until_s = self._changed_s = None
            self._seen_percent, self._seen_type = NAN, ""
            return ACKNOWLEDGE
        if self.paused_s(now_s) or (is_second and self.active):
            if is_second:
                self.acknowledged = []
            self._paused_until_s, self._sound_since_s = None, now_s
            return RESUME
        if self._loudest():
            self._paused_until_s = self._sound_since_s = now_s + self.pause_s
            return PAUSE
        return ""

    def review(self, point: "IndexPoint", now_s: float) -> str:
        """Call each second or so. Ends an acknowledgement that is out of date, and says why."""
        if not self.acknowledged:
            return ""
        why = "an hour has passed" if now_s >= self._acknowledged_until_s else ""
        if any(name in self.acknowledged for name in (ASYNCHRONY, EFFORT_CLUSTER)):
            why = why or self._lasting_change(point)
        if why:
            self.acknowledged = []
            self._paused_until_s, self._sound_since_s = None, now_s
        return why

    def _lasting_change(self, point: "IndexPoint") -> str:
        if self._seen_percent != self._seen_percent:
            self._seen_percent, self._seen_type = point.ai_percent, point.dominant_type
        change = ""
        if point.ai_percent >= self._seen_percent + WORSE_POINTS:
            change = "the index is clearly worse"
        # In a lull, one or two events of another type would be the commonest.
        elif point.dominant_type != self._seen_type and point.ai_percent >= WORSE_POINTS:
            change = "the type of asynchrony has changed"
        if not change or self._changed_s is None:
            self._changed_s = point.time_s if change else None
            return ""
        return change if point.time_s - self._changed_s >= CHANGE_HOLDS_S else ""

    def paused_s(self, now_s: float) -> float:
        """The seconds of the pause that are left."""
        if self._paused_until_s is not None and now_s >= self._paused_until_s:
            self._paused_until_s = None
        return 0.0 if self._paused_until_s is None else self._paused_until_s - now_s

    def acknowledged_s(self, now_s: float) -> float:
        """The seconds that are left of an acknowledgement, if it covers all that is shown."""
        is_silent = self.active and not self._loudest()
        return max(0.0, self._acknowledged_until_s - now_s) if is_silent else 0.0

    def output(self, now_s: float, watching: bool) -> Output:
        """`watching` says that no alarm means calm. Only a living loop can make green pulse."""
        lamps: dict[str, tuple[Pattern, float]] = {}
        sound, loudest = OFF, self._loudest()
        for name in self.active:
            condition = BY_NAME[name]
            lamp, flash, burst = SIGNALS[condition.technical, condition.priority]
            if name == loudest:
                sound = burst
            if lamp not in lamps and not (lamp == "yellow" and "red" in lamps):
                lamps[lamp] = (flash, now_s - self._since_s[name])
        # From the door, green beside a patient alarm would read as "all is well".
        if "red" not in lamps and "yellow" not in lamps:
            lamps.setdefault("green" if watching else "blue", (HEARTBEAT, now_s))

        output = Output()
        paused_s = self.paused_s(now_s)
        if paused_s:
            output.next_s = paused_s
            lamps.setdefault("blue", (DOUBLE_WINK, self.pause_s - paused_s))
        else:
            output.tone_hz, output.next_s = sound.at(now_s - self._sound_since_s)
            if self.active and not loudest:
                lamps.setdefault("blue", (DOUBLE_WINK, now_s))
        for lamp, (flash, elapsed_s) in lamps.items():
            level, next_s = flash.at(elapsed_s)
            setattr(output, lamp, bool(level))
            output.next_s = min(output.next_s, next_s)
        return output
