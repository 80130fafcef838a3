"""Reads a file of labels: truth.csv, or a table that goes by breath number or has other names."""

import codecs
import csv
import io
import math
import re
import unicodedata
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path

from ventsync.evaluate.labels import REVIEWED, Label
from ventsync.portable.errors import InputError, SettingError
from ventsync.portable.results import EVENT_TYPES

LABELS_VERSION = 1
MAX_FILE_BYTES = 20 * 2**20
TRUTH_FILE = "truth.csv"
IGNORE = "ignore"
_COLUMNS = ("start_s", "end_s", "type")
_NUMBERINGS = ("breath", "vent_breath")
_KNOWN_NAMES = (*EVENT_TYPES, REVIEWED, IGNORE, *_COLUMNS, *_NUMBERINGS, "reviewer")
_USUAL_NAMES = {"normal": REVIEWED, "none": REVIEWED, "artifact": "artefact"}
_NO, _YES = ("", "no", "n", "false"), ("yes", "y", "true", "x")


@dataclass
class LabelFile:
    name: str
    labels: list[Label] = field(default_factory=list)
    numbering: str = ""  # the column of breaths.csv by which `numbered` goes
    numbered: list[tuple[int, str]] = field(default_factory=list)
    declared: set[str] | None = None  # the types that were looked for, where the file says so
    mentioned: set[str] = field(default_factory=set)  # the types that it labels or rejects
    raters: set[str] = field(default_factory=set)  # of all rows, even those left out
    recordings: set[str] = field(default_factory=set)
    signatures: set[str] = field(default_factory=set)
    blind: bool | None = None  # whether every row was made without seeing a method's marks

    def limit_to(self, types: set[str]) -> None:
        """Where two statements of what was labelled differ, the narrower one is believed."""
        self.declared = types if self.declared is None else types & self.declared


def rater_key(name: str) -> str:
    """A rater's name as it stands in a file's name. The report's script does the same."""
    return re.sub(r"[\W_]+", "_", unicodedata.normalize("NFC", name).lower()).strip("_")


def _word(cell: str) -> str:
    return "_".join(cell.lower().replace("-", " ").split())


def checked_names(renames: Mapping[str, str]) -> dict[str, str]:
    """What the user calls a type or a column, and what ventsync calls it."""
    names = {_word(str(theirs)): _word(str(ours)) for theirs, ours in renames.items()}
    for ours in names.values():
        if ours not in _KNOWN_NAMES:
            raise SettingError(f"cannot rename to {ours[:40]!r}; use {', '.join(_KNOWN_NAMES)}")
    return names


def checked_types(words: Iterable[str]) -> set[str]:
    types = {_word(word) for word in words} - {""}
    if unknown := types - {*EVENT_TYPES, "all"} if types else {""}:
        raise SettingError(
            f"unknown type {min(unknown)[:40]!r}; the types are {', '.join(EVENT_TYPES)}, or all"
        )
    return set(EVENT_TYPES) if "all" in types else types


def _decode(raw: bytes) -> str:
    if raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return raw.decode("utf-16", "replace").replace("\0", "")
    try:
        return raw.decode("utf-8-sig").replace("\0", "")
    except UnicodeDecodeError:  # only names can suffer if the code page is another one
        return raw.decode("cp1252", "replace").replace("\0", "")


def _find_header(lines: io.StringIO, renames: Mapping[str, str]) -> tuple[str, list[str], int]:
    """The delimiter, the column names and their line. A title may stand above them."""
    for number, line in zip(range(1, 21), lines):
        for delimiter in ",;\t|":
            words = map(_word, next(csv.reader([line], delimiter=delimiter), []))
            names = [renames.get(word, word) for word in words]
            placed = {"start_s", "end_s"} <= set(names) or set(_NUMBERINGS) & set(names)
            if placed and {"type", *EVENT_TYPES} & set(names):
                return delimiter, names, number
    raise ValueError(
        f"labels need a header with the columns {', '.join(_COLUMNS)}, or with breath and type; "
        "--rename THEIRS=OURS takes other names"
    )


def _number(cell: str, delimiter: str) -> float:
    try:
        # Where commas do not part the cells, a spreadsheet may have made them decimal marks.
        return float(cell if delimiter == "," else cell.replace(",", "."))
    except ValueError:
        return math.nan


