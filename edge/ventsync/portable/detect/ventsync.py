"""Method `ventsync`: turns the network's reading of each breath into typed events.

The network has seen only simulated patients, so whatever rings the alarm must also pass checks
that follow from the event's definition.
"""

from ventsync.portable import results
from ventsync.portable.core import fields
from ventsync.portable.core.units import EFFORT, NAN, RATE_HZ
from ventsync.portable.detect.artefacts import Artefacts
from ventsync.portable.detect.breath import withdraw_estimates
from ventsync.portable.detect.mode import TIMED, VOLUME
from ventsync.portable.detect.rhythm import Rhythm
from ventsync.portable.detect.stacking import MAX_TE_S, is_hiccup, is_stacked
from ventsync.portable.detect.threshold import Threshold
from ventsync.portable.detect.timing import mistimings
from ventsync.portable.results import Event

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence

    from ventsync.portable.core.units import Finding, Row
    from ventsync.portable.detect.scope import Scope
    from ventsync.portable.results import Breath
    from ventsync.portable.settings import Settings

NAME = "ventsync"
RULE = "probability"
SAME_EFFORT_S = 0.75  # bumps closer than this are one effort
MAX_DOUBLE_TE_S = 1.2  # no effort outlasts a breath by more
MIN_COUNTED_SHARE = 0.12  # of the usual breath: with less in the pair, the trigger only stuttered
MIN_BREATH_SHARE = 0.05
CLEAR_EXCESS_CMH2O = 3.0  # over the patient's quietest breath, which no error of the model explains
MAX_AUTO_CMH2O = 3.0  # a breath with more effort than this was the patient's
MIN_COUNTED_CMH2O = 3.5  # on CPAP a second trigger forces no gas in
FAINT_CMH2O, FAINT_PROBABILITY = 2.0, 0.7  # real expirations have more ripples than simulated ones
SURELY_NOT = 0.1  # a probability below this rules a thing out


