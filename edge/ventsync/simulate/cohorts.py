"""Widely randomised patients, for training and scoring detectors.

Each has a story, which leans its settings towards one kind of trouble. A short pilot run shows
whether the trouble really emerges; if not, the dice are thrown again.
"""

import itertools
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace

from ventsync.portable import results
from ventsync.simulate.equipment import Dice, random_lung, random_machine
from ventsync.simulate.patients import PATIENTS
from ventsync.simulate.run import simulate
from ventsync.simulate.scenario import (
    INCIDENTS,
    SHAPES,
    Change,
    Drive,
    Incident,
    Lung,
    Machine,
    Nuisance,
    Scenario,
    Ventilator,
    check_choice,
    check_run,
)

CALM_STORIES = ("synchronised", "passive")
_WEIGHTS = {
    "synchronised": 20,
    "passive": 7,
    "mixed": 13,
    results.INEFFECTIVE_EFFORT: 16,
    results.DOUBLE_TRIGGER: 10,
    results.REVERSE_TRIGGER: 10,
    results.AUTO_TRIGGER: 6,
    results.DELAYED_TRIGGER: 4,
    results.EARLY_CYCLING: 6,
    results.LATE_CYCLING: 4,
    results.FLOW_STARVATION: 4,
}
STORIES = tuple(_WEIGHTS)
COHORTS = ("mixed", "calm")

_PILOT_S = 45.0
_THROWS = 40
_MODES = {
    "passive": ("pcv", "vcv", "pcv", "vcv", "simv"),
    results.REVERSE_TRIGGER: ("pcv", "vcv"),
    results.FLOW_STARVATION: ("vcv",),
    results.DOUBLE_TRIGGER: ("vcv", "vcv", "pcv", "psv", "psv", "simv"),
}
_ANY_MODE = ("psv",) * 8 + ("pcv",) * 4 + ("vcv",) * 4 + ("simv", "simv", "pav")
_DEAF_STORIES = ("mixed", results.INEFFECTIVE_EFFORT, results.REVERSE_TRIGGER)
_EVERYDAY = ("cough", "cough", "suction")
_INCIDENT_S = {"cough": (1.1, 6), "suction": (5, 20), "disconnection": (1, 20)}


def _clip(value: float, low: float, high: float) -> float:
    return min(max(value, low), high)


def _drive(d: Dice, story: str) -> Drive:
    rate = d.triangular(8, 34, 18) if d.chance(0.9) else d.uniform(30, 45)
    size = d.scale(3, 18) if d.chance(0.85) else d.scale(1.5, 25)
    share = d.uniform(0.2, 0.38)  # of the cycle, spent on the rise
    if story in (results.DOUBLE_TRIGGER, results.EARLY_CYCLING, results.FLOW_STARVATION):
        size, share = d.scale(6, 25), d.uniform(0.3, 0.48)
    elif story in (results.INEFFECTIVE_EFFORT, results.DELAYED_TRIGGER):
        size, rate = d.scale(2, 11), d.uniform(14, 36)
    rise_s = _clip(share * 60 / rate, 0.35, d.uniform(0.9, 1.6))
    shape = d.choice(SHAPES)
    calm = story in CALM_STORIES
    fall_s = d.uniform(0.3, 0.9) if shape in ("parabola", "ramp") else d.uniform(0.2, 0.55)
    if shape in ("sine", "bell") and d.chance(0.35):  # symmetrical, as on a test lung
        fall_s = rise_s * d.uniform(0.7, 1)
    drive = Drive(
        effort_shape=shape,
        effort_cmh2o=size,
        effort_rate_bpm=rate,
        effort_rise_s=rise_s,
        effort_fall_s=min(fall_s, 0.3 * 60 / rate, 1.5),
        size_spread=d.scale(0.04, 0.2 if calm else 0.45),
        timing_spread=d.scale(0.02, 0.15 if calm else 0.3),
        weak_share=0 if calm else d.sometimes(0.6 if "ineff" in story else 0.15, 0.04, 0.45),
        weak_size=d.uniform(0.1, 0.45),
        long_share=0 if calm else d.sometimes(0.5 if "double" in story else 0.2, 0.02, 0.3),
        apnoea_share=d.sometimes(0.12, 0.01, 0.08),
        wait_s=d.sometimes(0.7 if calm else 0.35, 0.2, 1.0),
        expiratory_cmh2o=d.sometimes(0.18, 0.7, 7),
        expiratory_share=d.choice((1, 1, 0.5, 0.15)),
    )
    if story == "passive" or (story == results.AUTO_TRIGGER and d.chance(0.55)):
        return replace(drive, pattern="passive")
    if story == results.AUTO_TRIGGER:
        return replace(drive, effort_rate_bpm=d.uniform(8, 16))
    if story == results.REVERSE_TRIGGER:
        return replace(
            drive,
            pattern="entrained",
            effort_cmh2o=d.scale(2, 18),
            effort_rise_s=d.uniform(0.4, 1.1),
            timing_spread=d.scale(0.02, 0.15),
            entrain_every=d.choice((1, 1, 2, 2, 3)),
            entrain_delay_s=d.uniform(0.12, 0.85),
            entrain_share=d.choice((1, 1, 0.85, 0.5)),
        )
    return drive


