"""Excel workbooks: .xlsx through openpyxl, and the older .xls through xlrd."""

import zipfile
from collections.abc import Callable, Iterator, Sequence
from datetime import timedelta
from functools import partial
from itertools import islice
from typing import Any, BinaryIO

from ventsync.portable.errors import InputError
from ventsync.read import columns
from ventsync.read.byte_stream import ByteStream
from ventsync.read.converted.lines import line
from ventsync.read.layout import MAX_COLUMNS

MAX_UNPACKED_BYTES = 2**30
MAX_HELD_BYTES = 100 * 2**20  # of what the libraries keep in memory: all but an .xlsx's sheets
MAX_ROWS = 2**20  # Excel's own limit
_MAX_SHEETS = 100

Sheets = dict[str, Callable[[], Iterator[Sequence[object]]]]


def _check_archive(file: BinaryIO) -> None:
    sizes = {each.filename: each.file_size for each in zipfile.ZipFile(file).infolist()}
    if any(name.endswith(".npy") for name in sizes):
        raise InputError("is a NumPy archive; load it and call ventsync.analyze_arrays")
    if "content.xml" in sizes or "xl/workbook.bin" in sizes:
        raise InputError("is an .ods or .xlsb workbook; save the sheet as CSV or .xlsx")
    if "xl/workbook.xml" not in sizes:
        raise InputError("is a zip archive; unpack it first")
    held = sum(size for name, size in sizes.items() if not name.startswith("xl/worksheets/"))
    if sum(sizes.values()) > MAX_UNPACKED_BYTES or held > MAX_HELD_BYTES:
        raise InputError("is a workbook too large to unpack; save the sheet as CSV")


def _xlsx_sheets(file: BinaryIO) -> Sheets:
    _check_archive(file)
    import openpyxl

    def rows(sheet: Any) -> Iterator[Sequence[object]]:
        sheet.reset_dimensions()  # some programs state them wrongly
        yield from sheet.iter_rows(values_only=True)

    book = openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False)
    return {sheet.title: partial(rows, sheet) for sheet in book.worksheets}


def _xls_sheets(file: BinaryIO) -> Sheets:
    import io

    import xlrd

    content = file.read(MAX_HELD_BYTES + 1)
    if len(content) > MAX_HELD_BYTES:
        raise InputError("is a workbook too large to open; save the sheet as CSV")
    book = xlrd.open_workbook(file_contents=content, logfile=io.StringIO(), ragged_rows=True)

    def value(cell: Any) -> object:
        if cell.ctype == xlrd.XL_CELL_DATE:
            moment = xlrd.xldate_as_datetime(cell.value, book.datemode)
            return moment.time() if cell.value < 1 else moment
        return None if cell.ctype == xlrd.XL_CELL_ERROR else cell.value

    def rows(sheet: Any) -> Iterator[Sequence[object]]:
        return (list(map(value, row)) for row in sheet.get_rows())

    return {sheet.name: partial(rows, sheet) for sheet in book.sheets()}


def _line(row: Sequence[object]) -> bytes:
    cells = row[: MAX_COLUMNS + 1]
    return line(cell.total_seconds() if isinstance(cell, timedelta) else cell for cell in cells)


def _merit(rows: Iterator[Sequence[object]]) -> tuple[int, int]:
    """How many of our columns a sheet names near its top, and whether it is long."""
    top = list(islice(rows, 100))
    texts = ([cell for cell in row[:100] if isinstance(cell, str)] for row in top)
    roles = (columns.FLOW, columns.PRESSURE)
    named = [sum(bool(columns.by_name(names, role)) for role in roles) for names in texts]
    return len(top) // 50, max(named, default=0)


def blocks(stream: ByteStream, notes: list[str]) -> Iterator[bytes]:
    packed = stream.peek(2) == b"PK"
    with stream.seekable() as file:
        sheets = _xlsx_sheets(file) if packed else _xls_sheets(file)
        merits = {name: _merit(rows()) for name, rows in islice(sheets.items(), _MAX_SHEETS)}
        best = max(merits, key=merits.__getitem__)
        if rivals := list(merits.values()).count(merits[best]) - 1:
            notes.append(f"only the sheet {best[:40]!r} was read, and {rivals} more look like it")
        rows = islice(sheets[best](), MAX_ROWS)
        while part := list(islice(rows, 2000)):
            yield b"".join(map(_line, part))
