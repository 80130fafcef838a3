"""`ventsync analyze` as a whole process: against ventMAP, and as its input grows."""

import json
from argparse import Namespace
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from itertools import pairwise
from pathlib import Path

from tools.bench.inputs import VENTSYNC, WORK, hours, long_recording, origin
from tools.bench.page import Findings
from tools.bench.rivals import run_rival
from tools.bench.timing import Cost, least_cpu_s, process_cost
from ventsync.analysis import updates_of
from ventsync.cli.batch import usable_cores
from ventsync.log.tables import update_rows
from ventsync.native.core import Core
from ventsync.native.engine import new_pipeline
from ventsync.portable.results import Update
from ventsync.portable.settings import resolve
from ventsync.portable.stream import Samples
from ventsync.read.source import open_source

OUT = WORK / "results"


def _analyze(*arguments: Path | str, repeats: int = 3) -> Cost:
    return process_cost([*VENTSYNC, "analyze", *arguments, "--engine", "c", "--out", OUT], repeats)


def _breaths() -> int:
    return int(json.loads((OUT / "summary.json").read_text())["breaths"])


def against_ventmap(args: Namespace, findings: Findings) -> None:
    path = long_recording(12)
    ours = [_analyze(path, *flags, repeats=5).cpu_s for flags in ((), ("--method", "ventsync"))]
    theirs = run_rival("ventmap", path)
    rows = [["ventMAP 1.5.3", f"{theirs['breaths']:,}", f"{theirs['cpu_s']:.2f}", "1"]]
    for name, cpu_s, target in zip(("all five methods", "`--method ventsync`"), ours, (20, 30)):
        ratio = theirs["cpu_s"] / cpu_s
        rows.append([f"ventsync, {name}", f"{_breaths():,}", f"{cpu_s:.2f}", f"{ratio:.1f}"])
        findings.at_least(f"{name}, times as fast as ventMAP", ratio, target)
    findings.table(
        "ventmap",
        ["Program", "Breaths", "CPU time, s", "Times as fast"],
        rows,
        f"Twelve hours in one file, from {origin()}:",
    )


def stages(args: Namespace, findings: Findings) -> None:
    """Each stage's time is that of running up to it, less that of running up to the one before."""
    path = long_recording(12)

    def read() -> Iterator[Samples]:
        return (item for item in open_source(path).items() if isinstance(item, Samples))

    def core() -> Iterator[object]:
        feed = Core(resolve()).feed
        return (row for x in read() for row in feed(x.flow_lpm, x.pressure_cmh2o, x.marks))

    def decide() -> Iterator[Update]:
        return updates_of(new_pipeline(engine="c", compiled=True), open_source(path).items())

    def write() -> Iterator[object]:
        return (rows for update in decide() for rows in update_rows(update))

    def drained_s(stage: Callable[[], Iterable[object]]) -> float:
        return least_cpu_s(lambda: deque(stage(), 0), 1)

    # In turns, so that a slow spell of the machine does not fall on one stage alone.
    rounds = [[drained_s(stage) for stage in (read, core, decide, write)] for _ in range(25)]
    totals_s = map(min, zip(*rounds))
    times_s = [later - earlier for earlier, later in pairwise([0.0, *totals_s])]
    times_s.insert(0, process_cost([*VENTSYNC, "analyze", "--help"], 25).cpu_s)
    names = (
        "Starting Python, and imports",
        "Reading and parsing",
        "The C core, with the network",
        "Decisions: events, index and alarms",
        "Formatting the tables",
    )
    shares = [f"{100 * time_s / sum(times_s):.0f}" for time_s in times_s]
    findings.table("stages", ["Stage", "% of the time"], zip(names, shares))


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
