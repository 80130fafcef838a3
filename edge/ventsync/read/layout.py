"""Works out how a table is written, from its first lines: delimiter, header, units, decimals."""

import dataclasses
import math
import re
from collections import Counter

from ventsync.portable.core.table_text import (
    CLOCK,
    COMMA,
    POINT,
    count_filled,
    read_cell,
    split_cells,
)
from ventsync.portable.errors import InputError
from ventsync.read import columns, titles
from ventsync.read.options import InputOptions
from ventsync.read.text import CODE_PAGES, Text, decode, quote

MAX_COLUMNS = 1000
MAX_TITLE_LINES = 1000
MAX_EMPTY_BYTES = 128 * 2**20  # of rows above the first that holds flow or pressure

# A comma comes late, since it may be the decimal mark of a table with another delimiter.
_DELIMITERS = (b"\t", b";", b"|", b",", b" ")
_SAMPLE_ROWS = 60
_MAX_HEADER_CELLS = 5000
_NUMBER = re.compile(rb"[-+]?[.,]?\d[\d.,' ]{0,40}([eE][-+]?\d+)?|.{0,30}\d:\d\d.{0,30}")
_CONTROL = re.compile(rb"[\x01-\x08\x0e-\x1f]")
_MAX_CONTROLS = 20  # in a thousand bytes of text; random bytes have a hundred
# A mark that cannot be a thousands separator.
_SURE_MARK = re.compile(rb"(?:^[-+]?(?:0?|\d{4,})([.,])\d)|([.,])(?:\d{0,2}|\d{4,}|\d+[eE].*)$")
_BOTH_MARKS = re.compile(rb"\d[.,' ]\d{3}([.,])\d+$")
_COMMENT = re.compile(rb'[ "]*(#(?!N/A|[A-Z/0]+[!?])|%|//)')  # but not a spreadsheet's #N/A


@dataclasses.dataclass
class Layout:
    delimiter: bytes
    names: list[str]  # each with its unit, if the file gives one
    rows: list[list[bytes]]  # the cells of some typical rows
    max_fields: int
    rate_hz: float | None = None  # what the lines above the table say
    time_column: str | int | None = None  # as in InputOptions, where the format settles it
    phase_column: int | None = None  # likewise
    scales: dict[int, float] = dataclasses.field(default_factory=dict)  # by field, to its unit
    missing: float | None = None  # the number that stands for no value
    notes: list[str] = dataclasses.field(default_factory=list)
    added: int = 0  # the last so many of `rows` were picked for a value that the others lack

    @property
    def rows_in_order(self) -> list[list[bytes]]:
        return self.rows[: len(self.rows) - self.added] or self.rows

    @property
    def flat(self) -> set[int]:
        """The fields that hold the same in every typical row, or nothing."""
        return {at for at in range(len(self.names)) if len(set(self.cells(at))) <= 1}

    @property
    def min_fields(self) -> int:
        return min(count_filled(row) for row in self.rows)

    def cells(self, field: int) -> list[bytes]:
        return [row[field] for row in self.rows if field < len(row) and row[field]]

    def kind(self, field: int) -> int:
        cells = self.cells(field)
        if sum(not math.isnan(read_cell(cell, CLOCK)) for cell in cells) > len(cells) / 2:
            return CLOCK
        # 1,250 alone is ambiguous. The column's other cells settle it, or else other columns do.
        everywhere = [cell for row in self.rows for cell in row if b":" not in cell]
        mark = _sure_mark(cells) or _sure_mark(everywhere)
        if mark is None and all(b"," in cell for cell in cells):
            mark = b","
        return COMMA if mark == b"," else POINT


def _sure_mark(cells: list[bytes]) -> bytes | None:
    marks: Counter[bytes] = Counter()
    for cell in filter(_NUMBER.fullmatch, cells):
        match = _BOTH_MARKS.search(cell) or _SURE_MARK.search(cell)
        if match and cell.count(mark := match[match.lastindex or 0]) == 1:
            marks[mark] += 1
    return marks.most_common(1)[0][0] if marks else None


def is_data(cells: list[bytes]) -> bool:
    if cells and _COMMENT.match(cells[0]):
        return False
    return sum(1 for cell in cells[:MAX_COLUMNS] if _NUMBER.fullmatch(cell)) >= 2


