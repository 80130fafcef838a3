"""The monitor's side of the episode reports: it only says when, and another process writes them.

A page takes numpy and, on a Pi, seconds. The monitor neither imports numpy nor waits.
"""

import os
import subprocess
import sys
import threading
from contextlib import suppress
from pathlib import Path

from ventsync.portable.results import AlarmChange
from ventsync.report.episode_spans import PATIENT_CONDITIONS

_MAX_WRITING_S = 1800


class EpisodeReports:
    """Runs one writer at a time. Alarms that change meanwhile are left to the next."""

    def __init__(self) -> None:
        # Why the last report failed, or empty.
        self.problem = ""
        self._lock = threading.Lock()
        self._due: dict[Path, tuple[float, float]] = {}  # the first and last change not written
        self._thread: threading.Thread | None = None
        self._writer: subprocess.Popen[str] | None = None
        self._closed = False

    def notice(self, folder: Path, change: AlarmChange) -> None:
        """Takes note of a row that is going into the recording's alarms.csv. Returns at once."""
        if change.condition not in PATIENT_CONDITIONS or change.state not in ("start", "end"):
            return
        with self._lock:
            times_s = (*self._due.get(folder, ()), change.time_s)
            self._due[folder] = (min(times_s), max(times_s))
            if self._thread is None and not self._closed:
                self._thread = threading.Thread(target=self._work, name="reports", daemon=True)
                self._thread.start()

    def close(self, wait_s: float) -> None:
        """Gives the reports still due this long, then ends the writer."""
        if thread := self._thread:
            thread.join(wait_s)
        self._closed = True
        if writer := self._writer:
            writer.terminate()
        if thread:
            thread.join(1.0)

    def _work(self) -> None:
        while True:
            with self._lock:
                if self._closed or not self._due:
                    self._thread = None
                    return
                folder = next(iter(self._due))
                first_s, last_s = self._due.pop(folder)
            try:
                cause = self._write(folder, first_s, last_s)
            except OSError as error:
                cause = str(error)
            self.problem = cause and f"an episode's report was not written: {cause}"

    def _write(self, folder: Path, first_s: float, last_s: float) -> str:
        module = "ventsync.report.episode_writer"
        with subprocess.Popen(
            [sys.executable, "-m", module, os.path.abspath(folder), str(first_s), str(last_s)],
            stdin=subprocess.DEVNULL,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.PIPE,
            env={**os.environ, "OPENBLAS_NUM_THREADS": "1", "PYTHONSAFEPATH": "1"},
            text=True,
            errors="replace",
        ) as writer:
            self._writer = writer
            with suppress(OSError, AttributeError):  # Windows has no setpriority
                os.setpriority(os.PRIO_PROCESS, writer.pid, 19)
            if self._closed:
                writer.terminate()
            try:
                _, complaint = writer.communicate(timeout=_MAX_WRITING_S)
            except subprocess.TimeoutExpired:
                writer.kill()
                return "it took too long"
        if not writer.returncode:
            return ""
        return complaint.strip().rpartition("\n")[2] or f"exit status {writer.returncode}"
