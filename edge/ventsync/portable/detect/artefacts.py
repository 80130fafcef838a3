"""Finds the breaths that method `ventsync` must not judge: cough, suction, holds and leaks."""

from ventsync.portable.core import fields
from ventsync.portable.core.units import DEFLECTION, RATE_HZ
from ventsync.portable.results import ARTEFACT, Event

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence

    from ventsync.portable.core.units import Finding, Row
    from ventsync.portable.results import Breath
    from ventsync.portable.settings import Settings

LEAK_GAIN = 0.25  # a stacked pair passes unharmed; a lasting leak shows within a few breaths
HOLD_TICKS = 45  # no ordinary pause is this long
BLAST_LPM = 15.0
UNSETTLED_BREATHS = 3  # after a cough, the trigger may rattle for this long


def _onset_tick(row: "Row", findings: "Sequence[Finding]", goes_on: bool) -> float:
    """The best sign of where in its first breath an artefact began."""
    if row[fields.TI_TICKS] - row[fields.FLOW_TICKS] > HOLD_TICKS:
        return row[fields.FLOW_TICKS]
    for kind, tick, fall_lpm, _ in findings:
        if kind == DEFLECTION and fall_lpm > BLAST_LPM:
            return tick
    return row[fields.TICKS] - 1 if goes_on else row[fields.TI_TICKS]


class Artefacts:
    def __init__(self, settings: "Settings") -> None:
        self._probability: float = settings["ventsync.artefact_probability"]
        self._min_exhaled: float = settings["ventsync.min_exhaled_fraction"]
        self._in_ml = self._out_ml = 0.0
        self._last_breath = -1  # the latest that was an artefact
        self._unsettled_until = 0

    def looks_disturbed(self, row: "Row | None") -> bool:
        return row is not None and row[fields.P_ARTEFACT] >= self._probability

    def is_near(self, b: "Breath", following: "Row | None") -> bool:
        """Whether this breath, the next or one just before looked like an artefact."""
        return b.breath <= self._unsettled_until or self.looks_disturbed(following)

    def judge(
        self,
        b: "Breath",
        row: "Row",
        findings: "Sequence[Finding]",
        following: "Row | None",
        excused: bool,
        events: "list[Event]",
    ) -> bool:
        """Whether the breath is an artefact. A run of them gets one event, at its start.

        A breath whose odd shape has another explanation is `excused` from the network's verdict.
        """
        if self.looks_disturbed(row):
            self._unsettled_until = b.breath + UNSETTLED_BREATHS
        self._in_ml += LEAK_GAIN * (b.tvi_ml - self._in_ml)
        self._out_ml += LEAK_GAIN * (b.tve_ml - self._out_ml)
        next_out_ml = following[fields.TVE_ML] if following else 0.0
        next_in_ml = following[fields.TVI_ML] if following else 0.0
        exhaled = max(
            self._out_ml / max(self._in_ml, 1.0),
            (b.tve_ml + next_out_ml) / max(b.tvi_ml + next_in_ml, 1.0),
        )
        if self.looks_disturbed(row) and not excused:
            rule, value, limit = "probability", row[fields.P_ARTEFACT], self._probability
        elif exhaled < self._min_exhaled:
            rule, value, limit = "exhaled_fraction", exhaled, self._min_exhaled
        else:
            return False
        if b.breath != self._last_breath + 1:
            onset_s = _onset_tick(row, findings, self.looks_disturbed(following)) / RATE_HZ
            event = Event(b.start_s + onset_s, b.breath, "ventsync", ARTEFACT, rule, value, limit)
            event.counted = False
            events.append(event)
        self._last_breath = b.breath
        b.usable, b.unjudged = False, ARTEFACT
        return True
