"""Lines flow up with pressure. Each sensor has its own delay and filter, so they rarely agree.

When the expiratory valve opens, both fall at the same instant, whatever the patient does. The
lag at which the two falls match best is the skew.
"""

from math import floor

from ventsync.portable.core.units import HISTORY

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ventsync.portable.core.measure import Shape
    from ventsync.portable.core.units import Signal

LAGS = 19
EARLIEST = -8  # so flow may be from 0.16 s early to 0.2 s late
REACH = 13  # ticks on each side of cycling
MIN_FALL_CMH2O = 4.0  # CPAP has no fall to measure by


def _fall(signal: "Signal", tick: int) -> float:
    """Squared, so that the valve's step outweighs the muscles' slopes."""
    step = min(signal[HISTORY + tick] - signal[HISTORY + tick - 2], 0.0)
    return step * step


class Skew:
    def __init__(self) -> None:
        self.ticks = 0.0  # by which flow is late
        self._breaths = 0
        self._matches = [0.0] * LAGS

    def follow(self, flow: "Signal", pressure: "Signal", shape: "Shape") -> None:
        ti = shape[0]
        if ti + REACH - EARLIEST > len(flow) - HISTORY or shape[7] - shape[8] < MIN_FALL_CMH2O:
            return
        first = ti - REACH - (EARLIEST + LAGS - 1)
        falls = [_fall(pressure, first + i) for i in range(2 * REACH + LAGS - 1)]
        matches = [0.0] * LAGS
        for i in range(2 * REACH):
            fall = _fall(flow, ti - REACH + i)
            for k in range(LAGS):
                matches[k] += fall * falls[i + LAGS - 1 - k]
        best = max(matches)
        if best < 1.0:
            return
        self._breaths = min(self._breaths + 1, 20)
        for k in range(LAGS):
            self._matches[k] += (matches[k] / best - self._matches[k]) / self._breaths
        # The centre of the peak's upper half moves smoothly, where its top would jump.
        half, weight, moment = 0.5 * max(self._matches), 0.0, 0.0
        for k in range(LAGS):
            above = max(self._matches[k] - half, 0.0)
            weight += above
            moment += above * (k + EARLIEST)
        self.ticks = moment / weight

    def align(self, flow: "Signal", aligned: "memoryview[float]") -> None:
        """Beyond either end, the nearest sample stands in."""
        whole, last = floor(self.ticks), len(flow) - 1
        part = self.ticks - whole
        for i in range(last + 1):
            before = flow[min(max(i + whole, 0), last)]
            aligned[i] = before + part * (flow[min(max(i + whole + 1, 0), last)] - before)
