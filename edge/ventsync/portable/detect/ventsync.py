"""Method `ventsync`: turns the network's reading of each breath into typed events.

The network has seen only simulated patients, so whatever rings the alarm must also pass checks
that follow from the event's definition.
"""

from ventsync.portable import results
from ventsync.portable.core import fields
from ventsync.portable.core.units import EFFORT, NAN, RATE_HZ
from ventsync.portable.detect.artefacts import Artefacts
from ventsync.portable.detect.rhythm import Rhythm
from ventsync.portable.detect.stacking import MAX_TE_S, is_stacked
from ventsync.portable.detect.threshold import Threshold
from ventsync.portable.results import Event

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence

    from ventsync.portable.core.units import Finding
    from ventsync.portable.results import Breath
    from ventsync.portable.settings import Settings

    Row = tuple[float, ...]

NAME = "ventsync"
RULE = "probability"
SAME_EFFORT_S = 0.75  # bumps closer than this are one effort
MAX_DOUBLE_TE_S = 1.2  # no effort outlasts a breath by more
MIN_COUNTED_ML = 50.0  # with a smaller breath in the pair, the trigger only stuttered
MIN_COUNTED_CMH2O = 3.5  # on CPAP a second trigger forces no gas in
FAINT_CMH2O, FAINT_PROBABILITY = 2.0, 0.7  # real expirations have more ripples than simulated ones
SURELY_NOT = 0.1  # with both kinds of trigger less likely than this, the timer started the breath


