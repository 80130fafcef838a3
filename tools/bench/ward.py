"""Holds many beds in real time on loopback: TLS, Mosquitto, the ward server and Chromium.

The beds begin with a backlog, as after an outage. Once that is stored, the delay is measured from
the moment a bed has a state to the frame in which its tile shows that state or a later one.
Exits with 1 if anything was lost. Linux only.
"""

import argparse
import multiprocessing
import os
import platform
import sqlite3
import sys
import tempfile
import time
from bisect import bisect_left
from collections.abc import Iterator
from multiprocessing.connection import Connection
from multiprocessing.process import BaseProcess
from pathlib import Path
from subprocess import Popen
from typing import Any

import numpy as np
from numpy.typing import NDArray
from playwright.sync_api import Page

from tests.chromium import chromium
from tests.ward.beds import logged, stored
from tools.bench import ward_beds
from ventsync.ward import database, history
from ventsync.ward.local import LocalWard

Process = Popen[bytes] | BaseProcess
States = dict[str, ward_beds.Moments]

BEDS_PER_PROCESS = 100
CATCH_UP_LIMIT_S = 240
SETTLE_S = 8
HEADER_BYTES = 52  # IPv4, and TCP with timestamps

WATCH = """() => {
  Object.assign(window, { shown: [], wentStale: new Set() });
  new MutationObserver((changes) => {
    const now = changes.map(({ target }) => [target.dataset.bed, +target.dataset.timeS]);
    for (const { target } of changes) {
      if (target.dataset.status === "stale") wentStale.add(target.dataset.bed);
    }
    // A task queued from a frame's callback runs after that frame is painted.
    requestAnimationFrame(() => setTimeout(() => {
      for (const each of now) shown.push([...each, Date.now() / 1000]);
    }));
  }).observe(document.getElementById("tiles"), {
    subtree: true, attributeFilter: ["data-time-s", "data-status"],
  });
}"""


