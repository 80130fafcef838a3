"""The conditions that follow from the signal: the patient's alarms, and why there can be none."""

from ventsync.portable.alarm.catalog import ASYNCHRONY, CANNOT_JUDGE, EFFORT_CLUSTER, STEPS
from ventsync.portable.results import NAN, AlarmChange

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ventsync.portable.alarm.index import SlidingIndex
    from ventsync.portable.settings import Settings

MIN_EVENTS = 3  # in a window of few breaths, one or two events would already be 10%


class Conditions:
    """A patient alarm outlasts a break in the index, until the window holds nothing of it."""

    def __init__(self, settings: "Settings") -> None:
        self._ai_percent: float = settings["alarm.ai_percent"]
        self._clear_fraction: float = settings["alarm.clear_fraction"]
        self._delay_s: int = settings["alarm.delay_s"]
        self._clear_delay_s: int = settings["alarm.clear_delay_s"]
        self._burst_s: int = settings["alarm.burst_s"]
        self._window_s: int = settings["alarm.window_s"]
        self._cluster_efforts: int = settings["alarm.cluster_efforts"]
        self._fault = ""
        self.timers: dict[str, float] = {}  # since when each thing that is waited out has held
        # From each return of the index, until it is known whether that will alarm.
        self.undecided = True
        self.active: set[str] = set()
        self.starts = {name: 0 for name in (ASYNCHRONY, EFFORT_CLUSTER, CANNOT_JUDGE) + STEPS[1]}

    def update(
        self, index: "SlidingIndex", time_s: float, changes: "list[AlarmChange]", fault: str = ""
    ) -> None:
        """`fault` is the signals' condition, if they have one."""
        active = self.active
        if fault != self._fault:
            for name in (self._fault, fault):
                if name:
                    self._toggle(name, time_s, NAN, changes)
            self._fault = fault
        blind = index.state == "cannot_judge"
        if blind != (CANNOT_JUDGE in active):
            self._toggle(CANNOT_JUDGE, time_s, index.usable_fraction, changes)

        on, cluster_on = ASYNCHRONY in active, EFFORT_CLUSTER in active
        lost = self._held_s("blind", blind and (on or cluster_on), time_s) >= self._window_s
        if (lost or self._has_cleared(index, time_s)) if on else self._is_sustained(index, time_s):
            for name in ("high", "raised", "low", "stopped"):
                self.timers.pop(name, None)
            self._toggle(ASYNCHRONY, time_s, index.ai_percent, changes)
        self.undecided = index.state != "ok" or (self.undecided and "high" in self.timers)

        efforts = index.cluster_efforts
        if cluster_on:
            # Efforts in time that could not be judged were not counted.
            limit = self._cluster_efforts * self._clear_fraction * min(index.usable_fraction, 1.0)
            is_due = self._held_s("few", not blind and efforts <= limit, time_s) >= self._delay_s
            if is_due or lost:
                self.timers.pop("few", None)
                self._toggle(EFFORT_CLUSTER, time_s, efforts, changes)
        elif efforts > self._cluster_efforts and not blind:
            self._toggle(EFFORT_CLUSTER, time_s, efforts, changes)

    def _is_sustained(self, index: "SlidingIndex", time_s: float) -> bool:
        """A cough, or being turned, lifts the index for a whole window. Its events lie together."""
        high = index.ai_percent >= self._ai_percent and index.events >= MIN_EVENTS
        high_s = self._held_s("high", high, time_s)
        stays_up = index.ai_percent >= self._ai_percent * self._clear_fraction
        raised_s = self._held_s("raised", high or (stays_up and "raised" in self.timers), time_s)
        if high_s < self._delay_s:
            return False
        if raised_s > self._window_s + self._burst_s:  # longer than any one burst can hold it up
            return True
        events, cycles = index.without_burst(self._burst_s)
        return events >= MIN_EVENTS and 100.0 * events >= self._ai_percent * cycles

    def _has_cleared(self, index: "SlidingIndex", time_s: float) -> bool:
        """Asynchrony waxes and wanes, and each lull would make one episode ring anew."""
        ai_percent, level = index.ai_percent, self._ai_percent * self._clear_fraction
        # An index that is not known neither ends the alarm nor starts the wait again.
        is_low = ai_percent < level or ("low" in self.timers and index.state != "ok")
        low_s = self._held_s("low", is_low, time_s)
        stopped_s = self._held_s("stopped", ai_percent == 0.0, time_s)
        is_due = low_s >= max(self._clear_delay_s, self._delay_s) or stopped_s >= self._delay_s
        return is_due and index.state == "ok"

    def _held_s(self, name: str, holds: bool, time_s: float) -> float:
        """For how long this has held without a break, or -1."""
        if holds:
            return time_s - self.timers.setdefault(name, time_s)
        if name in self.timers:
            del self.timers[name]
        return -1.0

    def _toggle(self, name: str, time_s: float, value: float, changes: "list[AlarmChange]") -> None:
        if name in self.active:
            self.active.remove(name)
            changes.append(AlarmChange(time_s, name, "end", value))
        else:
            self.active.add(name)
            self.starts[name] += 1
            changes.append(AlarmChange(time_s, name, "start", value))
