"""Tables of samples, of any format, as a stream: their rate, lost samples, gaps and marks."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Iterator
from datetime import datetime
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from ventsync.portable.errors import InputError
from ventsync.portable.stream import Gap
from ventsync.read import aligning, columns, dates
from ventsync.read.channels import Channels, Floats
from ventsync.read.layout import Layout
from ventsync.read.marks import find_starts, marks_from
from ventsync.read.options import InputOptions
from ventsync.read.reader import Reader
from ventsync.read.table_rows import TableRows, with_head
from ventsync.read.timing import Timeline, check_rate

if TYPE_CHECKING:
    from ventsync.portable.stream import Item

# Rows missing for up to this long are lost samples within a breath; any longer makes a gap.
MAX_LOST_S = 0.1
# A longer jump is a clock being set, and says nothing of how much is missing.
MAX_GAP_S = 30 * dates.DAY_S

_NOTABLE_LOSS = 0.02
_FIRST_ROWS = 12000  # on which the rate is measured
_PHASE_ROWS = 200_000  # some breaths, even at the highest rate
_MIN_EMPTY_ROWS = 10  # this many in a row without a value are a pause, not damage


def _is_short(missing_s: float) -> bool:
    return 0 < missing_s < MAX_LOST_S + 1e-4


def _is_split(head: Floats) -> bool:
    """Whether flow and pressure come in rows of their own."""
    flows, pressures, both = aligning.halves(head)
    return min(flows, pressures) > 4 * both


class Table:
    """One table's rows to stream items. What it learns on the way goes to `reader`."""

    def __init__(
        self,
        reader: Reader,
        layout: Layout,
        options: InputOptions,
        first_line: int,
        only: columns.Role | None = None,
    ) -> None:
        self._reader = reader
        self._options = options
        self.channels = Channels(layout.names, options, reader.note, layout.flat, only)
        self._rows = TableRows(reader, layout, options, self.channels.columns, first_line)
        self._signals, self._marks_at = self._rows.time_at, self._rows.marks_at
        self._rate_hz = options.rate_hz or layout.rate_hz
        if self._rows.time is None and only:
            raise InputError("has no times, so it cannot be aligned with the other file")
        if self._rows.time is None and self._rate_hz is None:
            raise InputError(
                f"no time column among {columns.listing(layout.names)}; "
                "name it with --time-column, or give the sample rate with --rate"
            )
        self._partner: tuple[Table, Iterable[bytes], str] | None = None
        self._marked = False
        self._sent = self._lost = 0
        self._clock: datetime | None = None
        self.first_time_s = 0.0  # as the time column gives it

    def take_pressure_from(self, other: Table, blocks: Iterable[bytes], name: str) -> None:
        self.channels.take_pressure_from(other.channels)
        self._partner = (other, blocks, name)

    def items(self, blocks: Iterable[bytes]) -> Iterator[Item]:
        arrays = self._rows.arrays(blocks)
        if self._rows.time:
            timeline, arrays = self._paced(arrays)
            if timeline:
                yield from self._timed_items(self._with_starts(self._whole(arrays)), timeline)
        elif self._rate_hz:  # only the count of rows keeps the time
            check_rate(self._rate_hz)
            head, arrays = with_head(arrays, _FIRST_ROWS)
            if head is not None and _is_split(head):
                arrays = aligning.merged(arrays, None)
            for rows in self._with_starts(arrays):
                self._blank_lost(rows)
                yield self._samples(self._rate_hz, rows)
        if self._partner:
            self._reader.rejected_lines += self._partner[0]._reader.rejected_lines
            if self._lost == self._sent:
                raise InputError(f"has no time in common with {self._partner[2]}")
        if self._lost > _NOTABLE_LOSS * self._sent:
            self._reader.note(f"{self._lost / self._sent:.0%} of the samples are missing")

    def _paced(self, arrays: Iterator[Floats]) -> tuple[Timeline | None, Iterator[Floats]]:
        """The rows with a value, their times in seconds, and the pressure beside the flow."""
        at, column = self._signals, self._rows.time
        head, arrays = with_head(filter(len, map(self._not_empty, arrays)), _FIRST_ROWS)
        if head is None or column is None:
            return None, arrays
        if split := _is_split(head):
            usable = ~np.isnan(head[:, 0])
        else:
            head, arrays = with_head(aligning.merged(arrays, at), _FIRST_ROWS)
            assert head is not None
            usable = ~np.isnan(head[:, 0] + head[:, 1])
        times = (head[usable] if usable.sum() > 1 else head)[:_FIRST_ROWS, at]
        timeline = Timeline(times, column, self._options, self._rate_hz)
        self.first_time_s = self._rows.first_time * timeline.unit_s
        self._clock = self._rows.start_clock(timeline.unit_s)
        self._reader.start_clock = self._reader.start_clock or self._clock

        def in_seconds(rows: Floats) -> Floats:
            rows[:, at] *= timeline.unit_s
            return rows

        arrays = map(in_seconds, arrays)
        if self._partner:
            arrays = aligning.aligned(arrays, self._partners_pressures(*self._partner), at)
        elif split:
            arrays = aligning.aligned(*aligning.parted(arrays, at), at)
        return timeline, arrays

    def _partners_pressures(
        self, other: Table, blocks: Iterable[bytes], name: str
    ) -> Iterator[Floats]:
        try:
            _, arrays = other._paced(other._rows.arrays(blocks))
            shift_s = 0.0
            if self._clock and other._clock:  # times of day count from each file's own midnight
                if (self._clock.tzinfo is None) != (other._clock.tzinfo is None):
                    raise InputError("only one of the two files gives a time zone, or Unix times")
                apart_s = (other._clock - self._clock).total_seconds()
                shift_s = round(apart_s + self.first_time_s - other.first_time_s, 4)
            for rows in arrays:
                yield np.column_stack((rows[:, other._signals] + shift_s, rows[:, 1]))
        except InputError as error:
            raise InputError(f"{name}: {error}") from None

    def _not_empty(self, rows: Floats) -> Floats:
        """The times tell later what the rows left out here stood for: a sample or a gap."""
        empty = np.isnan(rows[:, 0]) & np.isnan(rows[:, 1]) & ~self._starts_breath(rows)
        self._count_damage(empty)
        return rows[~empty] if empty.any() else rows

    def _starts_breath(self, rows: Floats) -> NDArray[np.bool_]:
        """In our own export, a breath may start on a lost sample."""
        own = rows.shape[1] == self._marks_at + 2
        return np.asarray(rows[:, self._marks_at] == 1 if own else np.zeros(len(rows), bool))

    def _count_damage(self, lost: NDArray[np.bool_]) -> None:
        # Where most rows lack a value, the table is laid out for a faster signal.
        if lost.any() and (2 * np.count_nonzero(lost) < len(lost) or len(lost) < _MIN_EMPTY_ROWS):
            edges = np.flatnonzero(np.diff(lost, prepend=False, append=False))
            lengths = edges[1::2] - edges[::2]
            self._reader.rejected_lines += int(lengths[lengths < _MIN_EMPTY_ROWS].sum())

    def _blank_lost(self, rows: Floats) -> NDArray[np.bool_]:
        lost = np.asarray(np.isnan(rows[:, 0]) | np.isnan(rows[:, 1]))
        rows[lost, : self._signals] = np.nan
        if not self._partner:  # two files seldom begin and end together
            self._count_damage(lost)
        return lost

    def _whole(self, arrays: Iterator[Floats]) -> Iterator[Floats]:
        """Only rows with both signals. The recording's time still counts from its first row."""
        begun = False
        for rows in arrays:
            lost = self._blank_lost(rows) & ~self._starts_breath(rows)
            rows = rows[~lost] if lost.any() else rows
            if not begun and len(rows):
                begun = True
                if rows[0, self._signals] > self.first_time_s:
                    rows = np.concatenate((np.full((1, rows.shape[1]), np.nan), rows))
                    rows[0, self._signals] = self.first_time_s
            if len(rows):
                yield rows

    def _with_starts(self, arrays: Iterator[Floats]) -> Iterator[Floats]:
        """Turns a phase column into one that is 1 where a breath starts."""
        at, asked, starts = self._marks_at, self._options.phase_column is not None, None
        head, arrays = with_head(arrays, _PHASE_ROWS if asked else 1)
        self._marked = head is not None and head.shape[1] > at
        if head is not None and asked:
            flow = (-1 if self._options.flow_sign == "negative" else 1) * head[:, 0]
            flow = np.diff(flow, prepend=flow[0]) if self.channels.from_volume else flow
            starts = find_starts(head[:, at], flow, self._reader.note)
            self._marked = starts is not None
            if starts is None:
                self._reader.note("the phase column shows no breaths, so it was not used")
        for rows in arrays:
            if starts:
                rows[:, at] = starts(rows[:, at])
            yield rows

    def _timed_items(self, arrays: Iterator[Floats], timeline: Timeline) -> Iterator[Item]:
        held: Floats | None = None  # the last row sent, then those that await a look ahead
        for rows in itertools.chain(arrays, [None]):
            if rows is not None:
                if held is None:
                    yield self._samples(timeline.rate_hz, rows[:1])
                held = rows if held is None else np.concatenate((held, rows))
                held = self._without_repeats(held, timeline)
                timeline.mend(held[:, self._signals])
            if held is None:
                return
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
