"""When the patient breathes, pushes and coughs, and how hard."""

import random
from math import exp, inf

from ventsync.simulate.scenario import SHAPES, Drive
from ventsync.simulate.state import BELL, PARABOLA, TRAPEZOID, Pulse

FIRST_EFFORT_S = 0.8
MIN_REST_S = 0.1  # between one effort's end and the next one's onset


class Muscles:
    """`next_s` is when `contract` is to be called; `pulses` are the contractions not yet over."""

    def __init__(self, drive: Drive, seed: int) -> None:
        self.pulses: list[Pulse] = []
        self.next_s = inf
        self._random = random.Random(f"muscles {seed}")
        self._mood = 0.0  # wanders slowly, and moves size and rate together
        self._timer_breaths = 0
        self._rested_s = self._cycled_s = -inf
        self._inspiring = self._hiccup_due = False
        self.set(drive, 0.0)

    def set(self, drive: Drive, now_s: float) -> None:
        self._drive, self._hiccup_due = drive, False
        if drive.pattern != "spontaneous":
            self.next_s = inf
        elif self.next_s == inf:
            self.next_s = max(now_s + FIRST_EFFORT_S, self._rested_s)

    def _scatter(self, spread: float) -> float:
        return exp(spread * min(max(self._random.gauss(0, 1), -2.5), 2.5))

    def breath_started(self, now_s: float, by_timer: bool) -> None:
        self._inspiring = True
        d = self._drive
        if d.pattern != "entrained" or not by_timer:
            return
        self._timer_breaths += 1
        if self._timer_breaths % d.entrain_every == 0 and self._random.random() < d.entrain_share:
            onset_s = now_s + d.entrain_delay_s * self._scatter(d.timing_spread)
            if onset_s >= self._rested_s:
                self.next_s = onset_s

    def breath_cycled(self, now_s: float) -> None:
        self._inspiring, self._cycled_s = False, now_s
        d, between = self._drive, self._random.uniform
        if d.stray_push_cmh2o and self._random.random() < d.stray_push_share:
            start_s = max(now_s + between(0, 1), self._rested_s - 0.3)
            push = -d.stray_push_cmh2o * self._scatter(0.4)
            shape = self._random.choice((BELL, PARABOLA, TRAPEZOID))
            self._add(Pulse(start_s, between(0.2, 1.2), between(0.15, 0.7), push, shape), now_s)

    def contract(self, now_s: float) -> Pulse | None:
        """The effort that begins now, or None if the patient puts it off."""
        d, chance = self._drive, self._random.random
        spontaneous = d.pattern == "spontaneous"
        if self._hiccup_due:
            return self._hiccup(now_s)
        if spontaneous and d.wait_s and (self._inspiring or now_s < self._cycled_s + d.wait_s):
            self.next_s = now_s + 0.05 + 0.3 * chance()  # inflation holds the next effort back
            return None
        self._mood = 0.9 * self._mood + 0.436 * self._random.gauss(0, 1)
        size = d.effort_cmh2o * self._scatter(0.8 * d.size_spread)
        size *= exp(0.6 * d.size_spread * self._mood)
        rise_s = d.effort_rise_s * self._scatter(0.7 * d.timing_spread)
        fall_s = d.effort_fall_s * self._scatter(d.timing_spread)
        period_s = 60 / d.effort_rate_bpm * self._scatter(d.timing_spread)
        period_s *= exp(-0.4 * d.timing_spread * self._mood)
        if chance() < d.weak_share:
            size *= d.weak_size
            rise_s *= 0.8
        elif chance() < d.long_share:
            stretch = 1.4 + 0.8 * chance()
            period_s += rise_s * (stretch - 1) * 2
            size, rise_s = size * (1.2 + 0.6 * chance()), rise_s * stretch
        if chance() < d.apnoea_share:
            period_s += 2 + 10 * chance()
        period_s = max(period_s, rise_s + fall_s + MIN_REST_S)

        pulse = Pulse(now_s, rise_s, fall_s, min(size, 45.0), SHAPES.index(d.effort_shape))
        self._add(pulse, now_s)
        self._roughen(pulse)
        self._rested_s = now_s + rise_s + fall_s + MIN_REST_S
        self.next_s = now_s + period_s if spontaneous else inf
        if spontaneous and d.expiratory_cmh2o and chance() < d.expiratory_share:
            # The push builds through expiration, and lets go as the next effort begins.
            start_s = now_s + rise_s + fall_s * (0.5 + chance())
            span_s = min((self.next_s - start_s) * (0.6 + 0.4 * chance()), 3.0)
            if span_s > 0.2:
                push = -d.expiratory_cmh2o * self._scatter(0.25)
                self._add(Pulse(start_s, 0.75 * span_s, 0.35 * span_s, push, BELL), now_s)
        if spontaneous and d.hiccup_share and chance() < d.hiccup_share:
            self._hiccup_due, self.next_s = True, self._rested_s + 0.1 + 0.9 * chance()
        return pulse

    def _hiccup(self, now_s: float) -> Pulse:
        """An effort of its own, though a very short one."""
        between = self._random.uniform
        pulse = Pulse(now_s, between(0.08, 0.25), between(0.1, 0.2), between(8, 30), BELL)
        self._add(pulse, now_s)
        self._hiccup_due = False
        self.next_s = now_s + 60 / self._drive.effort_rate_bpm * between(0.7, 1.2)
        return pulse

    def _roughen(self, effort: Pulse) -> None:
        """Real efforts are no clean curves: they falter, surge, and let go slowly."""
        d, between, now_s = self._drive, self._random.uniform, effort.onset
        if d.tail_share:
            size = d.tail_share * effort.size
            self._add(Pulse(now_s, effort.rise, effort.fall, -size, effort.shape), now_s)
            self._add(Pulse(now_s, effort.rise, between(1.2, 2.5), size, PARABOLA), now_s)
        for _ in range(2 if d.unevenness else 0):
            half_s = effort.rise * between(0.12, 0.3)
            start_s = now_s + between(0.15 * effort.rise, effort.rise - 2 * half_s)
            size = d.unevenness * effort.size * between(-0.6, 0.3)
            self._add(Pulse(start_s, half_s, half_s, size, BELL), now_s)

    def cough(self, now_s: float) -> float:
        """A gasp, or none, and then a blast. Returns when it is over."""
        between = self._random.uniform
        start_s = now_s
        if self._random.random() < 0.6:
            gasp = Pulse(now_s, between(0.15, 0.45), between(0.08, 0.15), between(5, 22), BELL)
            self._add(gasp, now_s)
            start_s += gasp.rise
        rise_s, fall_s, most = between(0.05, 0.15), between(0.2, 0.5), self._drive.cough_cmh2o
        blast = Pulse(start_s, rise_s, fall_s, -between(most / 4, most), PARABOLA)
        self._add(blast, now_s)
        end_s = start_s + blast.rise + blast.fall
        if self.next_s < end_s + 0.3:
            self.next_s = end_s + between(0.3, 0.8) if self._drive.pattern == "spontaneous" else inf
        return end_s

    def _add(self, pulse: Pulse, now_s: float) -> None:
        self.pulses = [p for p in self.pulses if p.onset + p.rise + p.fall > now_s] + [pulse]