def _ventilator(d: Dice, story: str, lung: Lung, machine: Machine, drive: Drive) -> Ventilator:
    mode = d.choice(_MODES.get(story, _ANY_MODE))
    active = drive.pattern == "spontaneous"
    ti_s, cycle = d.uniform(0.6, 1.3), d.choice((25, 25, 30, d.uniform(10, 60)))
    if story == "synchronised":
        ti_s = drive.effort_rise_s + d.uniform(-0.1, 0.1)
    elif story in (results.DOUBLE_TRIGGER, results.EARLY_CYCLING):
        ti_s, cycle = drive.effort_rise_s * d.uniform(0.4, 0.85), d.uniform(25, 80)
    elif story == results.LATE_CYCLING:
        ti_s, cycle = drive.effort_rise_s + d.uniform(0.2, 0.8), d.uniform(10, 25)
    ti_s = _clip(ti_s, 0.35, 2)
    pause_s = d.sometimes(0.35, 0.08, 0.45) if mode in ("vcv", "simv") else 0.0
    if mode == "pav":
        pause_s = 0.3
    rate = drive.effort_rate_bpm * d.uniform(0.4, 0.8) if active else d.uniform(10, 30)
    if active and story != "synchronised" and d.chance(0.15):
        rate = drive.effort_rate_bpm * d.uniform(0.8, 1.2)  # the two rhythms beat
    if mode == "simv" and active:
        rate *= 0.6
    elif story == results.AUTO_TRIGGER:
        rate = min(rate, d.uniform(8, 16))
    fastest = 60 / (1.8 * (ti_s + pause_s) + 0.2)

    vt_ml = _clip(d.uniform(300, 680), 200, 24 * lung.compliance_ml_cmh2o)
    resistance = lung.r_insp_cmh2o_s_l + machine.tube_r_cmh2o_s_l + machine.tube_k_cmh2o_s2_l2 / 2
    needed = vt_ml / lung.compliance_ml_cmh2o + 0.7 * resistance * vt_ml / 1000 / ti_s
    needed -= 0.5 * drive.effort_cmh2o if active else 0
    support = _clip(needed * d.uniform(0.7, 1.2), 4, 24)
    if story in (results.INEFFECTIVE_EFFORT, results.LATE_CYCLING) and d.chance(0.6):
        support = d.uniform(10, 22)
    elif d.chance(0.18):
        support = d.choice((0, 0, 2, 3, 5))
    sluggish = story in (results.INEFFECTIVE_EFFORT, results.DELAYED_TRIGGER) and d.chance(0.5)
    keen = story == results.AUTO_TRIGGER
    peep = d.choice((0, 3, 5, 5, 5, 5, 6, 8, 8, 10, 10, 12, 14, 16))
    ventilator = Ventilator(
        mode=mode,
        peep_cmh2o=peep,
        support_cmh2o=support,
        control_cmh2o=_clip(needed, 6, 30),
        vt_ml=vt_ml,
        ti_s=ti_s,
        pause_s=pause_s,
        flow_shape=d.choice(("square", "square", "ramp")),
        rate_bpm=_clip(rate, 4, fastest),
        backup_rate_bpm=d.uniform(3, 6) if active else d.uniform(6, 12),
        simv_breath=d.choice(("volume", "pressure")),
        assist_percent=d.uniform(25, 75),
        trigger="pressure" if d.chance(0.25) else "flow",
        trigger_lpm=d.uniform(*((3, 9) if sluggish else (0.6, 2.5) if keen else (1, 4))),
        trigger_cmh2o=d.uniform(*((1.5, 4) if sluggish else (0.3, 1) if keen else (0.5, 2))),
        cycle_percent=cycle,
        max_ti_s=d.uniform(1.5, 3),
        rise_s=d.scale(0.05, 0.4),
        limit_cmh2o=peep + d.choice((40, 45, 55, 80)),
    )
    if mode in ("pcv", "vcv") and story in _DEAF_STORIES and d.chance(0.2):
        # Strong efforts fail too when the trigger is set far too coarse.
        trigger = d.choice(("pressure", "pressure", "off"))
        return replace(ventilator, trigger=trigger, trigger_cmh2o=d.uniform(3, 9))
    return ventilator


