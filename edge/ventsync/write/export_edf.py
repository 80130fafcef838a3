"""Writes a stream as continuous EDF+, with events, marks and gaps as annotations.

Many programs refuse discontinuous EDF+. So gaps are filled with zeros and annotated, and
`read/edf_file.py` takes the filling out again.
"""

from __future__ import annotations

import io
import re
from collections.abc import Collection, Iterable
from datetime import datetime, time
from typing import TYPE_CHECKING, BinaryIO

import numpy as np
from numpy.typing import NDArray

from ventsync.config.extras import missing_text
from ventsync.portable.errors import InputError, VentsyncError
from ventsync.portable.stream import NO_NUMBER, Gap, Samples, VentSetting
from ventsync.read import edf_file
from ventsync.read.units import fold

try:
    import edfio
except ImportError:
    raise VentsyncError(missing_text("edfio")) from None

if TYPE_CHECKING:
    from ventsync.portable.pipeline import Pipeline
    from ventsync.portable.results import Event
    from ventsync.portable.stream import Item

# The library builds the whole file in memory.
MAX_SAMPLES = 100_000_000
MAX_FILLED_S = 24 * 3600.0

# Each range makes a step that divides 0.01, but for the last, so two decimals are kept exactly.
_DIGITAL_LIMIT = 32000
_PHYSICAL_LIMITS = (16, 32, 64, 160, 320, 640)
_YEARS = range(1985, 2085)


def _plain(text: str) -> str:
    """Control characters are EDF+'s own separators."""
    return re.sub(r"[\0-\x1f\x7f]", " ", text)[:100]


class _Collected:
    """The whole stream on one grid of samples. Annotations are placed in signal time."""

    def __init__(self) -> None:
        self.rate_hz = 0.0
        self.marked = False
        self.runs: list[tuple[int, NDArray[np.float32]]] = []  # first sample; flow and pressure
        self.annotations: list[tuple[float, float | None, str]] = []
        self.time_s = 0.0
        self._filled_s = 0.0

    def add(self, item: Item) -> Item:
        """Returns the item as it was stored."""
        if isinstance(item, VentSetting):
            self._annotate(self.time_s, None, f"{edf_file.SETTING} {item.name} {item.value}")
        elif isinstance(item, Gap):
            # Whole samples, so that the samples after it lie on the grid.
            rate_hz = self.rate_hz or 1.0
            length_s = round(item.duration_s * rate_hz) / rate_hz
            self._annotate(self.time_s, length_s, f"{edf_file.GAP} {item.reason}")
            self.time_s += length_s
            self._filled_s += length_s
            item = Gap(length_s, item.reason)
        else:
            self._add_samples(item)
        if self._filled_s > MAX_FILLED_S or self.time_s * self.rate_hz > MAX_SAMPLES:
            raise InputError(
                f"an EDF+ export holds at most {MAX_SAMPLES:,} samples and "
                f"{MAX_FILLED_S / 3600:g} hours of gaps; export this recording as CSV"
            )
        return item

    def _annotate(self, onset_s: float, length_s: float | None, text: str) -> None:
        self.annotations.append((onset_s, length_s, _plain(text)))

    def _add_samples(self, samples: Samples) -> None:
        if samples.rate_hz != (self.rate_hz or samples.rate_hz):
            raise InputError("the sample rate changes, which EDF+ cannot hold; export as CSV")
        self.rate_hz = rate_hz = samples.rate_hz
        self.marked = self.marked or samples.marks is not None
        marks = samples.marks or ()
        for index, kind, number in zip(marks[::3], marks[1::3], marks[2::3]):
            text = edf_file.MARK_WORDS[kind] + ("" if number == NO_NUMBER else f" {number}")
            self._annotate(self.time_s + index / rate_hz, None, text)
        values = np.array((samples.flow_lpm, samples.pressure_cmh2o), np.float32)
        lost = ~(np.abs(values) <= _PHYSICAL_LIMITS[-1]).all(axis=0)
        values[:, lost] = 0
        edges = np.flatnonzero(np.diff(lost, prepend=False, append=False)).tolist()
        for begin, end in zip(edges[::2], edges[1::2]):
            self._annotate(self.time_s + begin / rate_hz, (end - begin) / rate_hz, edf_file.LOST)
        first = round(self.time_s * rate_hz)
        self.runs.append((first, values))
        self.time_s = (first + values.shape[1]) / rate_hz

    def signal(self, row: int, size: int, rate_hz: float, label: str, unit: str) -> edfio.EdfSignal:
        largest = max(np.abs(values[row]).max(initial=0) for _, values in self.runs)
        limit = next(limit for limit in _PHYSICAL_LIMITS if largest <= limit)
        digital = np.zeros(size, np.int16)
        for first, values in self.runs:
            digital[first : first + values.shape[1]] = np.rint(values[row] * _DIGITAL_LIMIT / limit)
        return edfio.EdfSignal.from_digital(
            digital,
            rate_hz,
            label=label,
            physical_dimension=unit,
            physical_range=(-limit, limit),
            digital_range=(-_DIGITAL_LIMIT, _DIGITAL_LIMIT),
        )


