"""Finds breath starts from flow and pressure alone.

A flow threshold alone takes unsupported efforts, heartbeats and leaks for breaths. What tells them
apart is that a ventilator moves flow and pressure the same way, and a patient opposite ways. So a
rise of flow becomes a breath once the ventilator is seen to answer it. The start is then dated
back to the trough where the valve opened.

Thresholds end in 5 so that they never tie with data in hundredths, where rounding would decide.
"""

from ventsync.portable.core.units import ML_PER_LPM_TICK, NAN, RATE_HZ

MAX_BACKDATE_TICKS = 25
MIN_TI_TICKS = 12
LOCKOUT_TICKS = 4  # no ventilator triggers this soon after cycling, while pressure rebounds
VOTES = 4  # ticks in a row that must look like a breath; a ringing valve swings faster


class Segmenter:
    def __init__(self) -> None:
        self._leak_lpm = self._usual_support_cmh2o = 0.0
        self._usual_lpm = 30.0  # this patient's peak inspiratory flow
        self.restart()

    def restart(self) -> None:
        self._inspiring = self._rising = False
        self._trough_age = self._votes = self._lockout = 0
        self._rise_sum = self._steepest = self._trough_lpm = self._trough_cmh2o = 0.0
        self._peak_lpm = self._peak_cmh2o = self._cycle_sum = self._cycle_ticks = 0.0
        self._last_lpm = self._held_lpm = self._held_cmh2o = 0.0  # held: about 0.1 s ago
        self._base_cmh2o = NAN  # expiratory pressure

    def take(self, flow: float, pressure: float) -> int:
        """How many ticks before this one a new breath began, or -1."""
        if self._base_cmh2o != self._base_cmh2o:
            self._base_cmh2o = pressure
        self._cycle_sum += flow
        self._cycle_ticks += 1.0
        flow -= self._leak_lpm
        last_lpm, self._last_lpm = self._last_lpm, flow
        if self._inspiring and self._stacked(flow, pressure):
            self._begin(flow, pressure)
            return 1
        if self._inspiring:
            self._follow_inspiration(flow, pressure)
            return -1
        if self._lockout:
            self._lockout -= 1
            return -1
        if flow <= 2.505:
            self._rising = False
            self._votes = 0
            self._base_cmh2o += 0.05 * max(min(pressure - self._base_cmh2o, 1.5), -1.5)
            return -1
        self._follow_rise(flow, pressure, last_lpm)
        self._votes = self._votes + 1 if self._looks_like_a_breath(flow, pressure) else 0
        plain = flow > self._trough_lpm + 18.005 and pressure > self._trough_cmh2o + 2.505
        if self._votes < VOTES and not (plain and self._steepest > 4.005):
            return -1
        # What a whole cycle leaves behind is leak, and less of it escapes at PEEP. The estimate
        # rises slowly, because a stacked breath leaves volume behind too.
        leak_lpm = min(max(0.7 * self._cycle_sum / self._cycle_ticks - 1.0, 0.0), 30.0)
        if self._cycle_ticks > RATE_HZ:
            self._leak_lpm += min(0.2 * (leak_lpm - self._leak_lpm), 0.5)
        self._begin(flow, pressure)
        return self._trough_age

    def _begin(self, flow: float, pressure: float) -> None:
        self._cycle_sum = self._cycle_ticks = 0.0
        self._inspiring = True
        self._votes = 0
        self._peak_lpm = self._held_lpm = flow
        self._peak_cmh2o = self._held_cmh2o = pressure

    def _follow_inspiration(self, flow: float, pressure: float) -> None:
        """Flow may stop and resume while pressure is held; that is still one inspiration."""
        self._peak_lpm = peak_lpm = max(self._peak_lpm, flow)
        self._peak_cmh2o = max(self._peak_cmh2o, pressure)
        self._held_lpm += 0.2 * (flow - self._held_lpm)
        self._held_cmh2o += 0.2 * (pressure - self._held_cmh2o)
        self._rise_sum += flow
        support = self._peak_cmh2o - self._base_cmh2o
        released = pressure < self._base_cmh2o + 0.6 * support
        exhaling = flow < 0.0 and (support < 4.0 or self._rise_sum < 0.0 or flow < -0.5 * peak_lpm)
        cycled = (  # while the patient still pulls, so that flow never stops
            self._cycle_ticks > MIN_TI_TICKS
            and pressure < self._base_cmh2o + 0.3 * support
            and flow < self._held_lpm - 0.15 * peak_lpm
            and pressure < self._held_cmh2o - 1.0
        )
        if exhaling or cycled or (released and flow < 0.1 * peak_lpm):
            self._inspiring = self._rising = False
            self._lockout = LOCKOUT_TICKS
            self._usual_lpm += 0.1 * (peak_lpm - self._usual_lpm)
            self._usual_support_cmh2o = min(support, self._usual_support_cmh2o + 2.0)

    def _stacked(self, flow: float, pressure: float) -> bool:
        """Flow and pressure had both sunk, and both jump: a second breath, with no breath out."""
        low_cmh2o = self._base_cmh2o + max(0.4 * (self._peak_cmh2o - self._base_cmh2o), 1.0)
        return (
            self._cycle_ticks > MIN_TI_TICKS + 4
            and self._held_lpm < 0.9 * self._peak_lpm
            and self._held_cmh2o < low_cmh2o
            and flow > self._held_lpm + max(0.08 * self._peak_lpm, 3.5)
            and pressure > self._held_cmh2o + 1.5
        )

    def _follow_rise(self, flow: float, pressure: float, last_lpm: float) -> None:
        """Moves the trough on for as long as the patient alone draws the flow."""
        stalled = self._trough_age >= 2 and flow < self._trough_lpm + 1.505
        sinking = pressure < self._trough_cmh2o - 0.105 and (
            flow < 15.005 or (self._usual_support_cmh2o >= 6.0 and self._steepest <= 4.005)
        )
        jumped = self._trough_age >= 4 and flow - last_lpm > 3.0 * self._steepest + 3.005
        if not self._rising:
            self._rising = True
            self._rise_sum = 0.0
            self._trough_age = MAX_BACKDATE_TICKS
        stale = flow < self._trough_lpm or self._trough_age >= MAX_BACKDATE_TICKS
        if stalled or sinking or jumped or stale:
            self._trough_lpm = min(flow, max(last_lpm, 2.5))
            self._trough_cmh2o = pressure
            self._peak_lpm = self._steepest = 0.0
            self._trough_age = 0
        else:
            self._trough_age += 1
        self._peak_lpm = max(self._peak_lpm, flow)
        self._steepest = max(self._steepest, flow - max(last_lpm, 0.0))
        self._rise_sum += flow

    def _looks_like_a_breath(self, flow: float, pressure: float) -> bool:
        clear_lpm = min(max(0.25 * self._usual_lpm, 6.505), 12.005)
        rise_ml = self._rise_sum * ML_PER_LPM_TICK
        lift_cmh2o, above_cmh2o = pressure - self._trough_cmh2o, pressure - self._base_cmh2o
        if flow < self._trough_lpm + 2.005:
            return False
        if lift_cmh2o > 2.505 and above_cmh2o > 2.5:  # a supported breath
            return flow > 0.6 * clear_lpm
        if flow < 0.7 * self._peak_lpm:  # an effort relaxes, and that too lifts the pressure
            return False
        # Support that has stayed away for 8 s means that the mode has changed.
        supported = self._usual_support_cmh2o >= 6.0 and self._cycle_ticks <= 8 * RATE_HZ
        pulled = self._trough_cmh2o < self._base_cmh2o - 1.5
        if supported and pulled and self._steepest <= 4.005 and self._trough_age > 10:
            return False  # the patient sucks gas through a demand valve, and gets no breath
        if flow > 6.005 and lift_cmh2o > 0.605 and above_cmh2o > 0.4:  # a small breath
            return rise_ml > 5.0
        if flow < clear_lpm:
            return False
        if lift_cmh2o > 0.405 and above_cmh2o > -0.3:  # CPAP: the pressure is restored
            return True
        if lift_cmh2o > 2.005 and self._steepest > 4.005 and flow > self._trough_lpm + clear_lpm:
            return True  # a set flow, with the pressure pulled below PEEP
        # Flow with no answer in pressure is a breath on CPAP. Among supported breaths it is a
        # missed effort, unless the pressure is held up for a real volume, as in SIMV.
        if supported:
            return above_cmh2o > -0.8 and not pulled and rise_ml > 100.0
        return flow > 1.3 * clear_lpm and rise_ml > 40.0
