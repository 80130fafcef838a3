"""The text of the result files, shared by `ventsync analyze` and the bedside log.

docs/results.md describes every column. A number that is not known is an empty cell.
"""

import json
import math
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import datetime, timedelta
from functools import cache
from typing import Any

from ventsync.log.row_text import CLOCK, EMPTY, WORD, Clock, RowText
from ventsync.portable.detect import scope
from ventsync.portable.results import METHODS, AlarmChange, Breath, Event, IndexPoint, Update
from ventsync.portable.version import VERSION

FORMAT_VERSION = 1

BREATHS = "breaths.csv"
EVENTS = "events.csv"
INDEX = "index.csv"
ALARMS = "alarms.csv"
GAPS = "gaps.csv"
VENT_SETTINGS = "vent_settings.csv"
SUMMARY = "summary.json"

# Attribute and decimals of each column. New columns go at the end; none is renamed or removed.
_BREATH_COLUMNS = {
    "breath": 0,
    "vent_breath": WORD,
    "start_s": 3,
    "ti_s": 3,
    "te_s": 3,
    "tvi_ml": 1,
    "tve_ml": 1,
    "pip_cmh2o": 2,
    "peep_cmh2o": 2,
    "control": WORD,
    "missing_s": 3,
    "insp_flow_segments": 0,
    "insp_pressure_segments": 0,
    "exp_flow_segments": 0,
    "tau_s": 3,
    "a_diff_ml": 1,
    "fdef_lpm": 2,
    "pdef_cmh2o": 2,
    "resistance_cmh2o_s_l": 2,
    "auc_edrs_cmh2o_l": 2,
    "usable": 0,
    "trigger": WORD,
    "effort_cmh2o": 2,
    "clock": CLOCK,
    "mode": WORD,
    "unjudged": WORD,
    "compliance_ml_cmh2o": 1,
    "airway_resistance_cmh2o_s_l": 1,
    "driving_cmh2o": 1,
    "plateau_cmh2o": 1,
    "ptp_cmh2o_s": 2,
    "power_j_min": 1,
    "end_exp_flow_lpm": 1,
    "mean_pressure_cmh2o": 1,
    "leak_percent": 1,
}
# These stay empty where their method did not run.
_COLUMNS_OF = {
    "alien": (
        "insp_flow_segments",
        "insp_pressure_segments",
        "exp_flow_segments",
        "tau_s",
        "a_diff_ml",
    ),
    "chen": ("fdef_lpm", "pdef_cmh2o"),
    "elastance": ("resistance_cmh2o_s_l", "auc_edrs_cmh2o_l"),
}
_EVENT_COLUMNS = {
    "time_s": 3,
    "breath": 0,
    "method": WORD,
    "type": WORD,
    "rule": WORD,
    "value": 3,
    "threshold": 3,
    "size": 2,
    "size_unit": WORD,
    "counted": 0,
    "clock": CLOCK,
}
_INDEX_COLUMNS = {
    "time_s": 3,
    "state": WORD,
    "ai_percent": 2,
    "timing_percent": 2,
    "breaths": 0,
    "events": 0,
    "ineffective_efforts": 0,
    "usable_fraction": 3,
    "dominant_type": WORD,
    "clock": CLOCK,
}
_ALARM_COLUMNS = {"time_s": 3, "condition": WORD, "state": WORD, "value": 2, "clock": CLOCK}

# The numbers that describe a breath, and do not only place it.
BREATH_MEASUREMENTS = tuple(
    name
    for name, decimals in _BREATH_COLUMNS.items()
    if decimals >= 0 and name not in ("breath", "start_s", "missing_s", "usable")
)

HEADERS = {
    name: ",".join(columns) + "\n"
    for name, columns in {
        BREATHS: _BREATH_COLUMNS,
        EVENTS: _EVENT_COLUMNS,
        INDEX: _INDEX_COLUMNS,
        ALARMS: _ALARM_COLUMNS,
        GAPS: ("start_s", "duration_s", "reason", "clock"),
        VENT_SETTINGS: ("time_s", "name", "value", "clock"),
    }.items()
}

_PLAIN_NUMBER = r"[-+][0-9.]+"
_UNPRINTABLE = "[\x00-\x1f\x7f-\x9f\u2028\u2029\ud800-\udfff]"


_EVENT_ROWS = RowText(_EVENT_COLUMNS, "time_s")
_INDEX_ROWS = RowText(_INDEX_COLUMNS, "time_s")
_ALARM_ROWS = RowText(_ALARM_COLUMNS, "time_s")


