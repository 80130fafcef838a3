"""Gathers what a report shows: from the pipeline, a bedside log or the ward's store."""

import hashlib
import math
from collections.abc import Collection, Iterable, Mapping
from datetime import datetime
from typing import Any

from numpy.typing import ArrayLike

from ventsync.portable.errors import InputError
from ventsync.portable.results import EVENT_TYPES, METHODS, NAN, Update
from ventsync.portable.settings import ANALYSIS, resolve
from ventsync.report.columns import Row, Table, number, text, with_column
from ventsync.report.excerpt import by_interest
from ventsync.report.findings import Findings, Gap, pair_alarms, whole_breaths
from ventsync.report.stops import Stop
from ventsync.report.track import Track

MAX_PERIOD_S = 366 * 86400.0
# Past this, the dullest waveforms go at once: no page would have room for them.
_MAX_HELD_BYTES = 64_000_000

_BREATHS: dict[str, float | str] = {
    **dict.fromkeys(("start_s", "breath", "ti_s", "te_s", "tvi_ml", "tve_ml"), NAN),
    **dict.fromkeys(("pip_cmh2o", "peep_cmh2o", "auc_edrs_cmh2o_l", "effort_cmh2o"), NAN),
    **dict.fromkeys(("fdef_lpm", "pdef_cmh2o"), NAN),
    "missing_s": 0.0,
    "usable": 1.0,
    "control": "",
    "mode": "",
    "trigger": "",
}
_EVENTS: dict[str, float | str] = {
    **dict.fromkeys(("time_s", "breath", "value", "threshold", "size"), NAN),
    **dict.fromkeys(("method", "type", "rule", "size_unit"), ""),
    "counted": 1.0,
}
_INDEX: dict[str, float | str] = {"time_s": NAN, "ai_percent": NAN}
_SEEN_BLIND = ("start_s", "breath", "ti_s", "te_s", "tvi_ml", "tve_ml", "pip_cmh2o", "peep_cmh2o")


