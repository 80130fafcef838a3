"""Reads a file that may be growing, torn at its end, or holed by a power cut."""

from collections.abc import Iterator
from pathlib import Path

BLOCK_BYTES = 1 << 17
MAX_LINE_BYTES = 1 << 12


def whole_lines(path: Path) -> Iterator[bytes]:
    """Blocks of whole lines. A missing file has none; an unfinished last line is left out.

    An overlong line comes out as one with a NUL in it, so callers have one kind of damage to skip.
    """
    try:
        file = path.open("rb")
    except FileNotFoundError:
        return
    with file:
        rest = b""
        while data := file.read(BLOCK_BYTES):
            block, newline, rest = (rest + data).rpartition(b"\n")
            if newline:
                yield block + newline
            if len(rest) > MAX_LINE_BYTES:
                rest = b"\0"
