"""How well changes of the settings are inferred from the waveform, on simulated patients."""

import random
from argparse import Namespace
from collections import Counter
from dataclasses import replace

from tools.bench.page import Findings
from ventsync.analysis import updates_of
from ventsync.native.engine import new_pipeline
from ventsync.portable.errors import SettingError
from ventsync.report import findings as report
from ventsync.report.changes import changes
from ventsync.report.contents import Contents
from ventsync.simulate import Change, Scenario, Ventilator, chunks, random_scenario

KINDS = ("PEEP", "support", "volume", "mode")
MODES = ("psv", "pcv", "vcv")
STEADY_MINUTES, CHANGED_MINUTES = 30, 10
WITHIN_S = 60


def analysed(scenario: Scenario) -> report.Findings:
    """The ventilator's settings are withheld."""
    items, contents = (item for chunk in chunks(scenario) for item in chunk.items()), Contents()
    for update in updates_of(new_pipeline({}), items):
        contents.add_update(update)
    return contents.findings()


def _altered(v: Ventilator, kind: str, dice: random.Random) -> Ventilator | None:
    """None where the patient's mode has no such setting, or the new value is out of range."""
    sign = dice.choice((-1, 1))
    new: dict[str, dict[str, object]] = {
        "PEEP": {"peep_cmh2o": v.peep_cmh2o + sign * dice.randint(2, 5)}
    }
    if v.mode in ("psv", "pcv"):
        name = "support_cmh2o" if v.mode == "psv" else "control_cmh2o"
        new["support"] = {name: getattr(v, name) + sign * dice.randint(2, 6)}
    if v.mode == "vcv":
        new["volume"] = {"vt_ml": v.vt_ml + sign * dice.choice((50, 75, 100))}
    if v.mode in MODES:
        new["mode"] = {"mode": dice.choice([mode for mode in MODES if mode != v.mode])}
    try:
        return replace(v, **new[kind]) if kind in new else None  # type: ignore[arg-type]
    except SettingError:
        return None


def changed_scenario(seed: int, kind: str) -> Scenario | None:
    scenario, dice = random_scenario(seed, CHANGED_MINUTES), random.Random(f"{kind} {seed}")
    ventilator = _altered(scenario.ventilator, kind, dice)
    change = Change(time_s=dice.uniform(180, 420), ventilator=ventilator)
    return replace(scenario, changes=(change,)) if ventilator else None


def steady_scenario(seed: int) -> Scenario:
    """The patient's drive may change, and they cough and are suctioned."""
    scenario = random_scenario(seed, STEADY_MINUTES)
    return replace(scenario, changes=tuple(replace(c, ventilator=None) for c in scenario.changes))


def inferred_changes(args: Namespace, findings: Findings) -> None:
    seeds = range(args.first_seed, args.first_seed + args.patients // 2)
    made: Counter[str] = Counter()
    found: Counter[str] = Counter()
    named: Counter[str] = Counter()
    for seed in seeds:
        for kind in KINDS:
            if scenario := changed_scenario(seed, kind):
                true_s = scenario.changes[0].time_s
                near = [
                    c for c in changes(analysed(scenario)) if abs(c.time_s - true_s) <= WITHIN_S
                ]
                made[kind] += 1
                found[kind] += bool(near)
                named[kind] += any(kind.lower() in name for c in near for name in c.steps)
    false = sum(len(changes(analysed(steady_scenario(seed)))) for seed in seeds)
    hours = len(seeds) * STEADY_MINUTES / 60
    findings.table(
        "changes",
        ["Change", "Made", "Found within a minute", "And rightly named"],
        [[k, made[k], f"{found[k] / made[k]:.0%}", f"{named[k] / made[k]:.0%}"] for k in KINDS],
        f"{len(seeds)} simulated patients from seed {args.first_seed:,}. With steady settings, "
        f"{false} changes were inferred in {hours:g} hours.",
    )
    findings.at_least("changes found", found.total() / made.total(), 0.9)
    findings.at_most("false changes in 4 hours", 4 * false / hours, 1)