def _nuisance(d: Dice, story: str, ventilator: Ventilator) -> Nuisance:
    nuisance = Nuisance(
        cardiac_cmh2o=d.sometimes(0.65, 0.04, 0.9),
        heart_rate_bpm=d.uniform(55, 135),
        restless_cmh2o=d.sometimes(0.35, 0.03, 0.35),
        leak_lpm=d.sometimes(0.2, 0.4, 12),
        water_cmh2o=d.sometimes(0.1, 0.2, 1.5),
        water_hz=d.uniform(3, 12),
        secretions=d.sometimes(0.07, 0.2, 1.5),
    )
    if story != results.AUTO_TRIGGER:
        return nuisance
    if d.chance(0.55):
        return replace(nuisance, cardiac_cmh2o=d.uniform(0.4, 1.6))
    return replace(nuisance, leak_lpm=ventilator.trigger_lpm * d.scale(1, 5))


def _throw(d: Dice, story: str, seed: int) -> Scenario:
    patients: tuple[str, ...] = PATIENTS
    if story in (results.INEFFECTIVE_EFFORT, results.LATE_CYCLING, results.DELAYED_TRIGGER):
        patients += ("copd", "copd", "copd", "obese")
    lung = random_lung(d, patients)
    machine, sensors = random_machine(d)
    if story != results.AUTO_TRIGGER:
        machine = replace(machine, leak_compensation=d.choice((0, 0.9, 1, 1)))
    drive = _drive(d, story)
    ventilator = _ventilator(d, story, lung, machine, drive)
    return Scenario(
        name=story,
        seed=seed,
        duration_s=_PILOT_S,
        lung=lung,
        drive=drive,
        ventilator=ventilator,
        machine=machine,
        sensors=sensors,
        nuisance=_nuisance(d, story, ventilator),
    )


