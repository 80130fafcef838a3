"""Writes a wire capture: the ports' raw bytes and their times, as docs/ventilators.md describes.

A driver is a state machine, so its reads and their times are all that is needed to repeat it.
"""

import os
import threading
import time
from collections import deque
from collections.abc import Callable
from pathlib import Path

from ventsync.log.clock import WallClock, iso
from ventsync.log.layout import CAPTURE_MAGIC
from ventsync.portable.errors import SettingError

FORMAT_VERSION = 1
MAX_BYTES = 50_000_000
WRITE_EVERY_S = 1.0
CLOSE_WAIT_S = 5.0
# Empty reads run a driver's timers. None of those is still running after this long a silence.
IDLE_S = 20.0

_HEADER = b"%s %d\n" % (CAPTURE_MAGIC, FORMAT_VERSION)


class Capture:
    """Adds to the file, so that a restart loses nothing. A thread waits for the card."""

    def __init__(self, path: Path, note: Callable[[str], None]) -> None:
        self._path, self._note = path, note
        try:
            self._fd = _open(path)
        except OSError as error:
            raise SettingError(f"cannot capture to {path}: {error.strerror or error}") from None
        self._size = os.fstat(self._fd).st_size
        self._lines: deque[bytes] = deque()
        self._active_s = 0.0
        self._ended = threading.Event()
        note(f"capturing to {path}; the raw bytes can hold a patient's name")
        self._queue(b"\n" if self._size else _HEADER)  # a power cut may have left half a line
        wall, now_s = WallClock(), time.monotonic()
        self.add(0, now_s, f"start {iso(now_s + wall.offset_s) if wall.is_set else '-'}")
        self._thread = threading.Thread(target=self._write, name="capture", daemon=True)
        self._thread.start()

    def add(self, port: int, now_s: float, words: str, data: bytes = b"") -> None:
        if data or words != "<":
            self._active_s = now_s
        if now_s - self._active_s < IDLE_S and not self._ended.is_set():
            line = f"{now_s:.3f} {port} {words} {data.hex(' ').upper()}"
            self._queue(line.rstrip().encode() + b"\n")

    def close(self) -> None:
        self._ended.set()
        self._thread.join(CLOSE_WAIT_S)

    def _queue(self, line: bytes) -> None:
        self._size += len(line)
        if self._size <= MAX_BYTES:
            self._lines.append(line)
        elif not self._ended.is_set():
            # The start is kept rather than the end, because it holds the handshake.
            self._ended.set()
            self._note(f"the capture {self._path} is full, at {MAX_BYTES / 1e6:g} MB")

    def _write(self) -> None:
        try:
            with open(self._fd, "ab") as file:
                ended = False
                while not ended:
                    ended = self._ended.wait(WRITE_EVERY_S)
                    if self._lines:
                        file.writelines(self._lines.popleft() for _ in range(len(self._lines)))
                        file.flush()
                        os.fsync(self._fd)
        except OSError as error:
            self._ended.set()
            self._note(f"the capture {self._path} has stopped: {error.strerror}")


def _open(path: Path) -> int:
    import fcntl  # Windows has none, and still reads captures

    # Opening a serial port would already change its handshake lines.
    if path.exists() and not path.is_file():
        raise OSError("it is not an ordinary file")
    path.parent.mkdir(parents=True, exist_ok=True)
    fd = os.open(path, os.O_RDWR | os.O_CREAT | os.O_APPEND, 0o666)
    try:
        if os.read(fd, len(_HEADER)) not in (b"", _HEADER):
            raise OSError("the file exists, and is no capture of this version")
        try:
            fcntl.flock(fd, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise OSError("another monitor is writing it") from None
    except OSError:
        os.close(fd)
        raise
    return fd
