"""Packs columns of numbers small enough for a day of waveforms to fit in a page.

Each value is rounded to its column's step and stored as the difference from the one before:
0 for a missing value, else the zigzag of the difference plus one. A column is one byte that gives
its width, then all its lowest bytes, then all the next. The whole is deflated. scripts/unpack.js
is the other reader.
"""

import zlib
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]

# Keeps every code within six bytes, which JavaScript's numbers hold exactly.
_MOST_STEPS = 2.0**45


def pack(columns: Sequence[Floats], steps: Sequence[float]) -> bytes:
    """Columns of one length. NaN and infinities come back as NaN."""
    parts = []
    for column, step in zip(columns, steps, strict=True):
        known = np.isfinite(column)
        limit = _MOST_STEPS * step
        levels = np.rint(np.clip(column[known], -limit, limit) / step).astype(np.int64)
        changes = np.diff(levels, prepend=0)
        codes = np.zeros(len(column), "<i8")
        codes[known] = ((changes << 1) ^ (changes >> 63)) + 1
        width = (int(codes.max(initial=0)).bit_length() + 7) // 8
        parts += [bytes([width]), codes.view(np.uint8).reshape(-1, 8)[:, :width].T.tobytes()]
    return zlib.compress(b"".join(parts), 4)


def unpack(packed: bytes, count: int, steps: Sequence[float]) -> list[Floats]:
    data = np.frombuffer(zlib.decompress(packed), np.uint8)
    columns = []
    at = 0
    for step in steps:
        width = int(data[at])
        planes = data[at + 1 : at + 1 + width * count].reshape(width, count).astype(np.int64)
        at += 1 + width * count
        codes = (planes << (8 * np.arange(width))[:, None]).sum(axis=0)
        zigzag = np.maximum(codes - 1, 0)
        levels = np.cumsum((zigzag >> 1) ^ -(zigzag & 1))
        columns.append(np.where(codes > 0, levels * step, np.nan))
    return columns
