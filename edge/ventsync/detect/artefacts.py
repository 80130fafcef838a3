"""Finds the breaths that method `ventsync` must not judge: cough, suction, holds and leaks."""

from ventsync.core import fields
from ventsync.results import ARTEFACT, Event

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ventsync.results import Breath
    from ventsync.settings import Settings

    Row = tuple[float, ...]

LEAK_GAIN = 0.25  # a stacked pair passes unharmed; a lasting leak shows within a few breaths


class Artefacts:
    def __init__(self, settings: "Settings") -> None:
        self._probability: float = settings["ventsync.artefact_probability"]
        self._min_exhaled: float = settings["ventsync.min_exhaled_fraction"]
        self._in_ml = self._out_ml = 0.0
        self._last_breath = -1  # the latest that was an artefact

    def looks_disturbed(self, row: "Row | None") -> bool:
        return row is not None and row[fields.P_ARTEFACT] >= self._probability

    def judge(
        self, b: "Breath", row: "Row", following: "Row | None", excused: bool, events: "list[Event]"
    ) -> bool:
        """Whether the breath is an artefact. A run of them gets one event, at its start.

        A breath whose odd shape has another explanation is `excused` from the network's verdict.
        """
        self._in_ml += LEAK_GAIN * (b.tvi_ml - self._in_ml)
        self._out_ml += LEAK_GAIN * (b.tve_ml - self._out_ml)
        next_out_ml = following[fields.TVE_ML] if following else 0.0
        next_in_ml = following[fields.TVI_ML] if following else 0.0
        exhaled = max(
            self._out_ml / max(self._in_ml, 1.0),
            (b.tve_ml + next_out_ml) / max(b.tvi_ml + next_in_ml, 1.0),
        )
        if row[fields.P_ARTEFACT] >= self._probability and not excused:
            rule, value, limit = "probability", row[fields.P_ARTEFACT], self._probability
        elif exhaled < self._min_exhaled:
            rule, value, limit = "exhaled_fraction", exhaled, self._min_exhaled
        else:
            return False
        if b.breath != self._last_breath + 1:
            event = Event(b.start_s, b.breath, "ventsync", ARTEFACT, rule, value, limit)
            event.counted = False
            events.append(event)
        self._last_breath = b.breath
        b.usable = False
        return True
