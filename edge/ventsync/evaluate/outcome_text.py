"""An evaluation as text for the terminal."""

import math
from collections.abc import Sequence

from ventsync.evaluate.mistakes import NONE
from ventsync.evaluate.outcome import Row, number, with_interval
from ventsync.evaluate.scoring import WINDOW_S


def aligned(lines: list[list[str]]) -> str:
    widths = [max(map(len, column)) for column in zip(*lines)]
    return "\n".join(
        "  ".join([line[0].ljust(widths[0]), *map(str.rjust, line[1:], widths[1:])]).rstrip()
        for line in lines
    )


_TITLES = {
    "sensitivity": "sensitivity %",
    "specificity": "specificity %",
    "ppv": "PPV %",
    "npv": "NPV %",
    "f1": "F1",
}


def counts_text(row: Row) -> str:
    return aligned([[title, with_interval(row, key, 2)] for key, title in _TITLES.items()])


def _best_cells(sweep: Row, key: str) -> list[str]:
    value, area = sweep["best"][key], sweep["area"][key]
    points = [point for point in sweep["points"] if point["setting"] == key]
    (best,) = [point for point in points if point["value"] == value]
    return [
        key + (f" (with chen.rule = {sweep['apart'][key]})" if key in sweep["apart"] else ""),
        "no effect" if key in sweep["no_effect"] else f"{value:g}",
        number(area, ".2f"),
        *(number(100 * best[measure], ".1f") for measure in ("sensitivity", "specificity")),
    ]


def _confusion_text(rows: Sequence[Row]) -> str:
    used = {NONE, *(row[side] for row in rows if row["count"] for side in ("labelled", "found"))}
    kinds = list(dict.fromkeys(row["labelled"] for row in rows if row["labelled"] in used))
    heads = [NONE if kind == NONE else f"({place})" for place, kind in enumerate(kinds, 1)]
    counts = {(row["labelled"], row["found"]): str(row["count"]) for row in rows}
    return aligned(
        [["", *heads]]
        + [
            [kind if kind == NONE else f"{head} {kind}", *(counts[kind, other] for other in kinds)]
            for head, kind in zip(heads, kinds)
        ]
    )


def _raters_text(rows: Sequence[Row]) -> str:
    counts = ("both", "first_only", "second_only", "neither")
    lines = [["", *(name.replace("_", " ") for name in counts), "kappa"]]
    for row in rows:
        value, low, high = (row["kappa" + end] for end in ("", "_low", "_high"))
        text = "-" if math.isnan(value) else f"{value:.2f} ({low:.2f} to {high:.2f})"
        lines.append([row["type"], *(str(row[name]) for name in counts), text])
    return aligned(lines)


def evaluation_text(document: Row) -> str:
    lines = [["", "TP", "FP", "FN", *_TITLES.values(), "false/h"]]
    for method in (row["method"] for row in document["agreement"]):
        lines.append([method] + [""] * (len(lines[0]) - 1))
        lines += [
            [
                "  " + row.get("phase", row["type"]),
                *(str(row[count]) for count in ("tp", "fp", "fn")),
                *(with_interval(row, measure) for measure in _TITLES),
                number(row["false_per_hour"], ".1f"),
            ]
            for row in document["scores"] + document["alien_phases"]
            if row["method"] == method and row["recordings"]
        ]
    agreement = [["", "windows", "bias", "lower limit", "upper limit"]] + [
        [f"{row['method']} {row.get('phase', '')}", str(row["windows"])]
        + [number(row[key], "+.1f") for key in ("bias", "low", "high")]
        for row in document["agreement"] + document["alien_phases"]
    ]
    count = len(document["recordings"])
    parts = [
        f"{document['breaths']:,} breaths scored in {count} recording{'s' * (count != 1)} "
        f"({document['hours']:.2f} h). 95% confidence intervals are in brackets.",
        aligned(lines),
        f"AI minus the true AI, in points, over windows of {WINDOW_S:.0f} s (Bland-Altman)",
        aligned(agreement),
    ]
    if confusion := [row for row in document["confusion"] if row["method"] == "ventsync"]:
        parts += ["What was labelled (rows), and what ventsync found", _confusion_text(confusion)]
    if raters := document.get("raters"):
        title = (
            "The two raters, by breaths that both reviewed. Methods are scored against the first."
        )
        parts += [title, _raters_text(raters)]
    if any(row["method"] == "ventsync" for row in document["scores"]):
        parts.append(f"The weights of method ventsync: {document['weights']}")
    if sweep := document.get("sweep"):
        best = [["", "best", "ROC area", "sensitivity %", "specificity %"]]
        best += [_best_cells(sweep, key) for key in sweep["best"]]
        parts += [
            f"Best constants for {sweep['type']}, by {sweep['best_by']}. The scores above use "
            "them, so they flatter: check them on other recordings.",
            aligned(best),
        ]
    return "\n\n".join(parts)
