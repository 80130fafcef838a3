"""Writes a stream as continuous EDF+, with events, marks and gaps as annotations.

Many programs refuse discontinuous EDF+. So gaps are filled with zeros and annotated, and
`read/edf_file.py` takes the filling out again.

The header states the signals' ranges and the room for annotations, which are known only at the
end. So both wait in temporary files. The EDF libraries either build the whole file in memory or
drop annotations that do not fit, so the records are written here.
"""

from __future__ import annotations

import re
import struct
import tempfile
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator
from datetime import datetime
from typing import IO, TYPE_CHECKING, BinaryIO

import numpy as np

from ventsync.portable.errors import InputError
from ventsync.portable.stream import NO_NUMBER, Gap, Samples, VentSetting
from ventsync.read import edf_file
from ventsync.read.edf_header import SIGNAL_FIELDS
from ventsync.read.units import fold

if TYPE_CHECKING:
    from ventsync.portable.pipeline import Pipeline
    from ventsync.portable.results import Event
    from ventsync.portable.stream import Item

MAX_DAYS = 366
MAX_FILLED_S = 24 * 3600.0

# Each range makes a step that divides 0.01, but for the last, so two decimals are kept exactly.
_DIGITAL_LIMIT = 32000
_PHYSICAL_LIMITS = (16, 32, 64, 160, 320, 640)
_YEARS = range(1985, 2085)
_MONTHS = "JANFEBMARAPRMAYJUNJULAUGSEPOCTNOVDEC"
_FINAL_S = 180.0  # every event is known this long after its time
_BATCH_BYTES = 2**20
_SAMPLE_BYTES = 8  # flow and pressure, as they wait
_ENTRY = struct.Struct("<qq")  # a record's number, and the length of its annotations


def _seconds(value: float) -> str:
    return f"{value:.6f}".rstrip("0").rstrip(".")


def _record_s(rate_hz: float) -> int:
    """The shortest record that holds a whole number of samples, or else comes nearest."""
    return min(range(1, 16), key=lambda s: round(abs(round(rate_hz * s) / s - rate_hz), 4))


