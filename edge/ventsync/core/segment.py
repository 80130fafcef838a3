"""Finds breath starts from flow and pressure alone.

A flow threshold alone takes unsupported efforts, heartbeats and leaks for breaths. So a rise of
flow becomes a breath only once the ventilator is seen to answer it, or it has moved real volume.
The start is then dated back to the lowest pressure, which is where the valve opened.
"""

from ventsync.core.units import MAX_BREATH, ML_PER_LPM_TICK, NAN, RATE_HZ

MAX_BACKDATE_TICKS = 25


class Segmenter:
    def __init__(self) -> None:
        self._leak_lpm = 0.0
        self._typical_lpm = 30.0  # this patient's peak inspiratory flow
        self.restart()

    def restart(self) -> None:
        self._inspiring = False
        self._rise_ticks = self._trough_age = 0
        self._trough_lpm = self._trough_cmh2o = 0.0
        self._rise_sum = self._peak_lpm = self._peak_cmh2o = 0.0
        self._cycle_sum = self._cycle_ticks = 0.0
        self._base_cmh2o = NAN  # expiratory pressure

    def take(self, flow: float, pressure: float) -> int:
        """How many ticks before this one a new breath began, or -1."""
        if self._base_cmh2o != self._base_cmh2o:
            self._base_cmh2o = pressure
        self._cycle_sum += flow
        self._cycle_ticks += 1.0
        flow -= self._leak_lpm
        if self._inspiring:
            self._follow_inspiration(flow, pressure)
            return -1
        if flow <= 2.5:
            self._rise_ticks = 0
            self._base_cmh2o += 0.05 * (pressure - self._base_cmh2o)
            return -1
        if self._rise_ticks == 0:
            self._rise_sum = 0.0
        stalled = self._trough_age >= 2 and flow < self._trough_lpm + 1.0  # only the bias flow
        if (
            self._rise_ticks == 0
            or ((stalled or pressure < self._trough_cmh2o - 0.1) and flow < 15.0)
            or self._trough_age >= MAX_BACKDATE_TICKS
        ):
            self._trough_lpm, self._trough_cmh2o = flow, pressure
            self._trough_age = 0
        else:
            self._trough_age += 1
        self._rise_ticks = min(self._rise_ticks + 1, MAX_BREATH)
        self._rise_sum += flow
        if not self._breath_began(flow, pressure):
            return -1
        # What a whole cycle leaves behind is leak, and less of it escapes at PEEP. The estimate
        # rises slowly, because a stacked breath leaves volume behind too.
        leak_lpm = min(max(0.7 * self._cycle_sum / self._cycle_ticks - 1.0, 0.0), 30.0)
        if self._cycle_ticks > RATE_HZ:
            self._leak_lpm += min(0.2 * (leak_lpm - self._leak_lpm), 0.5)
        self._cycle_sum = self._cycle_ticks = 0.0
        self._inspiring = True
        self._peak_lpm, self._peak_cmh2o = flow, pressure
        return self._trough_age

    def _follow_inspiration(self, flow: float, pressure: float) -> None:
        """Flow may stop and resume while pressure is held; that is still one inspiration."""
        self._peak_lpm = peak_lpm = max(self._peak_lpm, flow)
        self._peak_cmh2o = max(self._peak_cmh2o, pressure)
        self._rise_sum += flow
        support = self._peak_cmh2o - self._base_cmh2o
        released = pressure < self._base_cmh2o + 0.6 * support
        exhaling = flow < 0.0 and (support < 4.0 or self._rise_sum < 0.0 or flow < -0.5 * peak_lpm)
        if exhaling or (released and flow < 0.1 * peak_lpm):
            self._inspiring = False
            self._rise_ticks = 0
            self._typical_lpm += 0.1 * (peak_lpm - self._typical_lpm)

    def _breath_began(self, flow: float, pressure: float) -> bool:
        clear_lpm = min(max(0.25 * self._typical_lpm, 6.5), 12.0)
        rise_ml = self._rise_sum * ML_PER_LPM_TICK
        lift_cmh2o = pressure - self._trough_cmh2o
        if lift_cmh2o > 2.5 and pressure > self._base_cmh2o + 2.5:  # a supported breath
            return flow > 0.6 * clear_lpm and self._rise_ticks >= 3
        if flow > 6.5 and lift_cmh2o > 0.7 and pressure > self._base_cmh2o + 0.5 and rise_ml > 15.0:
            return True  # a small breath; an effort alone would lower the pressure
        if flow < clear_lpm:
            return False
        if lift_cmh2o > 0.4 and pressure > self._base_cmh2o - 0.3:  # CPAP: pressure is restored
            return rise_ml > 20.0
        return flow > 1.5 * clear_lpm and rise_ml > 60.0  # the patient outruns the ventilator