def cpu_s(process: Process) -> float:
    fields = Path(f"/proc/{process.pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


def peak_mb(process: Process) -> float:
    status = Path(f"/proc/{process.pid}/status").read_text()
    return int(status.partition("VmHWM:")[2].split()[0]) / 1000


def ask(pipes: list[Connection], question: str) -> list[Any]:
    for pipe in pipes:
        pipe.send(question)
    return [pipe.recv() for pipe in pipes]


def wait_until_caught_up(ward: LocalWard, page: Page, count: int) -> float:
    started_s = time.monotonic()
    while time.monotonic() - started_s < CATCH_UP_LIMIT_S:
        time.sleep(1)
        with database.opened(ward.database) as db:
            query = "SELECT count(*) FROM files WHERE name = 'index' AND stored_bytes > 0"
            (begun,) = db.execute(query).fetchone()
        tiles = page.request.get(ward.url + "api/v1/beds").json()["beds"]
        if begun == count and not any(t["behind_bytes"] or t["status"] == "stale" for t in tiles):
            return time.monotonic() - started_s
    sys.exit(f"the beds had not caught up after {CATCH_UP_LIMIT_S} s")


def delays_s(
    states: States, shown: list[tuple[str, float, float]], start: float, end: float
) -> Iterator[float]:
    """A state that never reached the page has an infinite delay."""
    frames: States = {bed: [] for bed in states}
    for bed, time_s, clock in shown:
        frames[bed].append((time_s, clock))
    for bed, made in states.items():
        for time_s, due in made:
            if start <= due <= end:
                at = bisect_left(frames[bed], (time_s, 0))
                yield frames[bed][at][1] - due if at < len(frames[bed]) else np.inf


def missing_waveform_s(
    db: sqlite3.Connection, bed: str, made: ward_beds.Moments, start: float, end: float
) -> float:
    times_s = [time_s for time_s, due in made if start <= due <= end]
    first_s, last_s = times_s[0], times_s[-1]
    (recording,) = history.recordings(db, bed)
    held_s = sum(
        max(0.0, min(last_s, start_s + len(flow) / rate_hz) - max(first_s, start_s))
        for start_s, rate_hz, flow, _ in recording.waveform(first_s, last_s)
    )
    return round(last_s - first_s - held_s, 1)


def print_storage(db: sqlite3.Connection, states: States) -> None:
    sizes = dict(db.execute("SELECT name, sum(pgsize) FROM dbstat GROUP BY name"))
    (wave_s,) = db.execute("SELECT sum(length(samples) / 4 / rate_hz) FROM waveform").fetchone()
    rows_s = sum(made[-1][0] for made in states.values())
    rows_mb = (sizes["log_rows"] + sizes["trend"]) / rows_s * 86400 / 1e6
    wave_mb = sizes["waveform"] / wave_s * 86400 / 1e6
    print(f"storage, a bed a day   {rows_mb:.1f} MB of rows, {wave_mb:.1f} MB of waveform")


def take_screenshots(page: Page, folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    page.screenshot(path=folder / "ward.png")
    page.locator(".tile").first.click()
    page.wait_for_timeout(3000)
    page.screenshot(path=folder / "bed.png")


def measure(
    ward: LocalWard,
    page: Page,
    pipes: list[Connection],
    programs: dict[str, Process],
    args: argparse.Namespace,
) -> bool:
    """Prints the figures, and returns whether nothing was lost."""
    page.goto(ward.url)
    for pipe in pipes:
        pipe.send("start")
    caught_up_s = wait_until_caught_up(ward, page, args.beds)
    page.evaluate(WATCH)

    def counters() -> NDArray[np.float64]:
        traffic = np.concatenate(ask(pipes, "traffic")).mean(axis=0)
        return np.array([time.time(), *traffic, *map(cpu_s, programs.values())])

    before = counters()
    page.wait_for_timeout(1000 * args.seconds)
    after, load = counters(), os.getloadavg()[0]
    start, end = before[0], after[0]
    up, down, segments_up, segments_down, *cpu = (after - before)[1:] / (end - start)
    page.wait_for_timeout(1000 * SETTLE_S)
    shown, went_stale = page.evaluate("[shown, wentStale.size]")
    if args.screenshots:
        take_screenshots(page, args.screenshots)
    states = {bed: made for each in ask(pipes, "stop") for bed, made in each.items()}
    time.sleep(SETTLE_S)

    delays = np.array([*delays_s(states, shown, start, end)])
    median, p99, worst = np.percentile(delays, [50, 99, 100], method="higher")
    logs = {bed: logged(ward.bed_folder(bed), bed) for bed in states}
    unequal = sum(log != stored(ward.database, bed) for bed, log in logs.items())
    rows = sum(len(table) for log in logs.values() for table in log.values())
    dropped = sum(page.request.get(ward.url + "api/v1/beds").json()["dropped"].values())
    with database.opened(ward.database) as db:
        lost_s = sum(missing_waveform_s(db, *each, start, end) for each in states.items())
        print(f"backlog                {args.backlog_s} s a bed, stored in {caught_up_s:.0f} s")
        print(
            f"delay, bed to page     median {median:.2f} s, 99th percentile {p99:.2f} s, ", end=""
        )
        print(f"worst {worst:.2f} s, of {len(delays)} states")
        print(f"log rows               {rows}; beds whose store differs from the log: {unequal}")
        print(f"waveform lost          {lost_s:.1f} s")
        print(f"messages dropped       {dropped}; tiles that went stale: {went_stale}")
        print(f"traffic, a bed         {up:.0f} B/s up, {down:.0f} B/s down with TLS; ", end="")
        print(f"{up + HEADER_BYTES * segments_up:.0f} and ", end="")
        print(f"{down + HEADER_BYTES * segments_down:.0f} B/s with TCP and IP headers")
        print_storage(db, states)
    for (name, process), share in zip(programs.items(), cpu):
        print(f"{name:<22} {100 * share:.0f}% of a core, {peak_mb(process):.0f} MB at most")
    print(f"load average           {load:.1f}")
    return not (unequal or lost_s or dropped) and bool(np.isfinite(worst))


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--beds", type=int, default=200)
    parser.add_argument("--seconds", type=int, default=60, help="how long to measure")
    parser.add_argument("--backlog-s", type=int, default=600, help="log to catch up on first")
    parser.add_argument("--screenshots", type=Path, metavar="FOLDER")
    args = parser.parse_args()
    print(f"{args.beds} beds for {args.seconds} s on {os.cpu_count()} cores", end="")
    print(f" ({platform.machine()}), load average {os.getloadavg()[0]:.1f} before", flush=True)
    names = [f"Bed {number + 1}" for number in range(args.beds)]
    longest_s = CATCH_UP_LIMIT_S + args.seconds + 60
    spawn = multiprocessing.get_context("spawn")
    with tempfile.TemporaryDirectory() as folder, LocalWard(Path(folder), names) as ward:
        programs: dict[str, Process] = {
            "broker": ward.start_broker(),
            "ward server": ward.start_server(),
        }
        beds = [(n, ward.bed_settings(bed), ward.bed_folder(bed)) for n, bed in enumerate(names)]
        pipes, workers = [], []
        try:
            for first in range(0, len(beds), BEDS_PER_PROCESS):
                ours, theirs = spawn.Pipe()
                task = (theirs, beds[first : first + BEDS_PER_PROCESS], args.backlog_s, longest_s)
                workers.append(spawn.Process(target=ward_beds.run, args=task))
                workers[-1].start()
                theirs.close()
                pipes.append(ours)
                ours.recv()
                programs[f"beds, process {len(pipes)}"] = workers[-1]
            with chromium() as browser:
                screen = {"width": 1920, "height": 1080}
                page = browser.new_page(viewport=screen, color_scheme="dark")
                return 0 if measure(ward, page, pipes, programs, args) else 1
        finally:
            for worker in workers:
                worker.kill()
                worker.join()


if __name__ == "__main__":
    sys.exit(main())
