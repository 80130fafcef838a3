"""Writes a stream as the Puritan Bennett text that ventMAP reads: whole breaths at 50 Hz."""

from __future__ import annotations

from collections import deque
from collections.abc import Iterable, Iterator
from datetime import datetime, timedelta
from typing import TYPE_CHECKING, BinaryIO, NamedTuple

import numpy as np

from ventsync.portable.core.pb840_text import RATE_HZ
from ventsync.portable.errors import InputError
from ventsync.portable.stream import BREATH_START, NO_NUMBER, Gap, Samples
from ventsync.read.channels import Floats

if TYPE_CHECKING:
    from ventsync.portable.pipeline import Pipeline
    from ventsync.portable.results import Update
    from ventsync.portable.stream import Item

# How long samples wait for their breath to be final.
_HISTORY_S = 600.0


class _Span(NamedTuple):
    start_s: float
    end_s: float
    number: int | None  # the ventilator's


class _Run(NamedTuple):
    start_s: float
    end_s: float
    rate_hz: float
    values: Floats  # flow and pressure, side by side


class _History:
    """The latest samples, by signal time."""

    def __init__(self) -> None:
        self._runs: deque[_Run] = deque()
        self.time_s = 0.0

    def add(self, item: Item) -> None:
        self.forget_before(self.time_s - _HISTORY_S)
        if isinstance(item, Gap):
            self.time_s += item.duration_s
        elif isinstance(item, Samples) and len(item.flow_lpm):
            start_s = self.time_s
            self.time_s += len(item.flow_lpm) / item.rate_hz
            values = np.column_stack((item.flow_lpm, item.pressure_cmh2o))
            self._runs.append(_Run(start_s, self.time_s, item.rate_hz, values))

    def forget_before(self, time_s: float) -> None:
        while self._runs and self._runs[0].end_s < time_s:
            self._runs.popleft()

    def at_50_hz(self, span: _Span) -> Floats:
        """Each new sample is the mean of the 20 ms that it stands for, so volumes are kept."""
        parts, rate_hz = [], RATE_HZ
        for run in self._runs:
            if run.start_s >= span.end_s:
                break
            begin, end = (max(0, round((s - run.start_s) * run.rate_hz)) for s in span[:2])
            if len(part := run.values[begin:end]):
                parts.append(part)
                rate_hz = run.rate_hz
        if not parts:
            return np.empty((0, 2))
        values = np.concatenate(parts)
        if rate_hz == RATE_HZ or np.isnan(values).any():
            return values
        # On one grid for the whole recording, so that rounding adds up to no drift.
        count = round(span.end_s * RATE_HZ + 1e-6) - round(span.start_s * RATE_HZ + 1e-6)
        places = np.arange(count) * (rate_hz / RATE_HZ)
        known = np.arange(len(values) + 1)
        if rate_hz < RATE_HZ:
            return np.column_stack([np.interp(places, known[:-1], each) for each in values.T])
        edges = np.append(places, min(len(values), count * rate_hz / RATE_HZ))
        sums = [np.interp(edges, known, np.append(0, np.cumsum(each))) for each in values.T]
        means: Floats = (np.diff(sums) / np.maximum(np.diff(edges), 1e-9)).T
        return means


def _spans(update: Update) -> Iterator[_Span]:
    for breath in update.breaths:
        length_s = breath.ti_s + breath.te_s
        if length_s > 0:
            yield _Span(breath.start_s, breath.start_s + length_s, breath.vent_breath)


def _breaths(items: Iterable[Item], history: _History, pipeline: Pipeline) -> Iterator[_Span]:
    """By the ventilator's marks where the pipeline would use them, and else as it finds them."""
    opened: _Span | None = None
    marked = pipeline.settings["breaths.use_marks"]
    for item in items:
        before_s = history.time_s
        history.add(item)
        if isinstance(item, Gap) and opened:
            yield opened._replace(end_s=before_s)
            opened = None
        if not (isinstance(item, Samples) and item.marks is not None and marked):
            yield from _spans(pipeline.feed(item))
            continue
        for index, kind, number in zip(item.marks[::3], item.marks[1::3], item.marks[2::3]):
            time_s = before_s + index / item.rate_hz
            if opened:
                yield opened._replace(end_s=time_s)
            opened = None
            if kind == BREATH_START:
                opened = _Span(time_s, time_s, None if number == NO_NUMBER else number)
    if opened:
        yield opened._replace(end_s=history.time_s)
    yield from _spans(pipeline.finish())


def write_ventmap(
    file: BinaryIO, items: Iterable[Item], start_clock: datetime | None, pipeline: Pipeline
) -> list[str]:
    """Returns what the user should know. The format cannot mark a lost sample, so a breath with
    one is left out; as after any gap, the breath numbers then skip."""
    notes = []
    if start_clock and not 2000 <= start_clock.year <= 2998:
        notes.append("ventMAP reads only the years 2000 to 2999, so clock times were left out")
        start_clock = None
    history = _History()
    number = written = left_out = 0
    end_s = None
    for span in _breaths(items, history, pipeline):
        values = history.at_50_hz(span)
        history.forget_before(span.end_s)
        if not len(values):
            continue
        if np.isnan(values).any() or len(values) < (span.end_s - span.start_s) * RATE_HZ - 2:
            left_out += 1
            continue
        follows = end_s is None or span.start_s - end_s < 1 / RATE_HZ
        number = number + (1 if follows else 2) if span.number is None else span.number
        end_s = span.end_s
        text = f"BS, S:{number},\n" + "%.2f, %.2f\n" * len(values) % tuple(values.ravel().tolist())
        if start_clock:
            text = f"{start_clock + timedelta(seconds=span.start_s):%Y-%m-%d-%H-%M-%S.%f}\n{text}"
        file.write(f"{text}BE\n".encode())
        written += 1
    if not written:
        raise InputError("there is no whole breath to write; CSV and EDF+ take any waveform")
    if left_out:
        notes.append(f"{left_out} of {written + left_out} breaths lack samples and were left out")
    return notes
