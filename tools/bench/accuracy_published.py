"""What our choices do to the published methods, and each paper's main result beside ours."""

from argparse import Namespace
from array import array
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from tools.bench.accuracy_real import recordings
from tools.bench.page import Findings
from ventsync import analyze_file, load_settings
from ventsync.analysis import gather, updates_of
from ventsync.cli.batch import run_tasks
from ventsync.cli.evaluate import score_all
from ventsync.evaluate.cases import Rules
from ventsync.evaluate.cohort import simulated_cases
from ventsync.evaluate.outcome import phase_rows, score_rows
from ventsync.native.core import Core
from ventsync.native.engine import new_pipeline
from ventsync.portable.core import fields
from ventsync.portable.core.units import RATE_HZ
from ventsync.portable.results import ASYNCHRONOUS_BREATH, INEFFECTIVE_EFFORT
from ventsync.portable.settings import resolve
from ventsync.simulate import PATIENTS, SEVERITIES, Chunk, patient_scenario, simulate
from ventsync.simulate.edits import with_settings

MINUTES = 5
GUESS = "alien-guess-x100"
# Each changes several methods at once, since none reads another's settings.
_VARIANTS: list[tuple[str, dict[str, Any]]] = [
    (GUESS, {"chen.settle_s": 0, "elastance.sides": "both", "ventilateview.settle_s": 0}),
    ("alien-calibrated", {"chen.rule": "pressure"}),
]
_TYPES = {
    "alien": ASYNCHRONOUS_BREATH,
    "chen": INEFFECTIVE_EFFORT,
    "elastance": ASYNCHRONOUS_BREATH,
    "ventilateview": INEFFECTIVE_EFFORT,
}
# As in van Diepen et al. docs/simulator.md explains them.
_PAPERS_SETUP = {"trigger": "pressure", "trigger_cmh2o": "1.5", "site": "y_piece"}
_SAME_START_S = 0.2

Progress = Callable[[float], None]


def _indices(path: Path, candidates: list[dict[str, Any]], report: Progress) -> list[Any]:
    return [analyze_file(path, settings=each).summary["methods"] for each in candidates]


def choices(args: Namespace, findings: Findings) -> None:
    paths = recordings("pb840/icu/icu-*.csv")
    candidates: list[dict[str, Any]] = [{}]
    candidates += [load_settings(preset) | more for preset, more in _VARIANTS]
    names = [dict.fromkeys(_TYPES, "the defaults")] + [
        {key.partition(".")[0]: f"`{key.partition('.')[2]}={value}`" for key, value in more.items()}
        | {"alien": f"`{preset}`"}
        for preset, more in _VARIANTS
    ]
    cases = simulated_cases(args.patients, MINUTES, args.first_seed)
    runs = score_all(cases, candidates, Rules(tuple(_TYPES)), args.jobs)
    f1 = [{(row["method"], row["type"]): row["f1"] for row in score_rows(run)} for run in runs]
    real = run_tasks(
        [partial(_indices, path, candidates) for path in paths], args.jobs, "analysing"
    )
    rows = []
    for method, kind in _TYPES.items():
        for at, name in ((at, each[method]) for at, each in enumerate(names) if method in each):
            percents = [each[at][method]["ai_percent"] for each in real]
            quartiles = "{:.0f} [{:.0f} to {:.0f}]".format(*np.percentile(percents, (50, 25, 75)))
            rows.append([f"`{method}`", name, f"{f1[at][method, kind]:.2f}", quartiles])
    findings.table(
        "choices",
        ["Method", "With", "F1, simulated", "ICU AI %, median [IQR]"],
        rows,
        f"{args.patients} simulated patients, and the {len(paths)} recordings of `pb840/icu/`. F1 "
        "is for ineffective efforts where the method names them.",
    )


def roc_area(positives: Sequence[float], negatives: Sequence[float]) -> float:
    """The chance that a positive exceeds a negative, with ties as half."""
    ordered = np.sort(negatives)
    below = np.searchsorted(ordered, positives) + np.searchsorted(ordered, positives, "right")
    return float(below.mean() / (2 * len(ordered)))


def _deflections(chunk: Chunk) -> list[tuple[bool, float, float]]:
    """Whether each breath held an ineffective effort, and its Fdef and Pdef."""
    breaths = gather(updates_of(new_pipeline({}), chunk.items())).breaths
    peaks_s = [effort.peak_s for effort in chunk.efforts if effort.fate == "ineffective"]
    holders = set(np.searchsorted([each.start_s for each in breaths], peaks_s).tolist())
    return [(each.breath in holders, each.fdef_lpm, each.pdef_cmh2o) for each in breaths]


