"""Shared by the drivers' fuzz targets: an input is a conversation, and its results are checked.

The input is cut at each `SEPARATOR`. The first byte of a piece says how much time passes, and
whether the rest is given as it is or wrapped as a sound message, which a fuzzer would not find.
"""

import math
from collections.abc import Callable, Iterable

from ventsync.portable.stream import MAX_RATE_HZ, MIN_RATE_HZ, Gap, Samples

SEPARATOR = b"\xf5\xf6"
STEPS_S = (0.0, 0.02, 0.25, 0.6, 1.1, 3.1, 4.5, 11.0)
RAW, WRAPPED = 0, 8  # add an index of STEPS_S; twice WRAPPED asks for a second kind of message


def conversation(pieces: Iterable[tuple[int, bytes]]) -> bytes:
    return SEPARATOR.join(bytes([control]) + body for control, body in pieces)


def converse(driver, data: bytes, wrap: Callable[[int, bytes], bytes]) -> bytes:
    """Returns all that the driver sent. Its outbox raises if that is not on its list."""
    now_s, sent = 100.0, b""
    for piece in data.split(SEPARATOR):
        control, body = (piece[0], piece[1:]) if piece else (0, b"")
        now_s += STEPS_S[control % WRAPPED]
        kind = control // WRAPPED % 4
        for item in driver.feed(wrap(kind, body) if kind else body, now_s):
            check(item)
        sent += driver.take_output()
        assert driver.status.isprintable() and len(driver.status) < 200
    sent += driver.farewell()
    for item in driver.feed(b"", now_s):
        check(item)
    return sent


def check(item) -> None:
    if isinstance(item, Samples):
        assert MIN_RATE_HZ <= item.rate_hz <= MAX_RATE_HZ
        assert len(item.flow_lpm) == len(item.pressure_cmh2o)
        assert not any(map(math.isinf, item.flow_lpm + item.pressure_cmh2o))
        assert all(0 <= index <= len(item.flow_lpm) for index in (item.marks or [])[::3])
    elif isinstance(item, Gap):
        assert 0 <= item.duration_s < math.inf and item.reason
    else:
        assert item.value.isprintable() and len(item.value) <= 160
