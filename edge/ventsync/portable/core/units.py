"""The core's constants and small helpers. Twin of core_c/internal.h."""

from ventsync.portable.stream import floats

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence

    Signal = Sequence[float]
    # kind, tick from the breath's start, value, size: see vs_finding in ventsync.h
    Finding = tuple[float, float, float, float]
    Row = tuple[float, ...]  # the members of vs_breath, or of vs_block

RATE_HZ = 50
TICK_S = 0.02
ML_PER_LPM_TICK = 1.0 / 3.0
HISTORY = 100
MAX_BREATH = 1500
MAX_FINDINGS = 32
DEFLECTION = 0
EFFORT = 1
BLOCK_PROBES = 40
NAN = float("nan")


def buffer(length: int) -> "memoryview[float]":
    """Room for a signal. Its slices are no copies, for which a small heap would have no space."""
    # A list of zeros to copy from would need as much room again.
    signal = floats(range(length))
    for i in range(length):
        signal[i] = 0.0
    return memoryview(signal)


def total(signal: "Signal", start: int, stop: int) -> float:
    """Adds from left to right, as C does. The built-in sum() of Python 3.12 rounds otherwise."""
    result = 0.0
    for i in range(start, stop):
        result += signal[i]
    return result


def mean(sums: "Signal", start: int, stop: int, n: int) -> float:
    """A signal's mean from its running sum, over those of ticks `start` to `stop` that exist.

    Ticks count from the start of a breath of `n` ticks, so the history's are negative.
    """
    start = -HISTORY if start < -HISTORY else n - 1 if start > n - 1 else start
    stop = start + 1 if stop <= start else n if stop > n else stop
    return (sums[HISTORY + stop] - sums[HISTORY + start]) / (stop - start)
