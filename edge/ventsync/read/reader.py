"""The shape of a file reader."""

from __future__ import annotations

from collections.abc import Iterator
from datetime import datetime
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from ventsync.portable.stream import Item


class Reader:
    """Its errors leave out the file's name, which `Source` adds."""

    format = ""

    def __init__(self) -> None:
        self.rejected_lines = 0
        self.start_clock: datetime | None = None
        self.notes: list[str] = []
        self.settings: dict[str, Any] = {}
        self.fraction_read = 0.0  # for a reader that has no single stream of bytes

    def items(self) -> Iterator[Item]:
        raise NotImplementedError

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)