class _Rows:
    """Takes a file's rows one by one. A fault is a ValueError."""

    def __init__(
        self, file: LabelFile, names: list[str], delimiter: str, renames: Mapping[str, str]
    ) -> None:
        self._file, self._names, self._delimiter, self._renames = file, names, delimiter, renames
        if not {"start_s", "end_s"} <= set(names):
            file.numbering = next(name for name in _NUMBERINGS if name in names)
        if "type" not in names:  # a column for each type, as annotation tools write them
            file.declared = set(names) & set(EVENT_TYPES)

    def take(self, row: list[str], rater: str | None) -> None:
        file = self._file
        cells = {name: cell.strip() for name, cell in zip(self._names, row)}
        version = cells.get("version") or "1"
        if version != str(LABELS_VERSION):
            raise ValueError(
                f"these labels are of version {version[:20]!r}, and this ventsync reads version "
                f"{LABELS_VERSION}; install a newer one"
            )
        if by := rater_key(cells.get("reviewer", "")):
            file.raters.add(by)
            if rater not in (None, by):
                return
        kinds = [self._type(cells)] if "type" in self._names else self._ticked(row)
        kinds = [kind for kind in kinds if kind != IGNORE]
        if file.numbering:
            number = self._breath(cells.get(file.numbering, ""))
            file.numbered += [(number, kind) for kind in kinds or [IGNORE]]
        else:
            start_s, end_s = self._span(cells)
            file.labels += [Label(start_s, end_s, kind) for kind in kinds]
        file.mentioned |= {*kinds, _word(cells.get("flagged_type", ""))} & set(EVENT_TYPES)
        if types := cells.get("types"):
            file.limit_to(checked_types(re.split(r"[\s,;]+", types)))
        file.recordings |= {cells.get("recording", "")} - {""}
        file.signatures |= {cells.get("signature", "")} - {""}
        file.blind = file.blind is not False and cells.get("blind") == "1"

    def _type(self, cells: Mapping[str, str]) -> str:
        word = _word(cells.get("type", ""))
        kind = self._renames.get(word, word) or (REVIEWED if self._file.numbering else "")
        if kind not in (*EVENT_TYPES, REVIEWED, IGNORE):
            raise ValueError(
                f"unknown type {word[:40]!r}; the types are {', '.join(EVENT_TYPES)}, {REVIEWED} "
                f"and {IGNORE}, and --rename THEIRS=OURS takes other names"
            )
        return kind

    def _ticked(self, row: list[str]) -> list[str]:
        kinds = {REVIEWED}
        for name, cell in zip(self._names, map(_word, row)):
            if name in EVENT_TYPES and cell not in _NO:
                count = 1.0 if cell in _YES else _number(cell, self._delimiter)
                if not 0 <= count < math.inf:
                    raise ValueError(f"{name} must be 0, 1, yes, no or empty, not {cell[:40]!r}")
                kinds |= {name} if count else set()
        return sorted(kinds)

    def _breath(self, cell: str) -> int:
        # 1.000 could be a thousand, so only the one decimal that pandas writes is taken.
        if not re.fullmatch(r"[0-9]{1,9}([.,]0)?", cell):
            raise ValueError(f"{self._file.numbering} must be a whole number, not {cell[:40]!r}")
        return int(re.split("[.,]", cell)[0])

    def _span(self, cells: Mapping[str, str]) -> tuple[float, float]:
        start_s = self._seconds(cells.get("start_s", ""), "start_s")
        end_s = self._seconds(cells.get("end_s") or cells["start_s"], "end_s")
        if end_s < start_s:
            raise ValueError(f"end_s {end_s:g} is before start_s {start_s:g}")
        return start_s, end_s

    def _seconds(self, cell: str, column: str) -> float:
        if not math.isfinite(value := _number(cell, self._delimiter)):
            raise ValueError(
                f"{column} must be a number of seconds, such as 12.5, not {cell[:40]!r}"
            )
        return value


def parse_labels(
    raw: bytes, name: str, renames: Mapping[str, str] | None = None, rater: str | None = None
) -> LabelFile:
    """With a `rater`'s key, the rows that name another rater are left out."""
    lines = io.StringIO(_decode(raw), newline=None)
    renames = {**_USUAL_NAMES, **(renames or {})}
    try:
        delimiter, names, header_line = _find_header(lines, renames)
    except (ValueError, csv.Error) as error:
        raise InputError(f"{name}: {error}") from None
    file = LabelFile(name)
    rows = _Rows(file, names, delimiter, renames)
    table = csv.reader(lines, delimiter=delimiter, strict=True)
    try:
        for row in table:
            if any(cell.strip() for cell in row[len(names) :]):
                raise ValueError(f"{len(row)} cells stand under {len(names)} column names")
            if any(cell.strip() for cell in row):
                rows.take(row, rater)
    except (ValueError, csv.Error, SettingError) as error:
        raise InputError(f"{name}, line {header_line + table.line_num}: {error}") from None
    return file


def read_labels(
    path: Path, renames: Mapping[str, str] | None = None, rater: str | None = None
) -> LabelFile:
    try:
        with open(path, "rb") as stream:
            too_large = path.stat().st_size > MAX_FILE_BYTES
            raw = b"" if too_large else stream.read(MAX_FILE_BYTES + 1)  # a pipe has no size
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    if too_large or len(raw) > MAX_FILE_BYTES:
        raise InputError(f"{path}: labels may take {MAX_FILE_BYTES >> 20} MB at most")
    file = parse_labels(raw, str(path), renames, rater)
    simulated = raw.startswith(b"start_s,end_s,type\n") and path.with_name("scenario.json").exists()
    if simulated and path.name == TRUTH_FILE:  # the simulator labels whatever happens
        file.declared = set(EVENT_TYPES)
    return file
