"""Names and numbers as lines of a table."""

import re
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ventsync.portable.errors import InputError
from ventsync.read.layout import MAX_COLUMNS

BLOCK_CELLS = 50_000


def line(cells: Iterable[object]) -> bytes:
    texts = (re.sub(r'[\0-\x1f"]', " ", "" if cell is None else str(cell)[:200]) for cell in cells)
    return "\t".join(texts).replace("\N{MINUS SIGN}", "-").encode("utf-8", "replace") + b"\n"


def header(names: Sequence[str], units: Sequence[str] = (), rate_hz: float | None = None) -> bytes:
    if len(names) > MAX_COLUMNS:
        raise InputError(f"has {len(names)} columns, over the limit of {MAX_COLUMNS}")
    units = [*units, *[""] * len(names)]
    title = b"Sample rate: %.6f Hz\n" % rate_hz if rate_hz else b""
    return title + line(f"{name} ({unit})" if unit else name for name, unit in zip(names, units))


def numbers(signals: Sequence[NDArray[Any]]) -> Iterator[bytes]:
    """Signals of one length, as rows."""
    row = b"\t".join(b"%.7g" if each.dtype == np.float32 else b"%.15g" for each in signals) + b"\n"
    step = BLOCK_CELLS // len(signals) + 1
    for at in range(0, len(signals[0]), step):
        part = np.column_stack([each[at : at + step] for each in signals])
        yield row * len(part) % tuple(part.ravel().tolist())
