"""The header of an EDF, EDF+ or BDF file."""

import math
import re
from datetime import datetime
from typing import NamedTuple

from ventsync.portable.errors import InputError
from ventsync.read import dates
from ventsync.read.byte_stream import ByteStream
from ventsync.read.layout import MAX_COLUMNS
from ventsync.read.text import decode

MAX_RECORD_BYTES = 16 * 1024 * 1024

SIGNAL_FIELDS = (16, 80, 8, 8, 8, 8, 8, 80, 8, 32)


class Signal(NamedTuple):
    label: str
    unit: str
    limits: tuple[str, ...]  # physical minimum and maximum, then digital
    place: slice  # its bytes in each record

    @property
    def is_annotations(self) -> bool:
        return self.label in ("EDF Annotations", "BDF Annotations")

    def scaling(self) -> tuple[float, float]:
        """The gain and offset that make a stored integer a physical value."""
        low, high, digital_low, digital_high = (
            _number(text, f"range of {self.label!r}") for text in self.limits
        )
        if low == high or digital_high - digital_low < 1:
            raise InputError(f"the EDF header gives {self.label!r} an empty range")
        gain = (high - low) / (digital_high - digital_low)
        return gain, low - gain * digital_low


class Header(NamedTuple):
    start: datetime | None
    recording: str
    discontinuous: bool
    records: int  # -1 while the recorder still runs
    record_s: float
    record_bytes: int
    sample_bytes: int
    signals: list[Signal]


def _text(field: bytes) -> str:
    return decode(field).strip(" \0")


def _number(text: str, what: str) -> float:
    try:
        value = float(text.replace(",", "."))
    except ValueError:
        value = math.nan
    if not abs(value) < 1e12:
        raise InputError(f"the EDF header's {what} is not a number: {text!r}")
    return value


def _start(recording: str, day: str, time: str) -> datetime | None:
    """EDF+ has the full year in its recording field, and an X there if the date was removed."""
    stated = re.match(r"Startdate (\S+)", recording)
    try:
        start = datetime.strptime(re.sub(r"\D", ".", time), "%H.%M.%S").time()
        if stated:
            days = list(dates.readings(stated[1]).values())
            return datetime.combine(days[0], start) if days else None
        date, month, year = map(int, re.split(r"\D", day))
        year += 1900 if year >= 85 else 2000
        return datetime.combine(datetime(year, month, date), start)
    except ValueError:
        return None


def read_header(stream: ByteStream) -> Header:
    fixed = stream.read(256)
    if len(fixed) < 256:
        raise InputError("ends inside its EDF header")
    count = int(_number(_text(fixed[252:256]), "number of signals"))
    if not 0 < count <= MAX_COLUMNS:
        raise InputError(f"has {count} signals; the limit is 1 to {MAX_COLUMNS}")
    fields = []
    for width in SIGNAL_FIELDS:
        data = stream.read(width * count)
        if len(data) < width * count:
            raise InputError("ends inside its EDF header")
        fields.append([_text(data[at : at + width]) for at in range(0, len(data), width)])
    sample_bytes = 3 if fixed[0] == 0xFF else 2
    signals, end = [], 0
    for label, _, unit, *limits, _, samples, _ in zip(*fields):
        size = int(_number(samples, "samples per record")) * sample_bytes
        if size <= 0:
            raise InputError(f"the EDF header gives {label!r} no samples")
        signals.append(Signal(label, unit, tuple(limits), slice(end, end + size)))
        end += size
    if end > MAX_RECORD_BYTES:
        raise InputError(f"has records over the limit of {MAX_RECORD_BYTES >> 20} MB")
    record_s = _number(_text(fixed[244:252]), "record duration")
    if record_s < 1e-6:
        raise InputError("holds no signals: its EDF records have no duration")
    recording = _text(fixed[88:168])
    return Header(
        start=_start(recording, _text(fixed[168:176]), _text(fixed[176:184])),
        recording=recording,
        discontinuous=fixed[195:197] == b"+D",
        records=int(_number(_text(fixed[236:244]), "number of records")),
        record_s=record_s,
        record_bytes=end,
        sample_bytes=sample_bytes,
        signals=signals,
    )
