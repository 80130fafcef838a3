"""EDF, EDF+ and BDF, a few records at a time.

The EDF libraries need a file that can seek, and either refuse discontinuous EDF+ or close up its
gaps. So ventsync reads it here.
"""

from __future__ import annotations

import re
from array import array
from collections.abc import Iterator
from datetime import timedelta
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from ventsync.portable.errors import InputError
from ventsync.portable.stream import BREATH_END, BREATH_START, NO_NUMBER, Gap, VentSetting
from ventsync.read.byte_stream import ByteStream
from ventsync.read.channels import Channels, Floats
from ventsync.read.cycles import while_marks_fit
from ventsync.read.edf_header import Signal, read_header
from ventsync.read.options import InputOptions
from ventsync.read.plausibility import checked
from ventsync.read.reader import Reader
from ventsync.read.table_file import MAX_GAP_S
from ventsync.read.text import BLOCK_BYTES, decode
from ventsync.read.timing import check_rate, nominal_rate_hz

if TYPE_CHECKING:
    from ventsync.portable.stream import Item

# How `ventsync export` signs a file, and the annotations that then restore the stream.
EQUIPMENT = "ventsync"
FORMAT_VERSION = 1
MARKED = "marked"
MARK_WORDS = {BREATH_START: "breath start", BREATH_END: "breath end"}
GAP, LOST, PADDING, SETTING = "gap", "lost samples", "padding", "setting"

# A record's time may be off by this much, as when a computer's clock stamped it.
_JITTER_S = 0.05

_SIGNATURE = re.compile(rf" {EQUIPMENT} format-(\d+)( {MARKED})?")
_ANNOTATION = re.compile(rb"([+-]\d{1,12}(?:\.\d+)?)(?:\x15(\d{1,12}(?:\.\d+)?))?\x14([^\0]*)")
_OWN = re.compile(rf"({'|'.join([*MARK_WORDS.values(), GAP, LOST, PADDING, SETTING])})(?: (.*))?")

Bytes = NDArray[np.uint8]