def _tells_its_story(scenario: Scenario) -> bool:
    pilot = simulate(scenario)
    story, breaths = scenario.name, len(pilot.breaths)
    if not 4 <= breaths <= 42:
        return False
    edges = [index for index, _ in pilot.breath_starts]
    volumes = sorted(
        pilot.volume_ml[a:b].max() - pilot.volume_ml[a]
        for a, b in itertools.pairwise(edges)
        if b > a
    )
    if not 150 < volumes[len(volumes) * 2 // 3] < 1200:
        return False
    counts = Counter(label.type for label in pilot.labels)
    if story != results.AUTO_TRIGGER and counts[results.AUTO_TRIGGER] > 0.1 * breaths:
        return False
    if story in CALM_STORIES:
        counted = any(counts[kind] for kind in results.INDEX_TYPES)
        return not counted and counts.total() <= 0.1 * breaths
    return story == "mixed" or counts[story] >= max(2, 0.1 * breaths)


def _incidents(d: Dice, duration_s: float, kinds: tuple[str, ...]) -> tuple[Incident, ...]:
    incidents = []
    mean_gap_s = d.scale(90, 600)
    time_s = 20 + d.expovariate(1 / mean_gap_s)
    while time_s < duration_s - 10:
        kind = d.choice(kinds)
        length_s = d.scale(*_INCIDENT_S.get(kind, (1, 5)))
        incidents.append(Incident(kind=kind, time_s=time_s, duration_s=length_s))
        time_s += length_s + 15 + d.expovariate(1 / mean_gap_s)
    return tuple(incidents)


def _change(d: Dice, scenario: Scenario, time_s: float) -> Change:
    v, drive = scenario.ventilator, scenario.drive
    what = d.choice(("peep", "level", "level", "mode", "drive"))
    if what == "peep":
        v = replace(v, peep_cmh2o=_clip(v.peep_cmh2o + d.choice((-3, -2, 2, 3, 5)), 0, 20))
    elif what == "level":
        factor = d.scale(0.7, 1.4)
        v = replace(
            v,
            support_cmh2o=v.support_cmh2o * factor,
            control_cmh2o=v.control_cmh2o * factor,
            vt_ml=v.vt_ml * factor,
            rate_bpm=v.rate_bpm * d.uniform(0.8, 1.1),
        )
    elif what == "mode":
        v = _ventilator(d, scenario.name, scenario.lung, scenario.machine, drive)
    else:
        drive = replace(
            drive,
            effort_cmh2o=drive.effort_cmh2o * d.scale(0.6, 1.5),
            effort_rate_bpm=drive.effort_rate_bpm * d.uniform(0.8, 1.25),
        )
    return Change(time_s=time_s, ventilator=v, drive=drive)


def _draw(d: Dice, story: str, seed: int, duration_s: float) -> Scenario:
    for _ in range(_THROWS):
        scenario = _throw(d, story, seed)
        if _tells_its_story(scenario):
            break
    changes: tuple[Change, ...] = ()
    if d.chance(0.3):
        change = _change(d, scenario, duration_s * d.uniform(0.3, 0.7))
        after = replace(
            scenario,
            ventilator=change.ventilator or scenario.ventilator,
            drive=change.drive or scenario.drive,
        )
        if story not in CALM_STORIES or _tells_its_story(after):
            changes = (change,)
    return replace(scenario, duration_s=duration_s, changes=changes)


def random_scenario(
    seed: int, minutes: float = 5, story: str | None = None, incidents: bool = True
) -> Scenario:
    """One patient of the mixed cohort. Its `name` is its story."""
    check_run(seed, minutes)
    d = Dice(f"cohort {seed}")
    story = story or d.choices(STORIES, list(_WEIGHTS.values()))[0]
    check_choice("story", story, STORIES)
    scenario = _draw(d, story, seed, 60 * minutes)
    if incidents and d.chance(0.5):
        return replace(scenario, incidents=_incidents(d, 60 * minutes, _EVERYDAY + INCIDENTS))
    return scenario


def _stays_calm(scenario: Scenario) -> bool:
    """A cough can tip a patient into a lasting wrong rhythm, so the long pilot has some."""
    upsets = tuple(
        Incident(kind=kind, time_s=time_s, duration_s=6)
        for kind, time_s in (("cough", 20), ("suction", 60), ("cough", 140), ("suction", 180))
    )
    changes = tuple(replace(change, time_s=120) for change in scenario.changes)
    pilot = simulate(replace(scenario, duration_s=240, incidents=upsets, changes=changes))
    return not any(label.type in results.INDEX_TYPES for label in pilot.labels)


def calm_scenario(seed: int, minutes: float = 5) -> Scenario:
    """A synchronised or passive patient, who coughs and is suctioned now and then."""
    check_run(seed, minutes)
    d = Dice(f"calm {seed}")
    story = "passive" if d.chance(1 / 3) else "synchronised"
    for _ in range(_THROWS):
        scenario = _draw(d, story, seed, 60 * minutes)
        if _stays_calm(scenario):
            break
    return replace(scenario, incidents=_incidents(d, 60 * minutes, _EVERYDAY))


def cohort(
    count: int, first_seed: int = 0, minutes: float = 5, kind: str = "mixed"
) -> Iterator[Scenario]:
    """The scenarios of `count` consecutive seeds."""
    check_choice("kind", kind, COHORTS)
    make = calm_scenario if kind == "calm" else random_scenario
    return (make(seed, minutes) for seed in range(first_seed, first_seed + count))
