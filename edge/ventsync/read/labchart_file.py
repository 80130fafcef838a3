"""LabChart's text exports: blocks of rows, each under its own `Interval=` header."""

from __future__ import annotations

import re
from collections.abc import Iterator
from datetime import datetime
from typing import TYPE_CHECKING

from ventsync.portable.core.table_text import CLOCK, POINT, count_filled, read_cell, split_cells
from ventsync.portable.errors import InputError
from ventsync.portable.stream import Gap, Samples
from ventsync.read import dates, units
from ventsync.read.layout import Layout, find_delimiter, read_names, typical_rows
from ventsync.read.options import InputOptions
from ventsync.read.plausibility import checked
from ventsync.read.reader import Reader
from ventsync.read.table_file import MAX_GAP_S, Table
from ventsync.read.text import Text, quote
from ventsync.read.timing import check_rate, nominal_rate_hz

if TYPE_CHECKING:
    from ventsync.portable.stream import Item

_BLOCK_START = re.compile(rb'^"?Interval=', re.MULTILINE)
_HEADER_LINE = re.compile(rb'"?([A-Za-z]+)=')
_COMMENT = re.compile(rb'[\t,; ]"?#[*\d].*')
_MAX_HEADER_LINES = 50


def _rate_hz(interval: bytes) -> float:
    number, _, unit = interval.replace(b",", b".").partition(b" ")
    interval_s = read_cell(number, POINT) * (units.TIME.factor(unit.decode("latin-1")) or 1.0)
    if not 1e-9 < interval_s < 1e9:
        raise InputError(f"the Interval= line gives no time: {quote(interval)}")
    # The interval is rounded, as in 0.00333333 s.
    rate_hz = nominal_rate_hz(1 / interval_s, 2e-4)
    check_rate(rate_hz, "; export it again with downsampling" if rate_hz > 100 else "")
    return rate_hz


def _names(header: dict[bytes, list[bytes]]) -> list[str]:
    """A channel whose unit is `*` has that of its range, as in `10.000 V`. A blank is no unit."""
    named = read_names(header.get(b"UnitName", []))
    ranges = [text.partition(" ")[2] for text in read_names(header.get(b"Range", []))]
    names = []
    for n, title in enumerate(read_names(header.get(b"ChannelTitle", []))):
        unit = "".join(named[n : n + 1]) if b"UnitName" in header else "*"
        unit = "".join(ranges[n : n + 1]) if unit == "*" else unit
        names.append(f"{title} ({unit})" if unit else title)
    if not names:
        raise InputError("has no ChannelTitle= line; export it again with the block header")
    return names


class LabChartReader(Reader):
    format = "labchart"

    def __init__(self, text: Text, options: InputOptions) -> None:
        super().__init__()
        self._text = text
        self._options = options
        self._line = 1

    def items(self) -> Iterator[Item]:
        for _ in self._rows():  # whatever stands above the first header
            pass
        time_s = 0.0
        first_rate_hz = None
        while self._text.head(1):
            block = self._open_block()
            if block is None:
                continue
            table, rate_hz, block_clock = block
            if rate_hz != (first_rate_hz or rate_hz):
                raise InputError(f"the rate changes above line {self._line}; split the file there")
            items = checked(table.items(self._rows()), table.channels, self.note)
            for count, item in enumerate(items):
                if count == 0 and not block_clock and (first_rate_hz or not self.start_clock):
                    self.note("a block has no readable ExcelDateTime= line, and so no clock time")
                if count == 0 and first_rate_hz is None:
                    first_rate_hz, self.start_clock = rate_hz, block_clock or self.start_clock
                elif count == 0:
                    gap_s = self._gap_s(block_clock, time_s)
                    time_s += gap_s
                    yield Gap(gap_s, "new_block")
                if isinstance(item, Samples):
                    time_s += len(item.flow_lpm) / item.rate_hz
                elif isinstance(item, Gap):
                    time_s += item.duration_s
                yield item

    def _gap_s(self, block_clock: datetime | None, time_s: float) -> float:
        if not block_clock or not self.start_clock or self.start_clock.tzinfo:
            return 0.0
        gap_s = (block_clock - self.start_clock).total_seconds() - time_s
        return round(gap_s, 3) if 0 < gap_s <= MAX_GAP_S else 0.0

    def _rows(self) -> Iterator[bytes]:
        """The lines up to the next header, without comments."""
        for block in self._text:
            header = _BLOCK_START.search(block) if b"Interval=" in block else None
            if header:
                self._text.put_back(block[header.start() :])
                block = block[: header.start()]
            self._line += block.count(b"\n")
            yield _COMMENT.sub(b"", block) if b"#" in block else block
            if header:
                return

    def _open_block(self) -> tuple[Table, float, datetime | None] | None:
        """None for a block without rows."""
        head = self._text.head(16384)
        following = _BLOCK_START.search(head, 1)
        lines = head[: following.start() if following else None].splitlines()
        above = 1
        while above < min(len(lines), _MAX_HEADER_LINES) and (
            _HEADER_LINE.match(lines[above]) or not lines[above].strip(b' \t,;"')
        ):
            above += 1
        body = [_COMMENT.sub(b"", line) for line in lines[above:]]
        delimiter = find_delimiter(body) or b"\t"
        header = {}
        for line in lines[:above]:
            key, *cells = split_cells(line, b"\t" if b"=\t" in line else delimiter)
            header[key.rstrip(b"=")] = cells
        self._text.skip_lines(above)
        self._line += above
        if not any(body):
            return None

        rate_hz = _rate_hz(b" ".join(header.get(b"Interval", [])).strip())
        names, rows = _names(header), typical_rows(body, delimiter)
        extra = max(map(count_filled, rows)) - len(names)  # the time and the date are optional
        if not 0 <= extra <= 2:
            raise InputError(
                f"ChannelTitle= names {len(names)} channels, but the rows have "
                f"{len(names) + extra} columns"
            )
        layout = Layout(delimiter, ["Time", "Date"][:extra] + names, rows, len(names) + extra)
        if extra == 2 and layout.kind(1) == CLOCK:
            layout.names[:2] = ["Date", "Time"]
        layout.rate_hz = rate_hz
        options = self._options
        if not extra and options.time_column is None:
            options = options.replace(time_column="none")
        days = read_cell(header.get(b"ExcelDateTime", [b""])[0].replace(b",", b"."), POINT)
        table = Table(self, layout, options, self._line)
        return table, options.rate_hz or rate_hz, dates.from_spreadsheet_days(days)