@cache
def _breath_text(*methods: str) -> RowText:
    unused = [
        name for method, names in _COLUMNS_OF.items() if method not in methods for name in names
    ]
    return RowText(_BREATH_COLUMNS | dict.fromkeys(unused, EMPTY), "start_s")


def clock_from(start: datetime | None) -> Clock | None:
    """The clock of a recording whose first sample was taken at `start`, if that is known."""
    if start is None:
        return None
    first_minute = start.replace(second=0, microsecond=0)
    start_ms = (start - first_minute) / timedelta(milliseconds=1)
    minute, head, zone = None, "", ""

    def clock(time_s: float) -> str:
        nonlocal minute, head, zone
        now, ms = divmod(round(start_ms + 1000 * time_s), 60_000)
        if now != minute:  # formatting a whole date for each row would double the time
            try:
                text = (first_minute + timedelta(minutes=now)).isoformat()
            except OverflowError:
                return ""
            minute, head, zone = now, text[:17], text[19:]
        digits = str(100_000 + ms)
        return f"{head}{digits[1:3]}.{digits[3:]}{zone}"

    return clock


def text_cell(text: str) -> str:
    """Text from outside as one cell on one line, which no spreadsheet runs as a formula."""
    text = (text if text.isprintable() else re.sub(_UNPRINTABLE, " ", text)).strip()
    if text.startswith(("=", "+", "-", "@")) and not re.fullmatch(_PLAIN_NUMBER, text):
        text = "'" + text
    return '"' + text.replace('"', '""') + '"' if "," in text or '"' in text else text


def breath_rows(
    breaths: Sequence[Breath], clock: Clock | None = None, methods: Sequence[str] = METHODS
) -> str:
    return _breath_text(*methods).text(breaths, clock)


def event_rows(events: Sequence[Event], clock: Clock | None = None) -> str:
    return _EVENT_ROWS.text(events, clock)


def index_rows(points: Sequence[IndexPoint], clock: Clock | None = None) -> str:
    return _INDEX_ROWS.text(points, clock)


def alarm_rows(changes: Sequence[AlarmChange], clock: Clock | None = None) -> str:
    return _ALARM_ROWS.text(changes, clock)


def gap_rows(gaps: Iterable[tuple[float, float, str]], clock: Clock | None = None) -> str:
    return "".join(
        f"{start_s:.3f},{duration_s:.3f},{text_cell(reason)},{clock(start_s) if clock else ''}\n"
        for start_s, duration_s, reason in gaps
    )


def vent_setting_rows(changes: Iterable[tuple[float, str, str]], clock: Clock | None = None) -> str:
    return "".join(
        f"{time_s:.3f},{text_cell(name)},{text_cell(value)},{clock(time_s) if clock else ''}\n"
        for time_s, name, value in changes
    )


def update_rows(
    update: Update, clock: Clock | None = None, methods: Sequence[str] = METHODS
) -> Iterator[tuple[str, str]]:
    """The file name and the new rows of each table that `update` adds to."""
    if update.breaths:
        yield BREATHS, breath_rows(update.breaths, clock, methods)
    if update.events:
        yield EVENTS, event_rows(update.events, clock)
    if update.index:
        yield INDEX, index_rows(update.index, clock)
    if update.alarms:
        yield ALARMS, alarm_rows(update.alarms, clock)
    if update.gaps:
        yield GAPS, gap_rows(update.gaps, clock)
    if update.vent_settings:
        yield VENT_SETTINGS, vent_setting_rows(update.vent_settings, clock)


def _plain(value: object) -> object:
    """JSON has no NaN, and digits past the sixth decimal are noise."""
    if isinstance(value, float):
        return round(value, 6) if math.isfinite(value) else None
    if isinstance(value, Mapping):
        return {key: _plain(entry) for key, entry in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(entry) for entry in value]
    return value


def summary_document(
    summary: Mapping[str, Any],
    rejected_lines: int = 0,
    start_clock: datetime | None = None,
    notes: Sequence[str] = (),
    **extra: object,
) -> dict[str, object]:
    """The content of summary.json: the pipeline's summary, and what only its caller knows."""
    document = {
        "format_version": FORMAT_VERSION,
        "ventsync_version": VERSION,
        "start_clock": start_clock and start_clock.isoformat("T", "milliseconds"),
        **summary,
        "rejected_lines": rejected_lines,
        "notes": [
            *notes,
            *[f"nothing was judged where {cause}" for cause in summary.get("signal_faults", ())],
            *scope.notes(summary.get("unjudged", {})),
        ],
        **extra,
    }
    return {key: _plain(value) for key, value in document.items()}


def summary_text(document: Mapping[str, object], indent: int | None = 2) -> str:
    return json.dumps(_plain(document), indent=indent, allow_nan=False) + "\n"
