"""Accuracy on simulated patients, whose truth is known."""

from argparse import Namespace
from collections.abc import Sequence
from dataclasses import dataclass

from tools.bench.page import Findings
from tools.training.textbook import textbook_patient
from ventsync import load_settings
from ventsync.cli.evaluate import score_all
from ventsync.evaluate.cases import Rules
from ventsync.evaluate.cohort import simulated_cases
from ventsync.evaluate.labels import Label, Truth
from ventsync.evaluate.outcome import agreement_rows, number, score_rows, with_interval
from ventsync.evaluate.scoring import Score
from ventsync.evaluate.statistics import MEASURES
from ventsync.portable import results
from ventsync.portable.stream import Samples, VentSetting

CALIBRATED = "alien-calibrated"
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
    preset, no_marks = load_settings(CALIBRATED), {"breaths.use_marks": False}
    runs = score_all(cases, [{}, no_marks, preset, preset | no_marks], Rules(), args.jobs)
    plain, unmarked, calibrated, calibrated_unmarked = map(score_rows, runs)
    pairs = list(zip(plain, unmarked))
    pairs.insert(1, (calibrated[0] | {"method": CALIBRATED}, calibrated_unmarked[0]))
    header = ["Type", "Method", "True events", "Sensitivity %", "Specificity %", "PPV %", "NPV %"]
    findings.table(
        "cohort",
        [*header, "F1", "False per hour", "F1 without marks"],
        [
            [f"`{row['type']}`", f"`{row['method']}`", f"{row['tp'] + row['fn']:,}"]
            + [with_interval(row, measure) for measure in MEASURES]
            + [number(row["false_per_hour"], ".1f"), number(other["f1"], ".2f")]
            for row, other in sorted(pairs, key=lambda p: results.EVENT_TYPES.index(p[0]["type"]))
        ],
        _caption(runs[0], MIXED_MINUTES, args.first_seed),
    )
    agreement = agreement_rows(runs[0])
    agreement.insert(1, agreement_rows(runs[2])[0] | {"method": CALIBRATED})
    findings.table(
        "agreement",
        ["Method", "Windows", "Bias, points", "Limits of agreement"],
        [
            [f"`{row['method']}`", row["windows"], f"{row['bias']:+.1f}"]
            + [f"{row['low']:+.1f} to {row['high']:+.1f}"]
            for row in agreement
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
    runs = score_all(cases, [{}, {"breaths.use_marks": False}], Rules(), args.jobs)
    plain, unmarked = map(score_rows, runs)
    rows = []
    for ours, other in zip(plain, unmarked):
        if ours["method"] == "ventsync":
            rivals = [r for r in plain if r["type"] == ours["type"] and r is not ours]
            best = max(rivals, key=lambda row: row["f1"], default=None)
            rows.append(
                [f"`{ours['type']}`", f"{ours['tp'] + ours['fn']:,}"]
                + [with_interval(ours, "ppv"), with_interval(ours, "f1"), f"{other['f1']:.2f}"]
                + [f"{best['f1']:.2f} (`{best['method']}`)" if best else "-"]
            )
    header = ["Type", "True events", "PPV %", "F1", "F1 without marks", "Best published F1"]
    findings.table("textbook", header, rows, _caption(runs[0], MIXED_MINUTES, args.first_seed))


def alarm_count(alarms: Sequence[results.AlarmChange], condition: str = "asynchrony") -> int:
    return sum(change.condition == condition and change.state == "start" for change in alarms)


def calm_cohort(args: Namespace, findings: Findings) -> None:
    cases = simulated_cases(CALM_PATIENTS, CALM_MINUTES, args.first_seed, "calm")
    other = load_settings(CALIBRATED) | {"alarm.method": "ventilateview"}
    plain, changed, unmarked = score_all(
        cases, [{}, other, {"breaths.use_marks": False}], Rules(), args.jobs
    )
    rows = []
    for name, method, scores, alarms in (
        ("`alien`", "alien", plain, False),
        (f"`{CALIBRATED}`", "alien", changed, False),
        ("`chen`", "chen", plain, False),
        ("`elastance`", "elastance", plain, False),
        ("`ventilateview`", "ventilateview", changed, True),
        ("`ventsync`", "ventsync", plain, True),
        ("`ventsync` without marks", "ventsync", unmarked, True),
    ):
        false = sum(score.false_counted[method] for score in scores)
        share = 100 * false / sum(score.breaths for score in scores)
        counts = [
            sum(alarm_count(score.alarms, condition) for score in scores)
            for condition in ("asynchrony", "effort_cluster", "cannot_judge")
        ]
        rows.append([name, f"{share:.2f}", *(counts if alarms else "---")])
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
