"""Breaths of a one-compartment lung at 50 Hz, whose every measurement is known exactly."""

import numpy as np

import ventsync

RATE_HZ = 50
PEEP_CMH2O = 5.0


def breath(te_s=3.0, tau_s=0.4, elastance=25.0, control="volume"):
    """One second of inspiration through 10 cmH2O.s/L, then a passive expiration of 500 mL.

    Volume control gives 30 L/min; pressure control holds 15 cmH2O above PEEP.
    """
    inspiring_s = (np.arange(RATE_HZ) + 0.5) / RATE_HZ
    expiring_s = (np.arange(round(te_s * RATE_HZ)) + 0.5) / RATE_HZ
    if control == "volume":
        flow_l_s = np.full(RATE_HZ, 0.5)
        lift = 10 * flow_l_s + elastance * 0.5 * inspiring_s
    else:
        lift = np.full(RATE_HZ, 15.0)
        flow_l_s = lift / 10 * np.exp(-inspiring_s * elastance / 10)
    flow = 60 * np.concatenate([flow_l_s, -0.5 / tau_s * np.exp(-expiring_s / tau_s)])
    return np.array([flow, PEEP_CMH2O + np.pad(lift, (0, len(expiring_s)))])


def bumped(wave, at_s, flow_lpm=0.0, pressure_cmh2o=0.0, half_s=0.2):
    """`wave` with a triangle added to it, whose tip is `at_s` after the breath's start."""
    triangle = np.maximum(0, 1 - abs(np.arange(wave.shape[1]) / RATE_HZ - at_s) / half_s)
    return wave + np.outer([flow_lpm, pressure_cmh2o], triangle)


def missed_effort():
    return bumped(breath(), 3.0, flow_lpm=12, pressure_cmh2o=-1.5, half_s=0.3)


def efforts_and_a_leak():
    """40 breaths, with two missed efforts before a large leak and five in its midst."""
    leaking = breath()
    leaking[0, RATE_HZ:] *= 0.2
    before = [breath()] * 5 + [missed_effort(), breath(), missed_effort()] + [breath()] * 2
    during = [leaking] * 10 + [bumped(leaking, 3.0, flow_lpm=8, half_s=0.3)] * 5 + [leaking] * 5
    return before + during + [breath()] * 10


def signals(waves):
    """Flow, pressure and the index of each breath's start."""
    starts = np.cumsum([0] + [wave.shape[1] for wave in waves])[:-1]
    return *np.concatenate(waves, axis=1), starts


def analyze(waves, settings=None, **options):
    flow, pressure, starts = signals(waves)
    return ventsync.analyze_arrays(
        flow, pressure, RATE_HZ, breath_starts=starts, settings=settings, **options
    )


def pb_text(waves, first_number=1, clock=None):
    """As a Puritan Bennett sends it, with a logger's clock line before it."""
    lines = [clock] if clock else []
    for number, wave in enumerate(waves, first_number):
        lines += [f"BS, S:{number},", *(f"{q:.2f}, {p:.2f}" for q, p in wave.T), "BE"]
    return "\n".join(lines) + "\n"
