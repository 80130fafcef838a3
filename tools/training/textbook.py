"""A second simulator, of the kind found in textbooks, which shares no physics with the first.

It has one compartment, an ideal ventilator, and disturbances that are merely added to the signals.
Learning from both keeps the network from relying on the habits of either.
"""

from dataclasses import dataclass
from math import exp, inf, pi, sin, tanh

import numpy as np

from ventsync.simulate import Chunk
from ventsync.simulate.equipment import Dice
from ventsync.simulate.state import BELL, Pulse
from ventsync.simulate.truth import Artefact, Labeller

STEP_S = 0.01
# compliance in mL/cmH2O, resistance in cmH2O s/L, and how much higher that is in expiration
LUNGS = ((55, 9, 1.2), (40, 14, 1.4), (28, 12, 1.1), (22, 8, 1.1), (70, 18, 2.0), (80, 20, 2.5))


@dataclass
class Bench:
    """A patient and a ventilator, in litres, seconds and cmH2O."""

    elastance: float
    r_insp: float
    r_exp: float
    rohrer: float
    opening: float  # pressure spent on the first `opening_volume`, as in a rubber test lung
    opening_volume: float
    stiffening: float
    pattern: str
    period_s: float
    size: float
    rise_s: float
    fall_s: float
    spread: float
    weak_share: float
    long_share: float
    mode: str
    peep: float
    support: float
    volume: float
    ti_s: float
    pause_s: float
    ramp: float
    timer_s: float
    trigger: float
    cycle: float
    latency_s: float
    lockout_s: float
    rise_tau_s: float
    release_tau_s: float
    source_r: float
    valve_r: float
    demand_r: float
    demand_limit: float  # the most flow that the patient can draw between breaths
    deafness: float  # the share of efforts that the trigger ignores, however strong
    leak: float
    heart: float


def random_bench(d: Dice) -> Bench:
    compliance, r_insp, ratio = (value * d.scale(0.75, 1.35) for value in d.choice(LUNGS))
    pattern = d.choices(("steady", "troubled", "passive", "entrained"), (25, 50, 15, 10))[0]
    active = pattern in ("steady", "troubled")
    deaf = pattern == "troubled" and d.chance(0.3)
    modes = ("support", "support", "pressure", "volume", "volume")
    mode = d.choice(modes[:4] if active and not deaf else modes[2:])
    period_s = 60 / d.uniform(10, 30)
    rise_s = min(d.uniform(0.2 if deaf else 0.45, 1.2), 0.4 * period_s)
    fall_s = rise_s if d.chance(0.5 if deaf else 0.15) else d.uniform(0.2, 0.7)
    timer_share = d.uniform(0.8, 1.5) if deaf else d.uniform(1.2, 2) if active else 1.1
    ti_s = rise_s + d.uniform(-0.05, 0.15) if pattern == "steady" else d.uniform(0.5, 1.3)
    valve_r = d.sometimes(0.7, 0.5, 5)
    return Bench(
        elastance=1000 / compliance,
        r_insp=r_insp,
        r_exp=r_insp * max(ratio, 1) if d.chance(0.6) else r_insp,
        rohrer=d.sometimes(0.5, 1, 8),
        opening=d.sometimes(0.5 if pattern == "passive" else 0.15, 1, 7),
        opening_volume=d.uniform(0.04, 0.25),
        stiffening=d.uniform(-0.3, 1) if d.chance(0.3) else 0,
        pattern=pattern,
        period_s=period_s,
        size=d.scale(4, 15),
        rise_s=rise_s,
        fall_s=min(fall_s, 0.25 * period_s),
        spread=d.scale(0.02, 0.2),
        weak_share=d.sometimes(0.5, 0.08, 0.4) if pattern == "troubled" else 0,
        long_share=d.sometimes(0.6, 0.08, 0.5) if pattern == "troubled" else 0,
        mode=mode,
        peep=d.choice((4, 5, 5, 6, 8, 10, 12)),
        support=d.uniform(5, 12 if pattern == "steady" else 20),
        volume=min(d.uniform(0.32, 0.6), 0.025 * compliance),
        ti_s=ti_s,
        pause_s=d.sometimes(0.5, 0.1, 0.5) if mode == "volume" and pattern != "steady" else 0,
        ramp=d.choice((0, 0, 0.5, 0.9)),
        timer_s=15 if mode == "support" else period_s * timer_share,
        trigger=d.scale(1, 5) / 60,
        cycle=d.choice((0.25, 0.25, 0.3, d.uniform(0.1, 0.7), d.uniform(0.4, 0.8))),
        latency_s=d.uniform(0, 0.12),
        lockout_s=d.uniform(0.1, 0.4),
        rise_tau_s=d.scale(0.01, 0.12),
        release_tau_s=d.scale(0.005, 0.08),
        source_r=d.sometimes(0.5, 0.3, 3),
        valve_r=valve_r,
        demand_r=d.choice((valve_r, valve_r, d.scale(2, 30))),
        demand_limit=d.uniform(0.1, 0.25) if d.chance(0.5 if deaf else 0.15) else inf,
        deafness=d.uniform(0.15, 1) if deaf else 0,
        leak=d.sometimes(0.15, 0.3, 3) / 600,
        heart=d.sometimes(0.3, 0.05, 0.7),
    )


