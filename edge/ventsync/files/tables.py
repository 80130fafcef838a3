"""The text of the result files, shared by `ventsync analyze` and the bedside log.

docs/formats.md describes every column. A number that is not known is an empty cell.
"""

import json
import math
import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from datetime import datetime, timedelta
from operator import attrgetter

from ventsync.results import AlarmChange, Breath, Event, IndexPoint, Update
from ventsync.version import VERSION

FORMAT_VERSION = 1

BREATHS = "breaths.csv"
EVENTS = "events.csv"
INDEX = "index.csv"
ALARMS = "alarms.csv"
GAPS = "gaps.csv"
VENT_SETTINGS = "vent_settings.csv"
SUMMARY = "summary.json"

# Turns signal time into the text of the `clock` column.
Clock = Callable[[float], str]

# Attribute and format of each column. New columns go at the end; none is renamed or removed.
_BREATH_COLUMNS = {
    "breath": "%d",
    "vent_breath": "%s",
    "start_s": "%.3f",
    "ti_s": "%.3f",
    "te_s": "%.3f",
    "tvi_ml": "%.1f",
    "tve_ml": "%.1f",
    "pip_cmh2o": "%.2f",
    "peep_cmh2o": "%.2f",
    "control": "%s",
    "missing_s": "%.3f",
    "insp_flow_segments": "%d",
    "insp_pressure_segments": "%d",
    "exp_flow_segments": "%d",
    "tau_s": "%.3f",
    "a_diff_ml": "%.1f",
    "fdef_lpm": "%.2f",
    "pdef_cmh2o": "%.2f",
    "resistance_cmh2o_s_l": "%.2f",
    "auc_edrs_cmh2o_l": "%.2f",
    "usable": "%d",
    "trigger": "%s",
    "effort_cmh2o": "%.2f",
}
_EVENT_COLUMNS = {
    "time_s": "%.3f",
    "breath": "%d",
    "method": "%s",
    "type": "%s",
    "rule": "%s",
    "value": "%.3f",
    "threshold": "%.3f",
    "size": "%.2f",
    "size_unit": "%s",
    "counted": "%d",
}
_INDEX_COLUMNS = {
    "time_s": "%.3f",
    "state": "%s",
    "ai_percent": "%.2f",
    "timing_percent": "%.2f",
    "breaths": "%d",
    "events": "%d",
    "ineffective_efforts": "%d",
    "usable_fraction": "%.3f",
    "dominant_type": "%s",
}
_ALARM_COLUMNS = {"time_s": "%.3f", "condition": "%s", "state": "%s", "value": "%.2f"}

HEADERS = {
    name: ",".join(columns) + ",clock\n"
    for name, columns in {
        BREATHS: _BREATH_COLUMNS,
        EVENTS: _EVENT_COLUMNS,
        INDEX: _INDEX_COLUMNS,
        ALARMS: _ALARM_COLUMNS,
        GAPS: ("start_s", "duration_s", "reason"),
        VENT_SETTINGS: ("time_s", "name", "value"),
    }.items()
}

_INFINITE = re.compile(r",-?inf(?=,)")
_PLAIN_NUMBER = re.compile(r"[-+][0-9.]+")
_UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\u2028\u2029\ud800-\udfff]")


class _Rows:
    """Formats objects of one kind with one % a row, and blanks what is unknown in one pass."""

    def __init__(self, columns: dict[str, str], time_column: str) -> None:
        self._row = ",".join(columns.values()) + ","
        self._cells = attrgetter(*columns)
        self._time_s = attrgetter(time_column)

    def text(self, records: Iterable[object], clock: Clock | None) -> str:
        row, cells, time_s = self._row, self._cells, self._time_s
        if clock is None:
            row += "\n"
            text = "".join([row % cells(record) for record in records])
        else:
            text = "".join([f"{row % cells(each)}{clock(time_s(each))}\n" for each in records])
        # The words in these rows are our own, and none begins with "nan" or "None".
        text = text.replace(",nan", ",").replace(",None", ",")
        return _INFINITE.sub(",", text) if "inf," in text else text


_BREATH_ROWS = _Rows(_BREATH_COLUMNS, "start_s")
_EVENT_ROWS = _Rows(_EVENT_COLUMNS, "time_s")
_INDEX_ROWS = _Rows(_INDEX_COLUMNS, "time_s")
_ALARM_ROWS = _Rows(_ALARM_COLUMNS, "time_s")


def clock_from(start: datetime | None) -> Clock | None:
    """The clock of a recording whose first sample was taken at `start`, if that is known."""
    if start is None:
        return None

    def clock(time_s: float) -> str:
        try:
            return (start + timedelta(0, time_s)).isoformat("T", "milliseconds")
        except OverflowError:
            return ""

    return clock


def text_cell(text: str) -> str:
    """Text from outside as one cell on one line, which no spreadsheet runs as a formula."""
    text = _UNPRINTABLE.sub(" ", text).strip()
    if text.startswith(("=", "+", "-", "@")) and not _PLAIN_NUMBER.fullmatch(text):
        text = "'" + text
    return '"' + text.replace('"', '""') + '"' if "," in text or '"' in text else text


def breath_rows(breaths: Iterable[Breath], clock: Clock | None = None) -> str:
    return _BREATH_ROWS.text(breaths, clock)


def event_rows(events: Iterable[Event], clock: Clock | None = None) -> str:
    return _EVENT_ROWS.text(events, clock)


def index_rows(points: Iterable[IndexPoint], clock: Clock | None = None) -> str:
    return _INDEX_ROWS.text(points, clock)


def alarm_rows(changes: Iterable[AlarmChange], clock: Clock | None = None) -> str:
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


def update_rows(update: Update, clock: Clock | None = None) -> Iterator[tuple[str, str]]:
    """The file name and the new rows of each table that `update` adds to."""
    if update.breaths:
        yield BREATHS, breath_rows(update.breaths, clock)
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
    summary: Mapping[str, object],
    rejected_lines: int = 0,
    start_clock: datetime | None = None,
    **extra: object,
) -> dict[str, object]:
    """The content of summary.json: the pipeline's summary, and what only its caller knows."""
    document = {
        "format_version": FORMAT_VERSION,
        "ventsync_version": VERSION,
        "start_clock": start_clock and start_clock.isoformat("T", "milliseconds"),
        **summary,
        "rejected_lines": rejected_lines,
        **extra,
    }
    return {key: _plain(value) for key, value in document.items()}


def summary_text(document: Mapping[str, object], indent: int | None = 2) -> str:
    return json.dumps(_plain(document), indent=indent, allow_nan=False) + "\n"
