"""A bedside or simulated recording's folder, read like any file."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

from ventsync.log.layout import is_recording
from ventsync.log.recording import Recording, list_recordings
from ventsync.portable.errors import InputError
from ventsync.read.reader import Reader

if TYPE_CHECKING:
    from ventsync.portable.stream import Item


def waveform_in(path: str) -> str | None:
    """The recording in a folder that is laid out as `ventsync simulate` does it."""
    folder = Path(path)
    if is_recording(folder):
        return None
    files = (each for each in sorted(folder.glob("waveform.*")) if each.is_file())
    return next((str(each) for each in files if ".truth." not in each.name), None)


class FolderReader(Reader):
    format = "recording"

    def __init__(self, path: str) -> None:
        super().__init__()
        folder = Path(path)
        if not is_recording(folder):
            inside = list_recordings(folder)
            if inside:
                raise InputError(f"is a folder of recordings; name one, such as {inside[-1]}")
            raise InputError("is a folder, but not a bedside recording; name the files in it")
        self._recording = Recording(folder)
        self.start_clock = self._recording.start_clock
        self.settings = self._recording.settings

    def items(self) -> Iterator[Item]:
        for item in self._recording.items():
            self.rejected_lines = self._recording.rejected_lines
            self.fraction_read = self._recording.fraction_read
            yield item
        self.rejected_lines = self._recording.rejected_lines
