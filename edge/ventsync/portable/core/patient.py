"""What is remembered of the patient from breath to breath, and the effort curve that follows."""

from math import exp

from ventsync.portable.core.network import ONE
from ventsync.portable.core.units import HISTORY, MAX_BREATH, TICK_S, buffer, mean
from ventsync.portable.stream import floats

TYPE_CHECKING = False
if TYPE_CHECKING:
    from array import array

    from ventsync.portable.core.measure import Shape
    from ventsync.portable.core.units import Signal

INTERVALS = 12  # breaths remembered, to recognise the ventilator's timer
MIN_BASE_TICKS = 30  # a shorter expiration never settles at PEEP
REST_TICKS = 10


def _add_up(signal: "Signal", sums: "memoryview[float]") -> None:
    total = 0.0
    for i in range(len(signal)):
        total += signal[i]
        sums[i + 1] = total


class Patient:
    """Signals given to its methods begin with the history, and `n` is the breath's own length."""

    def __init__(self) -> None:
        self.breaths = self.last_ti = self.last_te = 0
        self.follows = False  # whether this breath comes straight after a whole one
        self.intervals = [0] * INTERVALS
        self.tis = [0] * INTERVALS
        self.base_cmh2o = self.flow_scale = self.pressure_scale = self.leak_lpm = 0.0
        self.last_exhaled = self.typical_bump = 0.0
        # logarithms of inspiratory and expiratory resistance, and of elastance
        self.lung = [0.0, 0.0, 0.0]
        # running sums of this breath's flow, pressure and effort
        self.sums = [buffer(HISTORY + MAX_BREATH + 1) for _ in range(3)]

    def _gain(self, lowest: float) -> float:
        """A mean of all breaths at first, then of the latest few."""
        return max(1.0 / (self.breaths + 1), lowest)

    def _follow_scale(self, scale: float, value: float) -> float:
        """One cough must not shrink the next breaths, so a scale at most doubles its target."""
        value = min(value, 2.0 * scale) if self.breaths else value
        return scale + self._gain(0.2) * (value - scale)

    def follow_scales(self, flow: "Signal", pressure: "Signal", n: int, shape: "Shape") -> None:
        sums = self.sums
        _add_up(flow, sums[0])
        _add_up(pressure, sums[1])
        ti, _, _, peak_insp_lpm, peak_exp_lpm, _, _, pip_cmh2o, _ = shape
        te = n - ti
        if te >= MIN_BASE_TICKS:
            base_cmh2o = mean(sums[1], n - te // 2, n - 5, n)
            self.base_cmh2o += self._gain(0.5) * (base_cmh2o - self.base_cmh2o)
        elif not self.breaths:
            self.base_cmh2o = mean(sums[1], -15, 0, n)
        peak_lpm = 0.5 * (peak_insp_lpm + peak_exp_lpm)
        self.flow_scale = self._follow_scale(self.flow_scale, peak_lpm + 5.0)
        support_cmh2o = max(pip_cmh2o - self.base_cmh2o, 0.0)
        self.pressure_scale = self._follow_scale(self.pressure_scale, support_cmh2o + 4.0)
        # Weighted by length, so that a stacked breath and the long breath out after it cancel.
        self.leak_lpm += min(n / 1500.0, 0.5) * (mean(sums[0], 0, n, n) - self.leak_lpm)

    def follow_lung(self, flows: "Signal", pressures: "Signal", estimate: "list[int]") -> None:
        lung = self.lung
        for k in range(3):
            lung[k] += self._gain(0.15) * (max(min(estimate[k] / ONE, 3.0), -3.0) - lung[k])
        # The equation of motion, solved for muscle pressure. Logarithm 0 is 15 cmH2O s/L, or 25/L.
        r_insp, r_exp = 0.25 * exp(lung[0]), 0.25 * exp(lung[1])
        elastance = 25.0 * TICK_S / 60.0 * exp(lung[2])
        volume = total = 0.0
        effort = self.sums[2]
        for i in range(len(flows)):
            flow = flows[i] - self.leak_lpm
            volume += flow
            passive = (r_insp if flow > 0.0 else r_exp) * flow + elastance * (volume - 0.5 * flow)
            total += passive - (pressures[i] - self.base_cmh2o)
            effort[i + 1] = total

    def remember(self, n: int, shape: "Shape") -> None:
        self.last_ti = shape[0]
        self.last_te = n - shape[0]
        self.intervals = [n] + self.intervals[:-1]
        self.tis = [shape[0]] + self.tis[:-1]
        self.last_exhaled = shape[6] / (abs(shape[5]) + 20.0)
        self.breaths = min(self.breaths + 1, 100)

    def effort_curve(self) -> "array[float]":
        """The latest breath's effort curve, with its resting level at zero."""
        sums, n = self.sums[2], self.intervals[0]
        rest = mean(sums, n // 2, n, n)
        for i in range(n // 2, n - REST_TICKS + 1, REST_TICKS):
            rest = min(rest, mean(sums, i, i + REST_TICKS, n))
        return floats([mean(sums, i - 3, i + 4, n) - rest for i in range(n)])
