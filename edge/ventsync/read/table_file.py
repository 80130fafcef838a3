"""Tables of samples: CSV and TSV, and the body of a Servo-u or LabChart export."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING

import numpy as np

from ventsync.log.layout import WAVEFORM_HEADER
from ventsync.portable.core.table_text import CLOCK, LABEL, read_cell
from ventsync.portable.errors import InputError
from ventsync.portable.stream import Gap
from ventsync.read import columns, dates
from ventsync.read.channels import Channels, Floats
from ventsync.read.columns import Column
from ventsync.read.layout import Layout, sniff
from ventsync.read.marks import NUMBER_COLUMN, START_COLUMN, Phases, marks_from
from ventsync.read.options import InputOptions
from ventsync.read.plausibility import checked
from ventsync.read.reader import Reader
from ventsync.read.rows import Rows
from ventsync.read.text import Text, decode
from ventsync.read.timing import Timeline, check_rate
from ventsync.read.units import fold

if TYPE_CHECKING:
    from ventsync.portable.stream import Item

# Rows missing for up to this long are lost samples within a breath; any longer makes a gap.
MAX_LOST_S = 0.1
# A longer jump is a clock being set, and says nothing of how much is missing.
MAX_GAP_S = 30 * dates.DAY_S

_NOTABLE_LOSS = 0.02
_FIRST_ROWS = 12000  # on which the rate is measured


def _is_short(missing_s: float) -> bool:
    return 0 < missing_s < MAX_LOST_S + 1e-4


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
        steps = np.diff([read_cell(cell, kind) for cell in layout.cells(column.field)])
        return bool((steps < 0).sum() <= 1), int((steps > 0).sum())

    return max(found, key=merit, default=None)


class Table:
    """One table's rows to stream items. What it learns on the way goes to `reader`.

    Its arrays hold the signals, then the time if there is one, then the marks if there are any.
    """

    def __init__(
        self, reader: Reader, layout: Layout, options: InputOptions, first_line: int
    ) -> None:
        self._reader = reader
        self._layout = layout
        self._options = options
        self.channels = Channels(layout.names, options, reader.note)
        self._signals = len(self.channels.columns)
        self._time = _time_column(layout, options.time_column)
        self._rate_hz = options.rate_hz or layout.rate_hz
        if self._time is None and self._rate_hz is None:
            raise InputError(
                f"no time column among {columns.listing(layout.names)}; "
                "name it with --time-column, or give the sample rate with --rate"
            )
        numbers = [*self.channels.columns, *filter(None, [self._time])]
        wanted = [(column.field, layout.kind(column.field)) for column in numbers]
        for column, (_, kind) in zip(self.channels.columns, wanted):
            if kind == CLOCK or not layout.cells(column.field):
                raise InputError(f"column {column.field + 1} {column.name[:30]!r} holds no numbers")
        self._marks_at = len(wanted)
        self._calendar: dates.Calendar | None = None
        if self._time and wanted[-1][1] == CLOCK:
            self._calendar = dates.Calendar(options.date_order)
        self._rows = Rows(layout, wanted + self._mark_columns(), options.engine, first_line)
        self._marked = False
        self._sent = self._lost = 0
        self._first_cells: list[bytes] = []
        self.first_time_s = 0.0  # as the time column gives it

    def _mark_columns(self) -> list[tuple[int, int]]:
        """Phase flags are also set in holds and unsupported efforts, so they need asking for."""
        names, phase = self._layout.names, self._options.phase_column
        if phase is not None:
            return [(columns.named_field(names, phase, "--phase-column"), LABEL)]
        if START_COLUMN in names and NUMBER_COLUMN in names:
            fields = map(names.index, (START_COLUMN, NUMBER_COLUMN))
            return [(field, self._layout.kind(field)) for field in fields]
        return []

    def items(self, blocks: Iterable[bytes]) -> Iterator[Item]:
        arrays = filter(len, map(self._read, blocks))
        first: list[Floats] = []
        while sum(map(len, first)) < _FIRST_ROWS and (rows := next(arrays, None)) is not None:
            first.append(rows)
        if not first:
            return
        head = np.concatenate(first)
        arrays_on = self._with_starts(head, itertools.chain([head], arrays))
        if self._time:
            times = head[:_FIRST_ROWS, self._signals]
            column = self._time._replace(unit="s") if self._calendar else self._time
            timeline = Timeline(times, column, self._options, self._rate_hz)
            self.first_time_s = float(times[0] * timeline.unit_s)
            self._find_start_clock(timeline.unit_s)
            yield from self._timed_items(arrays_on, timeline)
        elif self._rate_hz:
            check_rate(self._rate_hz)
            for rows in arrays_on:
                yield self._samples(self._rate_hz, rows)
        if self._lost > _NOTABLE_LOSS * self._sent:
            self._reader.note(f"{self._lost / self._sent:.0%} of the samples are missing")

    def _read(self, block: bytes) -> Floats:
        values = self._rows.read(block)
        self._rows.check_spelling(values, self._marks_at)
        lost = np.isnan(values[:, 0]) | np.isnan(values[:, 1])
        values[lost, : self._signals] = np.nan
        if not self._time:  # only the count of rows keeps the time
            self._reader.rejected_lines += int(np.count_nonzero(lost))
            return values
        # The times tell what the rows left out here stood for: a sample, a gap or a remark.
        times = values[:, self._signals]
        untimed = np.isnan(times)
        lost |= untimed
        self._reader.rejected_lines += int(np.count_nonzero(lost))
        if not self._first_cells and not lost.all():
            first = untimed.argmin()  # stays, since the recording's time counts from it
            lost[first] &= times[first] == times[lost.argmin()]
        if values.shape[1] == self._marks_at + 2:  # a breath may start on a lost sample
            lost &= untimed | (values[:, self._marks_at] != 1)
        kept = np.flatnonzero(~lost)
        values = values[kept] if lost.any() else values
        if len(kept) and not self._first_cells:
            self._first_cells = self._rows.cells(kept[0])
        if len(kept) and self._calendar:
            times = values[:, self._signals]
            jumps = self._calendar.jumps(times)
            texts = {row: self._date_text(self._rows.cells(kept[row])) for row in jumps}
            values[:, self._signals] = self._calendar.unwrap(times, texts)
        return values

    def _date_text(self, cells: list[bytes]) -> str:
        """The row's time of day, after its date, which may have a column of its own."""
        assert self._time
        text = decode(cells[self._time.field])
        if not dates.readings(text):
            for name, cell in zip(self._layout.names, cells):
                if columns.DATE.match(fold(name)):
                    return f"{decode(cell)} {text}"
        return text

    def _find_start_clock(self, unit_s: float) -> None:
        texts = [decode(cell) for cell in self._first_cells]
        clock = None
        if self._calendar:
            texts = [self._date_text(self._first_cells)]
        elif unit_s == dates.DAY_S:
            clock = dates.from_spreadsheet_days(self.first_time_s / dates.DAY_S)
        else:
            clock = dates.from_unix(self.first_time_s)
        for text in texts:
            days = set(dates.readings(text, self._options.date_order).values())
            since_midnight_s = read_cell(text.encode(), CLOCK)
            if clock or not days or np.isnan(since_midnight_s):
                continue
            if len(days) > 1:
                self._reader.note(
                    f"the date in {text[:30]!r} can be read two ways, so clock times are left "
                    "out; say which with --date-order"
                )
            else:
                clock = dates.clock_at(text, days.pop(), since_midnight_s)
        self._reader.start_clock = self._reader.start_clock or clock

    def _with_starts(self, head: Floats, arrays: Iterator[Floats]) -> Iterator[Floats]:
        """Turns a phase column into one that is 1 where a breath starts."""
        at, phases = self._marks_at, None
        self._marked = head.shape[1] > at
        if self._options.phase_column is not None:
            sign = -1 if self._options.flow_sign == "negative" else 1
            phases = Phases(head[:, at], sign * head[:, 0])
            self._marked = phases.usable
            if not phases.usable:
                self._reader.note("the phase column shows no breaths, so it was not used")
        for rows in arrays:
            if phases and phases.usable:
                rows[:, at] = phases.starts(rows[:, at])
            yield rows

    def _timed_items(self, arrays: Iterator[Floats], timeline: Timeline) -> Iterator[Item]:
        held: Floats | None = None  # the last row sent, then those that await a look ahead
        for rows in itertools.chain(arrays, [None]):
            if rows is not None:
                rows[:, self._signals] *= timeline.unit_s
                if held is None:
                    yield self._samples(timeline.rate_hz, rows[:1])
                held = rows if held is None else np.concatenate((held, rows))
                held = self._without_repeats(held, timeline)
                timeline.mend(held[:, self._signals])
            assert held is not None
            count = len(held) - 1 - (0 if rows is None else timeline.lookahead)
            if count > 0:
                breaks = timeline.breaks(held[:, self._signals], count)
                if (
                    rows is None
                    and breaks
                    and breaks[-1][0] == count
                    and not _is_short(breaks[-1][1])
                ):
                    breaks.pop()  # a last row far from the rest is a total, or was cut short
                    count -= 1
                    self._reader.rejected_lines += 1
                yield from self._runs(held[: count + 1], breaks, timeline.rate_hz)
                held = held[count:]

    def _without_repeats(self, rows: Floats, timeline: Timeline) -> Floats:
        """Drops a row that was written twice. Under a coarse clock, equal rows are normal."""
        times = rows[:, self._signals]
        same = np.flatnonzero(times[1:] == times[:-1])
        if not timeline.steady or not len(same):
            return rows
        repeats = same[(rows[same + 1, :2] == rows[same, :2]).all(axis=1)] + 1
        self._reader.rejected_lines += len(repeats)
        return np.delete(rows, repeats, axis=0)

    def _runs(
        self, rows: Floats, breaks: list[tuple[int, float]], rate_hz: float
    ) -> Iterator[Item]:
        pieces: list[Floats] = []
        begin = 1
        for row, missing_s in breaks:
            pieces.append(rows[begin:row])
            begin = row
            if _is_short(missing_s):
                pieces.append(np.full((round(missing_s * rate_hz), rows.shape[1]), np.nan))
                continue
            yield self._samples(rate_hz, np.concatenate(pieces))
            pieces = []
            if missing_s < 0:
                yield Gap(0.0, "time_went_back")
            else:
                yield Gap(round(missing_s, 6) if missing_s <= MAX_GAP_S else 0.0, "rows_missing")
        yield self._samples(rate_hz, np.concatenate([*pieces, rows[begin:]]))

    def _samples(self, rate_hz: float, rows: Floats) -> Item:
        self._sent += len(rows)
        self._lost += int(np.count_nonzero(np.isnan(rows[:, 0])))
        at, marks = self._marks_at, None
        if self._marked:
            marks = marks_from(rows[:, at], rows[:, at + 1] if rows.shape[1] > at + 1 else None)
        return self.channels.samples(rate_hz, list(rows.T[: self._signals]), marks)


class CsvReader(Reader):
    format = "csv"

    def __init__(self, text: Text, options: InputOptions) -> None:
        super().__init__()
        layout, above = sniff(text.head())
        text.skip_lines(above)
        if layout.names == WAVEFORM_HEADER.rstrip().split(","):
            self.note("this is one file of a bedside recording; name its folder to use its marks")
        self._text = text
        self._table = Table(self, layout, options, above + 1)

    def items(self) -> Iterator[Item]:
        return checked(self._table.items(self._text), self._table.channels, self.note)
