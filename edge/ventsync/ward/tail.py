"""Reads a recording's tables by byte offset, while they grow."""

import json
import os
import re
import secrets
from pathlib import Path

from ventsync.log.append_file import sync_folder
from ventsync.log.folder import replace_file
from ventsync.log.lines import cells_of
from ventsync.ward import topics
from ventsync.ward.messages import ID, Rows, sound_columns, sound_row

# As JSON, even a batch of nothing but the shortest rows stays below the limit of a message.
BATCH_BYTES = 16 * 1024
MARK_FILE = "ward.json"
MARK_VERSION = 1

_SETTING_NAME = re.compile(r"[a-z0-9_]+_(cmh2o|ml|l|lpm|s|percent|per_min|ratio)")
_NUMBER = re.compile(r"-?[0-9]{1,5}(\.[0-9]+)?")


def new_id() -> str:
    """Random, so that it tells nothing about the box or the patient."""
    return secrets.token_hex(8)


def write_mark(folder: Path, unit: str, bed: str, recording: str) -> None:
    """Notes whose recording this is. A box that moves must not send it as another bed's."""
    mark = {"version": MARK_VERSION, "unit": unit, "bed": bed, "recording": recording}
    replace_file(folder / MARK_FILE, json.dumps(mark) + "\n")
    sync_folder(folder)


def read_mark(folder: Path, unit: str, bed: str) -> str:
    """The id of the recording if it was made as this bed, or else nothing."""
    try:
        mark = json.loads((folder / MARK_FILE).read_bytes())
        ours = (mark["version"], mark["unit"], mark["bed"]) == (MARK_VERSION, unit, bed)
        return str(mark["recording"]) if ours and ID.fullmatch(mark["recording"]) else ""
    except (OSError, ValueError, KeyError, TypeError):
        return ""


def _may_leave(setting: dict[str, str]) -> bool:
    """The mode, and numbers in the units of ventilation: no free text, weight, age or number."""
    name, value = setting.get("name", ""), setting.get("value", "")
    plain = not value or _NUMBER.fullmatch(value)  # an empty value ends a setting
    return name == "mode" or bool(_SETTING_NAME.fullmatch(name) and plain)


class Tail:
    """One table of one recording. A line counts only once its newline is there."""

    def __init__(self, folder: Path, recording: str, table: str) -> None:
        self._path = folder / f"{table}.csv"
        self._recording = recording
        self._table = table
        self._columns: list[str] = []

    def size(self) -> int:
        try:
            return os.stat(self._path).st_size
        except OSError:
            return 0

    def end(self) -> int:
        """The offset after the last whole line."""
        start = self.size() if self._header() else 0
        while start > 0:
            length = min(start, BATCH_BYTES)
            start -= length
            if after := self._read(start, length).rfind(b"\n") + 1:
                return start + after
        return 0

    def rows(self, start: int) -> Rows | None:
        """The next batch from `start` on, without its damaged lines. None at the end."""
        columns = self._header()
        data = self._read(start, BATCH_BYTES) if columns else b""
        length = data.rfind(b"\n") + 1
        if not length and len(data) < BATCH_BYTES:
            return None
        offsets, rows = [], []
        offset, time_at = start, columns.index(topics.TABLES[self._table])
        for line in data[:length].split(b"\n")[:-1]:
            row = cells_of(line)
            if sound_row(row, len(columns), time_at) and (
                self._table != "vent_settings" or _may_leave(dict(zip(columns, row)))
            ):
                offsets.append(offset)
                rows.append(row)
            offset += len(line) + 1
        end = start + (length or len(data))  # a whole batch without a newline is damage
        return Rows(self._recording, self._table, start, end, columns, offsets, rows)

    def _header(self) -> list[str]:
        if not self._columns:
            line, newline, _ = self._read(0, BATCH_BYTES).partition(b"\n")
            if newline and sound_columns(self._table, cells_of(line)):
                self._columns = cells_of(line)
        return self._columns

    def _read(self, start: int, length: int) -> bytes:
        try:
            with open(self._path, "rb", buffering=0) as file:
                file.seek(start)
                return file.read(length)
        except OSError:
            return b""
