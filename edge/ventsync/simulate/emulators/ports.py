"""An emulator's end of a serial port or of a new pseudo-terminal. POSIX only."""

import contextlib
import os
import select
import termios
import tty

import serial

from ventsync.portable.errors import InputError
from ventsync.simulate.emulators.emulator import Emulator

NEW_PTY = "pty"
# A program that opens a port empties its buffer a moment later.
OPENING_S = 0.5


class EmulatedPort:
    """`path` is what the host opens, for a pseudo-terminal; otherwise the port itself."""

    def __init__(self, path: str, emulator: Emulator) -> None:
        self.emulator = emulator
        self.unsent = b""
        self._serial: serial.Serial | None = None
        self._opened_s: float | None = None
        if path == NEW_PTY:
            self.fd, far_end = os.openpty()
            tty.setraw(far_end)
            self.path = os.ttyname(far_end)
            os.close(far_end)  # so that a hang-up shows while no host has it open
        else:
            try:
                self._serial = serial.Serial(path, emulator.baud, timeout=0)
            except (OSError, termios.error) as error:
                number = getattr(error, "errno", None)
                cause = os.strerror(number) if number else "it is not a serial port"
                raise InputError(f"cannot open {path}: {cause}") from None
            with contextlib.suppress(OSError, termios.error):  # a pseudo-terminal has no parity
                self._serial.parity = emulator.parity
            self.fd, self.path = self._serial.fileno(), path
        os.set_blocking(self.fd, False)

    def has_host(self, now_s: float) -> bool:
        """Whether the far end is open. On a real port there is no telling."""
        if self._serial is not None:
            return True
        poll = select.poll()
        poll.register(self.fd, select.POLLHUP)
        if poll.poll(0):
            self._opened_s = None
        elif self._opened_s is None:
            self._opened_s = now_s
        return self._opened_s is not None and now_s - self._opened_s >= OPENING_S

    def exchange(self, now_s: float) -> None:
        """Hand the host's bytes to the emulator, and send what it has to say."""
        self.has_host(now_s)
        if self._serial is None and self._opened_s is None:
            self.emulator.receive(b"", now_s)
            self.emulator.take_output()  # into a cable that is not plugged in
            self.unsent = b""
            return
        data = b""
        try:
            with contextlib.suppress(BlockingIOError):
                data = os.read(self.fd, 4096)
            self.emulator.receive(data, now_s)
            self.unsent += self.emulator.take_output()
            if self.unsent:
                with contextlib.suppress(BlockingIOError):
                    self.unsent = self.unsent[os.write(self.fd, self.unsent) :]
        except OSError as error:
            if self._serial is not None:  # a pseudo-terminal's host may come and go
                raise InputError(f"lost {self.path}: {error.strerror}") from None

    def close(self) -> None:
        if self._serial is None:
            os.close(self.fd)
        else:
            self._serial.close()
