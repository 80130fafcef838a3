"""The messages between beds and the ward server, and the one place where they are checked.

Each is a JSON object. Unknown members are ignored, so later releases may add some.
"""

import json
import re
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

from ventsync.portable.errors import InputError
from ventsync.ward import topics

MAX_BYTES = 128 * 1024
MAX_TIME_S = 1e9
MAX_CLOCK = 1e11
MAX_OFFSET = 2**48
MAX_SAMPLES = 2000
MAX_SIGNAL = 3000.0  # in tenths, this fits the store's 16 bits
MAX_COLUMNS = 100
MAX_ROW_LENGTH = 2000

_WORD = re.compile(r"[a-z0-9_]{0,40}")
_COLUMN = re.compile(r"[a-z][a-z0-9_]{0,39}")
ID = re.compile(r"[0-9a-f]{8,32}")
_SETTING = re.compile(r"alarm\.[a-z0-9_]{1,40}")
_TIME = re.compile(r"-?[0-9]{1,9}(\.[0-9]{1,9})?")


class BadMessage(InputError):
    """A message to drop. `reason` is the counter that it adds to."""

    def __init__(self, detail: str, reason: str = "malformed") -> None:
        super().__init__(detail)
        self.reason = reason


@dataclass(frozen=True)
class BedState:
    """What a bed's panel shows."""

    connection: str  # new for each connection to the broker
    connected_s: float  # how old that connection was when this state was taken
    recording: str  # empty while the bed has none
    time_s: float
    link: str
    index_state: str
    ai_percent: float | None
    timing_percent: float | None
    threshold_percent: float
    dominant_type: str
    conditions: list[str]
    priority: str
    paused_s: float
    # A bed of an earlier release sends neither.
    acknowledged_s: float = 0.0
    alarm_s: float = 0.0


@dataclass(frozen=True)
class Offline:
    """The bed's last word: `stopped` from the monitor, or `lost` from its will."""

    reason: str


@dataclass(frozen=True)
class Waveform:
    """Evenly spaced samples. None is a lost one."""

    recording: str
    start_s: float
    rate_hz: float
    flow_lpm: list[float | None]
    pressure_cmh2o: list[float | None]


@dataclass(frozen=True)
class Rows:
    """Every sound row between the bytes `start` and `end` of one of the log's files."""

    recording: str
    table: str
    start: int
    end: int
    columns: list[str]
    offsets: list[int]  # where each row begins, which identifies it
    rows: list[list[str]]


@dataclass(frozen=True)
class Offer:
    """A recording and the length of each of its files. It asks what the ward has stored."""

    recording: str
    closed: bool
    start_clock: float | None
    settings: dict[str, float | str]
    ends: dict[str, int]

    def bytes_beyond(self, ends: dict[str, int]) -> int:
        return sum(max(0, end - ends.get(table, 0)) for table, end in self.ends.items())


@dataclass(frozen=True)
class Stored:
    """The answer to an Offer: how far each file is stored without a hole."""

    recording: str
    ends: dict[str, int]
    allowance: int  # bytes of the log that the bed may now send again


Message = BedState | Offline | Waveform | Rows | Offer | Stored


def encode(message: Message) -> bytes:
    members = vars(message)
    if isinstance(message, BedState | Offline):
        members = {"online": isinstance(message, BedState), **members}
    return json.dumps(members, separators=(",", ":"), allow_nan=False, ensure_ascii=False).encode()


def parse(topic: str, payload: bytes) -> tuple[str, Message]:
    """The bed and its message, or BadMessage."""
    if len(payload) > MAX_BYTES:
        raise BadMessage(f"{len(payload)} bytes", "oversized")
    levels = topic.split("/", 4)
    if len(levels) < 5 or not topic.startswith(topics.ROOT + "/"):
        raise BadMessage("not a ventsync topic", "unknown_topic")
    bed, kind = levels[3:]
    if fault := topics.name_fault(bed):
        raise BadMessage(f"a bed's name {fault}", "unknown_topic")
    return bed, parse_payload(kind, payload)


def parse_payload(kind: str, payload: bytes) -> Message:
    table = kind.removeprefix(topics.LOG) if kind.startswith(topics.LOG) else ""
    if kind not in _PARSERS and table not in topics.TABLES:
        raise BadMessage("unknown kind of message", "unknown_topic")
    try:
        members = json.loads(payload.decode())
    except (ValueError, RecursionError):
        raise BadMessage("not JSON") from None
    if type(members) is not dict:
        raise BadMessage("not an object")
    return _rows(members, table) if table else _PARSERS[kind](members)


def sound_columns(table: str, columns: list[Any]) -> bool:
    return (
        len(columns) <= MAX_COLUMNS
        and all(type(name) is str and _COLUMN.fullmatch(name) for name in columns)
        and len(set(columns)) == len(columns)
        and topics.TABLES[table] in columns
    )


def sound_row(row: Any, width: int, time_at: int) -> bool:
    """A bed skips what fails here too, or one damaged line would hold up all behind it."""
    if type(row) is not list or len(row) != width:
        return False
    try:
        text = "".join(row)
    except TypeError:
        return False
    return (
        len(text) <= MAX_ROW_LENGTH
        and text.isprintable()
        and _TIME.fullmatch(row[time_at]) is not None
    )