class _Muscle:
    def __init__(self, d: Dice, b: Bench, steps: int, labeller: Labeller) -> None:
        self._d, self._b, self._labeller = d, b, labeller
        self._shape = d.randrange(5)
        self.unheard_until_s = 0.0
        self.pull = [0.0] * (steps + 1000)
        self.next_s = d.uniform(0.3, 2) if b.pattern in ("steady", "troubled") else inf

    def contract(self, step: int) -> None:
        d, b = self._d, self._b
        size, rise_s, fall_s, period_s = (
            value * exp(b.spread * share * d.uniform(-1.7, 1.7))
            for value, share in ((b.size, 1.5), (b.rise_s, 0.7), (b.fall_s, 1), (b.period_s, 1))
        )
        if d.chance(b.weak_share):
            size = d.scale(0.8, 4)
        elif d.chance(b.long_share):
            size, rise_s = size * d.uniform(1, 2.5), min(rise_s * d.uniform(1.5, 2.4), 2.2)
        up = np.linspace(0, 1, round(rise_s / STEP_S), endpoint=False)
        down = np.linspace(0, 1, round(fall_s / STEP_S))
        fading = (np.exp(-3.5 * down) - exp(-3.5)) / (1 - exp(-3.5))
        shapes = (
            (np.sin(pi / 2 * up), np.cos(pi / 2 * down)),
            (np.sin(pi / 2 * up) ** 2, np.cos(pi / 2 * down) ** 2),
            (np.sin(pi / 2 * up), fading),
            ((1 - np.exp(-2.5 * up)) / (1 - exp(-2.5)), fading),
            (up, 1 - down),
        )
        for at, value in enumerate((size * np.concatenate(shapes[self._shape])).tolist(), step):
            self.pull[at] += value
        self._labeller.effort(Pulse(step * STEP_S, rise_s, fall_s, size, BELL))
        if d.chance(b.deafness):
            self.unheard_until_s = step * STEP_S + rise_s + fall_s
        rested_s = step * STEP_S + max(period_s, rise_s + fall_s + 0.4)
        self.next_s = inf if b.pattern == "entrained" else rested_s


def _disturb(d: Dice, chunk: Chunk, a: Artefact) -> None:
    """Paints the artefact over the signals, which the lung never feels."""
    span = slice(round(a.start_s / STEP_S), round((a.end_s - 0.5) / STEP_S))
    flow, pressure = chunk.flow_lpm[span], chunk.pressure_cmh2o[span]
    t = np.arange(len(flow)) * STEP_S
    if a.kind == "disconnection":
        pressure *= d.uniform(0, 0.1)
        flow[:] = d.choice((0, d.uniform(30, 120)))
    elif a.kind == "cough":
        wave = np.sin(2 * pi * d.uniform(1.2, 5) * t)
        wave = np.maximum(wave, d.choice((0, -0.3, -1))) * np.exp(-d.uniform(0, 1) * t)
        flow -= d.uniform(40, 130) * wave
        pressure += d.uniform(5, 30) * wave
    else:
        width = d.randint(2, 20)
        white = np.random.default_rng(d.getrandbits(32)).standard_normal((2, len(t)))
        rough = [np.convolve(row, np.ones(width) / width**0.5, "same") for row in white]
        flow += d.uniform(6, 25) * rough[0] + d.uniform(-20, 25)
        pressure += d.uniform(0.5, 4) * rough[1] - d.uniform(0, 8)


