"""Where the methods went wrong: by recording, event by event, and as a confusion matrix."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

from ventsync.evaluate.scoring import Score
from ventsync.evaluate.statistics import MEASURES
from ventsync.portable.results import ASYNCHRONOUS_BREATH

NONE = "none"

Row = dict[str, Any]


def recording_rows(scores: Sequence[Score]) -> list[Row]:
    return [
        {"recording": score.name, "method": method, "type": kind, **asdict(confusion)}
        | {measure: confusion.estimate(measure).value for measure in MEASURES}
        | {"breaths": score.breaths, "hours": score.hours}
        | {"labels": score.labels, "blind": int(score.blind)}
        for score in scores
        for (method, kind), confusion in score.confusions.items()
    ]


def _matrix(score: Score, method: str, kinds: Sequence[str]) -> Counter[tuple[str, str]]:
    """A missed and a false event in one breath are one event that was given the wrong type."""
    counts: Counter[tuple[str, str]] = Counter()
    for kind in kinds:
        if confusion := score.confusions.get((method, kind)):
            counts[kind, kind] = confusion.tp
    by_breath: dict[int, dict[str, list[str]]] = defaultdict(lambda: {"missed": [], "false": []})
    for mistake in score.mistakes:
        if mistake.method == method and mistake.type in kinds:
            by_breath[mistake.breath][mistake.error].append(mistake.type)
    for errors in by_breath.values():
        for labelled in errors["missed"]:
            found = next((kind for kind in errors["false"] if kind != labelled), NONE)
            counts[labelled, found] += 1
            if found != NONE:
                errors["false"].remove(found)
        counts.update((NONE, found) for found in errors["false"])
    counts[NONE, NONE] = score.confusions[method, ASYNCHRONOUS_BREATH].tn
    return counts


def confusion_rows(scores: Sequence[Score]) -> list[Row]:
    """Every cell of each method's matrix. Its rows add up to TP + FN, its columns to TP + FP."""
    rows = []
    keys = dict.fromkeys(key for score in scores for key in score.confusions)
    for method in scores[0].windows:
        kinds = [kind for each, kind in keys if each == method and kind != ASYNCHRONOUS_BREATH]
        kinds = kinds or [ASYNCHRONOUS_BREATH]
        counts = sum((_matrix(score, method, kinds) for score in scores), Counter())
        rows += [
            {
                "method": method,
                "labelled": labelled,
                "found": found,
                "count": counts[labelled, found],
            }
            for labelled in (*kinds, NONE)
            for found in (*kinds, NONE)
        ]
    return rows
