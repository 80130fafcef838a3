"""CSV and TSV, the text exports that are built on them, and anything that was turned into them."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

from ventsync.log.layout import WAVEFORM_HEADER
from ventsync.read import columns
from ventsync.read.dialects import DIALECTS
from ventsync.read.layout import sniff
from ventsync.read.options import InputOptions
from ventsync.read.plausibility import checked
from ventsync.read.reader import Reader
from ventsync.read.table_file import Table
from ventsync.read.text import Text

if TYPE_CHECKING:
    from ventsync.portable.stream import Item


class CsvReader(Reader):
    """With `only`, the file gives that one curve, and another file gives the other."""

    format = "csv"

    def __init__(self, text: Text, options: InputOptions, only: columns.Role | None = None) -> None:
        super().__init__()
        lines = text.head().split(b"\n")
        found = next(filter(None, (dialect(lines, only) for dialect in DIALECTS)), None)
        layout, above = found or sniff(text, options)
        text.skip_lines(above)
        if layout.names == WAVEFORM_HEADER.rstrip().split(","):
            self.note("this is one file of a bedside recording; name its folder to use its marks")
        for note in layout.notes:
            self.note(note)
        options = options.replace(
            time_column=options.time_column or layout.time_column,
            phase_column=options.phase_column or layout.phase_column,
        )
        if only is columns.PRESSURE:  # flags about columns and rate are meant for the flow's file
            named = options.time_column if options.time_column in layout.names else None
            time_column = layout.time_column or named
            options = options.replace(time_column=time_column, phase_column=None, rate_hz=None)
        self._text = text
        self._table = Table(self, layout, options, above + 1, only)

    def take_pressure_from(self, other: CsvReader, name: str) -> None:
        self._table.take_pressure_from(other._table, other._text, name)

    def items(self) -> Iterator[Item]:
        return checked(self._table.items(self._text), self._table.channels, self.note)
