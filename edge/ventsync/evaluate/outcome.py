"""An evaluation as plain data, and as CSV."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import asdict
from typing import Any

from ventsync.evaluate.mistakes import confusion_rows, recording_rows
from ventsync.evaluate.scoring import KNOWN_TYPES, Score
from ventsync.evaluate.statistics import Confusion, bland_altman, pooled_estimates
from ventsync.evaluate.sweep import Sweep
from ventsync.log.tables import text_cell
from ventsync.portable.results import ASYNCHRONOUS_BREATH
from ventsync.portable.version import VERSION

EVALUATION_VERSION = 1

Row = dict[str, Any]


def measures(confusions: Sequence[Confusion]) -> Row:
    """The pooled counts, and each measure as a fraction with its interval."""
    row: Row = asdict(sum(confusions, Confusion()))
    for measure, (value, low, high) in pooled_estimates(confusions).items():
        row |= {measure: value, f"{measure}_low": low, f"{measure}_high": high}
    return row


def score_rows(scores: Sequence[Score]) -> list[Row]:
    """A row for each method and type, over the recordings whose truth knows that type."""
    rows = []
    methods = list(scores[0].windows)
    keys = dict.fromkeys(key for score in scores for key in score.confusions)
    for method, kind in sorted(keys, key=lambda key: methods.index(key[0])):
        known = [score for score in scores if (method, kind) in score.confusions]
        row = measures([score.confusions[method, kind] for score in known])
        hours = sum(score.hours for score in known)
        row |= {"false_per_hour": row["fp"] / hours, "recordings": len(known)}
        rows.append({"method": method, "type": kind, **row})
    return rows


def _with_unlabelled(rows: list[Row]) -> list[Row]:
    """A type that nobody labelled keeps its row, with no counts and no measures."""
    scored = {(row["method"], row["type"]): row for row in rows}
    empty = measures([]) | {"false_per_hour": math.nan, "recordings": 0}
    return [
        scored.get((method, kind), {"method": method, "type": kind, **empty})
        for method in dict.fromkeys(row["method"] for row in rows)
        for kind in (*KNOWN_TYPES[method], ASYNCHRONOUS_BREATH)
    ]


def agreement_rows(scores: Sequence[Score]) -> list[Row]:
    rows = []
    for method in scores[0].windows:
        pairs = [(true, found) for score in scores for _, true, found in score.windows[method]]
        false = sum(score.false_counted[method] for score in scores)
        rows.append({"method": method, **bland_altman(pairs)._asdict(), "false_counted": false})
    return rows


def by_phase(scores: Sequence[Score]) -> dict[str, list[Score]]:
    """ALIEN's scores in each phase, over the recordings whose truth tells the phases apart."""
    known = [score.phases for score in scores if score.phases]
    return {phase: [each[phase] for each in known] for phase in (known[0] if known else ())}


def phase_rows(scores: Sequence[Score]) -> list[Row]:
    return [
        {"phase": phase, **score_rows(own)[0], **agreement_rows(own)[0]}
        for phase, own in by_phase(scores).items()
    ]


def window_rows(scores: Sequence[Score]) -> list[Row]:
    names = ("recording", "method", "start_s", "true_ai_percent", "ai_percent")
    return [
        dict(zip(names, (score.name, method, *window)))
        for score in scores
        for method, windows in score.windows.items()
        for window in windows
    ]


def roc_rows(sweep: Sweep) -> list[Row]:
    return [
        {"setting": key, "value": value, **measures([confusion])}
        for key, curve in sweep.curves.items()
        for value, confusion in curve
    ]


def evaluation_document(scores: Sequence[Score], tolerance_s: float, sweep: Sweep | None) -> Row:
    document: Row = {
        "evaluation_version": EVALUATION_VERSION,
        "ventsync_version": VERSION,
        "recordings": [score.name for score in scores],
        "breaths": sum(score.breaths for score in scores),
        "hours": sum(score.hours for score in scores),
        "tolerance_s": tolerance_s,
        "scores": _with_unlabelled(score_rows(scores)),
        "agreement": agreement_rows(scores),
        "alien_phases": phase_rows(scores),
        "by_recording": recording_rows(scores),
        "confusion": confusion_rows(scores),
    }
    if sweep:
        document["sweep"] = {
            "method": sweep.method,
            "type": sweep.type,
            "best_by": sweep.criterion,
            "best": sweep.best,
            "area": {key: sweep.area(key) for key in sweep.curves},
            "points": roc_rows(sweep),
            "apart": sweep.apart,
            "no_effect": sweep.idle,
        }
    return document


def csv_text(rows: Sequence[Row], columns: Iterable[str] = ()) -> str:
    """`columns` gives a header to a table that may have no row."""

    def cell(value: object) -> str:
        if isinstance(value, float):
            return f"{value:.8g}" if math.isfinite(value) else ""
        return text_cell(str(value))

    lines: list[Iterable[object]] = [columns or rows[0], *(row.values() for row in rows)]
    return "".join(",".join(map(cell, line)) + "\n" for line in lines)


def number(value: float, form: str) -> str:
    return format(value, form) if math.isfinite(value) else "-"


def with_interval(row: Row, measure: str, digits: int = 1) -> str:
    """F1 is a fraction and the others are percentages, as the literature has them."""
    scale, digits = (1, digits + 1) if measure == "f1" else (100, digits)
    value, low, high = (scale * row[measure + end] for end in ("", "_low", "_high"))
    return "-" if math.isnan(value) else f"{value:.{digits}f} ({low:.{digits}f}-{high:.{digits}f})"
