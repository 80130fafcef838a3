"""Remote-VentilateView: little or no expiration is a double trigger, a bump a missed effort."""

from array import array

from ventsync.portable.core.fields import CUT, START_TICK, TI_TICKS, TICKS
from ventsync.portable.core.units import DEFLECTION, RATE_HZ
from ventsync.portable.results import DOUBLE_TRIGGER, INEFFECTIVE_EFFORT, Event

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence

    from ventsync.portable.core.units import Finding, Row
    from ventsync.portable.results import Breath
    from ventsync.portable.settings import Settings

NAME = "ventilateview"


class VentilateView:
    def __init__(self, settings: "Settings") -> None:
        self._te_fraction: float = settings["ventilateview.te_fraction"]
        self._min_exhaled: float = settings["ventilateview.min_exhaled_fraction"]
        self._deflection_lpm: float = settings["ventilateview.deflection_lpm"]
        self._ti_ticks = array("H", [0] * settings["ventilateview.mean_ti_breaths"])
        self._ti_sum = self._count = 0
        self._last: Breath | None = None
        self._last_end_tick = 0.0

    def restart(self) -> None:
        """After a gap, the next breath follows none."""
        self._last = None

    def judge(
        self,
        b: "Breath",
        row: "Row",
        findings: "Sequence[Finding]",
        events: "list[Event]",
    ) -> None:
        ring, ti = self._ti_ticks, int(row[TI_TICKS])
        slot = self._count % len(ring)
        self._ti_sum += ti - ring[slot]
        ring[slot] = ti
        self._count += 1

        last = self._last
        if last is not None and row[START_TICK] == self._last_end_tick:
            limit_s = self._te_fraction * self._ti_sum / (min(self._count, len(ring)) * RATE_HZ)
            exhaled = max(last.tve_ml, 0.0) / last.tvi_ml if last.tvi_ml > 0.0 else 1.0
            evidence = None
            if last.te_s < limit_s - 1e-6:
                evidence = ("te_s", last.te_s, limit_s)
            elif exhaled < self._min_exhaled:  # "no expiratory waveform between two ventilations"
                evidence = ("exhaled_fraction", exhaled, self._min_exhaled)
            if evidence:
                event = Event(b.start_s, b.breath, NAME, DOUBLE_TRIGGER, *evidence)
                event.size, event.size_unit = last.tvi_ml - last.tve_ml + b.tvi_ml, "mL"
                events.append(event)
        self._last = None if row[CUT] else b
        self._last_end_tick = row[START_TICK] + row[TICKS]

        for kind, tick, fall_lpm, _ in findings:
            if kind == DEFLECTION:
                time_s, limit = b.start_s + tick / RATE_HZ, self._deflection_lpm
                events.append(
                    Event(time_s, b.breath, NAME, INEFFECTIVE_EFFORT, "fdef_lpm", fall_lpm, limit)
                )
