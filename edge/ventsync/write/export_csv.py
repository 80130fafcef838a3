"""Writes a stream as plain CSV, with a row for each sample."""

from __future__ import annotations

from collections.abc import Iterable
from datetime import datetime
from typing import TYPE_CHECKING, BinaryIO

import numpy as np

from ventsync.portable.stream import BREATH_START, NO_NUMBER, Gap, Samples
from ventsync.read.channels import Floats
from ventsync.read.marks import NUMBER_COLUMN, START_COLUMN

if TYPE_CHECKING:
    from ventsync.portable.stream import Item


def _numbers(values: Iterable[float]) -> list[str]:
    return ["" if value != value else "%.15g" % value for value in values]


def _clocks(start_clock: datetime, times_s: Floats) -> list[str]:
    zone = start_clock.isoformat(timespec="seconds")[19:]
    start = np.datetime64(start_clock.replace(tzinfo=None), "us")
    stamps = start + np.rint(times_s * 1e6).astype("timedelta64[us]")
    return [stamp + zone for stamp in np.datetime_as_string(stamps, "ms").tolist()]


class _MarkColumns:
    def __init__(self) -> None:
        self._number = ""
        self._starts_next = False  # a mark may lie just past its run's last sample

    def forget(self) -> None:
        self._number, self._starts_next = "", False

    def cells(self, samples: Samples) -> list[str]:
        count, marks = len(samples.flow_lpm), samples.marks or ()
        cells: list[str] = []
        for index, kind, number in zip(marks[::3], marks[1::3], marks[2::3]):
            if kind == BREATH_START:
                self._fill(cells, index)
                self._number = "" if number == NO_NUMBER else str(number)
                self._starts_next = True
        self._fill(cells, count)
        return cells

    def _fill(self, cells: list[str], end: int) -> None:
        if self._starts_next and end > len(cells):
            cells.append(f"1,{self._number}")
            self._starts_next = False
        cells += [f"0,{self._number}"] * (end - len(cells))


def write_csv(file: BinaryIO, items: Iterable[Item], start_clock: datetime | None) -> None:
    """A gap is a jump in `time_s`, and a lost sample has empty cells."""
    header = ""
    marks: _MarkColumns | None = None
    time_s = 0.0
    for item in items:
        if isinstance(item, Gap):
            time_s += item.duration_s
            if marks:
                marks.forget()
        if not isinstance(item, Samples):
            continue
        if not header:
            marks = None if item.marks is None else _MarkColumns()
            header = "time_s,flow_lpm,pressure_cmh2o"
            header += f",{START_COLUMN},{NUMBER_COLUMN}" if marks else ""
            file.write(f"{header}{',clock' if start_clock else ''}\n".encode())
        times_s = time_s + np.arange(len(item.flow_lpm)) / item.rate_hz
        time_s += len(times_s) / item.rate_hz
        time_format = "%.3f" if 1000 % item.rate_hz == 0 else "%.6f"
        table = [[time_format % each for each in times_s.tolist()]]
        table += [_numbers(item.flow_lpm), _numbers(item.pressure_cmh2o)]
        if marks:
            table.append(marks.cells(item))
        if start_clock:
            table.append(_clocks(start_clock, times_s))
        file.write("".join([",".join(row) + "\n" for row in zip(*table)]).encode())
