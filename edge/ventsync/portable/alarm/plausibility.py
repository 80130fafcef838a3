"""Checks all the time that flow and pressure can be a ventilated patient's, and that breaths come.

A dead sensor, or a driver's wrong scale or sign, yields no events, and so would read as calm. The
check judges a block of probes at a time, from core/probes.py. Each limit lies well outside what ICU
recordings show for two blocks in a row.

It cannot see a scale that is wrong by less than about ten times, noise that is as smooth as
breathing, or inverted flow on CPAP where the ventilator marks no breaths.
"""

from ventsync.portable.alarm.catalog import BAD_FLOW, BAD_PRESSURE, NO_BREATHS
from ventsync.portable.core.fields import CUT, PEAK_EXP_LPM, PEAK_INSP_LPM
from ventsync.portable.core.units import BLOCK_PROBES

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ventsync.portable.core.units import Row
    from ventsync.portable.results import Breath

    Verdict = tuple[str, str]  # a condition, and its cause in words

# A cough or a hold spoils one block. With two, a fault is named within 24 s.
BLOCKS_TO_START = 2
BLOCKS_TO_END = 3
BACKWARD_BREATHS = 3
NO_BREATHS_S = 30.0

STILL_LPM = 8.0  # the range of flow that a heartbeat or a sensor's noise can make
OPEN_CMH2O = 1.5  # an open circuit holds no more than this

_SOUND = ("", "")
_UNCLEAR = ("", "too little to go by")
_APNOEA = (NO_BREATHS, "no breath for 30 s: apnoea, an open circuit, or standby")
_INVERTED = (BAD_FLOW, "the flow is inverted: inspiration is negative")
_LITTLE_FLOW = (BAD_FLOW, "the flow is flat or far too small, while the pressure moves")


def _is_noise(moved: float, spread: float, extent: float, count: float) -> bool:
    """In 20 ms, white noise moves by 1.4 times its mean deviation, and breathing by 0.1 to 0.5."""
    return moved > 0.1 * extent * count and moved > spread


def _judge(block: "Row") -> "Verdict":
    (
        count, in_lpm, out_lpm, total_lpm, flow_moved, flow_spread, moved, spread,
        low, tenth, median, third_highest, high, cycles, in_cmh2o, out_cmh2o,
    ) = block[1:]  # fmt: skip
    if count < BLOCK_PROBES // 2:
        return _UNCLEAR
    range_lpm, swing = in_lpm + out_lpm, high - low
    noisy_flow = _is_noise(flow_moved, flow_spread, range_lpm, count)
    noisy_pressure = _is_noise(moved, spread, swing, count)

    if noisy_flow and range_lpm >= STILL_LPM:
        return BAD_FLOW, "the flow is noise"
    if min(in_lpm, out_lpm) > 250.0:  # a disconnection is as fast, but only one way
        return BAD_FLOW, "the flow is far too large"
    if median > 45.0 or third_highest > 120.0:
        return BAD_PRESSURE, "the pressure is far too high"
    if median < -2.0 or tenth < -30.0:
        return BAD_PRESSURE, "the pressure is negative: it is inverted, or swapped with the flow"

    if range_lpm < 15.0 and swing > 1.5 and not noisy_pressure:
        # Only a newborn moves this little gas, and a newborn breathes 35 times a minute or more.
        if cycles >= 5 and range_lpm > 1.0 and swing > 5.0:
            return _LITTLE_FLOW if noisy_flow else _UNCLEAR
        if range_lpm < 3.0 or (swing > 5.0 and total_lpm < 2.4 * count):
            return _LITTLE_FLOW
    if range_lpm < STILL_LPM or min(in_lpm, out_lpm) < 0.1 * range_lpm:
        return _UNCLEAR  # a rest, half of a slow breath, or a leak

    # Even on CPAP, a breath moves the pressure by 2 cmH2O or so.
    if swing < 0.3:
        return BAD_PRESSURE, "the pressure is flat, while the flow moves"
    if noisy_pressure:
        return BAD_PRESSURE, "the pressure is noise"
    if low > -0.5 and high < 4.5 and in_cmh2o > out_cmh2o:
        return BAD_PRESSURE, "the pressure is far too low for the breaths that it drives"
    # A patient who pulls hard also has the lower pressure in inspiration. But that is a fall from
    # the usual pressure, and here the usual pressure is the low one.
    if out_cmh2o - median > 2.0 and abs(in_cmh2o - median) < 0.5 * (out_cmh2o - median):
        return _INVERTED
    return _SOUND


