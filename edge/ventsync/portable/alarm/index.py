"""The asynchrony index over a sliding window of signal time."""

from ventsync.portable.results import (
    EVENT_TYPES,
    INDEX_TYPES,
    INEFFECTIVE_EFFORT,
    NAN,
    TIMING_TYPES,
    IndexPoint,
)

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ventsync.portable.results import Breath, Event
    from ventsync.portable.settings import Settings

CLUSTER_WINDOW_S = 180  # fixed by Vaporidi et al. 2017, whatever the index's window
RECOVERY = 0.2  # of the allowed unusable share must go before judging again, or the state chatters
FRESH_S = 30.0  # with no breath judged for longer, the index says nothing of the present


class SlidingIndex:
    """A usable breath enters when it is final, and leaves `window_s` after its end."""

    def __init__(self, settings: "Settings") -> None:
        self._method: str = settings["alarm.method"]
        self._window_s = float(settings["alarm.window_s"])
        self._warm_up_s = float(settings["alarm.warm_up_s"])
        self._min_usable: float = settings["alarm.min_usable_fraction"]
        # end_s, length in ms (whole, so that the sum cannot drift), counted types, mistimed
        self._entries: list[tuple[float, int, tuple[str, ...], bool]] = []
        self._effort_times_s: list[float] = []
        self._counts = {kind: 0 for kind in EVENT_TYPES}
        self._usable_ms = self._mistimed = 0
        self._resumed_s = -self._window_s  # the first breath after FRESH_S without any
        self._resumed_ms = 0  # usable since then
        self.judged_s = 0.0  # when the latest breath entered
        self.events = 0
        self.state = "warming_up"
        self.usable_fraction = 0.0
        self.ai_percent = NAN
        self.cluster_efforts = 0

    def add(self, breath: "Breath", events: "list[Event]", now_s: float) -> None:
        kinds: tuple[str, ...] = ()
        mistimed = False
        for event in events:
            if event.method != self._method:
                continue
            if event.counted:
                kinds += (event.type,)
                self._counts[event.type] += 1
                self.events += 1
                if event.type == INEFFECTIVE_EFFORT:
                    self._effort_times_s.append(event.time_s)
            elif event.type in TIMING_TYPES:
                mistimed = True
        length_s = breath.ti_s + breath.te_s
        length_ms = int(1000 * length_s + 0.5)
        self._entries.append((breath.start_s + length_s, length_ms, kinds, mistimed))
        self._usable_ms += length_ms
        self._mistimed += mistimed
        if now_s - self.judged_s > FRESH_S:
            self._resumed_s, self._resumed_ms = breath.start_s, 0
        self._resumed_ms += length_ms
        self.judged_s = now_s

    def move_to(self, time_s: float, blind: bool = False) -> None:
        entries, efforts = self._entries, self._effort_times_s
        oldest_s = time_s - self._window_s
        while entries and entries[0][0] <= oldest_s:
            _, length_ms, kinds, mistimed = entries.pop(0)
            self._usable_ms -= length_ms
            self._mistimed -= mistimed
            for kind in kinds:
                self._counts[kind] -= 1
                self.events -= 1
        while efforts and efforts[0] <= time_s - CLUSTER_WINDOW_S:
            efforts.pop(0)
        self.cluster_efforts = len(efforts)

        span_s = self._window_s if oldest_s > 0.0 else time_s
        self.usable_fraction = fraction = self._usable_ms / (1000.0 * span_s) if span_s else 0.0
        if time_s < self._warm_up_s:
            return
        needed = self._min_usable
        if self.state == "cannot_judge":
            needed += RECOVERY * (1.0 - needed)
        if self._resumed_s > oldest_s:
            # After a break, as few breaths will do as after a start.
            since_s = max(time_s - self._resumed_s, self._warm_up_s)
            fraction = max(fraction, self._resumed_ms / (1000.0 * since_s))
        if entries and fraction >= needed and not blind and time_s - self.judged_s <= FRESH_S:
            self.state = "ok"
            cycles = len(entries) + self._counts[INEFFECTIVE_EFFORT]
            self.ai_percent = 100.0 * self.events / cycles
        else:
            self.state = "cannot_judge"
            self.ai_percent = NAN

    def steady_until_s(self, time_s: float) -> float:
        """From `time_s`, when the window would next change if no breath came."""
        is_filling = time_s < max(self._resumed_s, 0.0) + self._window_s
        if is_filling or time_s < self._warm_up_s or not self._entries:
            return time_s
        until_s = min(self._entries[0][0] + self._window_s, self.judged_s + FRESH_S)
        efforts = self._effort_times_s
        return min(until_s, efforts[0] + CLUSTER_WINDOW_S) if efforts else until_s

    def without_burst(self, burst_s: float) -> "tuple[int, int]":
        """The events and the cycles that are left without the `burst_s` that has most events."""
        entries = self._entries
        worst = (0, 0)
        first = events = cycles = 0
        for end_s, _, kinds, _ in entries:
            events += len(kinds)
            cycles += 1 + kinds.count(INEFFECTIVE_EFFORT)
            while cycles and entries[first][0] <= end_s - burst_s:
                events -= len(entries[first][2])
                cycles -= 1 + entries[first][2].count(INEFFECTIVE_EFFORT)
                first += 1
            worst = max(worst, (events, cycles))
        return self.events - worst[0], len(entries) + self._counts[INEFFECTIVE_EFFORT] - worst[1]

    def point(self, time_s: float) -> IndexPoint:
        point = IndexPoint()
        point.time_s = time_s
        point.state = self.state
        point.ai_percent = self.ai_percent
        point.breaths = breaths = len(self._entries)
        point.timing_percent = 100.0 * self._mistimed / breaths if self.state == "ok" else NAN
        point.events = self.events
        point.ineffective_efforts = self._counts[INEFFECTIVE_EFFORT]
        point.usable_fraction = min(self.usable_fraction, 1.0)
        point.dominant_type = ""
        most = 0
        for kind in INDEX_TYPES:
            if self._counts[kind] > most:
                point.dominant_type, most = kind, self._counts[kind]
        return point
