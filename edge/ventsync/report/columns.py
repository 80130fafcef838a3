"""Rows of results, gathered as columns."""

import math
import sys
from array import array
from collections.abc import Iterable, Mapping, Sequence
from operator import attrgetter
from typing import Any

import numpy as np
from numpy.typing import NDArray

Columns = dict[str, NDArray[Any]]
Row = Mapping[str, object]


def number(cell: Any, default: float = math.nan) -> float:
    """A cell's number, or the default where it is empty or damaged."""
    try:
        value = float(cell)
    except (TypeError, ValueError, OverflowError):
        return default
    return value if math.isfinite(value) else default


def text(cell: object) -> str:
    return "" if cell is None else sys.intern(str(cell))


def where(columns: Columns, chosen: NDArray[Any]) -> Columns:
    return {name: column[chosen] for name, column in columns.items()}


def median(values: NDArray[Any]) -> float:
    """Of those that are known, and NaN if none is."""
    known = values[np.isfinite(values)]
    return 2 * float(np.median(known / 2)) if len(known) else math.nan  # halves cannot overflow


class Table:
    """Keeps the rows whose time, the first column, lies in the period.

    `defaults` gives each column's value where a row has none, and so whether it is text.
    """

    def __init__(self, defaults: Mapping[str, float | str], start_s: float, end_s: float) -> None:
        self._defaults = defaults
        self._time = next(iter(defaults))
        self._start_s, self._end_s = start_s, end_s
        self._cells: dict[str, Any] = {
            name: [] if isinstance(default, str) else array("d")
            for name, default in defaults.items()
        }

    def add_records(self, records: Sequence[object]) -> None:
        time_s = attrgetter(self._time)
        records = [each for each in records if self._start_s <= time_s(each) <= self._end_s]
        for name, cells in self._cells.items():
            cells.extend(map(attrgetter(name), records))

    def add_rows(self, rows: Iterable[Row]) -> None:
        columns = [(name, self._defaults[name], cells) for name, cells in self._cells.items()]
        for row in rows:
            if self._start_s <= number(row.get(self._time)) <= self._end_s:
                for name, default, cells in columns:
                    cell = row.get(name)
                    cells.append(text(cell) if isinstance(default, str) else number(cell, default))

    def columns(self) -> Columns:
        """Arrays in order of time."""
        columns: Columns = {
            name: np.array(cells, object if isinstance(cells, list) else np.float64)
            for name, cells in self._cells.items()
        }
        return where(columns, np.argsort(columns[self._time], kind="stable"))