class Ventsync:
    def __init__(self, settings: "Settings", scope: "Scope") -> None:
        self._scope = scope
        sure: float = settings["ventsync.sure_probability"]
        self._ineffective = Threshold(settings["ventsync.ineffective_probability"], sure)
        self._double: float = settings["ventsync.double_probability"]
        self._reverse = Threshold(settings["ventsync.reverse_probability"], sure)
        self._auto: float = settings["ventsync.auto_probability"]
        self._timing: float = settings["ventsync.timing_probability"]
        self._count_auto: bool = settings["ventsync.count_auto_triggers"]
        self._artefacts = Artefacts(settings)
        self._rhythm = Rhythm()
        self._last: Row | None = None  # the usable breath just before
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
            opens_pair = self._stacked or self._is_pair(row, following)
        excused = last is not None and (stacked or opens_pair)
        if not b.usable or self._artefacts.judge(b, row, findings, following, excused, events):
            b.mode = ""
            withdraw_estimates(b)
            return
        if following is not None:
            self._last = row
        if last:
            self._rhythm.add(int(last[fields.TICKS]))
        b.effort_cmh2o = max(row[fields.EFFORT_CMH2O], 0.0)
        # Without a timer, a breath is the patient's unless it is shown to be an auto trigger.
        b.trigger = "patient" if row[fields.P_PATIENT] >= 0.5 or b.mode not in TIMED else "machine"

        # A breath has one cause, so it is at most one of these three.
        if last and (stacked or self._is_pair(last, row)):
            events.append(self._double_trigger(last, row, following, b))
        elif last and self._is_reverse(b, row, opens_pair):
            # One effort counts once: if it stacks the next breath, as that double trigger.
            stacks = opens_pair and following is not None and self._pair_counts(row, following, b)
            # A faint one may as well be a hand on the patient's belly.
            counted = not stacks and b.effort_cmh2o >= FAINT_CMH2O
            events.append(self._reverse_trigger(b, row, opens_pair, counted))
            b.trigger = "machine"
        elif row[fields.VIEW_TVI_ML] < MIN_BREATH_SHARE * self._scope.usual_ml:
            b.trigger = ""  # the valve opened and shut again, and the patient got nothing
        elif last and self._is_auto(b, row):
            kind, chance = results.AUTO_TRIGGER, row[fields.P_AUTO]
            events.append(_event(b, 0.0, kind, chance, self._auto, NAN, "", self._count_auto))
            b.trigger = "machine"
        else:
            for at_s, kind, chance, size_s in mistimings(row, b.mode, b.ti_s, self._timing):
                events.append(_event(b, at_s, kind, chance, self._timing, size_s, "s"))
        if row[fields.P_STARVATION] >= self._timing and b.mode == VOLUME:
            kind, chance = results.FLOW_STARVATION, row[fields.P_STARVATION]
            events.append(_event(b, 0.0, kind, chance, self._timing, b.effort_cmh2o, "cmH2O"))
        if findings:
            self._judge_efforts(b, findings, events)

    def _is_pair(self, first: "Row", second: "Row") -> bool:
        """Close enough for one effort, and no rattle of the trigger in secretions."""
        return (
            second[fields.P_DOUBLE] >= self._double
            and _te_s(first) <= MAX_DOUBLE_TE_S
            and first[fields.VIEW_TVI_ML] >= MIN_COUNTED_SHARE * self._scope.usual_ml
        )

    def _pair_counts(self, first: "Row", second: "Row", b: "Breath") -> bool:
        """Only if it forced gas in. A hiccup is a new effort, so it counts only if it stacks."""
        if is_hiccup(first, second) and not is_stacked(first, second):
            return False
        smaller_ml = min(first[fields.VIEW_TVI_ML], second[fields.VIEW_TVI_ML])
        support_cmh2o = max(first[fields.SUPPORT_CMH2O], second[fields.SUPPORT_CMH2O])
        supported = b.mode in TIMED or support_cmh2o >= MIN_COUNTED_CMH2O
        return supported and smaller_ml >= MIN_COUNTED_SHARE * self._scope.usual_ml

    def _double_trigger(
        self, first: "Row", row: "Row", following: "Row | None", b: "Breath"
    ) -> Event:
        stacked_ml = max(first[fields.TVI_ML] - first[fields.TVE_ML], 0.0) + b.tvi_ml
        kind, chance = results.DOUBLE_TRIGGER, row[fields.P_DOUBLE]
        counted = self._pair_counts(first, row, b) and not self._artefacts.is_near(b, following)
        event = _event(b, 0.0, kind, chance, self._double, stacked_ml, "mL", counted)
        if chance < self._double:
            event.rule, event.value, event.threshold = "te_s", _te_s(first), MAX_TE_S
        return event

    def _reverse_limit(self, b: "Breath", row: "Row", opens_pair: bool) -> float:
        """Less is asked of the network where the breath itself shows an effort."""
        if opens_pair:  # the next breath proves the effort, and only its onset is in doubt
            return self._reverse.lowest / 2
        if row[fields.EXCESS_CMH2O] >= CLEAR_EXCESS_CMH2O:
            return self._reverse.lowest
        return self._reverse.at(b.breath)

    def _is_reverse(self, b: "Breath", row: "Row", opens_pair: bool) -> bool:
        """The machine must have begun the breath: a weak effort that grows looks much the same."""
        if b.mode not in TIMED or row[fields.P_REVERSE] < self._reverse_limit(b, row, opens_pair):
            return False
        if row[fields.P_PATIENT] < SURELY_NOT:
            return True
        return self._rhythm.timer_was_due() or self._rhythm.recurs_often()

    def _reverse_trigger(self, b: "Breath", row: "Row", opens_pair: bool, counted: bool) -> Event:
        # Just before the effort's peak, which is surely inside it.
        at_s = min(max(_ti_s(row) - row[fields.OVERRUN_S] - 0.1, 0.1), b.ti_s + b.te_s)
        at_s = b.ti_s if opens_pair else at_s
        chance, limit = row[fields.P_REVERSE], self._reverse_limit(b, row, opens_pair)
        self._reverse.note(b.breath, chance)
        kind = results.REVERSE_TRIGGER
        return _event(b, at_s, kind, chance, limit, b.effort_cmh2o, "cmH2O", counted)

    def _is_auto(self, b: "Breath", row: "Row") -> bool:
        """A leak can trigger as regularly as a timer, which matters only in a mode that has one."""
        if row[fields.P_AUTO] < self._auto or b.effort_cmh2o >= MAX_AUTO_CMH2O:
            return False
        has_no_timer = b.mode not in TIMED and row[fields.P_AUTO] >= 1.0 - SURELY_NOT
        return has_no_timer or not self._rhythm.timer_was_due()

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


def _ti_s(row: "Row") -> float:
    return row[fields.VIEW_TI_TICKS] / RATE_HZ


def _te_s(row: "Row") -> float:
    return (row[fields.TICKS] - row[fields.VIEW_TI_TICKS]) / RATE_HZ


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
