"""One serial port with its driver, opened again for ever."""

import contextlib
import errno
import os
import select
import termios
import time
from collections.abc import Callable

import serial

from ventsync.bedside import port_names
from ventsync.log.waveform import Item
from ventsync.portable.ventilators.driver import Driver

RETRY_S = 1.0
FAREWELL_S = 1.0
READ_BYTES = 1 << 14  # the heap would map a larger buffer anew for each read

_PORT_ERRORS = (OSError, ValueError, termios.error)


class Port:
    """Nothing here waits, but for `close`. `problem` says why the port is not open."""

    def __init__(
        self,
        wanted: str,
        new_driver: Callable[[], Driver],
        note: Callable[[str], None],
        taken: str = "",
    ) -> None:
        self.wanted = wanted
        self.path = ""
        self.problem = ""
        self.fd: int | None = None
        self.opened_s = 0.0
        self.driver = new_driver()
        # Is told all that happens on the wire, in the words of a capture.
        self.tap: Callable[[float, str, bytes], None] = lambda now_s, words, data: None
        self._now_s = 0.0
        self._new_driver = new_driver
        self._note = note
        self._taken = taken
        self._serial: serial.Serial | None = None
        self._line = (0, "")
        self._retry_s = 0.0
        self._turn = 0
        self._favourite = ""  # the port that was open last, which is tried first
        self._status = ""
        self._rejected_before = 0

    @property
    def rejected(self) -> int:
        return self._rejected_before + self.driver.rejected

    def has_alternative(self) -> bool:
        return len(port_names.candidates(self.wanted, self._taken)) > 1

    def try_another(self) -> None:
        self.close(wait_s=0.0)
        self._pass_over(self._favourite)

    def _pass_over(self, path: str) -> None:
        paths = port_names.candidates(self.wanted, self._taken)
        self._turn, self._favourite = sum(each <= path for each in paths), ""

    def open(self, now_s: float) -> bool:
        """Tries, if it is time to. Says whether the port has just opened."""
        if self.fd is not None or now_s < self._retry_s:
            return False
        self._retry_s = now_s + RETRY_S
        paths = port_names.candidates(self.wanted, self._taken)
        if not paths:
            is_auto = self.wanted == port_names.AUTO
            self._fail("no USB serial adapter found" if is_auto else f"no port at {self.wanted}")
            return False
        path = self._favourite if self._favourite in paths else paths[self._turn % len(paths)]
        driver = self._new_driver()
        try:
            self._serial = serial.Serial(path, driver.baud, timeout=0, exclusive=True)
        except _PORT_ERRORS as error:
            self._pass_over(path)
            self._fail(f"cannot open {path if len(paths) == 1 else self.wanted}: {_why(error)}")
            return False
        self._rejected_before, self.driver = self.rejected, driver
        self.fd, self.opened_s, self.problem = self._serial.fileno(), now_s, ""
        self.path, self._favourite = port_names.stable_name(path), path
        if path == self.wanted:
            self.wanted = self.path
        self._line, self._now_s = (0, ""), now_s
        self.tap(now_s, "open", b"")
        self._follow_driver()
        self._note(f"opened {self.path}")
        return True

    def exchange(self, readable: bool, now_s: float) -> tuple[int, list[Item]]:
        """Reads, feeds the driver and answers. Returns the count of bytes, and the items."""
        if self.fd is None:
            return 0, []
        data = b""
        items: list[Item] = []
        try:
            if readable:
                data = os.read(self.fd, READ_BYTES)
                if not data:
                    raise OSError(errno.ENODEV, "unplugged")
        except BlockingIOError:
            pass
        except OSError as error:
            self._lose(_why(error))
            return 0, []
        self._now_s = round(now_s, 3)  # as a capture holds it
        self.tap(self._now_s, "<", data)
        try:
            items = self.driver.feed(data, self._now_s)
            self._follow_driver()
            if self.driver.status != self._status:
                self._status = self.driver.status
                self._note(f"{self.path}: {self._status or 'receiving'}")
            self._send(self.driver.take_output())
        except OSError as error:
            self._lose(_why(error))
        except Exception as error:
            # A fault in a driver costs a moment of data, not the recording.
            self._lose(f"the driver failed: {error!r}")
        return len(data), items

    def close(self, wait_s: float = FAREWELL_S) -> list[Item]:
        """Reads what is waiting and says goodbye: a Draeger alarms if the link goes quiet."""
        items: list[Item] = []
        deadline_s = time.monotonic() + wait_s
        while self._is_readable(0.0) and time.monotonic() < deadline_s:
            items += self.exchange(True, time.monotonic())[1]
        deadline_s = time.monotonic() + wait_s
        if self.fd is not None:
            self._now_s = time.monotonic()
            self.tap(self._now_s, "stop", b"")
        with contextlib.suppress(OSError):
            self._send(self.driver.farewell())
        while self.fd is not None and self.driver.closing and time.monotonic() < deadline_s:
            items += self.exchange(self._is_readable(0.05), time.monotonic())[1]
        self._shut()
        return items

    def _is_readable(self, wait_s: float) -> bool:
        return self.fd is not None and bool(select.select([self.fd], [], [], wait_s)[0])

    def _send(self, data: bytes) -> None:
        if data and self.fd is not None:
            self.tap(self._now_s, ">", data)
            # A full buffer means that nobody is listening. The driver's timeouts deal with that.
            with contextlib.suppress(BlockingIOError):
                os.write(self.fd, data)

    def _follow_driver(self) -> None:
        line = (self.driver.baud, self.driver.parity)
        if line != self._line and self._serial is not None:
            self._line = line
            self.tap(self._now_s, f"line {line[0]} {line[1]}", b"")
            # A pseudo-terminal may refuse parity, and needs none.
            with contextlib.suppress(*_PORT_ERRORS):
                self._serial.parity = line[1]
            with contextlib.suppress(*_PORT_ERRORS):
                self._serial.baudrate = line[0]
            with contextlib.suppress(*_PORT_ERRORS):
                _check_parity(self._serial.fileno(), line[1] != "N")

    def _lose(self, why: str) -> None:
        if self._serial is not None:
            # Closing would otherwise wait for unsent bytes to drain.
            with contextlib.suppress(*_PORT_ERRORS):
                self._serial.reset_output_buffer()
        self._shut()
        self._fail(f"lost {self.path}: {why}")

    def _shut(self) -> None:
        if self._serial is not None:
            with contextlib.suppress(*_PORT_ERRORS):
                self._serial.close()
        self._serial = self.fd = None

    def _fail(self, problem: str) -> None:
        if problem != self.problem:
            self._note(problem)
        self.problem = problem


def _check_parity(fd: int, wanted: bool) -> None:
    """Has the kernel drop a byte of the wrong parity, the only check on a MEDIBUS value.

    pyserial switches the check off each time that it changes a setting.
    """
    flags = termios.INPCK | termios.IGNPAR
    attributes = termios.tcgetattr(fd)
    attributes[0] = attributes[0] | flags if wanted else attributes[0] & ~flags
    termios.tcsetattr(fd, termios.TCSANOW, attributes)


def _why(error: BaseException) -> str:
    number = getattr(error, "errno", None)
    if number == errno.EWOULDBLOCK:
        return "another program has it"
    if number == errno.EACCES:
        return "permission denied; join the dialout group"
    if number in (errno.EIO, errno.ENODEV):
        return "unplugged"
    if "Inappropriate ioctl" in str(error):
        return "it is not a serial port; use --replay for a file"
    return os.strerror(number) if number else str(error)
