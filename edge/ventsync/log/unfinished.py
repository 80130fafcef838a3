"""Ends the alarms that were on when a monitor was killed or lost its power."""

import contextlib
import json
import os
from pathlib import Path

from ventsync.log import layout, tables
from ventsync.log.recording import Recording, list_recordings
from ventsync.log.waveform import MAX_TIME_S
from ventsync.portable.errors import InputError
from ventsync.portable.results import AlarmChange

NOTE = "the monitor was cut off; its next start ended the alarms that were on"


def end_open_alarms(log_dir: Path) -> None:
    """Only adds rows, only to the newest recording, and no damage there can stop a start."""
    with contextlib.suppress(OSError, ValueError, KeyError, InputError):
        for folder in list_recordings(log_dir)[-1:]:
            if not _was_closed(folder):
                _end_alarms(Recording(folder))


def _was_closed(folder: Path) -> bool:
    try:
        return bool(json.loads((folder / tables.SUMMARY).read_bytes())["ended_by"])
    except (OSError, ValueError, KeyError, TypeError, RecursionError):
        return False


def _end_alarms(recording: Recording) -> None:
    on: set[str] = set()
    last = (0.0, "")  # the latest time in the log, and its clock
    for row in recording.rows(tables.ALARMS):
        last = max(last, (float(row["time_s"]), row["clock"]))
        if row["state"] == "start":
            on.add(row["condition"])
        elif row["state"] == "end":
            on.discard(row["condition"])
    if not on:
        return
    for row in recording.rows(tables.INDEX, MAX_TIME_S):
        last = max(last, (float(row["time_s"]), row["clock"]))
    time_s, clock = last[0], tables.text_cell(last[1])
    ends = [AlarmChange(time_s, tables.text_cell(name), "end") for name in sorted(on)]
    _append(recording.folder / tables.ALARMS, tables.alarm_rows(ends, lambda _: clock))
    _append(recording.folder / layout.NOTES, f"{time_s:.3f},{NOTE},{clock}\n")


def _append(path: Path, rows: str) -> None:
    with open(os.open(path, os.O_RDWR | os.O_APPEND | os.O_NOFOLLOW), "r+b") as file:
        file.seek(-1, os.SEEK_END)
        # The NUL spoils a torn last line, which a line end alone might make look whole.
        file.write((b"" if file.read(1) == b"\n" else b"\0\n") + rows.encode())
        file.flush()
        os.fsync(file.fileno())
