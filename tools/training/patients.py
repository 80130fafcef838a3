"""The simulated patients that the network learns from.

The scoring cohort is their base. What is added here was seen in real recordings, beside the
patient's measured effort, and had led the network astray.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from tools.training.textbook import textbook_patient
from ventsync.simulate import Chunk, random_scenario, simulate
from ventsync.simulate.equipment import Dice
from ventsync.simulate.scenario import INCIDENTS, Change, Incident, Scenario

DURATION_S = 130.0
LAST_SEED = 999_999  # later seeds are kept for scoring
# Passive patients have no events, but are where a false alarm is least forgiven.
_FAMILIES = {
    "cohort": 52,
    "passive": 8,
    "entrained": 12,
    "deaf": 4,
    "simv": 5,
    "nava": 7,
    "pav": 7,
    "weaning": 5,
}


def _entrained(s: Scenario, d: Dice) -> Scenario:
    """Reverse triggers of any strength, at any moment, perhaps among the patient's own breaths."""
    reflex = replace(
        s.drive,
        effort_cmh2o=d.scale(3, 30),
        entrain_delay_s=s.ventilator.ti_s * d.uniform(0.15, 0.95),
        timing_spread=d.scale(0.04, 0.3),
        size_spread=d.scale(0.08, 0.4),
    )
    own = replace(
        reflex, pattern="spontaneous", effort_rate_bpm=s.ventilator.rate_bpm * d.uniform(0.5, 1.3)
    )
    drives = [reflex, d.choice((own, own, replace(reflex, pattern="passive")))]
    changes = []
    time_s = d.uniform(5, 40) if d.chance(0.5) else DURATION_S
    while time_s < DURATION_S:
        drives.reverse()
        changes.append(Change(time_s=time_s, drive=drives[0]))
        time_s += d.scale(5, 40)
    return replace(s, drive=reflex, changes=tuple(changes))


def _deaf(s: Scenario, d: Dice) -> Scenario:
    """Strong efforts that draw gas from the circuit, and get no breath."""
    rise_s = d.uniform(0.4, 1.2)
    drive = replace(
        s.drive,
        effort_cmh2o=d.scale(4, 20),
        effort_rate_bpm=d.uniform(8, 22),
        effort_rise_s=rise_s,
        effort_fall_s=rise_s * d.uniform(0.4, 1),
        effort_shape=d.choice(("sine", "bell", s.drive.effort_shape)),
        pattern="spontaneous",
    )
    v = replace(
        s.ventilator,
        trigger=d.choice(("off", "off", "pressure")),
        trigger_cmh2o=d.uniform(3, 12),
        rate_bpm=min(s.ventilator.rate_bpm, d.uniform(8, 18)),
    )
    bias_lpm = d.scale(1, 12)
    machine = replace(
        s.machine,
        bias_lpm=bias_lpm,
        pressure_trigger_bias_lpm=bias_lpm,
        demand_lpm_cmh2o=d.choice((0, d.scale(0.3, 25))),
    )
    return replace(s, drive=drive, ventilator=v, machine=machine, changes=())


def _simv(s: Scenario, d: Dice) -> Scenario:
    """Timed breaths among supported ones, often longer and deeper than those."""
    support_cmh2o = d.uniform(5, 16)
    v = replace(
        s.ventilator,
        mode="simv",
        simv_breath=d.choice(("pressure", "pressure", "volume")),
        support_cmh2o=support_cmh2o,
        control_cmh2o=support_cmh2o + d.uniform(0, 10),
        ti_s=d.uniform(0.8, 1.9),
        pause_s=d.sometimes(0.3, 0.1, 0.3),
        rate_bpm=d.uniform(6, 15),
    )
    return replace(s, ventilator=v, changes=())


def _in_mode(s: Scenario, d: Dice, family: str) -> Scenario:
    """The modes in which the patient leads, of which the cohort has few."""
    v = replace(
        s.ventilator,
        mode="psv" if family == "weaning" else family,
        support_cmh2o=d.choice((0, 0, 0, 1, 1.5, 1.5, 5, 5, 6, 7)),
        assist_percent=d.uniform(8, 80) if family == "pav" else d.uniform(8, 72),
        pause_s=0.3 if family == "pav" else 0,
        rise_s=d.scale(0.04, 0.2) if family == "nava" else d.scale(0.08, 0.6),
        trigger="flow",
        trigger_lpm=d.uniform(1, 3.5),
    )
    trigger_cmh2o = d.scale(0.15, 2.5)
    machine = replace(
        s.machine,
        edi_trigger_cmh2o=trigger_cmh2o,
        edi_noise_cmh2o=min(trigger_cmh2o * d.uniform(0.1, 0.36), d.uniform(0.05, 0.25)),
    )
    if d.chance(0.25):  # a narrow tube flattens flow, as volume control does
        machine = replace(machine, tube_k_cmh2o_s2_l2=d.uniform(10, 30))
    drive = replace(
        s.drive,
        effort_cmh2o=d.scale(3.5, 16),
        weak_share=d.sometimes(0.3, 0.03, 0.2),
        unevenness=d.sometimes(0.6, 0.15, 0.9 if family == "nava" else 0.5),
    )
    return replace(s, ventilator=v, machine=machine, drive=drive, changes=())


