"""Counts over a whole recording, and each method's asynchrony index from them."""

from ventsync.portable.detect.alien import PHASES, phase_of
from ventsync.portable.results import INEFFECTIVE_EFFORT, METHOD_TYPES, TIMING_TYPES

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence
    from typing import Any

    from ventsync.portable.results import Event


def _percent(part: int, whole: int) -> "float | None":
    return round(100.0 * part / whole, 2) if whole else None


class Tally:
    def __init__(self, methods: "Sequence[str]") -> None:
        self.judged_breaths = 0  # whole ones, which the published methods judge
        self.usable_breaths = 0  # those that are no artefact either
        self.usable_ticks = 0
        self._counts = {method: {kind: 0 for kind in METHOD_TYPES[method]} for method in methods}
        self._uncounted = {method: 0 for method in methods}
        self._mistimed_breaths = self._last_mistimed = 0
        self._alien_phases = {phase: 0 for phase in PHASES}
        # An alarm by ventilateview sees only its events in usable breaths.
        self._usable_events = {kind: 0 for kind in METHOD_TYPES["ventilateview"]}

    def add(self, events: "list[Event]", usable: bool) -> None:
        """The events of one breath."""
        for event in events:
            if event.method == "alien":
                self._alien_phases[phase_of(event)] += 1
                if not event.counted:  # the second phase of one asynchronous breath
                    continue
            elif usable and event.method == "ventilateview":
                self._usable_events[event.type] += 1
            self._counts[event.method][event.type] += 1
            if not event.counted:
                self._uncounted[event.method] += 1
                if event.type in TIMING_TYPES and event.breath != self._last_mistimed:
                    self._last_mistimed = event.breath
                    self._mistimed_breaths += 1

    def methods(self) -> "dict[str, dict[str, Any]]":
        result: dict[str, dict[str, Any]] = {}
        for method, counts in self._counts.items():
            breaths = self.usable_breaths if method == "ventsync" else self.judged_breaths
            counted = sum(counts.values()) - self._uncounted[method]
            result[method] = {
                "events": dict(counts),
                "counted_events": counted,
                "breaths": breaths,
                "ai_percent": _percent(counted, breaths + counts.get(INEFFECTIVE_EFFORT, 0)),
            }
        result["ventsync"]["timing_percent"] = _percent(self._mistimed_breaths, self.usable_breaths)
        if "alien" in result:
            result["alien"]["phases"] = dict(self._alien_phases)
        if "ventilateview" in result:
            usable = self._usable_events
            cycles = self.usable_breaths + usable[INEFFECTIVE_EFFORT]
            result["ventilateview"]["usable_ai_percent"] = _percent(sum(usable.values()), cycles)
        return result