class Plausibility:
    """`condition` names the channel at fault, or the want of breaths, as of the last `move_to`."""

    def __init__(self) -> None:
        self.condition = self.cause = ""
        self.causes: list[str] = []  # of the channels' faults so far, each once
        # Samples are probed before their breaths are known, so verdicts wait for their time.
        self._waiting: list[Verdict] = []
        self._due_s: list[float] = []
        self._fault = _SOUND
        self._against = 0  # blocks in a row that contradict `_fault`
        self._inverted = False
        self._backward = 0
        self._breath_s = 0.0  # when the latest breath began, gaps left out

    def add(self, block: "Row", origin_s: float, rate_hz: float) -> None:
        """`block` ended in a run of samples that began at `origin_s`."""
        self._waiting.append(_judge(block))
        self._due_s.append(origin_s + block[0] / rate_hz)

    def note_gap(self, duration_s: float) -> None:
        """Nothing is known of breaths in a gap, so it neither starts nor ends `no_breaths`."""
        if self.condition != NO_BREATHS:
            self._breath_s += duration_s

    def accepts(self, breath: "Breath", row: "Row", now_s: float) -> bool:
        """Takes note of a breath that has just closed, and says whether it may be judged."""
        self._take_verdicts(now_s)
        out_lpm = row[PEAK_EXP_LPM]
        peak_lpm = max(row[PEAK_INSP_LPM], out_lpm)
        # Where the ventilator marks a breath, gas goes in first.
        if breath.tvi_ml >= 5.0:
            self._backward = max(self._backward - 1, 0)
        elif out_lpm > STILL_LPM:
            self._backward = min(self._backward + 1, 2 * BACKWARD_BREATHS)
        self._inverted = self._backward >= (1 if self._inverted else BACKWARD_BREATHS)
        # A ventilator goes on marking breaths on a dead line, and into an open circuit.
        is_real = peak_lpm > STILL_LPM or breath.pip_cmh2o > breath.peep_cmh2o + 1.0
        is_closed = breath.peep_cmh2o > OPEN_CMH2O
        if is_real and (is_closed or out_lpm > 1.0):
            # As a rule, this breath ended because the next began.
            length_s = breath.ti_s + breath.te_s if is_closed and not row[CUT] else 0.0
            self._breath_s = max(self._breath_s, breath.start_s + length_s)
        is_sound = self._fault == _SOUND and not self._inverted
        return is_sound and is_real and peak_lpm > STILL_LPM / 2

    def move_to(self, time_s: float) -> None:
        self._take_verdicts(time_s)
        verdict = self._fault
        if verdict == _SOUND and self._inverted:
            verdict = _INVERTED
        if verdict != _SOUND:
            if verdict[1] not in self.causes:
                self.causes.append(verdict[1])
        elif time_s - self._breath_s >= NO_BREATHS_S:
            verdict = _APNOEA
        self.condition, self.cause = verdict

    def steady_until_s(self) -> float:
        """When `condition` could next change, if no breath came."""
        until_s = self._breath_s + NO_BREATHS_S
        return min(until_s, self._due_s[0]) if self._due_s else until_s

    def _take_verdicts(self, time_s: float) -> None:
        while self._due_s and self._due_s[0] <= time_s:
            self._due_s.pop(0)
            verdict = self._waiting.pop(0)
            if verdict == _UNCLEAR:
                continue
            if (verdict == _SOUND) == (self._fault == _SOUND):
                self._against = 0
                continue
            self._against += 1
            if self._against == (BLOCKS_TO_END if verdict == _SOUND else BLOCKS_TO_START):
                self._fault, self._against = verdict, 0
