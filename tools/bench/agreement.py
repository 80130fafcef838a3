"""Agreement with the ventilator's breath marks and with ventMAP. The tests use it too."""

import csv
from collections.abc import Sequence
from pathlib import Path
from statistics import median

from ventsync import Analysis, Breath, analyze_file
from ventsync.evaluate.labels import Label
from ventsync.evaluate.scoring import match
from ventsync.evaluate.statistics import Confusion
from ventsync.portable.results import DOUBLE_TRIGGER

START_TOLERANCE_S = 0.2


def compare_starts(marked_s: Sequence[float], found_s: Sequence[float]) -> Confusion:
    marks = [Label(time_s, time_s, "") for time_s in marked_s]
    hits = len(match(marks, sorted(found_s), START_TOLERANCE_S + 1e-6))
    return Confusion(tp=hits, fp=len(found_s) - hits, fn=len(marks) - hits)


def markerless(path: Path) -> Confusion:
    marked, found = (analyze_file(path, ignore_markers=ignore).breaths for ignore in (False, True))
    return compare_starts([each.start_s for each in marked], [each.start_s for each in found])


def compared_recordings(data: Path) -> list[Path]:
    tables = sorted(data.glob("pb840/compared/*.ventmap.csv"))
    return [path.with_name(path.name.replace(".ventmap", "")) for path in tables]


def beside_ventmap(path: Path) -> tuple[Analysis, list[tuple[Breath, dict[str, float]]]]:
    """Each breath that both programs found, with ventMAP's row for it."""
    analysis = analyze_file(path)
    ours = {breath.vent_breath: breath for breath in analysis.breaths}
    with open(path.with_suffix(".ventmap.csv"), newline="") as file:
        rows = [{name: float(cell) for name, cell in row.items()} for row in csv.DictReader(file)]
    numbers = [int(row["vent_breath"]) for row in rows]
    return analysis, [(ours[number], row) for number, row in zip(numbers, rows) if number in ours]


def median_differences(pairs: Sequence[tuple[Breath, dict[str, float]]]) -> dict[str, float]:
    """Of absolute differences, so that errors of opposite sign cannot cancel."""
    return {
        "ti_s": median(abs(ours.ti_s - row["ti_s"]) for ours, row in pairs),
        "tvi_percent": median(
            100 * abs(ours.tvi_ml / row["tvi_ml"] - 1) for ours, row in pairs if row["tvi_ml"]
        ),
        "peep_cmh2o": median(abs(ours.peep_cmh2o - row["peep_cmh2o"]) for ours, row in pairs),
    }


def double_trigger_breaths(analysis: Analysis, method: str, counted: bool = False) -> set[int]:
    events = [e for e in analysis.events if e.method == method and (e.counted or not counted)]
    return {event.breath for event in events if event.type == DOUBLE_TRIGGER}