def _ventilate(d: Dice, b: Bench, steps: int, labeller: Labeller, upsets: list[Artefact]) -> Chunk:
    muscle = _Muscle(d, b, steps, labeller)
    heart_w, entrain_s, entrain_share = d.uniform(6, 13), d.uniform(0.2, 0.8), d.uniform(0.3, 1.5)
    rise, release = (1 - exp(-STEP_S / tau_s) for tau_s in (b.rise_tau_s, b.release_tau_s))
    volume = flow = top = scoop = began_s = cycled_s = 0.0
    target, fire_s, inspiring = 0.0, inf, False
    starts: list[tuple[int, int]]
    flows, pressures, starts, waiting = [], [], [], list(upsets)
    for step in range(steps):
        now_s = step * STEP_S
        if waiting and now_s >= waiting[0].start_s:
            labeller.artefact(waiting.pop(0))
        if now_s >= muscle.next_s:
            muscle.contract(step)
        inside = b.elastance * volume * (1 + b.stiffening * tanh(volume))
        inside += b.opening * tanh(volume / b.opening_volume)
        inside += b.heart * sin(heart_w * now_s) - muscle.pull[step]
        r = (b.r_insp if flow >= 0 else b.r_exp) + b.rohrer * abs(flow)
        age_s = now_s - began_s
        if inspiring and b.mode == "volume":
            peak = b.volume / b.ti_s / (1 - b.ramp / 2)
            flow = peak * (1 - b.ramp * age_s / b.ti_s) if age_s < b.ti_s else 0.0
            target = pressure = inside + (b.r_insp + b.rohrer * flow) * flow
        else:
            target += rise * (b.support - target) if inspiring else release * -target
            outer_r = b.source_r if inspiring else b.valve_r if inside > target else b.demand_r
            flow = (target - inside) / (r + outer_r)
            flow = flow if inspiring else min(flow, b.demand_limit)
            pressure = inside + r * flow
        volume += flow * STEP_S
        flows.append(60 * (flow + b.leak * (pressure + b.peep)))
        pressures.append(pressure + b.peep)

        if inspiring:
            top, scoop = max(top, flow), max(scoop, muscle.pull[step])
            if b.mode == "support":
                inspiring = age_s < 0.2 or (age_s < 2.5 and flow > b.cycle * top)
            else:
                inspiring = age_s < b.ti_s + b.pause_s
            if not inspiring:
                cycled_s = now_s
                labeller.cycle(now_s, scoop)
            continue
        listening = now_s > max(cycled_s + b.lockout_s, muscle.unheard_until_s)
        if fire_s == inf and flow > b.trigger and listening:
            fire_s = now_s + b.latency_s
        if now_s >= fire_s or (age_s >= b.timer_s and now_s > cycled_s + 0.5):
            labeller.start(
                now_s, None if fire_s == inf else min(fire_s - b.latency_s, now_s), b.mode
            )
            starts.append((step + 1, len(starts) + 1))
            if b.pattern == "entrained" and fire_s == inf and d.chance(entrain_share):
                muscle.next_s = now_s + entrain_s * d.uniform(0.9, 1.1)
            inspiring, began_s, fire_s, top, scoop = True, now_s, inf, 0.0, 0.0
    labeller.cycle(steps * STEP_S, scoop, complete=False)
    return Chunk(
        rate_hz=1 / STEP_S,
        first_sample=0,
        flow_lpm=np.array(flows),
        pressure_cmh2o=np.array(pressures),
        volume_ml=np.empty(0),
        pmus_cmh2o=-np.array(muscle.pull[:steps]),
        breath_starts=[start for start in starts if start[0] < steps - 1],
    )


def _sense(d: Dice, chunk: Chunk) -> None:
    """Adds noise and the heart's ripple, and perhaps halves the rate."""
    count = len(chunk.flow_lpm)
    white = np.random.default_rng(d.getrandbits(32)).standard_normal((2, count))
    width = d.choice((1, 3, 3, 5))
    noise = [np.convolve(row, np.ones(width) / width**0.5, "same") for row in white]
    loudness = d.sometimes(0.9, 0.1, 1.5)
    beat = d.sometimes(0.35, 0.3, 2.5) * np.sin(d.uniform(6, 13) * chunk.time_s)
    chunk.flow_lpm += loudness * noise[0] + beat
    chunk.pressure_cmh2o += loudness * d.scale(0.1, 0.4) * noise[1] + d.uniform(-0.15, 0.15) * beat
    if d.chance(0.6):
        chunk.rate_hz /= 2
        for name in ("flow_lpm", "pressure_cmh2o", "pmus_cmh2o"):
            setattr(chunk, name, getattr(chunk, name)[::2].copy())
        chunk.breath_starts = [((at + 1) // 2, number) for at, number in chunk.breath_starts]


def textbook_patient(seed: int, duration_s: float) -> Chunk:
    d = Dice(f"textbook {seed}")
    upsets = []
    time_s = 10 + d.expovariate(1 / 400)
    while time_s < duration_s - 15:
        kind = d.choice(("cough", "cough", "suction", "disconnection"))
        length_s = d.uniform(1, 2.5) if kind == "cough" else d.uniform(4, 12)
        upsets.append(Artefact(time_s, time_s + length_s, kind))
        time_s += length_s + 10 + d.expovariate(1 / 400)
    labeller = Labeller()
    chunk = _ventilate(d, random_bench(d), round(duration_s / STEP_S), labeller, upsets)
    truth = labeller.take(duration_s, last=True)
    chunk.labels, chunk.efforts = truth.labels, truth.efforts
    chunk.breaths, chunk.artefacts = truth.breaths, truth.artefacts
    for upset in upsets:
        _disturb(d, chunk, upset)
    _sense(d, chunk)
    return chunk