class EdfReader(Reader):
    format = "edf"

    def __init__(self, stream: ByteStream, options: InputOptions) -> None:
        super().__init__()
        self._stream = stream
        self._header = header = read_header(stream)
        signature = _SIGNATURE.search(header.recording)
        if signature and int(signature[1]) > FORMAT_VERSION:
            raise InputError("was exported by a newer ventsync; update this one to read it")
        signals = [signal for signal in header.signals if not signal.is_annotations]
        if signature and [each.unit for each in signals[:2]] == ["L/min", "cmH2O"]:
            # Units and sign were settled before the export.
            options = options.replace(
                flow_unit=options.flow_unit or "L/min",
                pressure_unit=options.pressure_unit or "cmH2O",
                flow_sign=options.flow_sign or "positive",
            )
        self._annotations = [signal for signal in header.signals if signal.is_annotations]
        names = [f"{s.label} ({s.unit})" if s.unit else s.label for s in signals]
        self._channels = Channels(names, options, self.note)
        self._signals = [signals[column.field] for column in self._channels.columns]
        counts = [(s.place.stop - s.place.start) // header.sample_bytes for s in self._signals]
        self._per_record = max(counts[:2])
        self._rate_hz = nominal_rate_hz(self._per_record / header.record_s, 1e-6)
        check_rate(self._rate_hz)
        if options.rate_hz and abs(options.rate_hz / self._rate_hz - 1) > 1e-3:
            raise InputError(f"the EDF header gives {self._rate_hz:g} Hz; leave out --rate")
        if counts[0] != counts[1]:
            slower_hz = min(counts[:2]) / header.record_s
            check_rate(slower_hz, ", in the slower of flow and pressure")
            self.note(f"a signal at {slower_hz:g} Hz was interpolated to {self._rate_hz:g} Hz")
        self._own = _OwnAnnotations(self._rate_hz, bool(signature[2])) if signature else None

    def items(self) -> Iterator[Item]:
        items = self._items()
        if self._own and self._own.marked:  # other programs keep the signature, and lose marks
            items = while_marks_fit(items, self.note)
        return checked(items, self._channels, self.note)

    def _batches(self) -> Iterator[Bytes]:
        size, stated = self._header.record_bytes, self._header.records
        read = 0
        while data := self._stream.read(max(1, BLOCK_BYTES // size) * size):
            count = len(data) // size
            read += count
            self.rejected_lines += len(data) % size > 0
            if count:
                yield np.frombuffer(data, np.uint8, count * size).reshape(count, size)
        if 0 < stated != read:
            self.note(f"the EDF header promises {stated} records, but the file holds {read}")

    def _items(self) -> Iterator[Item]:
        header = self._header
        first_s = due_s = None
        for records in self._batches():
            if first_s is None:
                first_s = due_s = self._onset_s(records[0]) or 0.0
                if header.start and abs(first_s) < MAX_GAP_S:
                    self.start_clock = header.start + timedelta(seconds=first_s)
            if self._own:
                for text in self._annotation_texts(records):
                    self._own.add(text, first_s)
                yield from self._own.restore(self._values(records), self._channels)
                continue
            begin = 0
            for row in range(len(records) if header.discontinuous else 0):
                assert due_s is not None
                onset_s = self._onset_s(records[row])
                if onset_s is None:
                    raise InputError("is discontinuous EDF+, but a record does not give its time")
                missing_s = onset_s - due_s
                if abs(missing_s) > _JITTER_S:
                    if row > begin:
                        yield self._samples(records[begin:row])
                    known = 0 < missing_s <= MAX_GAP_S
                    yield Gap(round(missing_s, 6) if known else 0.0, "records_missing")
                    begin, due_s = row, onset_s
                # Jitter averages out, and a clock that drifts is followed.
                due_s += 0.25 * (onset_s - due_s) + header.record_s
            yield self._samples(records[begin:])

    def _samples(self, records: Bytes) -> Item:
        return self._channels.samples(self._rate_hz, self._values(records))

    def _annotation_texts(self, records: Bytes) -> list[bytes]:
        return [records[:, signal.place].tobytes() for signal in self._annotations]

    def _onset_s(self, record: Bytes) -> float | None:
        texts = self._annotation_texts(record[np.newaxis])
        match = _ANNOTATION.match(texts[0]) if texts else None
        return float(match[1]) if match else None

    def _values(self, records: Bytes) -> list[Floats]:
        return [self._physical(records, signal) for signal in self._signals]

    def _physical(self, records: Bytes, signal: Signal) -> Floats:
        width = self._header.sample_bytes
        stored = records[:, signal.place].reshape(-1, width)
        wide = np.zeros((len(stored), 4), np.uint8)
        wide[:, 4 - width :] = stored
        gain, offset = signal.scaling()
        # Rounding gives a value stored in steps of 0.01 the bits that its text would have.
        values: Floats = np.round((wide.view("<i4")[:, 0] >> 8 * (4 - width)) * gain + offset, 9)
        count = len(records) * self._per_record
        if len(values) != count:
            places = np.arange(count) * (len(values) / count)
            values = np.interp(places, np.arange(len(values)), values)
        return values


class _OwnAnnotations:
    """Continuous EDF+ has no way to leave samples out, so an export fills the holes with zeros and
    annotates them. This takes the filling out again, and puts the marks back."""

    def __init__(self, rate_hz: float, marked: bool) -> None:
        self._rate_hz = rate_hz
        self.marked = marked
        self._pending: list[tuple[int, int, str, str]] = []  # sample, length, word, detail
        self._position = 0
        self._lost_until = self._skip_until = 0

    def add(self, text: bytes, first_s: float) -> None:
        for onset, duration, texts in _ANNOTATION.findall(text):
            sample = round((float(onset) - first_s) * self._rate_hz)
            length = round(min(float(duration or 0), MAX_GAP_S) * self._rate_hz)
            for match in filter(None, map(_OWN.fullmatch, decode(texts).split("\x14"))):
                self._pending.append((sample, length, match[1], match[2] or ""))

    def restore(self, values: list[Floats], channels: Channels) -> Iterator[Item]:
        base, size = self._position, len(values[0])
        self._position += size
        # At one sample, a breath ends before a gap, and the next starts after it.
        order = (MARK_WORDS[BREATH_END], GAP, PADDING, SETTING, MARK_WORDS[BREATH_START], LOST)
        self._pending.sort(key=lambda entry: (entry[0], order.index(entry[2])))
        due = [entry for entry in self._pending if entry[0] <= self._position]
        del self._pending[: len(due)]
        self._lose(values, 0, self._lost_until - base)
        begin = min(size, max(0, self._skip_until - base))
        marks = array("i")

        def run(end: int) -> Iterator[Item]:
            if end > begin or marks:
                parts = [signal[begin:end] for signal in values]
                yield channels.samples(self._rate_hz, parts, marks if self.marked else None)

        for sample, length, word, detail in due:
            at = max(begin, sample - base)
            if word == LOST:
                self._lost_until = max(self._lost_until, sample + length)
                self._lose(values, at, sample + length - base)
            elif word == MARK_WORDS[BREATH_END]:
                marks.extend((at - begin, BREATH_END, NO_NUMBER))
            elif word == MARK_WORDS[BREATH_START]:
                number = int(detail) if re.fullmatch(r"[0-9]{1,9}", detail) else NO_NUMBER
                marks.extend((at - begin, BREATH_START, number))
            else:
                yield from run(at)
                self._skip_until = max(self._skip_until, sample + length)
                begin, marks = min(size, max(at, self._skip_until - base)), array("i")
                if word == GAP:
                    yield Gap(length / self._rate_hz, detail)
                elif word == SETTING:
                    name, _, value = detail.partition(" ")
                    yield VentSetting(name, value)
        yield from run(size)

    @staticmethod
    def _lose(values: list[Floats], begin: int, end: int) -> None:
        for signal in values:
            signal[begin : max(0, end)] = np.nan
