"""What really happened in a recording, and the truth.csv form in which it is stored."""

import codecs
import csv
import io
import math
from bisect import bisect_right
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from ventsync.portable.errors import InputError
from ventsync.portable.results import EVENT_TYPES

LABELS_VERSION = 1
REVIEWED = "reviewed"
MAX_FILE_BYTES = 256 * 2**20
_COLUMNS = ("start_s", "end_s", "type")
# Labels are written to the millisecond, so a breath may start this far before its own label.
_ROUNDING_S = 0.002


class Label(NamedTuple):
    start_s: float
    end_s: float
    type: str


class Stretches:
    """A union of spans of time."""

    def __init__(self, spans: Iterable[tuple[float, float]]) -> None:
        self._starts: list[float] = []
        self._ends: list[float] = []
        for start_s, end_s in sorted(spans):
            if self._ends and start_s <= self._ends[-1]:
                self._ends[-1] = max(self._ends[-1], end_s)
            else:
                self._starts.append(start_s)
                self._ends.append(end_s)

    def __contains__(self, time_s: float) -> bool:
        time_s += _ROUNDING_S
        at = bisect_right(self._starts, time_s) - 1
        return at >= 0 and time_s < self._ends[at]

    def seconds_within(self, start_s: float, length_s: float) -> float:
        end_s = start_s + length_s
        places = range(bisect_right(self._ends, start_s), bisect_right(self._starts, end_s))
        return sum(min(end_s, self._ends[at]) - max(start_s, self._starts[at]) for at in places)


@dataclass(frozen=True)
class Truth:
    """`labels` holds every event of `types` inside `reviewed`. Other types cannot be scored."""

    labels: list[Label]
    reviewed: Stretches
    types: tuple[str, ...] = EVENT_TYPES

    @classmethod
    def of(cls, rows: Iterable[Label], types: tuple[str, ...] = EVENT_TYPES) -> "Truth":
        """Without a `reviewed` row, the whole recording counts as reviewed."""
        rows = sorted(rows)
        spans = [(row.start_s, row.end_s) for row in rows if row.type == REVIEWED]
        labels = [row for row in rows if row.type != REVIEWED]
        return cls(labels, Stretches(spans or [(-math.inf, math.inf)]), types)


def _decode(raw: bytes) -> str:
    if raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return raw.decode("utf-16", "replace")
    # The columns that we read are ASCII, so a note in another code page does no harm.
    return raw.decode("utf-8-sig", "replace").replace("\0", "")


def _word(cell: str) -> str:
    return "_".join(cell.lower().replace("-", " ").split())


def _find_header(lines: io.StringIO) -> tuple[str, list[str], int]:
    """The delimiter, the column names and their line. A title may stand above them."""
    for number, line in zip(range(1, 21), lines):
        for delimiter in ",;\t|":
            names = [_word(cell) for cell in next(csv.reader([line], delimiter=delimiter), [])]
            if all(column in names for column in _COLUMNS):
                return delimiter, names, number
    raise ValueError("labels need a header with the columns " + ", ".join(_COLUMNS))


def _seconds(cell: str, column: str, delimiter: str) -> float:
    try:
        # Where commas do not part the cells, a spreadsheet may have made them decimal marks.
        value = float(cell if delimiter == "," else cell.replace(",", "."))
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise ValueError(f"{column} must be a number of seconds, such as 12.5, not {cell[:40]!r}")
    return value


def _label(cells: dict[str, str], delimiter: str) -> Label:
    version = cells.get("version", "").strip() or "1"
    if version != str(LABELS_VERSION):
        raise ValueError(
            f"these labels are of version {version[:20]!r}, and this ventsync reads version "
            f"{LABELS_VERSION}; install a newer one"
        )
    start_s = _seconds(cells.get("start_s", ""), "start_s", delimiter)
    end_s = _seconds(cells.get("end_s", "").strip() or cells["start_s"], "end_s", delimiter)
    if end_s < start_s:
        raise ValueError(f"end_s {end_s:g} is before start_s {start_s:g}")
    kind = _word(cells.get("type", ""))
    if kind != REVIEWED and kind not in EVENT_TYPES:
        known = ", ".join((*EVENT_TYPES, REVIEWED))
        raise ValueError(f"unknown type {kind[:40]!r}; the types are {known}")
    return Label(start_s, end_s, kind)


def parse_labels(raw: bytes, name: str) -> list[Label]:
    lines = io.StringIO(_decode(raw), newline=None)
    try:
        delimiter, names, header_line = _find_header(lines)
    except (ValueError, csv.Error) as error:
        raise InputError(f"{name}: {error}") from None
    rows = csv.reader(lines, delimiter=delimiter, strict=True)
    labels = []
    try:
        for row in rows:
            if any(cell.strip() for cell in row[len(names) :]):
                raise ValueError(f"{len(row)} cells stand under {len(names)} column names")
            if any(cell.strip() for cell in row):
                labels.append(_label(dict(zip(names, row)), delimiter))
    except (ValueError, csv.Error) as error:
        raise InputError(f"{name}, line {header_line + rows.line_num}: {error}") from None
    return labels


def read_truth(path: Path) -> Truth:
    with open(path, "rb") as file:
        raw = file.read(MAX_FILE_BYTES + 1)
    if len(raw) > MAX_FILE_BYTES:
        raise InputError(f"{path}: labels may take {MAX_FILE_BYTES >> 20} MB at most")
    return Truth.of(parse_labels(raw, str(path)))
