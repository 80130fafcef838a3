"""Runs one task for each input on several cores, with a progress bar once it takes long."""

import argparse
import os
import signal
import sys
import time
from collections.abc import Callable, Iterator, MutableSequence, Sequence
from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING, TypeVar

from ventsync.portable.errors import VentsyncError

if TYPE_CHECKING:
    from rich.progress import Progress

Result = TypeVar("Result")
# A task takes a function to which it reports the fraction of its work that is done.
Task = Callable[[Callable[[float], None]], Result]

_QUIET_S = 0.5
_REDRAW_S = 0.1

# In a worker: each task's fraction, then a flag that tells all of them to stop.
_shared: MutableSequence[float] = []


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _job_count(text: str) -> int:
    if not (text.isdecimal() and 1 <= int(text) <= 256):
        raise argparse.ArgumentTypeError(f"must be a whole number from 1 to 256, not {text!r}")
    return int(text)


def add_jobs_flag(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--jobs",
        type=_job_count,
        default=usable_cores(),
        metavar="N",
        help="how many recordings to work on at once (default: one for each processor core)",
    )


def folder_names(paths: Sequence[Path], *reserved: str) -> list[str]:
    """Each file's stem, with a number after it where a file system could confuse two."""
    names, taken = [], set(reserved)
    for path in paths:
        stem = path.resolve().name if path.is_dir() else path.stem
        if path.suffix in (".gz", ".xz", ".bz2"):
            stem = Path(stem).stem
        name = stem = stem.strip(".-") or "input"
        number = 1
        while name.casefold() in taken:
            number += 1
            name = f"{stem}-{number}"
        taken.add(name.casefold())
        names.append(name)
    return names


class _Bar:
    """Stays hidden, and leaves rich unloaded, for short work and where there is no terminal."""

    def __init__(self, label: str, weights: Sequence[float]) -> None:
        self._label = label
        self._weights = weights
        self._due_s = time.monotonic() + _QUIET_S if sys.stderr.isatty() else float("inf")
        self._progress: Progress | None = None

    def show(self, fractions: Sequence[float]) -> None:
        if time.monotonic() < self._due_s:
            return
        self._due_s = time.monotonic() + _REDRAW_S
        if self._progress is None:
            from rich.console import Console
            from rich.progress import Progress

            self._progress = Progress(
                console=Console(stderr=True),
                auto_refresh=False,
                transient=True,
                redirect_stdout=False,
                redirect_stderr=False,
            )
            self._task = self._progress.add_task(self._label, total=sum(self._weights))
            self._progress.start()
        done = sum(weight * fraction for weight, fraction in zip(self._weights, fractions))
        self._progress.update(self._task, completed=done, refresh=True)

    def close(self) -> None:
        if self._progress is not None:
            self._progress.stop()
            self._progress = None


def _start_worker(shared: MutableSequence[float]) -> None:
    global _shared
    _shared = shared
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent hears it, and sets the flag
    signal.signal(signal.SIGTERM, signal.SIG_DFL)


def _work(task: Task[Result], place: int) -> Result:
    parent = os.getppid()

    def report(fraction: float) -> None:
        if _shared[-1] or os.getppid() != parent:
            raise KeyboardInterrupt
        _shared[place] = fraction

    report(0.0)
    result = task(report)
    _shared[place] = 1.0
    return result


def _in_parallel(tasks: Sequence[Task[Result]], jobs: int, bar: _Bar) -> Iterator[Result]:
    from concurrent.futures import BrokenExecutor, ProcessPoolExecutor, wait
    from multiprocessing import RawArray

    shared = RawArray("d", len(tasks) + 1)
    pool = ProcessPoolExecutor(jobs, initializer=_start_worker, initargs=(shared,))
    try:
        for future in [pool.submit(_work, task, place) for place, task in enumerate(tasks)]:
            while not wait([future], _REDRAW_S).done:
                bar.show(shared[:])
            yield future.result()
    except BrokenExecutor:
        raise VentsyncError("a worker process was killed; try --jobs 1") from None
    finally:
        shared[-1] = 1.0
        pool.shutdown(cancel_futures=True)


def _in_turn(tasks: Sequence[Task[Result]], bar: _Bar) -> Iterator[Result]:
    fractions = [0.0] * len(tasks)

    def report(fraction: float) -> None:
        fractions[place] = fraction
        bar.show(fractions)

    for place, task in enumerate(tasks):
        yield task(report)
        fractions[place] = 1.0


def run_tasks(
    tasks: Sequence[Task[Result]], jobs: int, label: str, weights: Sequence[float] | None = None
) -> list[Result]:
    """The tasks' results, in order. Tasks must be picklable."""
    jobs = min(jobs, len(tasks))
    # As an exception, a request to end lets each task remove its unfinished files.
    previous = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        with closing(_Bar(label, weights or [1.0] * len(tasks))) as bar:
            return list(_in_parallel(tasks, jobs, bar) if jobs > 1 else _in_turn(tasks, bar))
    finally:
        signal.signal(signal.SIGTERM, previous)
