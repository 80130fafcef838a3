"""The simulated patients that the network learns from."""

from dataclasses import replace

import numpy as np

from tools.training.textbook import textbook_patient
from ventsync.simulate import Chunk, random_scenario, simulate
from ventsync.simulate.equipment import Dice
from ventsync.simulate.scenario import INCIDENTS, Incident, Scenario

DURATION_S = 130.0
LAST_SEED = 999_999  # later seeds are kept for scoring


def _varied(scenario: Scenario, d: Dice) -> Scenario:
    """Adds what the cohort has too little of for learning."""
    drive, lung, nuisance = scenario.drive, scenario.lung, scenario.nuisance
    if d.chance(0.12) and drive.pattern == "spontaneous":
        # A bench lung repeats itself exactly, so regularity alone must not mean the timer.
        drive = replace(drive, timing_spread=0, size_spread=d.choice((0, 0.1)))
    if d.chance(0.4 if drive.pattern == "passive" else 0.08):
        # Lungs far from one compartment leave a residual that looks like effort.
        lung = replace(lung, tissue_share=d.uniform(0.4, 1), tissue_tau_s=d.scale(0.1, 2))
        if d.chance(0.5):
            lung = replace(lung, model="nonlinear", rv_l=lung.frc_l - d.uniform(0.21, 0.3))
    if d.chance(0.1):
        nuisance = replace(nuisance, cardiac_cmh2o=d.uniform(0.4, 1.5))
    if d.chance(0.08) and drive.effort_cmh2o > 6:
        # Air hunger swings flow as widely as a cough does, and must still be judged.
        push_cmh2o = d.sometimes(0.6, 3, 12)
        drive = replace(drive, effort_cmh2o=d.uniform(18, 35), expiratory_cmh2o=push_cmh2o)
    elif d.chance(0.08):
        # In a long pause every ripple stands out, and few are efforts.
        drive = replace(drive, apnoea_share=d.uniform(0.1, 0.3))
        nuisance = replace(nuisance, restless_cmh2o=d.scale(0.05, 0.35))
    scenario = replace(scenario, drive=drive, lung=lung, nuisance=nuisance)
    if d.chance(0.1) and scenario.ventilator.mode in ("pcv", "vcv"):
        # With the trigger far too coarse, even strong efforts fail.
        deaf = replace(scenario.ventilator, trigger="pressure", trigger_cmh2o=d.uniform(2, 9))
        scenario = replace(scenario, ventilator=deaf)
    if d.chance(0.25) and not scenario.incidents:
        kind = d.choice(INCIDENTS + ("cough", "cough", "cough", "suction"))
        length_s = d.uniform(3, 15) if kind in ("suction", "disconnection") else d.uniform(1.1, 5)
        incident = Incident(kind=kind, time_s=d.uniform(8, 90), duration_s=length_s)
        scenario = replace(scenario, incidents=(incident,))
    return scenario


def _ward_patient(seed: int) -> Chunk:
    d = Dice(f"training {seed}")
    # Passive patients have no events, but are where a false alarm is least forgiven.
    story = d.choice(("passive", "reverse_trigger")) if d.chance(0.08) else None
    chunk = simulate(_varied(random_scenario(seed, DURATION_S / 60, story), d))
    if d.chance(0.25):  # the simulator's own noise is band-limited
        noise = np.random.default_rng(seed).standard_normal((2, len(chunk.flow_lpm)))
        loudness = d.scale(0.1, 1.5)
        chunk.flow_lpm = chunk.flow_lpm + loudness * noise[0]
        chunk.pressure_cmh2o = chunk.pressure_cmh2o + loudness * d.scale(0.1, 0.4) * noise[1]
    return chunk


def training_patient(seed: int, textbook: bool) -> Chunk:
    if seed > LAST_SEED:
        raise ValueError(f"seed {seed} is kept for scoring")
    chunk = textbook_patient(seed, DURATION_S) if textbook else _ward_patient(seed)
    # Tens of thousands are held in memory at once.
    for name in ("flow_lpm", "pressure_cmh2o", "pmus_cmh2o"):
        setattr(chunk, name, getattr(chunk, name).astype(np.float32))
    chunk.volume_ml = np.empty(0)
    return chunk
