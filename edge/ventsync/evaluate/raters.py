"""How well two raters agree, breath by breath, and where they do not."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from ventsync.evaluate.labels import Truth
from ventsync.evaluate.scoring import labelled_breaths
from ventsync.evaluate.statistics import Confusion, kappa
from ventsync.portable.results import ARTEFACT, ASYNCHRONOUS_BREATH, EVENT_TYPES, Breath


class Disagreement(NamedTuple):
    time_s: float  # the breath's start
    breath: int
    type: str
    only_in: str  # the file that has the label


@dataclass
class Comparison:
    """One recording. In each confusion, the first rater stands for the truth."""

    name: str
    breaths: int
    confusions: dict[str, Confusion] = field(default_factory=dict)
    disagreements: list[Disagreement] = field(default_factory=list)


def compare(
    name: str, breaths: Sequence[Breath], first: Truth, second: Truth, tolerance_s: float
) -> Comparison:
    """Over the breaths that both reviewed, and the types that both looked for."""
    seen, marked = zip(*(labelled_breaths(breaths, each, tolerance_s) for each in (first, second)))
    shared = seen[0] & seen[1]
    kinds = [kind for kind in first.types if kind in second.types]
    typed = [kind for kind in kinds if kind != ASYNCHRONOUS_BREATH]
    comparison = Comparison(name, len(shared))
    for kind in (*typed, ASYNCHRONOUS_BREATH):
        parts = [kind] if kind in typed else [each for each in kinds if each != ARTEFACT]
        a, b = (shared & set().union(*(rater[part] for part in parts)) for rater in marked)
        confusion = Confusion(len(a & b), len(b - a), len(a - b), len(shared - a - b))
        comparison.confusions[kind] = confusion
        comparison.disagreements += [
            Disagreement(breaths[number - 1].start_s, number, kind, truth.source)
            for truth, numbers in ((first, a - b), (second, b - a))
            for number in numbers
            # Any other breath that differs in asynchrony is already listed under its type.
            if kind in typed or not any(number in rater[t] for rater in marked for t in typed)
        ]
    comparison.disagreements.sort()
    return comparison


def kappa_rows(comparisons: Sequence[Comparison]) -> list[dict[str, Any]]:
    rows = []
    for kind in EVENT_TYPES:
        if known := [each.confusions[kind] for each in comparisons if kind in each.confusions]:
            total, (value, low, high) = sum(known, Confusion()), kappa(known)
            rows.append(
                {"type": kind, "both": total.tp, "first_only": total.fn, "second_only": total.fp}
                | {"neither": total.tn, "kappa": value, "kappa_low": low, "kappa_high": high}
            )
    return rows