def _spread(lines: list[bytes]) -> list[bytes]:
    lines = [line for line in lines if line.strip(b' \t,;|"\0\x1a')]
    return lines[:: len(lines) // _SAMPLE_ROWS + 1]


def find_delimiter(lines: list[bytes]) -> bytes | None:
    sample = _spread(lines)
    counts = {
        delimiter: sum(is_data(split_cells(line, delimiter)) for line in sample)
        for delimiter in _DELIMITERS
        if any(delimiter in line for line in sample)
    }
    most = max(counts.values(), default=0)
    return next((mark for mark, count in counts.items() if count > most / 2), None)


def typical_rows(lines: list[bytes], delimiter: bytes) -> list[list[bytes]]:
    """Rows of numbers, without the few that are shorter or longer than the rest."""
    rows = [split_cells(line, delimiter) for line in _spread(lines)]
    rows = [row for row in rows if is_data(row)]
    if not rows:
        raise InputError("has a header, but no rows of numbers below it")
    widths = Counter(map(count_filled, rows))
    usual = widths.most_common(1)[0][0]
    if usual > MAX_COLUMNS:
        raise InputError(f"has {usual} columns, over the limit of {MAX_COLUMNS}")
    common = {width for width, count in widths.items() if count > len(rows) / 8} | {usual}
    return [row for row in rows if count_filled(row) in common]


def read_names(cells: list[bytes]) -> list[str]:
    """Decodes a header with the code page that makes the most sense of it."""
    cells = cells[: min(count_filled(cells), MAX_COLUMNS)]
    readings = dict.fromkeys(
        tuple(decode(cell[:200], page).lstrip("#% ") for cell in cells) for page in CODE_PAGES
    )
    if len(readings) == 1:
        return list(next(iter(readings)))
    return max(map(list, readings), key=columns.header_score)


def _header_cells(line: bytes, delimiter: bytes) -> list[bytes]:
    if delimiter == b" ":  # `# Flow (L/s)` is one name
        line = re.sub(rb"(?<![ \t])[ \t]+(?=[(\[])", b"", line.lstrip(b"#% "))
    return split_cells(line, delimiter)


def _is_prose(names: list[str], below: list[bytes], delimiter: bytes) -> bool:
    """A comment is the header if it names two of our columns, or fits the row just below it."""
    roles = (columns.TIME, columns.FLOW, columns.PRESSURE)
    named = {column.field for role in roles for column in columns.by_name(names, role)[:1]}
    cells = split_cells(b"".join(below), delimiter)
    fits = is_data(cells) and count_filled(cells) == len(names)
    return not fits and (len(named) < 2 or any(len(name.split()) > 4 for name in names))


def _find_header(lines: list[bytes], delimiter: bytes) -> tuple[int, list[str]] | None:
    """The line that best names our columns; of equals, the last before their rows begin."""
    best: tuple[int, list[str]] | None = None
    best_score = rows_since = looked_at = 0
    for number, line in enumerate(lines[:MAX_TITLE_LINES]):
        cells = _header_cells(line, delimiter)
        if is_data(cells):
            rows_since += 1
            if rows_since > _SAMPLE_ROWS:
                break
        elif count_filled(cells) >= 2 and looked_at < _MAX_HEADER_CELLS:
            looked_at += len(cells)
            names = read_names(cells)
            if _COMMENT.match(line) and _is_prose(names, lines[number + 1 : number + 2], delimiter):
                continue
            score = columns.header_score(names)
            if score > best_score or (score == best_score and rows_since == 0):
                best, best_score, rows_since = (number, names), score, 0
    return best


def _why_no_table(lines: list[bytes]) -> InputError:
    if len(_CONTROL.findall(b"".join(lines), 0, 1000)) > _MAX_CONTROLS:
        return InputError(
            "is binary data in no known format; save time, flow and pressure as CSV, "
            "or, for a WFDB record, name its .hea file"
        )
    for delimiter in _DELIMITERS[:-1]:
        header = _find_header(lines[:_SAMPLE_ROWS], delimiter)
        if header and columns.header_score(header[1]):
            for number, line in enumerate(lines[header[0] + 1 :], header[0] + 2):
                if re.search(rb"\d", line):
                    return InputError(f"line {number} is not a row of plain numbers: {quote(line)}")
            return InputError("has a header, but no rows of numbers below it")
    first = next((line for line in lines if line.strip(b" \t\0")), None)
    if first is None:
        return InputError("is empty")
    return InputError(f"holds no recording in a known format; it begins {quote(first)}")


def _delimiter_of_header(lines: list[bytes]) -> bytes | None:
    """For a table whose first rows hold one number at most, such as the time."""
    for delimiter in _DELIMITERS[:-1]:
        header = _find_header(lines[:_SAMPLE_ROWS], delimiter)
        if header and columns.header_score(header[1]):
            below = [split_cells(line, delimiter) for line in _spread(lines[header[0] + 1 :])]
            numbers = [sum(bool(re.search(rb"\d", cell)) for cell in row) for row in below]
            if 2 * numbers.count(1) > len(numbers) and len(below[-1]) > 1:
                return delimiter
    return None


def _rows_with(
    column: columns.Column, text: Text, above: int, delimiter: bytes
) -> list[list[bytes]]:
    """Some rows in which the column has a number, though the ventilator may start hours late."""
    mark = re.escape(delimiter)
    cell = rb'(?:"[^"\n]*"|[^"\n%s]*)%s' % (mark, mark)
    filled = re.compile(rb'^(?:%s){%d}[ "]*[-+(]?\.?\d.*' % (cell, column.field), re.MULTILINE)
    seen = 0
    for block in text.ahead():
        lines = block.split(b"\n", above)
        above -= len(lines) - 1
        if not above and (found := filled.findall(lines[-1])):
            return [split_cells(line, delimiter) for line in _spread(found)]
        if (seen := seen + len(block)) > MAX_EMPTY_BYTES:
            break
    where = f" in the first {MAX_EMPTY_BYTES >> 20} MB" * (seen > MAX_EMPTY_BYTES)
    raise InputError(f"column {column.field + 1} {column.name[:30]!r} is empty{where}")


def _sample(
    text: Text, above: int, delimiter: bytes, names: list[str], options: InputOptions
) -> tuple[list[list[bytes]], int]:
    """Typical rows, with flow and pressure among them, and how many were added for that."""
    body = text.head().split(b"\n")[above:]
    has_rows = any(is_data(split_cells(line, delimiter)) for line in _spread(body))
    rows = typical_rows(body, delimiter) if has_rows else []
    typical = len(rows)
    for role in (columns.FLOW, columns.PRESSURE) if delimiter != b" " and _spread(body) else ():
        try:
            found = columns.candidates(names, role, getattr(options, f"{role.name}_column"))
        except InputError:  # it may be in the other file; if not, this is said later
            continue
        cells = (cell for row in rows for each in found for cell in row[each.field :][:1])
        if found and not any(re.search(rb"\d", cell) for cell in cells):
            rows += _rows_with(found[0], text, above, delimiter)
    return rows or typical_rows(body, delimiter), len(rows) - typical


def sniff(text: Text, options: InputOptions) -> tuple[Layout, int]:
    """The layout of the table, and the lines above its first row."""
    lines = text.head().split(b"\n")
    delimiter = find_delimiter(lines)
    if delimiter in (None, b" ", b","):  # a date and a time, or 1,25, may pass for two numbers
        delimiter = _delimiter_of_header(lines) or delimiter
    if delimiter is None:
        raise _why_no_table(lines)
    header = _find_header(lines, delimiter)
    above, names = (header[0] + 1, header[1]) if header else (0, [])
    if above < len(lines) and not is_data(cells := split_cells(lines[above], delimiter)):
        unit_row = [unit.strip("()[]") for unit in read_names(cells)]
        if header and any(map(columns.is_unit, unit_row)):
            unit_row += [""] * len(names)
            names = [f"{name} ({unit})" if unit else name for name, unit in zip(names, unit_row)]
            above += 1
    rows, added = _sample(text, above, delimiter, names, options)
    width = min(max(map(count_filled, rows)), MAX_COLUMNS)
    if not header or not columns.header_score(names):
        first_rows = (n for n, line in enumerate(lines) if is_data(split_cells(line, delimiter)))
        above = next(first_rows, above)
    elif width == len(names) + 1 and lines[above].startswith(b'"1"' + delimiter):
        names.insert(0, "")  # R numbers the rows, and gives that column no name
    elif width > len(split_cells(lines[header[0]], delimiter)):
        cause = "; decimal commas need quotes, or semicolons between the columns"
        raise InputError(
            f"the header names {len(names)} columns, but the rows have {width}"
            + (cause if delimiter == b"," else "")
        )
    names += [""] * (width - len(names))
    top = [decode(line[:200]) for line in lines[:above]]
    names, rate_hz = titles.with_units(names, top), titles.stated_rate_hz(top)
    return Layout(delimiter, names, rows, len(names), rate_hz, added=added), above
