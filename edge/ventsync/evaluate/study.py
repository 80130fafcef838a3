"""Many recordings with their labels. One that cannot be scored is set aside, and stops no other."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from ventsync.evaluate.cases import Case, FileCase, Rules, score_case
from ventsync.evaluate.find_labels import Unlabelled
from ventsync.evaluate.raters import Comparison, compare
from ventsync.evaluate.scoring import Score
from ventsync.portable.errors import InputError

if TYPE_CHECKING:
    from ventsync.portable.settings import Settings

Assessment = tuple[Score, Comparison | None] | InputError


def assess(
    case: Case,
    settings: "Settings",
    rules: Rules,
    effort_wanted: bool,
    report: Callable[[float], None],
) -> Assessment:
    try:
        if isinstance(case, FileCase) and not (case.labels or effort_wanted or case.has_effort()):
            raise Unlabelled(
                f"{case.name} has no labels beside it, and no column of muscle pressure or other "
                "effort; give labels with --truth"
            )
        (score,) = score_case(case, [settings], rules, report)
        if not (isinstance(case, FileCase) and case.labels and case.second_rater):
            return score, None
        first, second = case.truth_in(case.labels), case.truth_in(case.second_rater)
        return score, compare(case.name, case.breaths(), first, second, rules.tolerance_s)
    except InputError as error:
        return error


@dataclass
class Study:
    """`cases` are those that could be scored, each with its score."""

    cases: list[Case] = field(default_factory=list)
    scores: list[Score] = field(default_factory=list)
    comparisons: list[Comparison] = field(default_factory=list)
    skipped: list[dict[str, str]] = field(default_factory=list)
    remarks: list[str] = field(default_factory=list)  # for the user, one line each
    failed: bool = False  # whether any was skipped for a fault, and not just for lack of labels

    def skip(self, name: str, error: InputError) -> None:
        self.skipped.append({"recording": name, "reason": str(error)})
        self.failed |= not isinstance(error, Unlabelled)
        self.remarks.append(f"not scored: {error}")

    def add(self, case: Case, assessment: Assessment) -> None:
        if isinstance(assessment, InputError):
            self.skip(case.name, assessment)
            return
        score, comparison = assessment
        self.cases.append(case)
        self.scores.append(score)
        self.remarks += [f"note: {case.name}: {note}" for note in score.notes]
        if comparison and comparison.breaths:
            self.comparisons.append(comparison)
        elif comparison:
            self.remarks.append(f"note: {case.name}: no breath was reviewed by both raters")
