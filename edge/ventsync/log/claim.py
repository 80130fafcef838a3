"""Keeps a log to one monitor at a time, and its recordings' numbers rising."""

import errno
import fcntl
import os
from pathlib import Path

from ventsync.log import layout
from ventsync.log.folder import replace_file
from ventsync.portable.errors import VentsyncError

# Remembers the numbering when the recordings themselves have been copied off and deleted.
LAST_NUMBER = ".last-recording"


class LogInUseError(VentsyncError):
    """Another monitor has the log."""


class Claim:
    """Locks the folder itself: that works on a read-only card, and ends with the process."""

    def __init__(self, log_dir: Path) -> None:
        self.log_dir = log_dir
        self._fd: int | None = None

    def take(self) -> None:
        """Does nothing while the claim holds; renews it if the folder was deleted or replaced."""
        if self._fd is not None:
            if self.log_dir.is_dir() and os.path.samestat(os.fstat(self._fd), self.log_dir.stat()):
                return
            self.release()
        self.log_dir.mkdir(parents=True, exist_ok=True)
        fd = os.open(self.log_dir, os.O_RDONLY)
        try:
            fcntl.flock(fd, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:
            # Some network file systems cannot lock a folder; logging matters more.
            if error.errno in (errno.EWOULDBLOCK, errno.EACCES):
                os.close(fd)
                raise LogInUseError(
                    f"another monitor is writing to {self.log_dir}; stop it, or give another "
                    "--log-dir"
                ) from None
        self._fd = fd

    def release(self) -> None:
        if self._fd is not None:
            os.close(self._fd)
            self._fd = None

    def last_number(self) -> int:
        numbers = [number for number, _ in layout.numbered_folders(self.log_dir)]
        try:
            with (self.log_dir / LAST_NUMBER).open("rb") as file:
                numbers.append(int(file.read(10)))
        except (OSError, ValueError):
            pass
        return max([0, *numbers])

    def remember(self, number: int) -> None:
        replace_file(self.log_dir / LAST_NUMBER, f"{number}\n")
