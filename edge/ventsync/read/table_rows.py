"""A table's text as arrays: the signals, then the time if there is one, then any marks."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Iterator
from datetime import datetime

import numpy as np

from ventsync.portable.core.table_text import CLOCK, LABEL, read_cell
from ventsync.portable.errors import InputError
from ventsync.read import columns, dates
from ventsync.read.channels import Floats
from ventsync.read.columns import Column
from ventsync.read.layout import Layout
from ventsync.read.marks import NUMBER_COLUMN, START_COLUMN
from ventsync.read.options import InputOptions
from ventsync.read.reader import Reader
from ventsync.read.rows import Rows
from ventsync.read.text import decode
from ventsync.read.units import fold


def _time_column(layout: Layout, wanted: str | int | None) -> Column | None:
    if wanted == "none":
        return None
    found = columns.candidates(layout.names, columns.TIME, wanted) or [
        Column(field, name, "")
        for field, name in enumerate(layout.names)
        if layout.cells(field) and layout.kind(field) == CLOCK
    ]

    def merit(column: Column) -> tuple[bool, int]:
        """Of several, such as elapsed and clock time, the finest that does not keep wrapping."""
        kind = layout.kind(column.field)
        cells = (row[column.field] for row in layout.rows_in_order if column.field < len(row))
        steps = np.diff([read_cell(cell, kind) for cell in cells])
        return bool((steps < 0).sum() <= len(steps) // 30 + 1), int((steps > 0).sum())

    return max(found, key=merit, default=None)


def with_head(arrays: Iterator[Floats], size: int) -> tuple[Floats | None, Iterator[Floats]]:
    """At least `size` first rows if there are as many, and all the rows."""
    first: list[Floats] = []
    while sum(map(len, first)) < size and (rows := next(arrays, None)) is not None:
        first.append(rows)
    head = np.concatenate(first) if first else None
    return head, itertools.chain([] if head is None else [head], arrays)


def _without_code(values: Floats, code: float) -> None:
    """Takes out a number that means "not measured", unless the curve only passes through it."""
    edges = np.flatnonzero(np.diff(values == code, prepend=False, append=False)).tolist()
    for begin, end in zip(edges[::2], edges[1::2]):
        around = values[max(0, begin - 1) : end + 1]
        near = np.count_nonzero(np.abs(around - code) < 0.2 * code) > end - begin
        if end - begin > 20 or not near:
            values[begin:end] = np.nan


class TableRows:
    def __init__(
        self,
        reader: Reader,
        layout: Layout,
        options: InputOptions,
        signals: list[Column],
        first_line: int,
    ) -> None:
        self._reader = reader
        self._layout = layout
        self._options = options
        self.time_at = len(signals)
        self.time = _time_column(layout, options.time_column)
        numbers = [*signals, *filter(None, [self.time])]
        self._scales = [layout.scales.get(column.field, 1.0) for column in numbers]
        wanted = [(column.field, layout.kind(column.field)) for column in numbers]
        for column, (_, kind) in zip(signals[:2], wanted):
            if kind == CLOCK or not layout.cells(column.field):
                what = "holds no numbers" if kind == CLOCK else "is empty"
                raise InputError(f"column {column.field + 1} {column.name[:30]!r} {what}")
        self.marks_at = len(wanted)
        self._calendar: dates.Calendar | None = None
        if self.time and wanted[-1][1] == CLOCK:
            self._calendar = dates.Calendar(options.date_order)
            self.time = self.time._replace(unit="s")
        self._rows = Rows(layout, wanted + self._mark_columns(), options.engine, first_line)
        self._first_cells: list[bytes] = []
        self.first_time = 0.0  # of the first row, with or without values, in the column's unit

    def _mark_columns(self) -> list[tuple[int, int]]:
        """Phase flags are also set in holds and unsupported efforts, so they need asking for."""
        names, phase = self._layout.names, self._options.phase_column
        if phase is not None:
            return [(columns.named_field(names, phase, "--phase-column"), LABEL)]
        if START_COLUMN in names and NUMBER_COLUMN in names:
            fields = map(names.index, (START_COLUMN, NUMBER_COLUMN))
            return [(field, self._layout.kind(field)) for field in fields]
        return []

    def arrays(self, blocks: Iterable[bytes]) -> Iterator[Floats]:
        """Rows without a time are left out. The others may lack any signal."""
        return filter(len, map(self._read, blocks))

    def _read(self, block: bytes) -> Floats:
        values = self._rows.read(block)
        self._rows.check_spelling(values, self.marks_at)
        for at, scale in enumerate(self._scales):
            if self._layout.missing is not None and at < self.time_at:
                _without_code(values[:, at], self._layout.missing)
            if scale != 1.0:
                values[:, at] = np.round(values[:, at] * scale, 9)
        if not self.time:
            return values
        kept = np.flatnonzero(~np.isnan(values[:, self.time_at]))
        self._reader.rejected_lines += len(values) - len(kept)
        values = values[kept] if len(kept) < len(values) else values
        if len(kept) and self._calendar:
            times = values[:, self.time_at]
            jumps = self._calendar.jumps(times)
            texts = {row: self._date_text(self._rows.cells(kept[row])) for row in jumps}
            values[:, self.time_at] = self._calendar.unwrap(times, texts)
        if len(kept) and not self._first_cells:
            self._first_cells = self._rows.cells(kept[0])
            self.first_time = float(values[0, self.time_at])
        return values

    def _date_text(self, cells: list[bytes], field: int | None = None) -> str:
        """The row's time of day, after its date, which may have a column of its own."""
        assert self.time
        text = decode(cells[self.time.field if field is None else field])
        if not dates.readings(text):
            for name, cell in zip(self._layout.names, cells):
                if columns.DATE.match(fold(name)):
                    return f"{decode(cell)} {text}"
        return text

    def start_clock(self, unit_s: float) -> datetime | None:
        cells, first_s = self._first_cells, self.first_time * unit_s
        if self._calendar:
            texts = [self._date_text(cells)]
        elif clock := (
            dates.from_spreadsheet_days(self.first_time)
            if unit_s == dates.DAY_S
            else dates.from_unix(first_s)
        ):
            return clock
        else:
            texts = [self._date_text(cells, at) for at, cell in enumerate(cells) if b":" in cell]
        for text in texts:
            days = set(dates.readings(text, self._options.date_order).values())
            since_midnight_s = read_cell(text.encode(), CLOCK)
            if not days or np.isnan(since_midnight_s):
                continue
            if len(days) == 1:
                return dates.clock_at(text, days.pop(), since_midnight_s)
            self._reader.note(
                f"the date in {text[:30]!r} can be read two ways, so clock times are left "
                "out; say which with --date-order"
            )
        return None
