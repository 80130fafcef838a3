"""Method `ventsync` on real patients: against their measured effort, their mode, and skew."""

import csv
from argparse import Namespace
from array import array
from collections import Counter
from collections.abc import Callable, Sequence
from functools import partial
from operator import attrgetter
from pathlib import Path

import numpy as np

from tools.bench.accuracy_real import counts_cell, recordings
from tools.bench.accuracy_simulated import alarm_count
from tools.bench.page import Findings
from ventsync import Analysis, analyze_file
from ventsync.analysis import gather, updates_of
from ventsync.cli.batch import run_tasks
from ventsync.cli.evaluate import score_all
from ventsync.evaluate.cases import FileCase, Rules
from ventsync.evaluate.label_file import read_labels
from ventsync.evaluate.labels import Label
from ventsync.evaluate.scoring import TOLERANCE_S, Score, match
from ventsync.evaluate.statistics import Confusion
from ventsync.native.engine import new_pipeline
from ventsync.portable import results
from ventsync.portable.detect import mode
from ventsync.portable.stream import Samples
from ventsync.read.joined import open_joined
from ventsync.read.options import InputOptions
from ventsync.report import trust

COUNTED = results.INDEX_TYPES[:3]
PASSIVE = {"patients/pes-a.csv": 890, "patients/anaesthesia-*": 0, "bench/passive-lung-*": 0}
SHIFTS_MS = (-40, 40, 100)
_UC_DAVIS = {
    "pc": mode.PRESSURE,
    "ps": mode.SUPPORT,
    "cpap_sbt": mode.CPAP,
    "pav": mode.PROPORTIONAL,
}


def _scores(pattern: str, jobs: int) -> list[Score]:
    paths = recordings(pattern)
    cases = [FileCase(path, read_labels(path.with_suffix(".truth.csv"))) for path in paths]
    return score_all(cases, [{}], Rules(methods=("ventsync", "ventilateview")), jobs)[0]


def _total(scores: Sequence[Score], kind: str, method: str = "ventsync") -> Confusion:
    return sum((score.confusions.get((method, kind), Confusion()) for score in scores), Confusion())


def against_effort(args: Namespace, findings: Findings) -> None:
    pes, nava, simv = (_scores(f"patients/{n}-*.csv", args.jobs) for n in ("pes", "nava", "edi"))
    groups = {"Pes": pes, "Edi, NAVA": nava, "Edi, SIMV": simv}
    rows: list[list[object]] = [["Breaths", *(sum(s.breaths for s in g) for g in groups.values())]]
    for kind in results.INDEX_TYPES + results.TIMING_TYPES:
        cells = [counts_cell(_total(group, kind)) for group in groups.values()]
        rows.append([f"`{kind}`", cells[0] if kind in COUNTED else "Not labelled", *cells[1:]])
    for kind in COUNTED[:2]:
        cells = [counts_cell(_total(group, kind, "ventilateview")) for group in groups.values()]
        rows.append([f"`{kind}` by `ventilateview`", *cells])
    false = [
        100 * sum(s.false_counted["ventsync"] for s in group) / sum(s.breaths for s in group)
        for group in groups.values()
    ]
    alarms = [sum(alarm_count(score.alarms) for score in group) for group in groups.values()]
    rows.append(["False counted events in 100 breaths", *(f"{each:.1f}" for each in false)])
    findings.table("effort", ["", *groups], [*rows, ["`asynchrony` alarms", *alarms]])
    for kind, target in ((results.DOUBLE_TRIGGER, 0.9), (results.REVERSE_TRIGGER, 0.75)):
        findings.at_least(f"Pes: F1, {kind}", _total(pes, kind).estimate("f1").value, target)
    findings.at_most("Pes: false ineffective efforts", _total(pes, COUNTED[0]).fp, 8)
    mistimed = sum(_total(nava, kind).fp for kind in (*results.TIMING_TYPES, results.AUTO_TRIGGER))
    findings.at_most("NAVA: false counted events in 100 breaths", false[1], 0.7)
    breaths = sum(score.breaths for score in nava)
    findings.at_most("NAVA: false timing events in 100 breaths", 100 * mistimed / breaths, 5)
    findings.at_most("NAVA: alarms", alarms[1], 0)
    for name, scores in (("BY_PES", pes), ("BY_EDI", nava + simv)):
        shown = getattr(trust, name)
        now = {kind: attrgetter("tp", "fp", "fn")(_total(scores, kind)) for kind in shown}
        findings.targets.append((now == shown, f"report/trust.py: {name} must be {now}"))

    rows = []
    for pattern, from_s in PASSIVE.items():
        for path in recordings(pattern):
            found = analyze_file(path)
            breaths = sum(b.usable and b.start_s >= from_s for b in found.breaths)
            events = sum(e.counted and e.time_s >= from_s for e in _own(found.events))
            started = alarm_count([change for change in found.alarms if change.time_s >= from_s])
            rows.append([path.stem + f", from {from_s} s" * bool(from_s), breaths, events, started])
            findings.at_most(
                f"{path.stem}: counted in 100 passive breaths", 100 * events / breaths, 1
            )
    findings.table("passive", ["Recording", "Breaths judged", "Counted events", "Alarms"], rows)


