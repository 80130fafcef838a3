"""What can be measured on real ventilators and patients, none of which has clinicians' labels."""

from argparse import Namespace
from collections.abc import Callable
from functools import partial
from pathlib import Path

from tools.bench import DATA, agreement
from tools.bench.accuracy_simulated import alarm_count
from tools.bench.page import Findings, UnavailableError
from ventsync import Analysis, analyze_file
from ventsync.cli.batch import run_tasks
from ventsync.cli.evaluate import score_all
from ventsync.evaluate.cases import FileCase, Rules
from ventsync.evaluate.outcome import measures, number
from ventsync.evaluate.statistics import Confusion
from ventsync.portable.results import INDEX_TYPES, METHODS, TIMING_TYPES

_CLEAN = ("bench/nihon-kohden-psv.csv", "draeger/test-lung-pcv.csv", "draeger/person-psv.csv")


def recordings(*patterns: str) -> list[Path]:
    paths = [path for pattern in patterns for path in sorted(DATA.glob(pattern))]
    if not paths:
        raise UnavailableError(f"no {patterns[0]} under {DATA}; set VENTSYNC_DATA")
    return [path for path in paths if not path.name.endswith((".ventmap.csv", ".truth.csv"))]


def counts_cell(c: Confusion) -> str:
    return f"{c.tp}, {c.fp}, {c.fn}" + (f" ({c.estimate('f1').value:.2f})" if c.tp else "")


def _counted(analysis: Analysis, method: str) -> int:
    return sum(event.counted and event.method == method for event in analysis.events)


def bench_lungs(args: Namespace, findings: Findings) -> None:
    (path,) = recordings("bench/fleximag-vcv.csv")
    ((score,),) = score_all([FileCase(path)], [{}], Rules(), 1)
    findings.table(
        "fleximag",
        ["Type", "Method", "Found, false, missed (F1)"],
        [
            [f"`{kind}`", f"`{method}`", counts_cell(score.confusions[method, kind])]
            for kind in INDEX_TYPES + TIMING_TYPES
            for method in METHODS
            if (method, kind) in score.confusions
        ],
    )
    both = sum((score.confusions["ventsync", kind] for kind in INDEX_TYPES[:2]), Confusion())
    findings.at_least("fleximag: F1, ineffective and double", both.estimate("f1").value, 0.9)

    rows = []
    for name in _CLEAN:
        analysis = analyze_file(DATA / name)
        counts = [_counted(analysis, method) for method in METHODS]
        rows.append([Path(name).stem, len(analysis.breaths), *counts])
        findings.at_most(f"{name}: false counted events", counts[-1], 1)
    names = [f"`{name}`" for name in METHODS]
    findings.table("clean", ["Recording", "Breaths", *names], rows)


def against_ventmap(args: Namespace, findings: Findings) -> None:
    paths = recordings("pb840/compared/*.csv")
    compared = [agreement.beside_ventmap(path) for path in paths]
    rows = []
    for path, (_, pairs) in zip(paths, compared):
        ti_s, tvi_percent, peep_cmh2o = agreement.median_differences(pairs).values()
        rows.append(
            [path.stem, len(pairs), f"{ti_s:.2f}", f"{tvi_percent:.1f}", f"{peep_cmh2o:.2f}"]
        )
        findings.at_most(f"{path.stem}: Ti from ventMAP's, s", round(ti_s, 6), 0.04)
        findings.at_most(f"{path.stem}: TVi from ventMAP's, %", tvi_percent, 3)
        findings.at_most(f"{path.stem}: PEEP from ventMAP's, cmH2O", peep_cmh2o, 0.3)
    findings.table("measurements", ["Recording", "Breaths", "Ti, s", "TVi, %", "PEEP, cmH2O"], rows)

    rows = []
    shares = {}
    for method, counted in (("ventilateview", False), ("ventsync", False), ("ventsync", True)):
        groups: dict[str, list[bool]] = {"double": [], "artefact": [], "other": []}
        for analysis, pairs in compared:
            flagged = agreement.double_trigger_breaths(analysis, method, counted)
            for breath, row in pairs:
                group = "artefact" if row["artefact"] else "other"
                groups["double" if row["double_trigger"] == 2 else group].append(
                    breath.breath in flagged
                )
        cells = [f"{sum(hits)} of {len(hits)}" for hits in groups.values()]
        rows.append([f"`{method}`" + ", counted" * counted, *cells])
        shares[method, counted] = {name: 100 * sum(h) / len(h) for name, h in groups.items()}
    found, counted_too = shares["ventsync", False], shares["ventsync", True]
    findings.at_least("ventMAP's double triggers found, %", found["double"], 80)
    findings.at_most("ventMAP's artefacts counted as doubles, %", counted_too["artefact"], 15)
    header = ["Method", "Its double triggers", "Its artefact breaths", "Its other breaths"]
    findings.table("double-triggers", header, rows)


def _markerless(path: Path, report: Callable[[float], None]) -> Confusion:
    return agreement.markerless(path)


def against_marks(args: Namespace, findings: Findings) -> None:
    rows = []
    for pattern in ("pb840/icu/icu-*.csv", "pb-day/*.txt", "pb840/compared/*.csv"):
        tasks = [partial(_markerless, path) for path in recordings(pattern)]
        confusions = run_tasks(tasks, args.jobs, "finding breaths")
        row, folder = measures(confusions), pattern.rpartition("/")[0]
        worst = min(each.estimate("f1").value for each in confusions)
        rows.append(
            [f"`{folder}`", f"{row['tp'] + row['fn']:,}", row["fn"], row["fp"]]
            + [f"{row['f1']:.3f}", f"{worst:.3f}"]
        )
        if folder == "pb840/icu":
            findings.at_least("breath starts without marks, F1", row["f1"], 0.98)
    header = ["Recordings", "Marked breaths", "Missed", "Extra", "Pooled F1", "Worst recording"]
    findings.table("marks", header, rows)


def _percent_of_time(analysis: Analysis, condition: str) -> float:
    duration_s = float(analysis.summary["duration_s"])
    changes = [change for change in analysis.alarms if change.condition == condition]
    left_s = [(duration_s - c.time_s) * (1 if c.state == "start" else -1) for c in changes]
    return 100 * sum(left_s) / duration_s


def _patient_row(path: Path, report: Callable[[float], None]) -> list[object]:
    found = analyze_file(path)
    percents = [found.summary["methods"][method]["ai_percent"] for method in METHODS[1:]]
    indices = ["-" if percent is None else number(percent, ".1f") for percent in percents]
    alarms = f"{alarm_count(found.alarms)} ({_percent_of_time(found, 'asynchrony'):.0f}%)"
    return [path.stem, *indices, alarms]


def patients(args: Namespace, findings: Findings) -> None:
    """Without `alien`, which flags nearly every breath of every recording."""
    paths = recordings("pb840/icu/icu-*.csv", "pb-day/*.txt", "pb840/compared/*.csv")
    rows = run_tasks([partial(_patient_row, path) for path in paths], args.jobs, "analysing")
    header = ["Recording", *(f"`{method}`" for method in METHODS[1:]), "Alarms (time on)"]
    findings.table("indices", header, rows)
