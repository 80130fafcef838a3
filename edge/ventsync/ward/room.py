"""Keeps the database from filling its disk. On a full one SQLite cannot even delete."""

import contextlib
import os
import shutil
import sqlite3
from pathlib import Path

MB = 1_000_000
MAX_DEFAULT_FLOOR_BYTES = 500 * MB
MAX_SPARE_BYTES = 16 * MB
RESUME_FACTOR = 1.1  # so that storing does not stop and start each second


class Room:
    """Other programs may fill the disk too. For that day, a spare file holds some room back."""

    def __init__(self, path: Path, floor_mb: float) -> None:
        self._folder = path.resolve().parent
        self._spare = self._folder / f"{path.name}-spare"
        tenth = shutil.disk_usage(self._folder).total // 10
        self.floor_bytes = int(floor_mb * MB) or min(tenth, MAX_DEFAULT_FLOOR_BYTES)
        self._spare_bytes = min(MAX_SPARE_BYTES, self.floor_bytes // 2)
        self.free_bytes = 0
        self._stopped = False

    def measure(self) -> None:
        """Gives the spare room up, or takes it back, as the disk demands."""
        free = shutil.disk_usage(self._folder).free
        if free < self._spare_bytes / 2:
            self._spare.unlink(missing_ok=True)
            free = shutil.disk_usage(self._folder).free
        elif free > 2 * self.floor_bytes and not self._spare.exists():
            with contextlib.suppress(OSError), open(self._spare, "wb") as file:
                file.write(os.urandom(self._spare_bytes))  # zeros might be compressed away
        self.free_bytes = free

    def problem(self, db: sqlite3.Connection) -> str:
        """Why nothing may be stored, or nothing. The file never shrinks, but reuses its pages."""
        query = "SELECT freelist_count * page_size FROM pragma_freelist_count, pragma_page_size"
        (reusable,) = db.execute(query).fetchone()
        wanted = self.floor_bytes * (RESUME_FACTOR if self._stopped else 1)
        no_log = self.free_bytes < self._spare_bytes / 2
        self._stopped = no_log or self.free_bytes + reusable < wanted
        if not self._stopped:
            return ""
        return (
            "has stopped storing, because its disk is nearly full "
            f"(it keeps {self.floor_bytes / MB:.0f} MB free)"
        )
