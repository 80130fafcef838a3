"""What is remembered of the patient from breath to breath, and the effort curve that follows."""

from math import exp

from ventsync.portable.core.layout import USUAL_LUNG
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
VALVE_BEFORE, VALVE_AFTER = 7, 13  # the ticks around cycling in which the valve rings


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
        self.support_cmh2o = self.usual_support_cmh2o = self.usual_ml = self.usual_ti = 0.0
        self.ti_spread = self.support_spread = self.volume_spread = 0.0
        self.support_follows_volume = 0.0
        # logarithms of inspiratory and expiratory resistance, and of elastance
        self.lung = [0.0, 0.0, 0.0]
        # the same, for flow in L/min and volume in L/min ticks
        self.r_insp = self.r_exp = self.elastance = 0.0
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
        ti, ticks, _, peak_insp_lpm, peak_exp_lpm, _, _, pip_cmh2o, _ = shape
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
        self.support_cmh2o = mean(sums[1], 5 * ticks // 8, 7 * ticks // 8, n) - self.base_cmh2o
        self._follow_habits(ti, max(shape[5], 0.0))

    def _follow_habits(self, ti_ticks: int, volume_ml: float) -> None:
        """What varies from breath to breath. Each step is capped, so one odd breath adds little."""
        gain = self._gain(0.12)
        self.usual_ti += gain * (ti_ticks - self.usual_ti)
        self.usual_ml += gain * (volume_ml - self.usual_ml)
        self.usual_support_cmh2o += gain * (self.support_cmh2o - self.usual_support_cmh2o)
        ti = ti_ticks / self.usual_ti - 1.0
        volume = (volume_ml - self.usual_ml) / (self.usual_ml + 20.0)
        support = (self.support_cmh2o - self.usual_support_cmh2o) / self.pressure_scale
        self.ti_spread += gain * (min(abs(ti), 0.3) - self.ti_spread)
        self.volume_spread += gain * (min(abs(volume), 0.5) - self.volume_spread)
        self.support_spread += gain * (min(abs(support), 0.3) - self.support_spread)
        along = max(min(support if volume > 0.0 else -support, 0.3), -0.3)
        self.support_follows_volume += gain * (along - self.support_follows_volume)

    def passive(self, flow: float, volume: float) -> float:
        """The pressure that the lung would need if no muscle helped."""
        return (self.r_insp if flow > 0.0 else self.r_exp) * flow + self.elastance * volume

    def follow_lung(self, flows: "Signal", pressures: "Signal", estimate: "list[int]") -> None:
        lung = self.lung
        for k in range(3):
            lung[k] += self._gain(0.1) * (max(min(estimate[k] / ONE, 3.0), -3.0) - lung[k])
        # The equation of motion, solved for muscle pressure.
        self.r_insp = USUAL_LUNG[0] / 60.0 * exp(lung[0])
        self.r_exp = USUAL_LUNG[1] / 60.0 * exp(lung[1])
        self.elastance = USUAL_LUNG[2] * TICK_S / 60.0 * exp(lung[2])
        volume = total = 0.0
        effort = self.sums[2]
        for i in range(len(flows)):
            flow = flows[i] - self.leak_lpm
            volume += flow
            passive = self.passive(flow, volume - 0.5 * flow)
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
        # A breath with another stacked on it never comes to rest, but the time before it did.
        settled = self.last_te >= MIN_BASE_TICKS
        rest = mean(sums, n // 2, n, n) if settled else mean(sums, -30, -10, n)
        for i in range(n // 2, n - REST_TICKS + 1, REST_TICKS):
            rest = min(rest, mean(sums, i, i + REST_TICKS, n))
        curve = floats([mean(sums, i - 3, i + 4, n) - rest for i in range(n)])
        # No model follows the valve as it opens, and no muscle is that quick: draw straight across.
        start, stop = max(self.last_ti - VALVE_BEFORE, 0), min(self.last_ti + VALVE_AFTER, n - 1)
        end = curve[stop] if self.last_ti + VALVE_AFTER < n else curve[start]
        for i in range(start + 1, stop + 1):
            curve[i] = curve[start] + (end - curve[start]) * (i - start) / (stop - start)
        return curve
