"""The conditions that follow from the index: asynchrony, effort_cluster and cannot_judge."""

from ventsync.portable.results import AlarmChange

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ventsync.portable.alarm.index import SlidingIndex
    from ventsync.portable.settings import Settings

ASYNCHRONY = "asynchrony"
EFFORT_CLUSTER = "effort_cluster"
CANNOT_JUDGE = "cannot_judge"

MIN_EVENTS = 3  # in a window of few breaths, one or two events would already be 10%


class Conditions:
    def __init__(self, settings: "Settings") -> None:
        self._ai_percent: float = settings["alarm.ai_percent"]
        self._clear_fraction: float = settings["alarm.clear_fraction"]
        self._delay_s: int = settings["alarm.delay_s"]
        self._cluster_efforts: int = settings["alarm.cluster_efforts"]
        self.due_s: float | None = None  # when asynchrony starts or ends, if nothing changes
        self.active: set[str] = set()
        self.starts = {ASYNCHRONY: 0, EFFORT_CLUSTER: 0, CANNOT_JUDGE: 0}

    def update(self, index: "SlidingIndex", time_s: float, changes: "list[AlarmChange]") -> None:
        active = self.active
        blind = index.state == "cannot_judge"
        if blind != (CANNOT_JUDGE in active):
            self._toggle(CANNOT_JUDGE, time_s, index.usable_fraction, changes)

        on = ASYNCHRONY in active
        if on:
            high = index.ai_percent >= self._ai_percent * self._clear_fraction
        else:
            high = index.ai_percent >= self._ai_percent and index.events >= MIN_EVENTS
        if high == on:
            self.due_s = None
        else:
            if self.due_s is None:
                self.due_s = time_s + self._delay_s
            if time_s >= self.due_s:
                self.due_s = None
                self._toggle(ASYNCHRONY, time_s, index.ai_percent, changes)

        on = EFFORT_CLUSTER in active
        limit = self._cluster_efforts * self._clear_fraction if on else self._cluster_efforts
        if (index.cluster_efforts > limit) != on:
            self._toggle(EFFORT_CLUSTER, time_s, index.cluster_efforts, changes)

    def _toggle(self, name: str, time_s: float, value: float, changes: "list[AlarmChange]") -> None:
        if name in self.active:
            self.active.remove(name)
            changes.append(AlarmChange(time_s, name, "end", value))
        else:
            self.active.add(name)
            self.starts[name] += 1
            changes.append(AlarmChange(time_s, name, "start", value))