class _Spool:
    """The whole stream on one grid of samples. Annotations are placed in signal time."""

    def __init__(self, samples: IO[bytes], texts: IO[bytes], start_s: float) -> None:
        self._samples, self._texts = samples, texts
        self._start_s = start_s  # of the first record, after the header's whole second
        self.rate_hz = self.time_s = self._filled_s = 0.0
        self.record_s = self.per_record = 1
        self.marked = False
        self.largest = np.zeros(2)
        self.longest_text = 0
        self._waiting: list[tuple[float, float | None, str]] = []
        self._next_record = 0  # those before it have all their annotations

    def add(self, item: Item) -> Item:
        """Returns the item as it was stored."""
        if isinstance(item, VentSetting):
            self.annotate(self.time_s, None, f"{edf_file.SETTING} {item.name} {item.value}")
        elif isinstance(item, Gap):
            # Whole samples, so that the samples after it lie on the grid.
            rate_hz = self.rate_hz or 1.0
            length_s = round(item.duration_s * rate_hz) / rate_hz
            self.annotate(self.time_s, length_s, f"{edf_file.GAP} {item.reason}")
            self.time_s += length_s
            self._filled_s += length_s
            item = Gap(length_s, item.reason)
        else:
            self._add_samples(item)
        if self._filled_s > MAX_FILLED_S or self.time_s > MAX_DAYS * 86400:
            raise InputError(
                f"an EDF+ export holds at most {MAX_DAYS} days, and "
                f"{MAX_FILLED_S / 3600:g} hours of gaps; export this recording as CSV"
            )
        return item

    def annotate(self, onset_s: float, length_s: float | None, text: str) -> None:
        # Control characters are EDF+'s own separators.
        self._waiting.append((onset_s, length_s, re.sub(r"[\0-\x1f\x7f]", " ", text)[:100]))

    def _add_samples(self, samples: Samples) -> None:
        if samples.rate_hz != (self.rate_hz or samples.rate_hz):
            raise InputError("the sample rate changes, which EDF+ cannot hold; export as CSV")
        if not self.rate_hz:
            self.record_s = _record_s(samples.rate_hz)
            self.per_record = round(samples.rate_hz * self.record_s)
        self.rate_hz = rate_hz = samples.rate_hz
        if self.time_s > self._next_record * self.record_s + 2 * _FINAL_S:
            self._store_texts(int((self.time_s - _FINAL_S) * rate_hz) // self.per_record)
        self.marked = self.marked or samples.marks is not None
        marks = samples.marks or ()
        for index, kind, number in zip(marks[::3], marks[1::3], marks[2::3]):
            text = edf_file.MARK_WORDS[kind] + ("" if number == NO_NUMBER else f" {number}")
            self.annotate(self.time_s + index / rate_hz, None, text)
        values = np.array((samples.flow_lpm, samples.pressure_cmh2o), np.float32)
        lost = ~(np.abs(values) <= _PHYSICAL_LIMITS[-1]).all(axis=0)
        values[:, lost] = 0
        edges = np.flatnonzero(np.diff(lost, prepend=False, append=False)).tolist()
        for begin, end in zip(edges[::2], edges[1::2]):
            self.annotate(self.time_s + begin / rate_hz, (end - begin) / rate_hz, edf_file.LOST)
        self.largest = np.maximum(self.largest, np.abs(values).max(axis=1, initial=0))
        first = round(self.time_s * rate_hz)
        self._samples.seek(first * _SAMPLE_BYTES)  # what a gap passes over reads as zeros
        self._samples.write(values.T.tobytes())
        self.time_s = (first + values.shape[1]) / rate_hz

    def _store_texts(self, until: int, last: bool = False) -> None:
        """Of the records before `until`. At the end, the last record takes whatever is left."""
        stretch = self.rate_hz * self.record_s / self.per_record
        texts: dict[int, bytes] = defaultdict(bytes)
        waiting, self._waiting = sorted(self._waiting, key=lambda each: each[0]), []
        for onset_s, length_s, text in waiting:
            file_s = round(onset_s * stretch, 4)
            record = max(self._next_record, int(file_s // self.record_s))
            if record >= until and not last:
                self._waiting.append((onset_s, length_s, text))
                continue
            length = "" if length_s is None else f"\x15{_seconds(round(length_s * stretch, 4))}"
            entry = f"+{_seconds(self._start_s + file_s)}{length}\x14{text}\x14\0"
            texts[min(record, until - 1)] += entry.encode("utf-8", "replace")
        for record, entries in texts.items():
            self._texts.write(_ENTRY.pack(record, len(entries)) + entries)
            self.longest_text = max(self.longest_text, len(entries))
        self._next_record = until

    def close(self) -> int:
        """Fills the last record, and returns how many there are."""
        used = round(self.time_s * self.rate_hz)
        records = -(-used // self.per_record)
        if padding := records * self.per_record - used:
            self.annotate(self.time_s, padding / self.rate_hz, edf_file.PADDING)
        self._store_texts(records, last=True)
        return records

    def _record_texts(self, records: int) -> Iterator[bytes]:
        self._texts.seek(0)
        due = length = -1
        for record in range(records):
            if due < record:
                due, length = _ENTRY.unpack(
                    self._texts.read(_ENTRY.size) or _ENTRY.pack(records, 0)
                )
            clock = f"+{_seconds(self._start_s + record * self.record_s)}\x14\x14\0".encode()
            yield clock + self._texts.read(length * (due == record))

    def records(self, count: int, limits: list[int], text_bytes: int) -> Iterator[bytes]:
        self._samples.seek(0)
        texts, size = self._record_texts(count), self.per_record * _SAMPLE_BYTES
        step = _BATCH_BYTES // (size + text_bytes) + 1
        for at in range(0, count, step):
            rows = min(step, count - at)
            stored = self._samples.read(rows * size).ljust(rows * size, b"\0")
            values = np.frombuffer(stored, np.float32).reshape(rows, -1, 2)
            digital = np.rint(values * _DIGITAL_LIMIT / np.array(limits)).astype("<i2")
            signals = np.ascontiguousarray(digital.transpose(0, 2, 1))
            yield b"".join(row.tobytes() + next(texts).ljust(text_bytes, b"\0") for row in signals)


def _patient_code(label: str) -> str:
    """A header is ASCII, and spaces part its fields."""
    cased = "".join(fold(c).upper() if c.isupper() else fold(c) for c in label.strip())
    return re.sub(r"[^!-~]", "_", cased)[:70] or "X"


def _header(
    spool: _Spool,
    records: int,
    limits: list[int],
    text_bytes: int,
    label: str,
    start: datetime | None,
    weights: str,
) -> bytes:
    day, stated = "01.01.85", "X"
    if start and start.year in _YEARS:
        day, month = f"{start:%d.%m.%y}", _MONTHS[3 * start.month - 3 :][:3]
        stated = f"{start.day:02}-{month}-{start.year}"
    signature = f"{edf_file.EQUIPMENT} format-{edf_file.FORMAT_VERSION}"
    recording = f"Startdate {stated} X X {signature}" + f" {edf_file.MARKED}" * spool.marked
    recording += f" weights-{weights.split()[-1]}" if weights else ""
    text = f"{0:<8}{_patient_code(label) + ' X X X':<80}{recording:<80}{day}"
    text += f"{start:%H.%M.%S}" if start else "00.00.00"
    text += f"{256 * 4:<8}{'EDF+C':<44}{records:<8}{spool.record_s:<8}{3:<4}"
    signals: list[tuple[object, ...]] = [
        (name, "", unit, -limit, limit, -_DIGITAL_LIMIT, _DIGITAL_LIMIT, "", spool.per_record, "")
        for name, unit, limit in zip(("Flow", "Paw"), ("L/min", "cmH2O"), limits)
    ]
    signals.append(("EDF Annotations", "", "", *(-32768, 32767) * 2, "", text_bytes // 2, ""))
    for cells, width in zip(zip(*signals), SIGNAL_FIELDS):
        text += "".join(str(cell).ljust(width) for cell in cells)
    return text.encode("ascii")


def write_edf(
    file: BinaryIO,
    items: Iterable[Item],
    start_clock: datetime | None,
    pipeline: Pipeline,
    methods: Collection[str],
    label: str = "",
) -> list[str]:
    """Annotates the events of `methods`. Returns what the user should know."""
    # In 64ths of a second, which add to each record's time without a rounding error.
    start_s = start_clock.microsecond // 15625 / 64 if start_clock else 0.0
    with tempfile.TemporaryFile() as samples, tempfile.TemporaryFile() as texts:
        spool = _Spool(samples, texts, start_s)

        def annotate(events: list[Event]) -> None:
            for event in events:
                if event.method in methods:
                    spool.annotate(event.time_s, None, f"{event.type} ({event.method})")

        for item in map(spool.add, items):
            if methods:
                annotate(pipeline.feed(item).events)
        annotate(pipeline.finish().events)
        records = spool.close()
        limits = [min(each for each in _PHYSICAL_LIMITS if each >= most) for most in spool.largest]
        clock_bytes = len(f"+{records * spool.record_s}.123456\x14\x14\0")
        text_bytes = (clock_bytes + spool.longest_text + 1) // 2 * 2
        weights = pipeline.weights if "ventsync" in methods else ""
        file.write(_header(spool, records, limits, text_bytes, label, start_clock, weights))
        file.writelines(spool.records(records, limits, text_bytes))
    if start_clock and start_clock.year not in _YEARS:
        return [f"EDF+ holds the years 1985 to 2084, so the date {start_clock.date()} was left out"]
    return []