def _own(events: Sequence[results.Event]) -> list[results.Event]:
    return [event for event in events if event.method == "ventsync"]


def _contradictions(found: Analysis) -> int:
    """Events and triggers that the breath's own mode or effort rules out."""
    count = 0
    auto = set()
    for event in _own(found.events):
        b = found.breaths[event.breath - 1]
        if event.type == results.AUTO_TRIGGER:
            auto.add(b.breath)
            count += b.effort_cmh2o > 3
        count += event.type in results.TIMING_TYPES and b.mode == mode.CPAP
        count += event.type == results.FLOW_STARVATION and b.mode != mode.VOLUME
        count += event.type == results.REVERSE_TRIGGER and b.mode not in mode.TIMED
    untimed = [b for b in found.breaths if b.mode not in mode.TIMED and b.breath not in auto]
    return count + sum(b.trigger == "machine" for b in untimed)


def modes(args: Namespace, findings: Findings) -> None:
    (index,) = recordings("pb840/icu/index.csv")
    right: Counter[str] = Counter()
    named: Counter[str] = Counter()
    labelled: Counter[str] = Counter()
    contradictions = 0
    for row in csv.DictReader(index.read_text().splitlines()):
        found = analyze_file(index.with_name(row["file"]))
        ours = Counter(breath.mode for breath in found.breaths if breath.usable)
        pairs = (each.split(":") for each in row["breaths_per_mode"].split())
        theirs = Counter({_UC_DAVIS[name]: int(count) for name, count in pairs})
        right, named, labelled = right + (ours & theirs), named + ours, labelled + theirs
        contradictions += _contradictions(found)
    rows = [[f"`{m}`", *(f"{n[m]:,}" for n in (labelled, named, right))] for m in sorted(labelled)]
    percent = 100 * right.total() / named.total()
    caption = f"They agree in at most {percent:.1f}% of {named.total():,} usable breaths."
    findings.table("modes", ["Mode", "Labelled", "Named by us", "Agree"], rows, caption)
    findings.at_least("mode, % of usable breaths", percent, 90)
    findings.at_most("contradictions in 100 breaths", 100 * contradictions / named.total(), 0.5)


def _counted_with_shift(path: Path, shift_ms: int) -> list[results.Event]:
    items = list(open_joined([path], InputOptions()).items())
    parts = [item for item in items if isinstance(item, Samples)]
    flow = np.concatenate([part.flow_lpm for part in parts])
    flow = np.roll(flow, round(shift_ms * parts[0].rate_hz / 1000))
    for part in parts:
        count = len(part.flow_lpm)
        part.flow_lpm, flow = array("d", flow[:count].tobytes()), flow[count:]
    found = gather(updates_of(new_pipeline({}, None), items))
    return [event for event in _own(found.events) if event.counted]


def _shifted(path: Path, report: Callable[[float], None]) -> list[Confusion]:
    plain = _counted_with_shift(path, 0)
    confusions = []
    for shift_ms in SHIFTS_MS:
        moved, same = _counted_with_shift(path, shift_ms), 0
        for kind in COUNTED:
            labels = [Label(e.time_s, e.time_s, kind) for e in plain if e.type == kind]
            same += len(
                match(labels, sorted(e.time_s for e in moved if e.type == kind), TOLERANCE_S)
            )
        confusions.append(Confusion(same, len(moved) - same, len(plain) - same))
    return confusions


def skew(args: Namespace, findings: Findings) -> None:
    paths = recordings("pb840/icu/icu-*.csv", "pb840/compared/*.csv")
    each = run_tasks([partial(_shifted, path) for path in paths], args.jobs, "shifting")
    scores = [sum(column, Confusion()).estimate("f1").value for column in zip(*each)]
    header = ["Flow moved by", *(f"{shift_ms:+} ms" for shift_ms in SHIFTS_MS)]
    findings.table("skew", header, [["F1", *(f"{score:.2f}" for score in scores)]])
    findings.at_least("counted events under skew, F1", min(scores), 0.9)
