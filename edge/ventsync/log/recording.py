"""Reads a recording's folder, even while it grows and whatever a power cut did to it."""

import json
import math
import os
from collections.abc import Iterator
from datetime import datetime
from pathlib import Path
from typing import Any

from ventsync.log import layout
from ventsync.log.layout import is_recording
from ventsync.log.lines import BLOCK_BYTES, cells_of, whole_lines
from ventsync.log.waveform import Item, WaveformDecoder, cut
from ventsync.portable.errors import InputError, SettingError
from ventsync.portable.settings import ANALYSIS, checked
from ventsync.portable.stream import Gap, Samples

MAX_INFO_BYTES = 1 << 20


def list_recordings(log_dir: str | os.PathLike[str]) -> list[Path]:
    """The recordings in a log, oldest first."""
    return [path for _, path in layout.numbered_folders(Path(log_dir)) if is_recording(path)]


def read_info(folder: Path) -> dict[str, Any]:
    """The content of recording.json, or nothing where that is missing, damaged or not ours."""
    try:
        with (folder / layout.INFO).open("rb") as file:
            info = json.loads(file.read(MAX_INFO_BYTES))
    except (FileNotFoundError, ValueError, RecursionError):
        return {}
    return info if isinstance(info, dict) and info.get("format") == layout.FORMAT else {}


class Recording:
    """One recording. `rejected_lines` counts the damaged lines skipped so far."""

    def __init__(self, folder: str | os.PathLike[str]) -> None:
        self.folder = Path(folder)
        self.name = self.folder.resolve().name
        if not is_recording(self.folder):
            raise InputError(f"{self.folder} is not a recording: it has no {layout.INFO}")
        self.info = read_info(self.folder)
        self.rejected_lines = 0
        self.fraction_read = 0.0
        version = self.info.get("version", layout.VERSION)
        if not isinstance(version, int) or version > layout.VERSION:
            raise InputError(
                f"{self.folder} has log format {version!r}, and this ventsync reads up to "
                f"{layout.VERSION}; install a newer ventsync"
            )

    @property
    def settings(self) -> dict[str, Any]:
        """The analysis settings that the monitor used, as far as this release knows them."""
        stored = self.info.get("settings")
        settings = {}
        for key, value in stored.items() if isinstance(stored, dict) else ():
            try:
                settings[key] = checked(key, value, ANALYSIS)
            except SettingError:
                continue
        return settings

    @property
    def start_clock(self) -> datetime | None:
        """The time of the first sample, by the latest that the monitor knew of the clock."""
        start = None
        for row in self.rows(layout.CLOCK):
            try:
                start = datetime.fromisoformat(row.get("start_clock", ""))
            except ValueError:
                continue
        return start

    def rows(self, name: str, start_s: float = 0.0) -> Iterator[dict[str, str]]:
        """The sound rows of one table, such as "alarms.csv", by column name.

        With `start_s`, reading begins somewhat before that time instead of at the top.
        """
        path = self.folder / name
        columns = layout.HEADERS.get(name, "").rstrip().split(",")
        header = cells_of(next(whole_lines(path), b"").partition(b"\n")[0])
        if header and (name not in layout.HEADERS or header[0] == columns[0]):
            columns = header
        offset = _offset_before(path, columns, start_s) if start_s > 0 else 0
        for block in whole_lines(path, offset):
            for line in block.split(b"\n")[:-1]:
                cells = cells_of(line)
                if not cells or len(cells) != len(columns):
                    self.rejected_lines += 1
                elif cells != columns:
                    yield dict(zip(columns, cells))

    def items(self, start_s: float = 0.0, end_s: float = math.inf) -> Iterator[Item]:
        """The stream as the monitor saw it, from the whole hours that cover `start_s` to `end_s`.

        Waveform that was skipped, deleted or damaged is a gap, so that times stay true.
        """
        decoder = WaveformDecoder()
        files = layout.waveform_files(self.folder)
        next_hour = 0
        for done, (hour, path) in enumerate(files, 1):
            hour_s = hour * layout.WAVEFORM_FILE_S
            if hour_s >= end_s:
                return
            if hour_s + layout.WAVEFORM_FILE_S <= start_s:
                continue
            if hour > next_hour:
                decoder.missing = "skipped" if hour_s <= start_s else "waveform_deleted"
            next_hour = hour + 1
            yield from decoder.read(path, hour_s)
            self.rejected_lines += decoder.rejected
            decoder.rejected = 0
            self.fraction_read = done / len(files)

    def waveform(
        self, start_s: float = 0.0, end_s: float = math.inf
    ) -> Iterator[tuple[float, Samples]]:
        """The samples from `start_s` to `end_s`, each piece with the time of its first."""
        time_s = 0.0
        for item in self.items(start_s, end_s):
            if isinstance(item, Gap):
                time_s += item.duration_s
            elif isinstance(item, Samples):
                count = len(item.flow_lpm)
                begin, end = (
                    math.ceil(min(count, max(0.0, (limit_s - time_s) * item.rate_hz - 1e-4)))
                    for limit_s in (start_s, end_s)
                )
                if begin < end:
                    yield time_s + begin / item.rate_hz, cut(item, begin, end)
                time_s += count / item.rate_hz
            if time_s >= end_s:
                return


def _offset_before(path: Path, columns: list[str], time_s: float) -> int:
    """Bisects a table, stopping a block early since its rows are only nearly in order."""
    time_column = columns.index("start_s") if "start_s" in columns else 0
    low, high = 0, path.stat().st_size if path.exists() else 0
    while high - low > BLOCK_BYTES:
        middle = (low + high) // 2
        cells = cells_of(next(whole_lines(path, middle), b"").partition(b"\n")[0])
        try:
            is_before = len(cells) == len(columns) and float(cells[time_column]) < time_s
        except ValueError:
            is_before = False
        low, high = (middle, high) if is_before else (low, middle)
    return max(0, low - BLOCK_BYTES)
