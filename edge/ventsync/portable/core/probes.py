"""Sums up blocks of probes, by which alarm/plausibility.py judges the signals.

This is cheap, because it looks at the signals only five times a second.
"""

from ventsync.portable.core.units import BLOCK_PROBES, total

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ventsync.portable.core.units import Row, Signal

EVERY_S = 0.2
ECHO_AFTER_S = 0.02  # each probe has a second sample this much later, which tells noise
LOST = 1e9


def _mean(values: "Signal") -> float:
    return total(values, 0, len(values)) / len(values) if values else 0.0


def _motion(probes: "Signal", echoes: "Signal") -> "tuple[float, float]":
    mean, moved, spread = _mean(probes), 0.0, 0.0
    for probe, echo in zip(probes, echoes):
        moved += abs(probe - echo)
        spread += abs(probe - mean)
    return moved, spread


def _sum_up(kept: "list[tuple[float, ...]]") -> "Row":
    """The fields of vs_block from `in_lpm` on."""
    n = len(kept)
    flow, pressure, flow_echo, pressure_echo = [[row[k] for row in kept] for k in range(4)]
    most, least, ranked = max(flow), min(flow), sorted(pressure)
    level = ranked[0] + (ranked[-1] - ranked[0]) / 2
    return (
        (most, -least, total([abs(each) for each in flow], 0, n))
        + _motion(flow, flow_echo)
        + _motion(pressure, pressure_echo)
        + (ranked[0], ranked[n // 10], ranked[n // 2], ranked[-3], ranked[-1])
        + (
            len([1 for i in range(1, n) if pressure[i - 1] < level <= pressure[i]]),
            _mean([p for f, p in zip(flow, pressure) if f > 0.25 * most]),
            _mean([p for f, p in zip(flow, pressure) if f < 0.25 * least]),
        )
    )


class Probes:
    def __init__(self) -> None:
        self._kept: list[tuple[float, ...]] = []  # flow, pressure, and the echo of each
        self._taken = 0  # lost ones included

    def restart(self, rate_hz: float) -> None:
        """A block goes on across a gap, but an echo does not."""
        self._step, self._lag = int(rate_hz * EVERY_S + 0.5), int(rate_hz * ECHO_AFTER_S + 0.51)
        self._samples = self._due = 0
        self._probe: tuple[float, float] | None = None

    def take(self, flow: "Signal", pressure: "Signal") -> "list[Row]":
        blocks = []
        i = self._due
        while i < len(flow):
            if self._probe is None:
                self._probe = (flow[i], pressure[i])
                i += self._lag
                continue
            row, self._probe = self._probe + (flow[i], pressure[i]), None
            if abs(total(row, 0, 4)) < LOST:
                self._kept.append(row)
            self._taken += 1
            if self._taken == BLOCK_PROBES:
                count = len(self._kept)
                figures = _sum_up(self._kept) if count >= BLOCK_PROBES // 2 else (0.0,) * 15
                blocks.append((self._samples + i + 1, count) + figures)
                self._taken, self._kept = 0, []
            i += self._step - self._lag
        self._due = i - len(flow)
        self._samples += len(flow)
        return blocks