def _number(members: dict[str, Any], name: str, low: float, high: float) -> float:
    value: Any = members.get(name)
    if type(value) not in (int, float) or not low <= value <= high:
        raise BadMessage(f"{name} must be a number from {low:g} to {high:g}")
    return float(value)


def _number_or_none(members: dict[str, Any], name: str, high: float) -> float | None:
    return None if members.get(name) is None else _number(members, name, 0, high)


def _offset(value: Any) -> int:
    if type(value) is not int or not 0 <= value <= MAX_OFFSET:
        raise BadMessage("a count of bytes must be a whole number")
    return value


def _text(value: Any, name: str, form: re.Pattern[str] = _WORD) -> str:
    if type(value) is not str or not form.fullmatch(value):
        raise BadMessage(f"{name} must match {form.pattern}")
    return value


def _member(members: dict[str, Any], name: str, kind: type, longest: int = MAX_BYTES) -> Any:
    value: Any = members.get(name)
    if type(value) is not kind or (isinstance(value, list | dict) and len(value) > longest):
        raise BadMessage(f"{name} is missing, too long or of the wrong type")
    return value


def _recording(members: dict[str, Any]) -> str:
    return _text(members.get("recording"), "recording", ID)


def _state(members: dict[str, Any]) -> BedState | Offline:
    def word(name: str) -> str:
        return _text(members.get(name), name)

    if not _member(members, "online", bool):
        return Offline(word("reason"))
    return BedState(
        connection=_text(members.get("connection"), "connection", ID),
        connected_s=_number(members, "connected_s", -MAX_TIME_S, MAX_TIME_S),
        recording="" if members.get("recording") == "" else _recording(members),
        time_s=_number(members, "time_s", 0, MAX_TIME_S),
        link=word("link"),
        index_state=word("index_state"),
        ai_percent=_number_or_none(members, "ai_percent", 1000),
        timing_percent=_number_or_none(members, "timing_percent", 1000),
        threshold_percent=_number(members, "threshold_percent", 0, 100),
        dominant_type=word("dominant_type"),
        conditions=[_text(each, "condition") for each in _member(members, "conditions", list, 32)],
        priority=word("priority"),
        paused_s=_number(members, "paused_s", 0, MAX_TIME_S),
        acknowledged_s=_number_or_none(members, "acknowledged_s", MAX_TIME_S) or 0.0,
        alarm_s=_number_or_none(members, "alarm_s", MAX_TIME_S) or 0.0,
    )


def _signal(members: dict[str, Any], name: str) -> list[float | None]:
    values: list[Any] = _member(members, name, list, MAX_SAMPLES)
    for value in values:
        if value is not None and not (type(value) in (float, int) and abs(value) <= MAX_SIGNAL):
            raise BadMessage(f"{name} must hold numbers within {MAX_SIGNAL:g} of zero, or null")
    return values


def _waveform(members: dict[str, Any]) -> Waveform:
    flow, pressure = _signal(members, "flow_lpm"), _signal(members, "pressure_cmh2o")
    if not flow or len(flow) != len(pressure):
        raise BadMessage("flow and pressure must be equally long, and not empty")
    start_s = _number(members, "start_s", 0, MAX_TIME_S)
    rate_hz = _number(members, "rate_hz", 10, 1000)
    return Waveform(_recording(members), start_s, rate_hz, flow, pressure)


def _rows(members: dict[str, Any], table: str) -> Rows:
    start, end = _offset(members.get("start")), _offset(members.get("end"))
    columns = _member(members, "columns", list)
    if members.get("table") != table or not sound_columns(table, columns):
        raise BadMessage(f"these are not the name and columns of {table}")
    offsets = [_offset(each) for each in _member(members, "offsets", list)]
    if not all(a < b for a, b in pairwise([start - 1, *offsets, end])):
        raise BadMessage("offsets must rise from start to end")
    rows = _member(members, "rows", list)
    width, time_at = len(columns), columns.index(topics.TABLES[table])
    if len(rows) != len(offsets) or not all(sound_row(row, width, time_at) for row in rows):
        raise BadMessage("each row needs an offset, a time, and text for each column")
    return Rows(_recording(members), table, start, end, columns, offsets, rows)


def _ends(members: dict[str, Any]) -> dict[str, int]:
    ends = _member(members, "ends", dict)
    return {table: _offset(ends[table]) for table in topics.TABLES if table in ends}


def _offer(members: dict[str, Any]) -> Offer:
    given = _member(members, "settings", dict, 64)
    settings: dict[str, float | str] = {}
    for key, value in given.items():
        if type(value) is str:
            _text(value, "a setting")
        else:
            _number({"a setting": value}, "a setting", 0, MAX_TIME_S)
        settings[_text(key, "a setting's name", _SETTING)] = value
    start_clock = _number_or_none(members, "start_clock", MAX_CLOCK)
    closed = _member(members, "closed", bool)
    return Offer(_recording(members), closed, start_clock, settings, _ends(members))


def _stored(members: dict[str, Any]) -> Stored:
    return Stored(_recording(members), _ends(members), _offset(members.get("allowance")))


_PARSERS = {
    topics.STATE: _state,
    topics.WAVEFORM: _waveform,
    topics.RECORDING: _offer,
    topics.STORED: _stored,
}