class Ventsync:
    def __init__(self, settings: "Settings") -> None:
        sure: float = settings["ventsync.sure_probability"]
        self._ineffective = Threshold(settings["ventsync.ineffective_probability"], sure)
        self._double: float = settings["ventsync.double_probability"]
        self._reverse = Threshold(settings["ventsync.reverse_probability"], sure)
        self._auto: float = settings["ventsync.auto_probability"]
        self._timing: float = settings["ventsync.timing_probability"]
        self._count_auto: bool = settings["ventsync.count_auto_triggers"]
        self._artefacts = Artefacts(settings)
        self._rhythm = Rhythm()
        self._last: Breath | None = None  # the usable breath just before
        self._stacked = False  # whether the next breath is stacked on that one

    def judge(
        self,
        b: "Breath",
        row: "Row",
        findings: "Sequence[Finding]",
        following: "Row | None",
        events: "list[Event]",
    ) -> None:
        """`following` is the breath straight after, if any. Clears `b.usable` in an artefact."""
        last, self._last = self._last, None
        # A double trigger can look like a cough. Only a pair among quiet breaths is excused,
        # because in a bout of coughing many are stacked.
        stacked = self._stacked and not self._artefacts.looks_disturbed(following)
        self._stacked = opens_pair = False
        if following is not None:
            self._stacked = is_stacked(row, following)
            opens_pair = self._stacked or following[fields.P_DOUBLE] >= self._double
        excused = last is not None and (stacked or opens_pair)
        if not b.usable or self._artefacts.judge(b, row, findings, following, excused, events):
            return
        if following is not None:
            self._last = b
        if last:
            self._rhythm.add(round((b.start_s - last.start_s) * RATE_HZ))
        by_patient = row[fields.P_PATIENT] >= 0.5
        b.trigger = "patient" if by_patient else "machine"
        b.effort_cmh2o = row[fields.EFFORT_CMH2O]

        # A breath has one cause, so it is at most one of these three.
        if last and (stacked or (row[fields.P_DOUBLE] >= self._double and _is_pair(last, b))):
            events.append(self._double_trigger(last, b, row[fields.P_DOUBLE]))
        elif last and row[fields.P_REVERSE] >= self._reverse.at(b.breath) and self._is_reverse(row):
            # Just before the effort's peak, which is surely inside it.
            at_s = min(max(b.ti_s - row[fields.OVERRUN_S] - 0.1, 0.1), b.ti_s + b.te_s)
            kind, chance = results.REVERSE_TRIGGER, row[fields.P_REVERSE]
            limit = self._reverse.at(b.breath)
            events.append(_event(b, at_s, kind, chance, limit, b.effort_cmh2o, "cmH2O", True))
            self._reverse.note(b.breath, chance)
        elif row[fields.P_AUTO] >= self._auto and last and not self._rhythm.timer_was_due():
            kind, chance = results.AUTO_TRIGGER, row[fields.P_AUTO]
            events.append(_event(b, 0.0, kind, chance, self._auto, NAN, "", self._count_auto))
        else:
            self._judge_timing(b, row, events)
        if row[fields.P_STARVATION] >= self._timing:
            kind, chance = results.FLOW_STARVATION, row[fields.P_STARVATION]
            events.append(_event(b, 0.0, kind, chance, self._timing, b.effort_cmh2o, "cmH2O"))
        if findings:
            self._judge_efforts(b, findings, events)

    def _is_reverse(self, row: "Row") -> bool:
        """In pressure support, a weak effort that grows after the trigger looks much the same."""
        if row[fields.P_PATIENT] < SURELY_NOT and row[fields.P_AUTO] < SURELY_NOT:
            return True
        return self._rhythm.timer_was_due() or self._rhythm.recurs_often()

    def _double_trigger(self, first: "Breath", b: "Breath", chance: float) -> Event:
        stacked_ml = max(first.tvi_ml - first.tve_ml, 0.0) + b.tvi_ml
        supported = b.pip_cmh2o - b.peep_cmh2o >= MIN_COUNTED_CMH2O
        counted = supported and min(first.tvi_ml, b.tvi_ml) >= MIN_COUNTED_ML
        kind = results.DOUBLE_TRIGGER
        event = _event(b, 0.0, kind, chance, self._double, stacked_ml, "mL", counted)
        if chance < self._double:
            event.rule, event.value, event.threshold = "te_s", first.te_s, MAX_TE_S
        return event

    def _judge_timing(self, b: "Breath", row: "Row", events: "list[Event]") -> None:
        limit = self._timing
        if row[fields.P_DELAYED] >= limit:
            kind, chance = results.DELAYED_TRIGGER, row[fields.P_DELAYED]
            events.append(_event(b, 0.0, kind, chance, limit, max(row[fields.LEAD_S], 0.25), "s"))
        overrun_s = row[fields.OVERRUN_S]
        if row[fields.P_LATE] >= limit:
            kind, chance = results.LATE_CYCLING, row[fields.P_LATE]
            events.append(_event(b, b.ti_s, kind, chance, limit, max(overrun_s, 0.3), "s"))
        elif row[fields.P_EARLY] >= limit:
            kind, chance = results.EARLY_CYCLING, row[fields.P_EARLY]
            events.append(_event(b, b.ti_s, kind, chance, limit, max(-overrun_s, 0.1), "s"))

    def _judge_efforts(
        self, b: "Breath", findings: "Sequence[Finding]", events: "list[Event]"
    ) -> None:
        kept: Event | None = None
        for kind, tick, chance, size in findings:
            if kind != EFFORT:
                continue
            name, limit = results.INEFFECTIVE_EFFORT, self._ineffective.at(b.breath)
            if size < FAINT_CMH2O:
                limit = max(limit, FAINT_PROBABILITY)
            if chance < limit:
                continue
            self._ineffective.note(b.breath, chance)
            event = _event(b, tick / RATE_HZ, name, chance, limit, size, "cmH2O", True)
            if kept is None or event.time_s - kept.time_s >= SAME_EFFORT_S:
                events.append(event)
                kept = event
            elif chance > kept.value:
                events[-1] = kept = event


def _is_pair(first: "Breath", second: "Breath") -> bool:
    """Close enough for one effort, and no rattle of the trigger in secretions."""
    return first.te_s <= MAX_DOUBLE_TE_S and first.tvi_ml >= MIN_COUNTED_ML


def _event(
    b: "Breath",
    after_s: float,
    kind: str,
    chance: float,
    limit: float,
    size: float,
    unit: str,
    counted: bool = False,
) -> Event:
    return Event(
        b.start_s + after_s, b.breath, NAME, kind, RULE, chance, limit, size, unit, counted
    )
