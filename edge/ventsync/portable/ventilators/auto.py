"""Finds out which ventilator is on the port, and then hands over to its driver."""

from ventsync.portable.ventilators import medibus_frames, servo_dialects
from ventsync.portable.ventilators.driver import DEAF_GREETINGS, Driver
from ventsync.portable.ventilators.outbox import Outbox
from ventsync.portable.ventilators.values import number

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from ventsync.portable.stream import Item

ICC = medibus_frames.command(medibus_frames.ICC)
STOP = medibus_frames.command(medibus_frames.STOP)
RCTY = servo_dialects.command("RCTY")
ALLOWED = (ICC, STOP, servo_dialects.ESCAPE, RCTY)

# The line settings in the order tried: baud, parity, and what a probe asks there.
LINES = (
    (38400, "N", ICC),
    (19200, "E", ICC),
    (38400, "E", RCTY),
    (9600, "E", RCTY),
    (9600, "E", ICC),
    (19200, "N", ICC),
    (9600, "N", ICC),
    (38400, "E", ICC),
    (19200, "E", RCTY),
    (19200, "O", ICC),
    (9600, "O", ICC),
)
MEDIBUS_SIGNS = (
    ICC,
    medibus_frames.empty_response(medibus_frames.ICC),
    medibus_frames.command(medibus_frames.IDENTIFY),
    medibus_frames.command(medibus_frames.NOP),
)

LISTEN_FIRST_S = 10.0  # a Puritan Bennett is silent until a breath has ended
LONGEST_BREATH_S = 15.0
GARBLED_S = 3.5  # a Dräger repeats its greeting every 3 s
PROBE_S = 1.5
COMPLAINT_S = 40.0  # longer than a round of probes, and the greetings that end it
AFTER_ESCAPE_S = 0.4
WINDOW_BYTES = 512
SAMPLE_LINES = 4

LISTENING = "listening for a ventilator"
SILENT = "nothing heard; a Servo speaks only when asked: name the ventilator, or allow probing"
GARBLED = "bytes arrive, but in no known protocol: check the port's function, baud and parity"
PROBING = "probing for a ventilator"
MUST_ASK = "heard a {}, which sends its curves only when asked: choose {}, or allow probing"


def recognise(heard: bytes) -> str:
    """The protocol of these bytes; "servo" for a Servo's stream, which names no dialect; or ""."""
    run = 0
    for line in heard.split(b"\n"):
        fields = line.strip().split(b",")
        is_sample = len(fields) == 2 and all(b"." in f and number(f) is not None for f in fields)
        run = run + 1 if is_sample else 0
        if run == SAMPLE_LINES:
            return "pb840"
    slow = bytes([byte for byte in heard if byte < 0x80])
    if any(sign in slow for sign in MEDIBUS_SIGNS):
        return "medibus"
    for piece in heard.split(b"\x04")[:-1]:
        text = servo_dialects.checked_reply(piece[max(0, piece.lower().rfind(b"servo-")) :])
        dialect = servo_dialects.dialect_of(text or b"")
        if dialect is not None:
            return dialect.name
    return "servo" if _has_servo_block(heard) else ""


def _has_servo_block(heard: bytes) -> bool:
    """Whether a sound breath or setting block lies between two curve blocks."""
    for start in range(2, len(heard)):
        if heard[start - 2] != 0x7F or heard[start] not in (0x42, 0x53):
            continue
        checksum = heard[start]
        for at in range(start + 1, min(start + 102, len(heard) - 2), 2):
            if heard[at] == 0x7F:
                if heard[at + 1] == checksum ^ 0x7F and heard[at + 2] in (0x80, 0x81):
                    return True
                break
            checksum ^= heard[at] ^ heard[at + 1]
    return False


