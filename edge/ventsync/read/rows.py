"""Reads the chosen columns of a table, a block of lines at a time."""

from __future__ import annotations

import re
from typing import TYPE_CHECKING

import numpy as np

from ventsync.native.engine import resolve_engine
from ventsync.portable.core import table_text
from ventsync.portable.errors import InputError
from ventsync.read.channels import Floats
from ventsync.read.layout import Layout
from ventsync.read.text import quote

if TYPE_CHECKING:
    from ventsync.native.table_text import TableParser as NativeParser

# Damage hits rows here and there. More than this share means a spelling that is being misread.
_MAX_MISSPELLED = 0.1
_MIN_MISSPELLED_ROWS = 10
_ROWS_LOOKED_AT = 200


class Rows:
    """`values` has a row for each line of the latest block that is not empty."""

    def __init__(
        self, layout: Layout, columns: list[tuple[int, int]], engine: str | None, first_line: int
    ) -> None:
        self._layout = layout
        self._columns = columns
        self._line = first_line
        self._block = b""
        arguments = (layout.delimiter, layout.min_fields, layout.max_fields, columns)
        self._parser: table_text.TableParser | NativeParser
        if resolve_engine(engine) == "python":
            self._parser = table_text.TableParser(*arguments)
        else:
            from ventsync.native.table_text import TableParser

            self._parser = TableParser(*arguments)

    def read(self, block: bytes) -> Floats:
        self._line += int(np.count_nonzero(np.frombuffer(self._block, np.uint8) == ord("\n")))
        self._block = block
        values, self._offsets = self._parser.parse(self._block)
        return np.frombuffer(values).reshape(-1, len(self._columns))

    def _text(self, row: int) -> bytes:
        start = self._offsets[row]
        end = self._block.find(b"\n", start)
        return self._block[start : end if end >= 0 else None]

    def cells(self, row: int) -> list[bytes]:
        return table_text.split_cells(self._text(row), self._layout.delimiter)

    def check_spelling(self, values: Floats, needed: int) -> None:
        """Refuses numbers such as `(1.5)` or `1.5-`, which would leave only half the waveform."""
        if not np.isnan(values).any():
            return
        failed = np.flatnonzero(np.isnan(values[:, :needed]).any(axis=1))
        allowed = max(_MIN_MISSPELLED_ROWS, _MAX_MISSPELLED * len(values))
        if len(failed) <= allowed:
            return
        stride = len(failed) // _ROWS_LOOKED_AT + 1
        # In pairs, since flow and pressure may take turns.
        looked_at = failed[np.arange(len(failed)) // 2 % stride == 0].tolist()
        faults = [(row, fault) for row in looked_at if (fault := self._fault(row))]
        if len(faults) * stride > allowed:
            row, fault = faults[0]
            line = self._line + self._block.count(b"\n", 0, self._offsets[row])
            raise InputError(f"line {line} and many after it cannot be read: {fault}")

    def _fault(self, row: int) -> str:
        """Empty where the row only lacks a value, or is noise or a remark."""
        cells = self.cells(row)
        filled = table_text.count_filled(cells)
        if filled > self._layout.max_fields:
            return f"it has {filled} columns, not {self._layout.max_fields}"
        for field, kind in self._columns:
            cell = cells[field] if field < filled else b""
            if re.match(rb"\W{0,4}\d", cell) and np.isnan(table_text.read_cell(cell, kind)):
                wanted = "a time of day" if kind == table_text.CLOCK else "a plain number"
                return f"{quote(cell)} in column {field + 1} is not {wanted}"
        return ""
