"""Reads a file that may be growing, torn at its end, or holed by a power cut."""

import csv
from collections.abc import Iterator
from pathlib import Path

BLOCK_BYTES = 1 << 17
MAX_LINE_BYTES = 1 << 12


def whole_lines(path: Path, offset: int = 0) -> Iterator[bytes]:
    """Blocks of the whole lines after `offset`. A missing file has none.

    An overlong line comes out as one with a NUL in it, so callers have one kind of damage to skip.
    """
    try:
        file = path.open("rb")
    except FileNotFoundError:
        return
    with file:
        if offset:
            file.seek(offset)
            while (skipped := file.readline(BLOCK_BYTES)) and not skipped.endswith(b"\n"):
                pass
        rest = b""
        while data := file.read(BLOCK_BYTES):
            block, newline, rest = (rest + data).rpartition(b"\n")
            if newline:
                yield block + newline
            if len(rest) > MAX_LINE_BYTES:
                rest = b"\0"


def cells_of(line: bytes) -> list[str]:
    """The cells of one line, or none if it is damaged. No cell of ours spans lines."""
    if b"\0" in line or len(line) > MAX_LINE_BYTES:
        return []
    try:
        text = line.decode("utf-8").removeprefix("\ufeff").rstrip("\r")
        return next(csv.reader([text], strict=True)) if '"' in text else text.split(",")
    except (UnicodeDecodeError, csv.Error):
        return []
