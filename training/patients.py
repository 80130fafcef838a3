"""The simulated patients that the network learns from."""

from dataclasses import replace

import numpy as np

from ventsync.simulate import Chunk, random_scenario, simulate
from ventsync.simulate.equipment import Dice
from ventsync.simulate.scenario import INCIDENTS, Incident, Scenario

DURATION_S = 130.0
LAST_SEED = 999_999  # later seeds are kept for scoring


def _varied(scenario: Scenario, d: Dice) -> Scenario:
    """Adds what the cohort has too little of for learning."""
    if d.chance(0.12) and not scenario.changes:
        # A bench lung repeats itself exactly, so regularity alone must not mean the timer.
        drive = replace(scenario.drive, timing_spread=0, size_spread=d.choice((0, 0.1)))
        scenario = replace(scenario, drive=drive)
    if d.chance(0.25) and not scenario.incidents:
        kind = d.choice(INCIDENTS + ("cough", "cough", "cough", "suction"))
        length_s = d.uniform(3, 15) if kind in ("suction", "disconnection") else d.uniform(1.1, 5)
        incident = Incident(kind=kind, time_s=d.uniform(8, 90), duration_s=length_s)
        scenario = replace(scenario, incidents=(incident,))
    return scenario


def training_patient(seed: int) -> Chunk:
    if seed > LAST_SEED:
        raise ValueError(f"seed {seed} is kept for scoring")
    chunk = simulate(_varied(random_scenario(seed, DURATION_S / 60), Dice(f"training {seed}")))
    # Tens of thousands are held in memory at once.
    for name in ("flow_lpm", "pressure_cmh2o", "pmus_cmh2o"):
        setattr(chunk, name, getattr(chunk, name).astype(np.float32))
    chunk.volume_ml = np.empty(0)
    return chunk
