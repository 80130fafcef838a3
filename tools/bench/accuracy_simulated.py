"""Accuracy on simulated patients, whose truth is known."""

from argparse import Namespace
from collections.abc import Sequence
from dataclasses import dataclass

from tools.bench.page import Findings
from tools.training.textbook import textbook_patient
from ventsync.cli.evaluate import score_all
from ventsync.evaluate.cases import Rules
from ventsync.evaluate.cohort import simulated_cases
from ventsync.evaluate.labels import Label, Truth
from ventsync.evaluate.outcome import agreement_rows, number, score_rows, with_interval
from ventsync.evaluate.scoring import Score
from ventsync.portable import results
from ventsync.portable.stream import Samples, VentSetting

MIXED_MINUTES = 5
CALM_PATIENTS, CALM_MINUTES = 72, 20
F1_TARGETS = {
    results.INEFFECTIVE_EFFORT: 0.95,
    results.DOUBLE_TRIGGER: 0.95,
    results.EARLY_CYCLING: 0.85,
    results.LATE_CYCLING: 0.85,
    results.REVERSE_TRIGGER: 0.80,
    results.DELAYED_TRIGGER: 0.75,
}


def _caption(scores: Sequence[Score], minutes: float, first_seed: int) -> str:
    breaths = sum(score.breaths for score in scores)
    return (
        f"{len(scores)} simulated patients of {minutes:g} minutes each, from seed "
        f"{first_seed:,}: {breaths:,} breaths."
    )


def mixed_cohort(args: Namespace, findings: Findings) -> None:
    cases = simulated_cases(args.patients, MIXED_MINUTES, args.first_seed)
    runs = score_all(cases, [{}, {"breaths.use_marks": False}], Rules(), args.jobs)
    plain, unmarked = map(score_rows, runs)
    pairs = list(zip(plain, unmarked))
    header = ["Type", "Method", "True events", "Sensitivity %", "PPV %", "F1", "F1 without marks"]
    findings.table(
        "cohort",
        header,
        [
            [f"`{row['type']}`", f"`{row['method']}`", f"{row['tp'] + row['fn']:,}"]
            + [number(100 * row[measure], ".0f") for measure in ("sensitivity", "ppv")]
            + [with_interval(row, "f1"), number(other["f1"], ".2f")]
            for row, other in sorted(pairs, key=lambda p: results.EVENT_TYPES.index(p[0]["type"]))
        ],
        _caption(runs[0], MIXED_MINUTES, args.first_seed),
    )
    findings.table(
        "agreement",
        ["Method", "Bias, points", "Limits of agreement"],
        [
            [f"`{row['method']}`", f"{row['bias']:+.1f}"]
            + [f"{row['low']:+.1f} to {row['high']:+.1f}"]
            for row in agreement_rows(runs[0])
        ],
    )

    ours = {row["type"]: row["f1"] for row in plain if row["method"] == "ventsync"}
    for kind, target in F1_TARGETS.items():
        findings.at_least(f"F1, {kind}", ours[kind], target)
    for row, _ in pairs:
        if row["method"] != "ventsync":
            findings.at_least(
                f"F1 over {row['method']}, {row['type']}", ours[row["type"]], row["f1"]
            )


@dataclass(frozen=True)
class TextbookCase:
    seed: int
    name: str = "textbook patient"
    notes: tuple[str, ...] = ()

    def load(self) -> tuple[list[Samples | VentSetting], Truth]:
        chunk = textbook_patient(self.seed, 60 * MIXED_MINUTES)
        return chunk.items(), Truth.of([Label(*label) for label in chunk.labels])


def textbook_cohort(args: Namespace, findings: Findings) -> None:
    cases = [TextbookCase(args.first_seed + number) for number in range(args.patients)]
    (scores,) = score_all(cases, [{}], Rules(methods=("ventsync",)), args.jobs)
    rows = [[f"`{row['type']}`", with_interval(row, "f1")] for row in score_rows(scores)]
    caption = _caption(scores, MIXED_MINUTES, args.first_seed)
    findings.table("textbook", ["Type", "F1"], rows, caption)


def alarm_count(alarms: Sequence[results.AlarmChange], condition: str = "asynchrony") -> int:
    return sum(change.condition == condition and change.state == "start" for change in alarms)


def calm_cohort(args: Namespace, findings: Findings) -> None:
    cases = simulated_cases(CALM_PATIENTS, CALM_MINUTES, args.first_seed, "calm")
    other = {"alarm.method": "ventilateview"}
    plain, changed, unmarked = score_all(
        cases, [{}, other, {"breaths.use_marks": False}], Rules(), args.jobs
    )
    rows = []
    for name, method, scores in (
        ("`ventilateview`", "ventilateview", changed),
        ("`ventsync`", "ventsync", plain),
        ("`ventsync` without marks", "ventsync", unmarked),
    ):
        false = sum(score.false_counted[method] for score in scores)
        share = 100 * false / sum(score.breaths for score in scores)
        counts = [
            sum(alarm_count(score.alarms, condition) for score in scores)
            for condition in ("asynchrony", "effort_cluster", "cannot_judge")
        ]
        rows.append([name, f"{share:.2f}", *counts])
        if method == "ventsync":
            findings.at_most(f"calm, {name}: false counted events in 100 breaths", share, 1)
            findings.at_most(f"calm, {name}: asynchrony alarms", counts[0], 0)
    confusions = [score.confusions["ventsync", t] for score in plain for t in results.INDEX_TYPES]
    true = sum(each.tp + each.fn for each in confusions)
    header = ["Method", "False counted events in 100 breaths", "`asynchrony` alarms"]
    findings.table(
        "calm",
        [*header, "`effort_cluster` alarms", "`cannot_judge` notices"],
        rows,
        f"{_caption(plain, CALM_MINUTES, args.first_seed)} They hold {true:,} true events of the "
        "types in the AI.",
    )
