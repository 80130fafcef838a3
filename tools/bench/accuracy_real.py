"""What can be measured on real ventilators and patients, none of which has clinicians' labels."""

from argparse import Namespace
from collections.abc import Callable
from functools import partial
from pathlib import Path

from tools.bench import DATA, agreement
from tools.bench.accuracy_simulated import CALIBRATED, alarm_count
from tools.bench.page import Findings, UnavailableError
from ventsync import Analysis, analyze_file, load_settings
from ventsync.cli.batch import run_tasks
from ventsync.cli.evaluate import score_all
from ventsync.evaluate.cases import FileCase, Rules
from ventsync.evaluate.outcome import measures, number, with_interval
from ventsync.evaluate.statistics import Confusion
from ventsync.portable.results import DOUBLE_TRIGGER, INEFFECTIVE_EFFORT, METHODS

_CLEAN = ("bench/nihon-kohden-psv.csv", "draeger/test-lung-pcv.csv", "draeger/person-psv.csv")
_TOGETHER = "missed efforts and double triggers"


def recordings(*patterns: str) -> list[Path]:
    paths = [path for pattern in patterns for path in sorted(DATA.glob(pattern))]
    if not paths:
        raise UnavailableError(f"no {patterns[0]} under {DATA}; set VENTSYNC_DATA")
    return [path for path in paths if not path.name.endswith((".ventmap.csv", ".truth.csv"))]


def _counted(analysis: Analysis, method: str) -> int:
    return sum(event.counted and event.method == method for event in analysis.events)


def bench_lungs(args: Namespace, findings: Findings) -> None:
    (path,) = recordings("bench/fleximag-vcv.csv")
    preset = load_settings(CALIBRATED)
    (score,), (calibrated,) = score_all([FileCase(path)], [{}, preset], Rules(), 1)
    confusions = dict(score.confusions)
    confusions |= {
        (CALIBRATED, k): c for (m, k), c in calibrated.confusions.items() if m == "alien"
    }
    for method in ("ventilateview", "ventsync"):
        both = (confusions[method, kind] for kind in (INEFFECTIVE_EFFORT, DOUBLE_TRIGGER))
        confusions[method, _TOGETHER] = sum(both, Confusion())
    findings.table(
        "fleximag",
        ["Method", "Type", "Found", "False", "Missed", "F1"],
        [
            [f"`{method}`", kind if kind == _TOGETHER else f"`{kind}`", each.tp, each.fp, each.fn]
            + [with_interval(measures([each]), "f1")]
            for (method, kind), each in sorted(confusions.items(), key=lambda pair: pair[0][0])
        ],
    )
    findings.at_least(
        f"fleximag: F1, {_TOGETHER}", confusions["ventsync", _TOGETHER].estimate("f1").value, 0.9
    )

    rows = []
    for name in _CLEAN:
        analysis = analyze_file(DATA / name)
        counts = [_counted(analysis, method) for method in METHODS]
        counts.insert(1, _counted(analyze_file(DATA / name, settings=preset), "alien"))
        rows.append([f"`{name}`", len(analysis.breaths), *counts])
        findings.at_most(f"{name}: false counted events", counts[-1], 1)
    names = [f"`{name}`" for name in (METHODS[0], CALIBRATED, *METHODS[1:])]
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
    for method, counted in (("ventilateview", False), ("ventsync", True), ("ventsync", False)):
        groups: dict[str, list[bool]] = {"double": [], "artefact": [], "other": []}
        for analysis, pairs in compared:
            flagged = agreement.double_trigger_breaths(analysis, method, counted)
            for breath, row in pairs:
                group = "artefact" if row["artefact"] else "other"
                groups["double" if row["double_trigger"] == 2 else group].append(
                    breath.breath in flagged
                )
        shares = {name: 100 * sum(hits) / len(hits) for name, hits in groups.items()}
        cells = [
            f"{sum(hits)} of {len(hits)} ({shares[name]:.0f}%)" for name, hits in groups.items()
        ]
        rows.append([f"`{method}`" + ", counted in its AI" * counted, *cells])
    findings.at_least("ventMAP's double triggers found, %", shares["double"], 85)
    findings.at_most("ventMAP's artefacts taken for double triggers, %", shares["artefact"], 25)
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


def _patient_rows(path: Path, report: Callable[[float], None]) -> list[list[object]]:
    plain = analyze_file(path)
    smoothed = analyze_file(path, settings={"alien.smoothing_samples": 9})
    other = analyze_file(
        path, settings=load_settings(CALIBRATED) | {"alarm.method": "ventilateview"}
    )

    def index(analysis: Analysis, method: str) -> str:
        percent = analysis.summary["methods"][method]["ai_percent"]
        return "-" if percent is None else number(percent, ".1f")

    hours = sum(breath.ti_s + breath.te_s for breath in plain.breaths) / 3600
    indices = [index(each, "alien") for each in (plain, smoothed, other)]
    alarms: list[object] = [path.stem, f"{hours:.2f}"]
    for analysis in (other, plain):
        alarms.append(f"{alarm_count(analysis.alarms) / hours:.1f}")
        alarms.append(f"{_percent_of_time(analysis, 'asynchrony'):.0f}")
    alarms.append(f"{alarm_count(plain.alarms, 'effort_cluster') / hours:.1f}")
    alarms.append(f"{_percent_of_time(plain, 'cannot_judge'):.0f}")
    indices += [index(plain, method) for method in METHODS[1:]]
    return [[path.stem, f"{len(plain.breaths):,}", *indices], alarms]


def patients(args: Namespace, findings: Findings) -> None:
    paths = recordings("pb840/icu/icu-*.csv", "pb-day/*.txt", "pb840/compared/*.csv")
    tasks = [partial(_patient_rows, path) for path in paths]
    indices, alarms = zip(*run_tasks(tasks, args.jobs, "analysing"))
    alien = ["`alien`", "`alien`, 9-sample mean", f"`{CALIBRATED}`"]
    others = [f"`{method}`" for method in METHODS[1:]]
    findings.table("indices", ["Recording", "Breaths", *alien, *others], indices)
    header = ["Recording", "Hours"]
    for method in ("ventilateview", "ventsync"):
        header += [f"`{method}` alarms per hour", "% of time"]
    findings.table(
        "alarms", [*header, "Effort clusters per hour", "Cannot judge, % of time"], alarms
    )
