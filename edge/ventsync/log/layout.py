"""The names of things in the log, and its format version. docs/log.md describes them."""

import os
import re
from datetime import datetime
from pathlib import Path

from ventsync.log import tables

FORMAT = "ventsync-recording"
VERSION = 1
CAPTURE_MAGIC = b"ventsync-capture"  # begins a wire capture

INFO = "recording.json"
CLOCK = "clock.csv"
NOTES = "notes.csv"

HEADERS = {
    **tables.HEADERS,
    CLOCK: "time_s,event,step_s,clock_set,system_clock,start_clock\n",
    NOTES: "time_s,note,clock\n",
}
WAVEFORM_HEADER = "time_s,flow_lpm,pressure_cmh2o,note\n"
WAVEFORM_FILE_S = 3600.0

_FOLDER = re.compile(r"([0-9]{6,12})-(?:[0-9]{8}T[0-9]{6}Z|noclock-[0-9a-f]{6})")
_WAVEFORM = re.compile(r"waveform-([0-9]{5,12})\.csv")


def folder_suffix(opened: datetime | None) -> str:
    """What follows the number. Without a clock, chance keeps two boxes' names apart."""
    return f"{opened:%Y%m%dT%H%M%SZ}" if opened else f"noclock-{os.urandom(3).hex()}"


def folder_name(number: int, suffix: str) -> str:
    return f"{number:06d}-{suffix}"


def waveform_name(hour: int) -> str:
    return f"waveform-{hour:05d}.csv"


def is_waveform(name: str) -> bool:
    return _WAVEFORM.fullmatch(name) is not None


def _numbered(parent: Path, pattern: re.Pattern[str]) -> list[tuple[int, Path]]:
    matches = map(pattern.fullmatch, os.listdir(parent))
    return sorted((int(match[1]), parent / match[0]) for match in matches if match)


def numbered_folders(log_dir: Path) -> list[tuple[int, Path]]:
    """Everything in `log_dir` that is named like a recording, oldest first."""
    return _numbered(log_dir, _FOLDER)


def waveform_files(folder: Path) -> list[tuple[int, Path]]:
    """The hour and the path of each waveform file, in order."""
    return _numbered(folder, _WAVEFORM)


def is_recording(path: str | os.PathLike[str]) -> bool:
    folder = Path(path)
    if not folder.is_dir():
        return False
    return (folder / INFO).is_file() or bool(waveform_files(folder))