def timing_errors_s(chunk: Chunk, rows: Sequence[Sequence[float]]) -> list[tuple[float, ...]]:
    """For each effort that started a breath: our start against its onset, our end against its peak
    and its last trace, and then the same three for the ventilator's trigger and cycling."""
    efforts = {effort.number: effort for effort in chunk.efforts}
    starts_s = np.array([row[fields.START_TICK] / RATE_HZ for row in rows])
    errors = []
    for breath in chunk.breaths:
        effort = efforts.pop(breath.effort or 0, None)  # a second breath finds it gone
        at = int(np.abs(starts_s - breath.start_s).argmin())
        if (
            effort
            and effort.fate == "served"
            and abs(starts_s[at] - breath.start_s) < _SAME_START_S
        ):
            row = rows[at]
            onset_s = starts_s[at] - row[fields.LEAD_S]
            end_s = starts_s[at] + row[fields.VIEW_TI_TICKS] / RATE_HZ - row[fields.OVERRUN_S]
            found_s = (onset_s, end_s, end_s, breath.start_s, breath.cycle_s, breath.cycle_s)
            true_s = (effort.onset_s, effort.peak_s, effort.end_s) * 2
            errors.append(tuple(abs(found - true) for found, true in zip(found_s, true_s)))
    return errors


def _papers_patient(patient: str, severity: str, seed: int, report: Progress) -> tuple[Any, Any]:
    scenario = patient_scenario(patient, "psv", MINUTES, seed, severity)
    chunk = simulate(with_settings(scenario, _PAPERS_SETUP))
    core = Core(resolve())
    core.restart(chunk.rate_hz)
    # As in the paper, only flow and pressure are given: no marks.
    rows = core.feed(array("d", chunk.flow_lpm), array("d", chunk.pressure_cmh2o), None)
    return timing_errors_s(chunk, [row for row, _, _ in rows]), _deflections(chunk)


def papers(args: Namespace, findings: Findings) -> None:
    kinds = [(patient, severity) for patient in PATIENTS for severity in SEVERITIES] * 4
    tasks = [partial(_papers_patient, *kind, args.first_seed + n) for n, kind in enumerate(kinds)]
    results = run_tasks(tasks, args.jobs, "simulating")
    errors_s = np.array([each for errors, _ in results for each in errors])
    deflections = np.array([each for _, found in results for each in found])
    medians = [f"{each:.2f}" for each in np.median(errors_s, axis=0)]
    times = ("start", "end, taken as its peak", "end, taken as full relaxation")
    rows = [
        [f"Median error of an effort's {time}, s", paper, f"{ours} (the ventilator: {ventilator})"]
        for time, paper, ours, ventilator in zip(times, (0.19, 0.44, 0.44), medians, medians[3:])
    ]
    held = deflections[:, 0] > 0
    for column, (name, paper) in enumerate((("Fdef", 0.98), ("Pdef", 0.97)), 1):
        area = roc_area(deflections[held, column].tolist(), deflections[~held, column].tolist())
        rows.append([f"`chen`: ROC area of {name} over expirations", paper, f"{area:.2f}"])

    cases = simulated_cases(args.patients, MINUTES, args.first_seed)
    rules = Rules(("alien",), by_phase=True)
    runs = map(phase_rows, score_all(cases, [{}, load_settings(GUESS)], rules, args.jobs))
    for paper_cell, pair in zip(("91, 95, none", "77, 78, +12"), zip(*runs)):
        published, guessed = (
            f"{100 * row['sensitivity']:.0f}, {100 * row['specificity']:.0f}, {row['bias']:+.0f}"
            for row in pair
        )
        what = f"`alien` in {pair[0]['phase']}: sensitivity %, specificity %, bias"
        rows.append([what, paper_cell, f"{published} (our guess: {guessed})"])
    findings.table(
        "papers",
        ["Result", "The paper, on its data", "Here, simulated"],
        rows,
        f"`alien` is scored on {args.patients} patients of the cohort. The other rows come from "
        f"{len(kinds)} patients with [the simulator paper's settings](simulator.md#the-model): "
        f"{len(errors_s):,} efforts that started a breath, and {held.sum():,} expirations with an "
        f"ineffective one among {len(held):,}.",
    )
