"""What real sensors and valves do to a waveform, and waveforms that are no ventilation at all.

These are added to the finished signals, so that either simulator's patients can have them.
"""

from dataclasses import dataclass

import numpy as np

from ventsync.simulate import Chunk
from ventsync.simulate.chunk import Floats
from ventsync.simulate.equipment import Dice

PLAIN_SHARE = 0.35  # of patients, who are left as their simulator made them


@dataclass
class Sensed:
    flow_lpm: Floats
    pressure_cmh2o: Floats
    flow_scale: float = 1.0  # a smaller or stiffer patient is the same waveform at another scale
    pressure_scale: float = 1.0


def _filtered(signal: Floats, kernel: Floats) -> Floats:
    padded = np.concatenate([np.full(len(kernel) - 1, signal[0]), signal])
    return np.convolve(padded, kernel / kernel.sum(), "valid")


def _blurred(d: Dice, signal: Floats, delay_samples: float) -> Floats:
    """A moving mean, or one or two poles, with this mean delay."""
    age = (np.arange(int(6 * delay_samples) + 2) + 0.5) / (delay_samples + 0.5)
    kernels = np.array([age < 2, np.exp(-age), age * np.exp(-2 * age)])
    return _filtered(signal, d.choice(list(kernels)))


def _add_habit(d: Dice, chunk: Chunk, sensed: Sensed, at_cycling: bool) -> None:
    """A valve that overshoots and rings, in the same way at every breath."""
    t = np.arange(round(1.2 * chunk.rate_hz)) / chunk.rate_hz
    hertz = d.scale(1, 8)
    wave = np.sin(2 * np.pi * hertz * t) * np.exp(-t * hertz / d.uniform(0.3, 1.2))
    wave *= d.choice((-1, 1)) * d.uniform(0.03, 0.22)
    flow_share, pressure_share = d.choice(((0, 1), (1, 0), (d.uniform(-1, 2), 1)))
    lead_s, scatter = d.uniform(-0.05, 0.12), d.uniform(0, 0.3)
    flow, pressure = sensed.flow_lpm, sensed.pressure_cmh2o
    flow_swing, pressure_swing = 2 * flow.std(), 2 * pressure.std()
    for breath in chunk.breaths:
        at = round(((breath.cycle_s if at_cycling else breath.start_s) + lead_s) * chunk.rate_hz)
        if 0 <= at < len(flow) - len(wave):
            size = d.gauss(1, scatter)
            flow[at : at + len(wave)] += size * flow_share * flow_swing * wave
            pressure[at : at + len(wave)] += size * pressure_share * pressure_swing * wave


def _add_notch(d: Dice, chunk: Chunk, pressure: Floats) -> None:
    """Pressure dips as the valves change over, even before a breath that nobody asked for."""
    depth_cmh2o, share, width_s = d.scale(0.5, 4), d.uniform(0.3, 1), d.uniform(0.02, 0.07)
    for at, _ in chunk.breath_starts:
        if d.chance(share):
            pressure[max(at - round(width_s * chunk.rate_hz), 0) : at] -= depth_cmh2o * d.random()


def sense(d: Dice, chunk: Chunk) -> Sensed:
    s = Sensed(chunk.flow_lpm.astype(float), chunk.pressure_cmh2o.astype(float))
    if d.chance(PLAIN_SHARE):
        return s
    for at_cycling in (True, False):
        if d.chance(0.3):
            _add_habit(d, chunk, s, at_cycling)
    if d.chance(0.15):
        _add_notch(d, chunk, s.pressure_cmh2o)
    flow, pressure, rate_hz = s.flow_lpm, s.pressure_cmh2o, chunk.rate_hz
    white = np.random.default_rng(d.getrandbits(32)).standard_normal((2, len(flow)))
    if d.chance(0.2):  # the two directions have their own sensors, and neither is linear
        flow = flow * np.where(flow < 0, d.uniform(0.8, 1.25), 1)
        flow *= 1 + d.uniform(-0.15, 0.2) * np.tanh(np.abs(flow) / 60)
    if d.chance(0.12):  # turbulence
        flow = flow * (1 + d.uniform(0.02, 0.12) * white[0])
    if d.chance(0.15):  # a small flow is shown as none
        flow = np.where(np.abs(flow) < d.uniform(0.5, 3), 0, flow)
    blur_s = d.uniform(0.015, 0.11) if d.chance(0.35) else 0.0
    if blur_s:
        flow = _blurred(d, flow, blur_s * rate_hz)
    if d.chance(0.15):
        pressure = _blurred(d, pressure, d.uniform(0.01, 0.05) * rate_hz)
    samples = np.arange(len(flow))
    if d.chance(0.2):  # the logger's clock is unsteady, so the timer seems to be
        knots = samples[:: round(d.uniform(1, 3) * rate_hz)]
        drift = np.interp(samples, knots, white[1, : len(knots)])
        moved = samples + d.uniform(0.01, 0.04) * rate_hz * drift
        flow, pressure = (np.interp(moved, samples, signal) for signal in (flow, pressure))
    if d.chance(0.5):
        flow = np.interp(samples - d.uniform(-0.08, 0.14 - blur_s) * rate_hz, samples, flow)
    if d.chance(0.3):  # the simulator's own noise is band-limited
        loudness = d.scale(0.1, 1.5)
        flow = flow + loudness * d.choice((0.2, 1, 1)) * white[0]
        pressure = pressure + loudness * d.scale(0.1, 0.6) * white[1]
    if d.chance(0.1):
        flow = flow + d.uniform(-3, 3)
    if d.chance(0.15):
        s.flow_scale = d.scale(0.15, 1.3)
    # Flow starvation is defined in cmH2O, so its labels hold at one scale only.
    if d.chance(0.15) and all(breath.control != "volume" for breath in chunk.breaths):
        s.pressure_scale = d.scale(0.7, 1.7)
    s.flow_lpm, s.pressure_cmh2o = s.flow_scale * flow, s.pressure_scale * pressure
    return s


def garble(d: Dice, chunk: Chunk) -> Sensed:
    """Signals that no patient on a ventilator gives, so that the network can say so."""
    s = sense(d, chunk)
    flow, pressure = s.flow_lpm, s.pressure_cmh2o
    white = np.random.default_rng(d.getrandbits(32)).standard_normal((2, len(flow)))
    kind = d.choice(("backwards", "swapped", "inverted", "apart", "oscillator", "noise"))
    if kind == "backwards":
        flow, pressure = d.choice((1, -1)) * flow[::-1], pressure[::-1]
    elif kind == "swapped":
        flow, pressure = d.scale(1, 6) * (pressure - pressure.mean()), flow / d.scale(1, 6) + 10
    elif kind == "inverted":
        flow = -flow
    elif kind == "apart":
        pressure = np.roll(pressure, round(d.uniform(0.5, 20) * chunk.rate_hz))
    elif kind == "oscillator":
        angle = 2 * np.pi * d.uniform(2.5, 12) * chunk.time_s
        flow = d.uniform(20, 120) * np.sin(angle) + white[0]
        pressure = 20 + d.uniform(3, 30) * np.sin(angle + d.uniform(-1, 1))
    else:
        rough = [_blurred(d, row, d.scale(0.01, 0.5) * chunk.rate_hz) for row in white]
        flow = d.scale(5, 50) * rough[0] / rough[0].std()
        pressure = 10 + d.scale(1, 8) * rough[1] / rough[1].std()
    return Sensed(flow, pressure)
