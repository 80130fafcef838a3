"""One recording's files on their way to the card."""

import contextlib
import json
import os
from collections import deque
from pathlib import Path
from typing import Any

from ventsync.log import layout, tables
from ventsync.log.append_file import AppendFile, sync_folder
from ventsync.log.clock import SignalClock


class Folder:
    """The loop hands rows over in memory. Only the writer's thread calls `collect` and `write`."""

    def __init__(
        self, log_dir: Path, number: int, suffix: str, info: dict[str, Any], clock: SignalClock
    ) -> None:
        self.log_dir = log_dir
        self.number = number
        self.suffix = suffix
        self.summary = ""  # the newest text of summary.json
        self.time_s = 0.0  # the signal time that has been handed over
        self.synced_s = 0.0
        self.closed = False
        self.inbox: deque[tuple[str, str]] = deque()  # file name and rows
        self.files = {name: AppendFile(header) for name, header in layout.HEADERS.items()}
        self.waveform = ""  # the name of the waveform file that is growing
        self.exists = False
        self.lost: deque[str] = deque(maxlen=100)  # tables that someone deleted, for the loop
        self._path = log_dir / self.name
        self._info = info
        self._clock = clock
        self._stored_summary = ""

    @property
    def name(self) -> str:
        return layout.folder_name(self.number, self.suffix)

    @property
    def path(self) -> Path:
        # pathlib interns each new name, and a month of that would regrow Python's table of them.
        if self._path.name != self.name:
            self._path = self.log_dir / self.name
        return self._path

    @property
    def unsynced_bytes(self) -> int:
        return sum(len(file.unsynced) for file in self.files.values())

    def note_row(self, note: str) -> str:
        return f"{self.time_s:.3f},{tables.text_cell(note)},{self._clock.now_text(self.time_s)}\n"

    def collect(self, name: str, text: str) -> None:
        if name not in self.files:
            self.files[name] = AppendFile(layout.WAVEFORM_HEADER)
            self.waveform = name
        self.files[name].unsynced += text.encode()

    def find_losses(self) -> list[str]:
        """The tables that someone has deleted or cut short. `write` then makes them anew."""
        base = f"{self.path}/"  # as text, since pathlib would be much of an idle monitor's work
        lost = [name for name in layout.HEADERS if self.files[name].renew_if_lost(base + name)]
        self.lost.extend(lost)
        return lost

    def write(self, sync: bool) -> None:
        """The tables go first, so that on a failing card the waveform is what suffers."""
        path = self.path
        if not self.exists or not (path / layout.INFO).is_file():
            self._create()
        has_new_names = any(file.is_new for file in self.files.values())
        for name, file in self.files.items():
            if file.unsynced:
                file.write(f"{path}/{name}", sync)
        if not sync:
            return
        for name in [*filter(layout.is_waveform, self.files)]:
            if name != self.waveform:
                del self.files[name]
        if (summary := self.summary) != self._stored_summary:
            replace_file(path / tables.SUMMARY, summary)
            self._stored_summary = summary
            has_new_names = True
        if has_new_names:
            sync_folder(path)

    def _create(self) -> None:
        self.exists = False
        self.path.mkdir(exist_ok=True)
        info = {"format": layout.FORMAT, "version": layout.VERSION, **self._info}
        replace_file(self.path / layout.INFO, json.dumps(info, indent=2) + "\n")
        sync_folder(self.path)
        sync_folder(self.log_dir)
        self._stored_summary = ""
        self.exists = True


def replace_file(path: Path, text: str, sync: bool = True) -> None:
    """A reader, or a power cut, finds the old text or the new and never a mixture.

    The temporary name is fixed, so that power cuts leave no pile of them behind.
    """
    temporary = os.path.join(os.path.dirname(path), f".{path.name}.new")
    with contextlib.suppress(FileNotFoundError):
        os.unlink(temporary)
    with open(temporary, "x", encoding="utf-8") as file:
        file.write(text)
        if sync:
            file.flush()
            os.fsync(file.fileno())
    os.replace(temporary, path)
