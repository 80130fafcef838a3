"""Rows of results, gathered as columns.

A month has millions of rows. So they are stored narrow, and a column becomes an array only while
it is used.
"""

import math
import sys
from array import array
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import partial
from itertools import islice
from operator import attrgetter
from typing import Any

import numpy as np
from numpy.typing import NDArray

Columns = Mapping[str, NDArray[Any]]
Row = Mapping[str, object]
Rows = NDArray[Any] | slice

# A longer table keeps its numbers in single precision, except for the time.
_LONG_ROWS = 100_000


def number(cell: Any, default: float = math.nan) -> float:
    """A cell's number, or the default where it is empty or damaged."""
    try:
        value = float(cell)
    except (TypeError, ValueError, OverflowError):
        return default
    return value if math.isfinite(value) else default


def text(cell: object) -> str:
    return "" if cell is None else sys.intern(str(cell))


class _View(Mapping[str, NDArray[Any]]):
    """Some rows of a table. Each reader gives its column at any rows."""

    def __init__(self, readers: Mapping[str, Callable[[Rows], NDArray[Any]]], rows: Rows) -> None:
        self.readers, self.rows = readers, rows
        self.added: dict[str, NDArray[Any]] = {}

    def __getitem__(self, name: str) -> NDArray[Any]:
        return self.added[name] if name in self.added else self.readers[name](self.rows)

    def __iter__(self) -> Iterator[str]:
        return iter({**self.readers, **self.added})

    def __len__(self) -> int:
        return len({**self.readers, **self.added})


def where(columns: Columns, chosen: Rows) -> Columns:
    if not isinstance(columns, _View):
        return {name: column[chosen] for name, column in columns.items()}
    rows = columns.rows
    if not isinstance(rows, slice):
        rows = rows[chosen]
    elif isinstance(chosen, slice):
        rows = np.arange(*chosen.indices(rows.stop), dtype=np.int32)
    else:
        rows = (np.flatnonzero(chosen) if chosen.dtype == bool else chosen).astype(np.int32)
    view = _View(columns.readers, rows)
    view.added = {name: column[chosen] for name, column in columns.added.items()}
    return view


def with_column(columns: Columns, name: str, values: NDArray[Any]) -> Columns:
    if not isinstance(columns, _View):
        return {**columns, name: values}
    view = _View(columns.readers, columns.rows)
    view.added = columns.added | {name: values}
    return view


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
        # Text is stored as its place among the column's words.
        self._words: dict[str, dict[str, int]] = {
            name: {} for name, default in defaults.items() if isinstance(default, str)
        }
        self._cells: dict[str, array[Any]] = {
            name: array("B" if name in self._words else "d") for name in defaults
        }

    def add_records(self, records: Sequence[object]) -> None:
        time_s = attrgetter(self._time)
        records = [each for each in records if self._start_s <= time_s(each) <= self._end_s]
        for name in self._cells if records else ():
            self._extend(name, list(map(attrgetter(name), records)))

    def add_rows(self, rows: Iterable[Row]) -> None:
        kept = (row for row in rows if self._start_s <= number(row.get(self._time)) <= self._end_s)
        while batch := list(islice(kept, 1000)):
            for name, default in self._defaults.items():
                cells = [row.get(name) for row in batch]
                is_text = isinstance(default, str)
                self._extend(
                    name, [text(c) if is_text else number(c, float(default)) for c in cells]
                )

    def _extend(self, name: str, values: list[Any]) -> None:
        cells = self._cells[name]
        code = "f" if len(cells) > _LONG_ROWS and name != self._time else "d"
        if (words := self._words.get(name)) is not None:
            values = [words.setdefault(word, len(words)) for word in values]
            code = "B" if len(words) <= 256 else "I"
        if code != cells.typecode:
            cells = self._cells[name] = array(code, cells)
        try:
            cells.extend(values)
        except BufferError:  # somebody still holds its times
            self._cells[name] = cells + array(code, values)

    def _read(self, name: str, cells: "array[Any]", rows: Rows) -> NDArray[Any]:
        stored = np.frombuffer(cells, cells.typecode)[rows]
        if name in self._words:
            return np.asarray(np.array(list(self._words[name]), object)[stored])
        return stored.astype(np.float64, copy=name != self._time)

    def columns(self) -> Columns:
        """In order of time."""
        rows = slice(len(self._cells[self._time]))
        times_s = np.frombuffer(self._cells[self._time])
        if (backwards := times_s[1:] < times_s[:-1]).any():
            # Only the rows that have come since the last time need sorting.
            end = int(backwards.argmax()) + 1
            first = int(np.searchsorted(times_s[:end], times_s[end:].min(), "right"))
            order = np.argsort(times_s[first:], kind="stable")
            for cells in self._cells.values():
                tail = np.frombuffer(cells, cells.typecode)[first:]
                tail[:] = tail[order]
        readers = {name: partial(self._read, name, cells) for name, cells in self._cells.items()}
        return _View(readers, rows)
