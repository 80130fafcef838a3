"""Finds breath starts from flow and pressure alone.

A flow threshold alone takes unsupported efforts, heartbeats and leaks for breaths. What tells them
apart is that a ventilator moves flow and pressure the same way, and a patient opposite ways. So a
rise of flow becomes a breath once the ventilator is seen to answer it. The start is then dated
back to the trough where the valve opened.

Flow is divided by the patient's scale, so every flow and volume below is an adult's. The scale
shrinks only where the ventilator pushes little gas, or breaths are small. It never follows flow
alone, or an adult's heartbeats would become breaths in an apnoea.

Thresholds end in 5 so that they never tie with data in hundredths, where rounding would decide.
"""

from ventsync.portable.core.units import ML_PER_LPM_TICK, NAN, RATE_HZ

MAX_BACKDATE_TICKS = 25
MIN_TI_TICKS = 12
LOCKOUT_TICKS = 4  # no ventilator triggers this soon after cycling, while pressure rebounds
VOTES = 4  # ticks in a row that must look like a breath; a ringing valve swings faster
ADULT_LPM = 30.0  # a patient whose flow peaks lower is scaled up to this
MIN_SCALE = 0.02  # 0.6 L/min, below the smallest newborn
NOTCH_TICKS = 16  # a stacked breath follows the valve's opening within this time
MODE_TICKS = 12 * RATE_HZ  # with no support for longer, the mode is taken to be CPAP
MAX_HELD_TICKS = 125  # pressure that stays up for longer is a new PEEP


