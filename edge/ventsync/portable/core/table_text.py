"""Rows of a table to numbers. The twin of core_c/table_text.c."""

from array import array

from ventsync.portable.stream import floats

POINT, COMMA, CLOCK, LABEL = 0, 1, 2, 3

_NAN = float("nan")
_MAX_CELL = 64
# A double holds 15 digits exactly. Rounding to them also turns 3.1400000000000001 back into 3.14.
_MAX_DIGITS = 15
_MAX_EXACT_POWER = 22
_MAX_EXPONENT_DIGITS = 3
_MAX_DECIMALS = 9
_LABEL_MODULUS = 1000003
_BLANKS = b" \t\0\x1a"  # NULs from a power cut, and the end-of-file mark of DOS


def _take_digits(text: bytes) -> "tuple[bytes, bytes]":
    rest = text.lstrip(b"0123456789")
    return text[: len(text) - len(rest)], rest


def _take_sign(text: bytes) -> "tuple[int, bytes]":
    if text[:1] == b"-":
        return -1, text[1:]
    return 1, text[1:] if text[:1] == b"+" else text


def _read_number(text: bytes, mark: bytes, other_mark: bytes) -> float:
    sign, text = _take_sign(text)
    digits, text = _take_digits(text)
    if len(digits) <= 3 and digits.strip(b"0"):
        while text[:1] in (other_mark, b"'", b" "):  # thousands
            group, rest = _take_digits(text[1:])
            if len(group) != 3:
                return _NAN
            digits, text = digits + group, rest
    decimals = b""
    if text[:1] == mark:
        decimals, text = _take_digits(text[1:])
    if not digits and not decimals:
        return _NAN
    exponent = -len(decimals)
    if text[:1] in (b"e", b"E"):
        exponent_sign, text = _take_sign(text[1:])
        power, text = _take_digits(text)
        if not 0 < len(power) <= _MAX_EXPONENT_DIGITS:
            return _NAN
        exponent += exponent_sign * int(power)
    digits = (digits + decimals).lstrip(b"0")
    dropped = digits[_MAX_DIGITS:]
    exponent += len(dropped)
    if text or exponent > _MAX_EXACT_POWER:
        return _NAN
    value = float(int(digits[:_MAX_DIGITS] or b"0") + (dropped >= b"5"))
    while exponent < -_MAX_EXACT_POWER:
        value /= 1e22
        exponent += _MAX_EXACT_POWER
    scale = float(10 ** abs(exponent))
    return sign * (value / scale if exponent < 0 else value * scale)


def _read_clock(text: bytes) -> float:
    """`17:05:43.745`, `17:05:43:745`, `5:05:43 PM` or `05:43.7`, with any date around it."""
    colon = text.find(b":")
    before = text[max(0, colon - 2) : max(0, colon)]
    first = before[len(before.rstrip(b"0123456789")) :]
    second, text = _take_digits(text[colon + 1 :])
    if not first or len(second) != 2:
        return _NAN
    hours, minutes, seconds = 0, int(first), int(second)
    if text[:1] == b":":
        third, text = _take_digits(text[1:])
        if len(third) != 2:
            return _NAN
        hours, minutes, seconds = minutes, seconds, int(third)
    if minutes > 59 or seconds > 60:
        return _NAN
    fraction = b""
    if text[:1] in (b".", b",", b":"):
        fraction, text = _take_digits(text[1:])
        fraction = fraction[:_MAX_DECIMALS]
    half = (text[1:2] if text[:1] == b" " else text[:1]).lower()
    if half == b"p" and hours < 12:
        hours += 12
    elif half == b"a" and hours == 12:
        hours = 0
    part_s: float = int(fraction or b"0") / 10 ** len(fraction)
    return hours * 3600 + minutes * 60 + seconds + part_s


def _read_label(text: bytes) -> float:
    value = 0
    for byte in text:
        value = (value * 257 + byte) % _LABEL_MODULUS
    return float(value)


def read_cell(text: bytes, kind: int) -> float:
    """NaN where the cell is not of that kind."""
    if not 0 < len(text) <= _MAX_CELL:
        return _NAN
    if kind == POINT:
        return _read_number(text, b".", b",")
    if kind == COMMA:
        return _read_number(text, b",", b".")
    return _read_clock(text) if kind == CLOCK else _read_label(text)


def split_cells(line: bytes, delimiter: bytes) -> "list[bytes]":
    """Without quotes and padding. An open quote ends with the line, so it spoils only one row."""
    spaced = delimiter == b" "
    if not spaced and b'"' not in line:
        return [cell.strip(_BLANKS) for cell in line.split(delimiter)]
    ends = b" \t" if spaced else delimiter
    cells = []
    at = 0
    while at <= len(line):
        while at < len(line) and line[at : at + 1] in _BLANKS:
            if not spaced and line[at : at + 1] == delimiter:
                break
            at += 1
        begin, quoted = at, False
        has_quotes = line[at : at + 1] == b'"'
        while at < len(line) and (quoted or line[at : at + 1] not in ends):
            quoted ^= has_quotes and line[at : at + 1] == b'"'
            at += 1
        cell = line[begin:at].strip(_BLANKS)
        if len(cell) >= 2 and cell[:1] == b'"' and cell[-1:] == b'"':
            cell = cell[1:-1].strip(_BLANKS)
        cells.append(cell)
        at += 1
    return cells


def count_filled(cells: "list[bytes]") -> int:
    """How many cells there are, without empty ones at the end."""
    count = len(cells)
    while count and not cells[count - 1]:
        count -= 1
    return count


class TableParser:
    """`columns` holds the field (from 0) and the kind of each column to read.

    A space as `delimiter` stands for any run of spaces and tabs. A row with too few or too many
    fields was cut short or ran into the next, so none of its cells is trusted.
    """

    def __init__(
        self, delimiter: bytes, min_fields: int, max_fields: int, columns: "list[tuple[int, int]]"
    ) -> None:
        self._delimiter = delimiter
        self._min_fields = min_fields
        self._max_fields = max_fields
        self._columns = columns

    def parse(self, data: bytes) -> "tuple[array[float], array[int]]":
        """The values of each line that is not empty, row by row, and where each line begins."""
        values, offsets = floats(), array("q")
        offset = 0
        for line in data.split(b"\n"):
            cells = split_cells(line, self._delimiter)
            filled = count_filled(cells)
            if filled:
                whole = len(cells) >= self._min_fields and filled <= self._max_fields
                for field, kind in self._columns:
                    readable = whole and field < filled
                    values.append(read_cell(cells[field], kind) if readable else _NAN)
                offsets.append(offset)
            offset += len(line) + 1
        return values, offsets
