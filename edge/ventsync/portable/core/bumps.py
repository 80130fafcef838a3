"""Bumps of the effort curve in expiration: every place where an effort may have been missed."""

from ventsync.portable.core.units import MAX_FINDINGS, mean

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ventsync.portable.core.units import Signal

STEP_TICKS = 3
MIN_HEIGHT_CMH2O = 0.25
APART_TICKS = 15


def _height_at(sums: "Signal", tick: int, ti: int, n: int) -> float:
    """The curve's height over its level on both sides, at a short and a long reach."""
    top = mean(sums, tick - 5, tick + 5, n)
    near, far = max(tick - 22, ti), max(tick - 42, ti)
    sides = mean(sums, near, near + 10, n) + mean(sums, tick + 12, tick + 22, n)
    wide = mean(sums, far, far + 14, n) + mean(sums, tick + 28, tick + 42, n)
    return top - 0.5 * min(sides, 0.5 * (sides + wide))


def find_bumps(sums: "Signal", n: int, ti: int) -> "tuple[list[int], list[float]]":
    """Each bump's tick, and its height in cmH2O."""
    ticks: list[int] = []
    heights: list[float] = []
    first = ti + 12
    before, here = _height_at(sums, first - STEP_TICKS, ti, n), _height_at(sums, first, ti, n)
    for tick in range(first, n - 4, STEP_TICKS):
        if len(ticks) == MAX_FINDINGS:
            break
        after = _height_at(sums, tick + STEP_TICKS, ti, n)
        if here > MIN_HEIGHT_CMH2O and here > before and here >= after:
            if not ticks or tick - ticks[-1] >= APART_TICKS:
                ticks.append(tick)
                heights.append(here)
            elif here > heights[-1]:
                ticks[-1], heights[-1] = tick, here
        before, here = here, after
    return ticks, heights
