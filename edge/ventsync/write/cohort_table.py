"""cohort.csv: a row for each input of `ventsync analyze`. docs/results.md describes it."""

import csv
from bisect import bisect_left
from collections import Counter
from collections.abc import Iterable, Mapping
from itertools import accumulate
from pathlib import Path
from typing import Any

from ventsync.log import tables
from ventsync.portable.results import METHOD_TYPES, METHODS
from ventsync.portable.version import VERSION
from ventsync.write.atomic import write_text
from ventsync.write.results_folder import refuse_to_clobber

COHORT = "cohort.csv"
_ALARMS = ("asynchrony", "effort_cluster", "cannot_judge")
_TYPES = METHOD_TYPES["ventsync"]
_COLUMNS = (
    *("input", "folder", "breaths", "ai_percent", "hours", "usable_fraction", "error"),
    *("alarm_method", "format_version", "ventsync_version", "weights"),
    *(f"{condition}_alarms" for condition in _ALARMS),
    *(f"{kind}_per_hour" for kind in _TYPES),
    *(f"{method}_ai_percent" for method in METHODS),
    *(f"median_{name}" for name in tables.BREATH_MEASUREMENTS),
)
_HEADER = ",".join(_COLUMNS) + "\n"


class Medians:
    """Of the usable breaths' measurements, as breaths.csv has them.

    It counts each distinct cell, so a month needs hardly more memory than an hour.
    """

    def __init__(self) -> None:
        self._names = tables.HEADERS[tables.BREATHS].strip().split(",")
        self._cells: dict[str, Counter[str]] = {
            name: Counter() for name in tables.BREATH_MEASUREMENTS
        }

    def add(self, breath_rows: str) -> None:
        usable = self._names.index("usable")
        rows = (row for row in csv.reader(breath_rows.splitlines()) if row[usable] == "1")
        for name, column in zip(self._names, zip(*rows)):
            if name in self._cells:
                self._cells[name].update(column)

    def result(self) -> dict[str, float | None]:
        return {name: _median(cells) for name, cells in self._cells.items()}


def _median(cells: Counter[str]) -> float | None:
    counts = sorted((float(cell), count) for cell, count in cells.items() if cell)
    if not counts:
        return None
    ranks = list(accumulate(count for _, count in counts))
    low, high = (counts[bisect_left(ranks, (ranks[-1] + up) // 2)][0] for up in (1, 2))
    return round((low + high) / 2, 6)


def figures(summary: Mapping[str, Any], medians: Mapping[str, float | None]) -> dict[str, Any]:
    """One recording's cells. Rates are per usable hour: nothing is found in the other hours."""
    methods, usable_s = summary["methods"], summary["usable_s"]
    duration_s = summary["duration_s"]
    return {
        "breaths": summary["breaths"],
        "ai_percent": methods[summary["alarm_method"]]["ai_percent"],
        "hours": round(duration_s / 3600, 4),
        "usable_fraction": round(min(usable_s / duration_s, 1.0), 3) if duration_s else None,
        "alarm_method": summary["alarm_method"],
        "weights": summary["weights"],
        **{f"{condition}_alarms": summary["alarms"].get(condition, 0) for condition in _ALARMS},
        **{
            f"{kind}_per_hour": round(3600 * count / usable_s, 2) if usable_s else None
            for kind, count in methods["ventsync"]["events"].items()
        },
        **{f"{method}_ai_percent": totals["ai_percent"] for method, totals in methods.items()},
        **{f"median_{name}": value for name, value in medians.items()},
    }


def check_cohort(folder: Path) -> None:
    # The whole header, so that a table to which the user added outcomes is the user's.
    refuse_to_clobber(folder, {COHORT: _HEADER.encode()})


def write_cohort(folder: Path, rows: Iterable[Mapping[str, Any]]) -> None:
    versions = {"format_version": tables.FORMAT_VERSION, "ventsync_version": VERSION}
    lines = []
    for row in rows:
        values = map({**row, **versions}.get, _COLUMNS)
        lines.append(",".join("" if v is None else tables.text_cell(str(v)) for v in values) + "\n")
    folder.mkdir(parents=True, exist_ok=True)
    write_text(folder / COHORT, _HEADER + "".join(lines))
