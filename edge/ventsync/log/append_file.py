"""A file that only grows, and keeps in memory whatever the card has not yet confirmed."""

import os
from pathlib import Path


def sync_folder(folder: Path) -> None:
    """Makes new names in `folder` survive a power cut."""
    fd = os.open(folder, os.O_RDONLY)
    try:
        os.fsync(fd)
    finally:
        os.close(fd)


class AppendFile:
    """After a failed write or sync, the same bytes go to the same place again.

    A retry therefore neither repeats a row nor leaves half of one behind. The file is opened by
    name each time, so rows never vanish into one that somebody has deleted.
    """

    def __init__(self, header: str) -> None:
        self._header = header.encode()
        self.unsynced = bytearray(self._header)
        self._synced_bytes = 0
        self._written = 0  # how much of `unsynced` the kernel has
        self._most_written = 0  # how much of it, or of rows given up, the file may hold

    @property
    def is_new(self) -> bool:
        return self._synced_bytes == 0

    def renew_if_lost(self, path: str) -> bool:
        """Whether someone has deleted synced rows. The next write then makes the file anew."""
        try:
            size = os.stat(path).st_size
        except FileNotFoundError:
            size = 0
        return self._carry_on_from(size)

    def _carry_on_from(self, size: int) -> bool:
        if size < self._synced_bytes + self._written:
            self._written = 0
        is_lost = size < self._synced_bytes
        if is_lost or size > self._synced_bytes + self._most_written:
            # Cut short, deleted or put back from outside: carry on at its end, on a new line.
            self.unsynced[:0] = b"\0\n" if size else self._header
            self._synced_bytes, self._written = size, 0
        return is_lost

    def discard(self) -> None:
        """Gives up the rows that are not synced."""
        self.unsynced[:] = self._header if self.is_new else b""
        self._written = 0

    def write(self, path: str, sync: bool) -> None:
        if len(self.unsynced) == (0 if sync else self._written):
            return
        try:
            fd = os.open(path, os.O_WRONLY | os.O_CREAT | os.O_NOFOLLOW, 0o644)
            try:
                self._write(fd, sync)
            finally:
                os.close(fd)
        except OSError:
            self._written = 0
            raise

    def _write(self, fd: int, sync: bool) -> None:
        self._carry_on_from(os.fstat(fd).st_size)
        self._most_written = max(self._most_written, len(self.unsynced))
        while self._written < len(self.unsynced):
            rest = self.unsynced[self._written :]
            self._written += os.pwrite(fd, rest, self._synced_bytes + self._written)
        if sync:
            getattr(os, "fdatasync", os.fsync)(fd)
            self._synced_bytes += self._written
            self._most_written -= self._written
            self._written = 0
            self.unsynced.clear()
