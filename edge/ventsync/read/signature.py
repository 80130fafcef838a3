"""A trace of a recording's flow, by which saved labels know the recording that they were made on.

It is the mean flow of 32 seconds in a row. Unlike a checksum, it survives a change of format or
rate, and a corrected reader. Its text is the first second, "s-", and one hexadecimal byte for each.
"""

import re
from collections.abc import Iterable
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from ventsync.portable.stream import Gap, Samples

if TYPE_CHECKING:
    from ventsync.portable.stream import Item

SECONDS = 32
_NO_DATA = 0
_ZERO_LPM = 128
_SLACK_LPM = 3  # a shift of one sample at 25 Hz moves a mean by this much
_FORM = re.compile(r"(\d{1,9})s-([0-9a-f]{%d})" % (2 * SECONDS))


def signature(first_s: int, time_s: NDArray[np.float64], flow_lpm: NDArray[np.float64]) -> str:
    seconds = np.floor(time_s - first_s + 1e-6)
    levels = []
    for second in range(SECONDS):
        flows = flow_lpm[(seconds == second) & np.isfinite(flow_lpm)]
        levels.append(round(flows.clip(-127, 127).mean()) + _ZERO_LPM if flows.size else _NO_DATA)
    return f"{first_s}s-{bytes(levels).hex()}"


def contradicts(text: str, items: "Iterable[Item]") -> bool:
    """Whether the recording is another one. Seconds that either side lacks prove nothing."""
    match = _FORM.fullmatch(text)
    if match is None:
        return False
    first_s, now_s = int(match[1]), 0.0
    times, flows = [np.empty(0)], [np.empty(0)]
    for item in items:
        if isinstance(item, Gap):
            now_s += item.duration_s
        elif isinstance(item, Samples):
            start_s, now_s = now_s, now_s + len(item.flow_lpm) / item.rate_hz
            if now_s > first_s:
                times.append(start_s + np.arange(len(item.flow_lpm)) / item.rate_hz)
                flows.append(np.array(item.flow_lpm))
        if now_s >= first_s + SECONDS:
            break
    own = signature(first_s, np.concatenate(times), np.concatenate(flows)).partition("-")[2]
    pairs = zip(bytes.fromhex(own), bytes.fromhex(match[2]))
    differing = [abs(a - b) > _SLACK_LPM for a, b in pairs if _NO_DATA not in (a, b)]
    return sum(differing) > len(differing) / 8
