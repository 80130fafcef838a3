"""Puts numbers into text, several times as fast as % does."""

from ventsync.native._native import ffi, lib


def fill_numbers(form: str, packed: bytes) -> str | None:
    """`form`, with each character from 0 to 3 replaced by the next double of `packed` to that many
    decimals, or by nothing if it is not finite. None if a number is too large."""
    encoded, numbers = form.encode(), ffi.from_buffer("double[]", packed)
    out = bytearray(len(encoded) + len(numbers) * lib.VS_MAX_NUMBER_BYTES)
    size = lib.vs_fill_numbers(encoded, len(encoded), numbers, len(numbers), ffi.from_buffer(out))
    return None if size < 0 else str(memoryview(out)[:size], "utf-8")
