"""MEDIBUS slow frames: what may be sent, and reading what arrives."""

COMMAND = 0x1B
RESPONSE = 0x01
END = 0x0D
PAUSE = 0x11  # the reverse of XON and XOFF
RESUME = 0x13
ABANDON = 0x18

NAK = 0x15
SETTINGS = 0x29
TEXTS = 0x2A
NOP = 0x30
ICC = 0x51
IDENTIFY = 0x52
LIST_CURVES = 0x53
CHOOSE_CURVES = 0x54
STOP = 0x55
CURVES_CHANGED = 0x56

MULTIPLIERS = (1, 2, 3, 4, 5)
# Start byte, code and checksum, around the longest payload that the protocol allows.
MAX_COMMAND_BYTES = 4 + 251
MAX_RESPONSE_BYTES = 4 + 3840


def _checksum(body: "bytes | bytearray") -> bytes:
    return ("%02X" % (sum(body) & 0xFF)).encode()


def _frame(start: int, code: int, payload: bytes = b"") -> bytes:
    body = bytes((start, code)) + payload
    return body + _checksum(body) + b"\r"


def command(code: int) -> bytes:
    return _frame(COMMAND, code)


def empty_response(code: int) -> bytes:
    return _frame(RESPONSE, code)


def choose_curves(pressure_every: int, flow_every: int) -> bytes:
    """Makes airway pressure stream 1 and flow stream 2, each with every n-th sample."""
    return _frame(COMMAND, CHOOSE_CURVES, ("00%02X01%02X" % (pressure_every, flow_every)).encode())


# 0161 is the number for a PC. An Evita 4 does not accept an empty identification.
IDENTIFICATION = _frame(RESPONSE, IDENTIFY, b"0161'ventsync'01.00:04.03")
STREAMS_ON = b"\xd0\xc1\xc3\xc0\xc0"
STREAMS_OFF = b"\xd0\xc1\xc0\xc0\xc0"

# Everything that the driver can send. An empty response only says that a command was heard.
ALLOWED = (
    tuple([command(code) for code in (NOP, SETTINGS, TEXTS, ICC, IDENTIFY, LIST_CURVES, STOP)])
    + (STREAMS_ON, STREAMS_OFF, IDENTIFICATION, empty_response(NAK))
    + tuple([choose_curves(pressure, flow) for pressure in MULTIPLIERS for flow in MULTIPLIERS])
    + tuple([empty_response(code) for code in range(0x20, 0x80)])
)


class FrameReader:
    """Takes the bytes below 0x80. A whole command may sit anywhere inside a response."""

    def __init__(self) -> None:
        self.command: bytearray | None = None
        self.response: bytearray | None = None

    def read(self, byte: int) -> "tuple[int, int | None, bytes] | None":
        """(COMMAND or RESPONSE, code, payload) as a frame ends. A damaged one has code None."""
        if byte == COMMAND:
            self.command = bytearray((byte,))
        elif byte == RESPONSE:
            self.command, self.response = None, bytearray((byte,))
        elif byte == ABANDON:
            self.command = self.response = None
        elif self.command is not None:
            frame = self.command
            if byte == END or len(frame) >= MAX_COMMAND_BYTES:
                self.command = None
                return _checked(frame, byte)
            frame.append(byte)
        elif self.response is not None:
            frame = self.response
            if byte == END or len(frame) >= MAX_RESPONSE_BYTES:
                self.response = None
                return _checked(frame, byte)
            frame.append(byte)
        return None


def _checked(frame: bytearray, last: int) -> "tuple[int, int | None, bytes]":
    if last != END or len(frame) < 4 or bytes(frame[-2:]).upper() != _checksum(frame[:-2]):
        return frame[0], None, b""
    return frame[0], frame[1], bytes(frame[2:-2])