def _record_s(rate_hz: float) -> int:
    """The shortest record that holds a whole number of samples, or else comes nearest."""
    return min(range(1, 16), key=lambda s: round(abs(round(rate_hz * s) / s - rate_hz), 4))


def _start_time(clock: datetime) -> time:
    """In 64ths of a second, which add to each record's time without a rounding error."""
    return clock.time().replace(microsecond=clock.microsecond - clock.microsecond % 15625)


def _patient(label: str) -> edfio.Patient:
    """A header is ASCII, and spaces part its fields."""
    cased = "".join(fold(c).upper() if c.isupper() else fold(c) for c in label.strip())
    return edfio.Patient(code=re.sub(r"[^!-~]", "_", cased)[:70] or "X")


def write_edf(
    file: BinaryIO,
    items: Iterable[Item],
    start_clock: datetime | None,
    pipeline: Pipeline,
    methods: Collection[str],
    label: str = "",
) -> list[str]:
    """Annotates the events of `methods`. Returns what the user should know."""
    collected = _Collected()
    events: list[Event] = []
    for item in map(collected.add, items):
        if methods:
            events += [event for event in pipeline.feed(item).events if event.method in methods]
    events += [event for event in pipeline.finish().events if event.method in methods]

    record_s = _record_s(collected.rate_hz)
    per_record = round(collected.rate_hz * record_s)
    rate_hz = per_record / record_s
    used = round(collected.time_s * collected.rate_hz)
    size = -(-used // per_record) * per_record
    annotations = collected.annotations
    if size > used:
        annotations.append((collected.time_s, (size - used) / collected.rate_hz, edf_file.PADDING))
    annotations += [(event.time_s, None, f"{event.type} ({event.method})") for event in events]

    notes = []
    day = start_clock.date() if start_clock else None
    if day and day.year not in _YEARS:
        notes.append(f"EDF+ holds the years 1985 to 2084, so the date {day} was left out")
        day = None
    signature = [f"format-{edf_file.FORMAT_VERSION}"] + [edf_file.MARKED] * collected.marked
    stretch = collected.rate_hz / rate_hz
    edf = edfio.Edf(
        [
            collected.signal(0, size, rate_hz, "Flow", "L/min"),
            collected.signal(1, size, rate_hz, "Paw", "cmH2O"),
        ],
        patient=_patient(label),
        recording=edfio.Recording(
            startdate=day, equipment_code=edf_file.EQUIPMENT, additional=signature
        ),
        starttime=_start_time(start_clock) if start_clock else None,
        data_record_duration=record_s,
        annotations=[
            edfio.EdfAnnotation(
                round(onset_s * stretch, 4), length_s and round(length_s * stretch, 4), text
            )
            for onset_s, length_s, text in annotations
        ],
    )
    edf.write(buffer := io.BytesIO())
    file.write(buffer.getbuffer())
    return notes