class Segmenter:
    def __init__(self) -> None:
        self._leak_lpm = self._usual_support_cmh2o = self._largest_lpm = 0.0
        self._sized = False  # whether a breath has set the scale
        self._mode_ticks = 0  # counts down from the last supported breath
        self._resize(ADULT_LPM)
        self.restart()

    def restart(self) -> None:
        self._begun = self._inspiring = self._shrunk = False
        self._rise_ticks = self._trough_age = self._votes = self._lockout = 0
        self._notch_ticks = self._push_ticks = 0
        self._rise_sum = self._steepest = self._trough_lpm = self._trough_cmh2o = 0.0
        self._peak_lpm = self._peak_cmh2o = self._cycle_sum = self._cycle_ticks = 0.0
        self._last_lpm = self._held_lpm = self._held_cmh2o = 0.0  # held: about 0.1 s ago
        self._recent_lpm = self._recent_cmh2o = 0.0  # the mean flow, and the lowest pressure
        self._level_cmh2o = 0.0  # the mean pressure late in the last inspiration
        self._least_cmh2o = self._hold_ticks = self._notch_cmh2o = self._push_sum = 0.0
        self._own_lpm = 0.0  # flow that was there before the pressure rose
        self._base_cmh2o = NAN  # expiratory pressure

    def take(self, flow: float, pressure: float) -> int:
        """How many ticks before this one a new breath began, or -1."""
        if self._base_cmh2o != self._base_cmh2o:
            self._base_cmh2o = self._recent_cmh2o = pressure
        self._cycle_sum += flow
        self._cycle_ticks += 1.0
        self._mode_ticks = max(self._mode_ticks - 1, 0)
        self._largest_lpm = max(self._largest_lpm, abs(flow))
        flow = (flow - self._leak_lpm) / self._scale
        last_lpm, self._last_lpm = self._last_lpm, flow
        self._recent_lpm += 0.2 * (last_lpm - self._recent_lpm)
        recent_cmh2o = self._recent_cmh2o
        self._recent_cmh2o = min(pressure, recent_cmh2o + 0.1 * (pressure - recent_cmh2o))
        if self._inspiring and (self._stacked(flow, pressure) or self._notched(flow, pressure)):
            age = self._votes or 1
            self._begin(flow, pressure)
            return age
        if self._inspiring:
            self._follow_inspiration(flow, pressure)
            return -1
        held = self._still_held(pressure)
        if held and flow > 2.505:
            self._inspiring = True
            return -1
        if self._lockout:
            self._lockout -= 1
            return -1
        age = self._start_age(flow, pressure, last_lpm, held)
        if age < 0:
            return -1
        # What a whole cycle leaves behind is leak, and less of it escapes at PEEP. The estimate
        # rises slowly, because a stacked breath leaves volume behind too.
        leak_lpm = min(max(0.7 * self._cycle_sum / self._cycle_ticks - self._scale, 0.0), 30.0)
        if self._cycle_ticks > RATE_HZ:
            self._leak_lpm += min(0.2 * (leak_lpm - self._leak_lpm), 0.5 * self._scale)
        self._begin(flow, pressure)
        return age

    def _resize(self, usual_lpm: float) -> None:
        self._usual_lpm = usual_lpm  # this patient's peak inspiratory flow, not scaled
        self._scale = min(max(usual_lpm / ADULT_LPM, MIN_SCALE), 1.0)

    def _begin(self, flow: float, pressure: float) -> None:
        self._cycle_sum = self._cycle_ticks = 0.0
        self._inspiring = self._begun = True
        self._votes = self._notch_ticks = 0
        self._peak_lpm = self._held_lpm = flow
        self._peak_cmh2o = self._held_cmh2o = pressure

    def _follow_inspiration(self, flow: float, pressure: float) -> None:
        """Flow may stop and resume while pressure is held; that is still one inspiration."""
        self._peak_lpm = peak_lpm = max(self._peak_lpm, flow)
        self._peak_cmh2o = max(self._peak_cmh2o, pressure)
        self._held_lpm += 0.2 * (flow - self._held_lpm)
        self._held_cmh2o += 0.2 * (pressure - self._held_cmh2o)
        self._rise_sum += flow
        self._level_cmh2o += (pressure - self._level_cmh2o) / min(self._cycle_ticks, 15.0)
        support = self._peak_cmh2o - self._base_cmh2o
        # With little support only flow can tell, and one noisy sample of it must not.
        released = (
            pressure < self._base_cmh2o + 0.6 * support
            and flow < 0.1 * peak_lpm
            and (support > 2.0 or self._held_lpm < 0.1 * peak_lpm)
        )
        exhaling = flow < 0.0 and (
            (support < 4.0 and self._held_lpm < 1.0)
            or self._rise_sum < 0.0
            or flow < -0.5 * peak_lpm
        )
        cycled = (  # while the patient still pulls, so that flow never stops
            self._cycle_ticks > MIN_TI_TICKS
            and pressure < self._base_cmh2o + 0.3 * support
            and flow < self._held_lpm - 0.15 * peak_lpm
            and pressure < self._held_cmh2o - 1.0
        )
        if exhaling or cycled or released:
            self._end_inspiration(pressure)

    def _end_inspiration(self, pressure: float) -> None:
        peak_lpm, level = self._peak_lpm * self._scale, self._level_cmh2o - self._base_cmh2o
        self._inspiring = False
        self._rise_ticks = self._votes = self._push_ticks = 0
        self._lockout = LOCKOUT_TICKS
        self._least_cmh2o = pressure
        self._hold_ticks = 8.0 * level  # a low level is soon confused with breathing out
        self._own_lpm = max(self._recent_lpm, 0.0)
        self._sized = True
        self._resize(max(self._usual_lpm + 0.1 * (peak_lpm - self._usual_lpm), 0.5 * peak_lpm))
        support = self._peak_cmh2o - self._base_cmh2o
        self._usual_support_cmh2o = min(support, self._usual_support_cmh2o + 2.0)
        if level >= 3.0:
            self._mode_ticks = MODE_TICKS

    def _still_held(self, pressure: float) -> bool:
        """Flow turned, but the pressure was never let go: a valve rings, or the patient pushes."""
        level = self._level_cmh2o - self._base_cmh2o
        self._least_cmh2o = min(self._least_cmh2o, pressure)
        self._hold_ticks -= 1.0
        return (
            level > 1.5
            and self._least_cmh2o > self._base_cmh2o + 0.33 * level
            and self._hold_ticks >= 0.0
            and self._cycle_ticks < MAX_HELD_TICKS
        )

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

    def _notched(self, flow: float, pressure: float) -> bool:
        """Pressure fell to PEEP at a stroke, and is back: stacked too soon for flow to show it."""
        level = self._level_cmh2o - self._base_cmh2o
        if (
            self._cycle_ticks > MIN_TI_TICKS
            and level > 4.0
            and self._held_cmh2o - pressure > 0.4 * level
            and pressure < self._base_cmh2o + 0.2 * level
        ):
            self._notch_ticks = NOTCH_TICKS
            self._notch_cmh2o = self._base_cmh2o + 0.5 * level
            self._votes = 0
        elif self._notch_ticks:
            self._notch_ticks -= 1
            back = pressure > self._notch_cmh2o and flow > 0.2 * self._peak_lpm
            self._votes = self._votes + 1 if back else 0
        else:
            self._votes = 0
        return self._votes >= VOTES

    def _start_age(self, flow: float, pressure: float, last_lpm: float, held: bool) -> int:
        """As `take`, for a tick of expiration."""
        age = -1
        if not held and self._pushed(flow, pressure):
            age = min(self._push_ticks, MAX_BACKDATE_TICKS)
        if flow <= 2.505:
            self._rise_ticks = self._votes = 0
            if not self._begun and flow < 0.0:  # the data may have begun in an inspiration
                self._base_cmh2o = min(self._base_cmh2o, pressure + 2.0)
            if not self._push_ticks or self._push_ticks > RATE_HZ:
                self._base_cmh2o += 0.05 * max(min(pressure - self._base_cmh2o, 1.5), -1.5)
            return age
        self._follow_rise(flow, pressure, last_lpm)
        self._votes = self._votes + 1 if self._looks_like_a_breath(flow, pressure) else 0
        plain = flow > self._trough_lpm + 18.005 and pressure > self._trough_cmh2o + 2.505
        if self._votes >= VOTES or (plain and self._steepest > 4.005):
            return self._trough_age
        # On CPAP the flow may rise too gently to leave a trough behind.
        slow = flow > 9.005 and self._rise_sum * ML_PER_LPM_TICK > 120.0
        if age < 0 and slow and not self._mode_ticks and self._rise_ticks <= RATE_HZ:
            return self._rise_ticks
        return age

    def _pushed(self, flow: float, pressure: float) -> bool:
        """Pressure is up, and gas has gone in since it rose, however noisy or late the flow.

        Flow from before does not count: pressure also rises when a patient stops drawing gas.
        """
        above_cmh2o = pressure - self._base_cmh2o
        if not self._push_ticks and (above_cmh2o < -1.0 or self._recent_lpm < self._own_lpm):
            self._own_lpm = max(self._recent_lpm, 0.0)
        self._push_sum = self._push_sum + flow if self._push_ticks else flow
        self._shrunk = self._shrunk and above_cmh2o >= 1.0
        pushing = self._push_sum > 0.0 and above_cmh2o >= 1.0
        self._push_ticks = min(self._push_ticks + 1, MODE_TICKS) if pushing else 0
        if above_cmh2o < 2.0 or self._push_ticks < 3:
            return False
        mean_lpm = self._push_sum / self._push_ticks
        if mean_lpm > self._own_lpm + 2.0:
            return self._push_ticks >= VOTES
        # Too little went in, though more than an occlusion's noise: the patient may be smaller.
        if not self._shrunk and self._own_lpm < 1.0 and min(mean_lpm, flow) * self._scale > 0.155:
            self._shrunk = True
            self._resize(0.7 * self._usual_lpm if self._sized else self._largest_lpm)
        return False

    def _follow_rise(self, flow: float, pressure: float, last_lpm: float) -> None:
        """Moves the trough on for as long as the patient alone draws the flow."""
        stalled = self._trough_age >= 2 and flow < self._trough_lpm + 1.505
        sinking = pressure < self._trough_cmh2o - 0.105 and (
            flow < 15.005 or (self._usual_support_cmh2o >= 6.0 and self._steepest <= 4.005)
        )
        jumped = self._trough_age >= 4 and flow - last_lpm > 3.0 * self._steepest + 3.005
        if not self._rise_ticks:
            self._rise_sum = 0.0
            self._trough_age = MAX_BACKDATE_TICKS
        self._rise_ticks = min(self._rise_ticks + 1, MODE_TICKS)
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
        clear_lpm = min(max(0.25 * self._usual_lpm / self._scale, 6.505), 12.005)
        rise_ml = self._rise_sum * ML_PER_LPM_TICK
        lift_cmh2o, above_cmh2o = pressure - self._trough_cmh2o, pressure - self._base_cmh2o
        if flow < self._trough_lpm + 2.005:
            return False
        just_lifted = pressure > self._recent_cmh2o + 0.4 and above_cmh2o > 0.6
        if self._trough_age < 8 and flow > 6.005 and just_lifted:
            return True  # the flow sensor lags, so pressure rose before the trough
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
        if supported or (self._mode_ticks and above_cmh2o <= -0.8):
            return above_cmh2o > -0.8 and not pulled and rise_ml > 100.0
        return flow > 1.3 * clear_lpm and rise_ml > 40.0
