"""The one way from samples to breaths, events, index and alarms.

Everything here runs on the core's count of ticks, never on where a chunk ends, so the way the
input is cut changes no result.
"""

from ventsync.portable.alarm.conditions import Conditions
from ventsync.portable.alarm.index import FRESH_S, SlidingIndex
from ventsync.portable.alarm.plausibility import Plausibility
from ventsync.portable.core.fields import CLOSED_TICK, CUT, START_TICK, TICKS
from ventsync.portable.core.units import RATE_HZ
from ventsync.portable.detect.alien import Alien
from ventsync.portable.detect.breath import new_breath
from ventsync.portable.detect.chen import Chen
from ventsync.portable.detect.elastance import Elastance
from ventsync.portable.detect.mode import Mode
from ventsync.portable.detect.scope import Scope
from ventsync.portable.detect.tally import Tally
from ventsync.portable.detect.ventilateview import VentilateView
from ventsync.portable.detect.ventsync import Ventsync
from ventsync.portable.errors import InputError
from ventsync.portable.results import METHODS, Update
from ventsync.portable.settings import resolve
from ventsync.portable.stream import MAX_RATE_HZ, MIN_RATE_HZ, Gap, Samples

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterable, Sequence
    from typing import Any

    from ventsync.portable.core.stream import Core, Found
    from ventsync.portable.core.units import Row
    from ventsync.portable.results import Breath, Event, IndexPoint
    from ventsync.portable.settings import Settings
    from ventsync.portable.stream import Item

MAX_GAP_S = 1e9