def _odd_muscles(s: Scenario, d: Dice) -> Scenario:
    drive = s.drive
    if d.chance(0.08) and drive.pattern == "spontaneous":
        # A bench lung repeats itself exactly, so regularity alone must not mean the timer.
        return replace(s, drive=replace(drive, timing_spread=0, size_spread=d.choice((0, 0.1))))
    if d.chance(0.1) and drive.effort_cmh2o > 6:
        # Air hunger swings flow as widely as a cough does, and must still be judged.
        push_cmh2o = d.sometimes(0.6, 3, 12)
        drive = replace(drive, effort_cmh2o=d.uniform(18, 40), expiratory_cmh2o=push_cmh2o)
    elif d.chance(0.08):
        drive = replace(drive, apnoea_share=d.uniform(0.1, 0.3))
    habits: dict[str, Any] = {
        "unevenness": drive.unevenness or d.sometimes(0.3, 0.1, 0.5),
        "tail_share": d.sometimes(0.35, 0.08, 0.45),
        # Flow rises as a push ends, just as it does at an effort.
        "stray_push_cmh2o": d.sometimes(0.25, 0.7, 8),
        "stray_push_share": d.uniform(0.1, 0.9),
        "hiccup_share": d.sometimes(0.04, 0.1, 0.6),
        "cough_cmh2o": d.scale(18, 70),
    }
    changes = tuple(replace(c, drive=c.drive and replace(c.drive, **habits)) for c in s.changes)
    return replace(s, drive=replace(drive, **habits), changes=changes)


def _odd_equipment(s: Scenario, d: Dice) -> Scenario:
    lung, machine, v = s.lung, s.machine, s.ventilator
    if d.chance(0.4 if s.drive.pattern == "passive" else 0.15):
        # Lungs far from one compartment leave a residual that looks like effort.
        lung = replace(lung, tissue_share=d.uniform(0.4, 1), tissue_tau_s=d.scale(0.1, 2))
        if d.chance(0.5):
            lung = replace(lung, model="nonlinear", rv_l=lung.frc_l - d.uniform(0.21, 0.3))
    if d.chance(0.15):  # a slow valve, which may swing below PEEP and back
        machine = replace(machine, valve_s=d.scale(0.03, 0.15), valve_damping=d.scale(0.25, 1.5))
    if d.chance(0.1):
        machine = replace(machine, rise_damping=d.uniform(0.3, 0.6))
    elif d.chance(0.15):  # pressure creeps up to its level
        machine = replace(machine, rise_damping=d.uniform(1.3, 3))
        v = replace(v, rise_s=d.uniform(0.15, 0.7))
    if d.chance(0.1):
        machine = replace(machine, valve_r_cmh2o_s_l=d.uniform(5, 12))
    if d.chance(0.1) and v.mode in ("pcv", "vcv"):
        # With the trigger far too coarse, even strong efforts fail.
        v = replace(v, trigger="pressure", trigger_cmh2o=d.uniform(2, 9))
    return replace(s, lung=lung, machine=machine, ventilator=v)


def _disturbed(s: Scenario, d: Dice) -> Scenario:
    nuisance, changes, incidents = s.nuisance, s.changes, s.incidents
    if d.chance(0.1):
        nuisance = replace(nuisance, cardiac_cmh2o=d.uniform(0.4, 1.5))
    if d.chance(0.1):
        nuisance = replace(nuisance, secretions=d.scale(0.3, 2), water_cmh2o=d.scale(0.3, 3))
    if d.chance(0.15):  # the patient is moved for a while
        time_s = d.uniform(10, 90)
        moved = replace(nuisance, restless_cmh2o=d.scale(0.3, 1.5))
        changes += (
            Change(time_s=time_s, nuisance=moved),
            Change(time_s=time_s + d.uniform(8, 35), nuisance=nuisance),
        )
    if d.chance(0.25) and not incidents:
        kind = d.choice(INCIDENTS + ("cough", "cough", "cough", "suction"))
        length_s = d.uniform(3, 15) if kind in ("suction", "disconnection") else d.uniform(1.1, 5)
        incidents = (Incident(kind=kind, time_s=d.uniform(8, 90), duration_s=length_s),)
    return replace(s, nuisance=nuisance, changes=changes, incidents=incidents)


def _ward_patient(seed: int) -> Chunk:
    d = Dice(f"training {seed}")
    family = d.choices(list(_FAMILIES), list(_FAMILIES.values()))[0]
    story = {
        "cohort": None,
        "passive": "passive",
        "deaf": "passive",
        "entrained": "reverse_trigger",
    }
    scenario = random_scenario(seed, DURATION_S / 60, story.get(family, "mixed"))
    if change := {"entrained": _entrained, "deaf": _deaf, "simv": _simv}.get(family):
        scenario = change(scenario, d)
    elif family not in story:
        scenario = _in_mode(scenario, d, family)
    return simulate(_disturbed(_odd_equipment(_odd_muscles(scenario, d), d), d))


def training_patient(seed: int, textbook: bool) -> Chunk:
    if seed > LAST_SEED:
        raise ValueError(f"seed {seed} is kept for scoring")
    chunk = textbook_patient(seed, DURATION_S) if textbook else _ward_patient(seed)
    # Tens of thousands are held in memory at once.
    for name in ("flow_lpm", "pressure_cmh2o", "pmus_cmh2o"):
        setattr(chunk, name, getattr(chunk, name).astype(np.float32))
    chunk.volume_ml = np.empty(0)
    return chunk
