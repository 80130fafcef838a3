"""`ventsync analyze` as a whole process: against ventMAP, and as its input grows."""

import json
from argparse import Namespace
from pathlib import Path

from bench.inputs import VENTSYNC, WORK, hours, long_recording, origin
from bench.page import Findings
from bench.rivals import run_rival
from bench.timing import Cost, process_cost
from ventsync.cli.batch import usable_cores

OUT = WORK / "results"


def _analyze(*arguments: Path | str, repeats: int = 3) -> Cost:
    return process_cost([*VENTSYNC, "analyze", *arguments, "--engine", "c", "--out", OUT], repeats)


def _breaths() -> int:
    return int(json.loads((OUT / "summary.json").read_text())["breaths"])


def against_ventmap(args: Namespace, findings: Findings) -> None:
    path = long_recording(12)
    ours = _analyze(path, repeats=5)
    theirs = run_rival("ventmap", path)
    ratio = theirs["cpu_s"] / ours.cpu_s
    findings.table(
        "ventmap",
        ["Program", "Breaths", "CPU time, s", "Times as fast"],
        [
            ["ventMAP 1.5.3", f"{theirs['breaths']:,}", f"{theirs['cpu_s']:.2f}", "1"],
            ["`ventsync analyze --out`", f"{_breaths():,}", f"{ours.cpu_s:.2f}", f"{ratio:.1f}"],
        ],
        f"Twelve hours in one file, from {origin()}:",
    )
    findings.at_least("times as fast as ventMAP", ratio, 15)


def scaling(args: Namespace, findings: Findings) -> None:
    rows, costs = [], []
    for hour_count in (1, 6, 60):
        path = long_recording(hour_count)
        costs.append(cost := _analyze(path))
        path.unlink()
        rows.append([hour_count, f"{_breaths():,}", f"{cost.cpu_s:.2f}", f"{cost.peak_mb:.0f}"])
    findings.table("scaling", ["Hours", "Breaths", "CPU time, s", "Peak memory, MB"], rows)
    findings.at_most("time for ten times the input", costs[2].cpu_s / costs[1].cpu_s, 11)
    findings.at_most("memory for ten times the input", costs[2].peak_mb / costs[1].peak_mb, 1.1)
    findings.at_most("peak memory, MB", costs[2].peak_mb, 60)

    paths = hours() * 4
    jobs = sorted({1, usable_cores()})
    walls_s = [_analyze(*paths, "--jobs", str(count)).wall_s for count in jobs]
    findings.table(
        "cores",
        ["`--jobs`", "Elapsed, s"],
        [[count, f"{wall_s:.2f}"] for count, wall_s in zip(jobs, walls_s)],
        f"{len(paths)} files of an hour each:",
    )
