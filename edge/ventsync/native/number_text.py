"""Puts numbers into text, several times as fast as % does."""

from ventsync.native._native import ffi, lib


def fill_rows(form: str, rows: int, packed: bytes, words: str) -> str | None:
    """`form` for each row, filled from the doubles of `packed` and the lines of `words`, as
    ventsync_text.h describes. None if a number is too large."""
    encoded, lines, numbers = form.encode(), words.encode(), ffi.from_buffer("double[]", packed)
    out = bytearray(rows * len(encoded) + len(lines) + len(numbers) * lib.VS_MAX_NUMBER_BYTES)
    size = lib.vs_fill_rows(encoded, rows, numbers, len(numbers), lines, ffi.from_buffer(out))
    return None if size < 0 else str(memoryview(out)[:size], "utf-8")