class Pipeline:
    """`core_class` is an engine's Core; without one the Python twin runs.

    Besides `methods`, the alarm's method always runs. So does `ventsync`, which says of each
    breath whether it is usable.
    """

    def __init__(
        self,
        settings: "Settings | None" = None,
        core_class: "Any" = None,
        keep_index: bool = False,
        keep_effort: bool = False,
        methods: "Sequence[str]" = METHODS,
    ) -> None:
        if core_class is None:
            from ventsync.portable.core.stream import Core as core_class
        self.settings = settings = resolve(settings)
        needed = ("ventsync", settings["alarm.method"])
        self.methods = methods = [name for name in METHODS if name in methods or name in needed]
        self._core: Core = core_class(settings, keep_effort, methods)
        self.weights = self._core.weights
        self._keep_index = keep_index
        self._alien = Alien(settings) if "alien" in methods else None
        self._chen = Chen(settings) if "chen" in methods else None
        self._elastance = Elastance(settings) if "elastance" in methods else None
        self._ventilateview = VentilateView(settings) if "ventilateview" in methods else None
        self._mode, self._scope, self._marked = Mode(), Scope(), False
        self._ventsync = Ventsync(settings, self._scope)
        # The latest breath waits for the next, in which a cough often shows more clearly.
        self._held: tuple[Breath, Found, list[Event]] | None = None
        self._tally = Tally(methods)
        self._plausibility = Plausibility()
        self._window = SlidingIndex(settings)
        self._conditions = Conditions(settings)
        self.active = self._conditions.active
        # The present run of samples: unbroken, and at one rate.
        self._origin_s = self._rate_hz = 0.0
        self._samples = 0
        self._next_second = 1
        self._steady_until_s = 0.0
        self._breaths = self._gaps = 0
        self._gap_s = 0.0

    @property
    def engine(self) -> str:
        return self._core.name

    @property
    def time_s(self) -> float:
        """Signal time at the end of what was fed."""
        return self._origin_s + (self._samples / self._rate_hz if self._samples else 0.0)

    @property
    def index(self) -> "IndexPoint":
        return self._window.point(self.time_s)

    @property
    def fault(self) -> str:
        """What is wrong with the signals, in words, or nothing."""
        return self._plausibility.cause

    def is_fresh(self, silent_s: float) -> bool:
        """Whether a breath was judged lately, `silent_s` after the last samples were fed."""
        return self.time_s + silent_s - self._window.judged_s <= FRESH_S

    def is_watching(self, silent_s: float) -> bool:
        """Whether no alarm means calm."""
        return self.is_fresh(silent_s) and not self._conditions.undecided

    def feed(self, item: "Item") -> Update:
        update = Update()
        if isinstance(item, Samples):
            self._take_samples(item, update)
        elif isinstance(item, Gap):
            self._take_gap(item, update)
        else:
            self._mode.hear(item.name, item.value)
            update.vent_settings.append((self.time_s, item.name, item.value))
        return update

    def finish(self) -> Update:
        """Give out whatever is still held. Feeding may go on, as after a gap of no length."""
        update = Update()
        self._end_run(update)
        return update

    def summary(self) -> "dict[str, Any]":
        methods = self._tally.methods()
        if self._elastance:
            methods["elastance"]["negative_breaths"] = self._elastance.negative_breaths
        return {
            "engine": self.engine,
            "weights": self.weights,
            "sample_rate_hz": self._rate_hz or None,
            "duration_s": round(self.time_s, 3),
            "usable_s": self._tally.usable_ticks / RATE_HZ,
            "breaths": self._breaths,
            "gaps": self._gaps,
            "gap_s": round(self._gap_s, 3),
            "alarm_method": self.settings["alarm.method"],
            "alarms": dict(self._conditions.starts),
            "unjudged": dict(self._scope.counts),
            "signal_faults": list(self._plausibility.causes),
            "methods": methods,
        }

    def _take_samples(self, item: Samples, update: Update) -> None:
        if len(item.flow_lpm) != len(item.pressure_cmh2o):
            raise InputError("flow and pressure differ in length")
        if item.rate_hz != self._rate_hz:
            if not MIN_RATE_HZ <= item.rate_hz <= MAX_RATE_HZ:
                raise InputError(f"the sample rate must be 25 to 1000 Hz, not {item.rate_hz:g}")
            self._end_run(update)
            self._rate_hz = float(item.rate_hz)
            self._core.restart(item.rate_hz)
        self._marked = item.marks is not None
        for block in self._core.probe(item.flow_lpm, item.pressure_cmh2o):
            self._plausibility.add(block, self._origin_s, item.rate_hz)
        self._steady_until_s = min(self._steady_until_s, self._plausibility.steady_until_s())
        marks = item.marks if self.settings["breaths.use_marks"] else None
        self._take_rows(self._core.feed(item.flow_lpm, item.pressure_cmh2o, marks), update)
        self._samples += len(item.flow_lpm)
        self._pass_seconds(self._origin_s + self._core.ticks / RATE_HZ, update)

    def _take_gap(self, gap: Gap, update: Update) -> None:
        if not 0.0 <= gap.duration_s <= MAX_GAP_S:
            raise InputError(f"a gap cannot last {gap.duration_s:g} s")
        self._end_run(update)
        start_s = self._origin_s
        update.gaps.append((start_s, gap.duration_s, gap.reason))
        self._gaps += 1
        self._gap_s += gap.duration_s
        self._origin_s += gap.duration_s
        self._plausibility.note_gap(gap.duration_s)
        # Once the window has emptied and the alarms have ended, further seconds say nothing new.
        settled_s = start_s + self.settings["alarm.window_s"] + FRESH_S + 3
        self._pass_seconds(min(self._origin_s, settled_s), update)
        self._next_second = max(self._next_second, int(self._origin_s) + 1)

    def _end_run(self, update: Update) -> None:
        self._take_rows(self._core.flush(), update)
        self._give_out(None, self._origin_s + self._core.ticks / RATE_HZ, update)
        self._origin_s = self.time_s
        self._samples = 0
        self._core.restart(self._rate_hz or RATE_HZ)
        if self._ventilateview:
            self._ventilateview.restart()

    def _take_rows(self, rows: "Iterable[Found]", update: Update) -> None:
        origin_s = self._origin_s
        for found in rows:
            row, findings, _ = found
            now_s = origin_s + row[CLOSED_TICK] / RATE_HZ
            self._pass_seconds(now_s, update)
            self._breaths += 1
            breath = new_breath(self._breaths, origin_s, row, self._mode.of(row))
            events: list[Event] = []
            if breath.usable:
                self._tally.judged_breaths += 1
                if self._alien:
                    self._alien.judge(breath, row, events)
                if self._chen:
                    self._chen.judge(breath, row, events)
                if self._elastance:
                    self._elastance.judge(breath, row, events)
                if self._ventilateview:
                    self._ventilateview.judge(breath, row, findings, events)
                breath.unjudged = self._scope.reason(row, self._marked or self._mode.is_told)
                breath.usable = not breath.unjudged
            if not self._plausibility.accepts(breath, row, now_s):
                breath.usable, breath.unjudged = False, breath.unjudged or "implausible"
            self._steady_until_s = 0.0
            self._give_out(row if breath.usable else None, now_s, update)
            self._held = (breath, found, events)
            if row[CUT]:
                self._give_out(None, now_s, update)

    def _give_out(self, following: "Row | None", now_s: float, update: Update) -> None:
        if self._held is None:
            return
        breath, (row, findings, effort), events = self._held
        self._held = None
        if following is not None and following[START_TICK] != row[START_TICK] + row[TICKS]:
            following = None
        self._ventsync.judge(breath, row, findings, following, events)
        update.breaths.append(breath)
        if effort is not None and not breath.missing_s:
            update.effort.append((breath.start_s, effort))
        if events:
            update.events.extend(events)
            self._tally.add(events, breath.usable)
        if breath.usable:
            self._tally.usable_breaths += 1
            self._tally.usable_ticks += int(row[TICKS])
            self._window.add(breath, events, now_s)
            self._evaluate(now_s, update)

    def _pass_seconds(self, time_s: float, update: Update) -> None:
        second = self._next_second
        while second <= time_s:
            if second >= self._steady_until_s:
                self._evaluate(float(second), update)
            if self._keep_index:
                update.index.append(self._window.point(float(second)))
            second += 1
        self._next_second = second

    def _evaluate(self, time_s: float, update: Update) -> None:
        signals, window = self._plausibility, self._window
        signals.move_to(time_s)
        window.move_to(time_s, bool(signals.condition))
        self._conditions.update(window, time_s, update.alarms, signals.condition)
        # Most seconds change nothing. The margin is for rounding.
        self._steady_until_s = 0.0
        if not self._conditions.timers:
            until_s = min(window.steady_until_s(time_s), signals.steady_until_s())
            self._steady_until_s = until_s - 0.001