class AutoDriver(Driver):
    """Sends nothing at all unless `probe` is set, not even to a ventilator that it knows."""

    name = "auto"
    max_silence_s = LISTEN_FIRST_S

    def __init__(
        self, new_driver: "Callable[[str], Driver]", probe: bool, baud: int = 0, parity: str = ""
    ) -> None:
        super().__init__()
        self.status = LISTENING
        self._new_driver = new_driver
        self._probe = probe
        self._outbox = Outbox(ALLOWED if probe else ())
        self._lines: list[tuple[int, str, bytes]] = []
        for line in LINES:
            line = (baud or line[0], parity or line[1], line[2] if probe else b"")
            if line not in self._lines:
                self._lines.append(line)
        self._found: Driver | None = None
        self._probe_from_s: float | None = None
        self._heard_s = 0.0  # the last bytes, or the last change of line
        self._understood_s = 0.0
        self._complaint, self._complaint_until_s = "", 0.0  # of a driver that was not heard
        self._rejected_before = 0
        self._probing = False
        self._stopped = False
        self._use_line(0)

    def feed(self, data: bytes, now_s: float) -> "list[Item]":
        if self._found is None and not self._stopped:
            data = self._search(data, now_s)
        items = [] if self._found is None else self._pass_on(self._found, data, now_s)
        if now_s < self._complaint_until_s:
            self.status = self._complaint
        return items

    def _pass_on(self, found: Driver, data: bytes, now_s: float) -> "list[Item]":
        items = found.feed(data, now_s)
        self.name, self.status, self.closing = found.name, found.status, found.closing
        self.rejected = self._rejected_before + found.rejected
        self.max_silence_s, self.understood = found.max_silence_s, found.understood
        if not found.greetings:
            self._complaint_until_s = 0.0
        elif found.greetings >= DEAF_GREETINGS and not self._stopped:
            # A ventilator can be read on a line whose parity it refuses, so try the others.
            self._complaint, self._complaint_until_s = found.status, now_s + COMPLAINT_S
            self._found, self._rejected_before = None, self.rejected
            self.name, self.max_silence_s, self.understood = "auto", LISTEN_FIRST_S, False
            self._probing, self._probe_from_s = False, now_s
            self._ask_around(now_s)
        return items

    def take_output(self) -> bytes:
        return self._outbox.take() if self._found is None else self._found.take_output()

    def farewell(self) -> bytes:
        self._stopped = True
        if self._found is not None:
            farewell = self._found.farewell()
            self.closing = self._found.closing
            return farewell
        self._outbox.take()
        if self._probing and self._question == ICC:
            self._outbox.send(STOP)  # the probe may have opened a link
        return self._outbox.take()

    def _use_line(self, index: int) -> None:
        self._line = index % len(self._lines)
        self.baud, self.parity, self._question = self._lines[self._line]
        self._heard = b""
        self._next_line_s: float | None = None
        self._ask_s: float | None = None

    def _search(self, data: bytes, now_s: float) -> bytes:
        """Look for a ventilator. Returns the bytes with which its driver should begin."""
        if self._probe_from_s is None:
            self._probe_from_s = now_s + LISTEN_FIRST_S
        heard = self._heard + data
        self._heard = heard[-WINDOW_BYTES:]
        protocol = recognise(heard) if data else ""
        if protocol == "pb840" or (self._probe and protocol not in ("", "servo")):
            self._found = self._new_driver(protocol)
            self._found.baud, self._found.parity = self.baud, self.parity
            return heard
        if protocol and not self._probe:
            self._stay_with(protocol, now_s)
        elif self._probe and now_s >= self._probe_from_s:
            self._ask_around(now_s)
        else:
            self._listen(bool(data), now_s, now_s >= self._probe_from_s)
        return b""

    def _stay_with(self, protocol: str, now_s: float) -> None:
        if protocol == "medibus":
            self.status = MUST_ASK.format("Dräger", "medibus")
        else:
            self.status = MUST_ASK.format("Servo", "servo-i" if self.baud == 9600 else "servo-u")
        self._heard, self._next_line_s = b"", None
        self.understood, self._understood_s, self._heard_s = True, now_s, now_s

    def _listen(self, heard: bool, now_s: float, listened_long: bool) -> None:
        """Waits on the first line, until garbled bytes show that it is the wrong one."""
        if heard:
            self._heard_s = now_s
        if self.understood:
            if now_s - self._understood_s < LISTEN_FIRST_S:
                return
            self.understood, self.status = False, LISTENING
        if heard and self._next_line_s is None:
            self._next_line_s = now_s + GARBLED_S
        elif self._next_line_s is not None and now_s >= self._next_line_s:
            self.status, self._heard_s = GARBLED, now_s
            self._use_line(self._line + 1)
        elif self._line and now_s - self._heard_s > LONGEST_BREATH_S:
            # The port drops bytes of the wrong parity, so this may not be true silence.
            self._heard_s = now_s
            self._use_line(self._line + 1)
        elif listened_long and self.status == LISTENING and not self._heard:
            self.status = SILENT

    def _ask_around(self, now_s: float) -> None:
        if not self._probing or (self._next_line_s is not None and now_s >= self._next_line_s):
            self._use_line(self._line + 1)
            self._probing, self.status = True, PROBING
            # The first line is a Puritan Bennett's, which may have begun to ventilate since.
            self._next_line_s = now_s + (PROBE_S if self._line else LISTEN_FIRST_S)
            if self._question == RCTY:
                self._outbox.send(servo_dialects.ESCAPE)  # a streaming Servo heeds nothing else
                self._ask_s = now_s + AFTER_ESCAPE_S
            else:
                self._outbox.send(ICC)
        elif self._ask_s is not None and now_s >= self._ask_s:
            self._outbox.send(RCTY)
            self._ask_s = None