class Contents:
    """The period from `start_s` to `end_s`, or to the end of what is added.

    `start_clock` is the clock time of signal time 0. `settings` are those that the analysis ran
    with. `methods` are those whose events will be added, so that the page can tell "none found"
    from "not stored".
    """

    def __init__(
        self,
        label: str = "",
        start_clock: datetime | None = None,
        start_s: float = 0.0,
        end_s: float = math.inf,
        settings: Mapping[str, Any] | None = None,
        source: str = "",
        methods: Iterable[str] = METHODS,
    ) -> None:
        self.label = label
        self.source = source
        self.start_clock = start_clock
        self.start_s = start_s
        self.end_s = end_s
        self.settings = resolve({k: v for k, v in (settings or {}).items() if k in ANALYSIS})
        self.methods = tuple(methods)
        # For the reader: where the results came from, and what was wrong with the input.
        self.remarks: list[str] = []
        self.warnings: list[str] = []
        self.guessed_reasons: tuple[str, ...] = ()  # of gaps that no clock has timed
        self.pbw_kg: float | None = None  # predicted body weight
        self.waveform = Track((0.1, 0.05), start_s, end_s)  # flow in L/min, pressure in cmH2O
        self.effort = Track((0.1,), start_s, end_s)
        self.dropped_windows: set[int] = set()
        # For labelling: where to go, what to look for, and whether findings were taken out.
        self.stops: list[Stop] = []
        self.label_types: Collection[str] = EVENT_TYPES
        self.blind = False
        self._first_block = b""
        self._tables = {
            "breaths": Table(_BREATHS, start_s, end_s),
            "events": Table(_EVENTS, start_s, end_s),
            "index": Table(_INDEX, start_s, end_s),
        }
        self._alarms: list[tuple[float, str, str]] = []
        self._gaps: list[tuple[float, float, str]] = []
        self._vent_settings: list[tuple[float, str, str]] = []

    def add_update(self, update: Update) -> None:
        self._tables["breaths"].add_records(update.breaths)
        self._tables["events"].add_records(update.events)
        self._tables["index"].add_records(update.index)
        self._alarms += [(each.time_s, each.condition, each.state) for each in update.alarms]
        self._gaps += update.gaps
        self._vent_settings += update.vent_settings
        self.add_effort(update)

    def add_effort(self, update: Update) -> None:
        for start_s, effort_cmh2o in update.effort:
            self.effort.add(start_s, 50.0, effort_cmh2o)

    def add_rows(self, table: str, rows: Iterable[Row]) -> None:
        """Rows keyed by the columns of `table`.csv, holding numbers, their text, or None.

        Give alarms and ventilator settings from before the period too: they may still hold.
        """
        if table == "alarms":
            self._alarms += _timed_words(rows, "condition", "state")
        elif table == "vent_settings":
            self._vent_settings += _timed_words(rows, "name", "value")
        elif table == "gaps":
            self._gaps += [
                (number(row.get("start_s")), number(row.get("duration_s"), 0), text(row["reason"]))
                for row in ({"reason": "", **row} for row in rows)
            ]
        else:
            self._tables[table].add_rows(rows)

    def add_waveform(
        self, start_s: float, rate_hz: float, flow_lpm: ArrayLike, pressure_cmh2o: ArrayLike
    ) -> None:
        """The next run of samples, in order of time."""
        self.waveform.add(start_s, rate_hz, flow_lpm, pressure_cmh2o)
        if self.waveform.size + self.effort.size > _MAX_HELD_BYTES:
            self._drop_dullest()

    def _drop_dullest(self) -> None:
        self._first_block = self._first_block or self.waveform.blocks[0].packed
        # The newest windows stay, as their events may not be final yet.
        held = sorted({block.window for block in self.waveform.blocks})[:-5]
        dropped = set(by_interest(self.findings(), held)[len(held) * 3 // 4 :])
        self.dropped_windows |= dropped
        self.waveform.drop(dropped)
        self.effort.drop(dropped)

    def blinded(self) -> "Contents":
        """Only the curves, and where each breath lies. What a page lacks, it cannot give away."""
        blind = Contents(
            self.label, self.start_clock, self.start_s, self.end_s, source=self.source, methods=()
        )
        blind.blind = True
        blind.waveform, blind.dropped_windows = self.waveform, self.dropped_windows
        blind.warnings, blind._gaps, blind._first_block = (
            self.warnings,
            self._gaps,
            self._first_block,
        )
        breaths = self._tables["breaths"].columns()
        rows = zip(*(breaths[name].tolist() for name in _SEEN_BLIND))
        blind.add_rows("breaths", (dict(zip(_SEEN_BLIND, row)) for row in rows))
        return blind

    def fingerprint(self) -> str:
        """Tells recordings apart, and stays the same while one grows or is analysed again."""
        first = self._first_block or b"".join(block.packed for block in self.waveform.blocks[:1])
        clock = "" if first else str(self.start_clock)
        name = repr((self.source or self.label, self.start_s, clock)).encode()
        return hashlib.sha256(name + first).hexdigest()[:20]

    def has_guessed_gap(self) -> bool:
        return any(reason in self.guessed_reasons for _, _, reason in self._gaps)

    def reached_s(self) -> float:
        """The time at which what has been added ends."""
        self.waveform.flush()
        breaths, events, index = (table.columns() for table in self._tables.values())
        ends = [self.start_s, *index["time_s"][-1:], *events["time_s"][-1:]]
        ends += [*(breaths["start_s"] + breaths["ti_s"] + breaths["te_s"])[-1:]]
        ends += [block.end_s for block in self.waveform.blocks[-1:]]
        ends += [gap_s + duration_s for gap_s, duration_s, _ in self._gaps]
        ends += [time_s for time_s, _, _ in self._alarms]
        return float(max(each for each in ends if math.isfinite(each)))

    def findings(self) -> Findings:
        self.waveform.flush()
        self.effort.flush()
        breaths, events, index = (table.columns() for table in self._tables.values())
        gaps = sorted(gap for gap in self._gaps if gap[0] >= 0 and gap[1] >= 0)
        whole = whole_breaths(breaths, events, [gap_s for gap_s, _, _ in gaps])
        alarms = sorted(self._alarms, key=lambda change: change[0])
        start_s = self.start_s
        end_s = self.reached_s() if self.end_s == math.inf else self.end_s
        if end_s - start_s > MAX_PERIOD_S:
            raise InputError("a report covers a year at most: choose a shorter period")
        guessed = self.guessed_reasons
        return Findings(
            start_s=start_s,
            end_s=end_s,
            settings=self.settings,
            breaths=with_column(breaths, "whole", whole),
            events=events,
            index=index,
            alarms=pair_alarms(alarms, start_s, end_s),
            gaps=[
                Gap(max(gap_s, start_s), min(gap_s + duration_s, end_s), reason, reason in guessed)
                for gap_s, duration_s, reason in gaps
                if gap_s <= end_s and (gap_s >= start_s or gap_s + duration_s > start_s)
            ],
            vent_settings=sorted(
                (change for change in self._vent_settings if change[0] <= end_s),
                key=lambda change: change[0],
            ),
        )


def _timed_words(rows: Iterable[Row], first: str, second: str) -> list[tuple[float, str, str]]:
    found = [
        (number(row.get("time_s")), text(row.get(first)), text(row.get(second))) for row in rows
    ]
    return [each for each in found if not math.isnan(each[0])]
