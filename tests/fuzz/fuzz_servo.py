"""Whatever a Servo sends, in either dialect, the driver gives sound items."""

import sys
from functools import reduce
from operator import xor

import atheris
from conversations import RAW, WRAPPED, conversation, converse

with atheris.instrument_imports(include=["ventsync.portable.ventilators"]):
    from ventsync.portable.ventilators.servo import ServoDriver
    from ventsync.portable.ventilators.servo_dialects import CIE, SCI

CURVES = bytes.fromhex("81 30 80 3E 80 80 08 02 64 0A 81 10 80 46 50 7E 80 37 7F 82")


def wrap(kind: int, body: bytes) -> bytes:
    if kind == 1:
        return body + b"%02X\x04" % reduce(xor, body, 0)
    return body + bytes([0x7F, reduce(xor, body, 0x7F)])


def seeds() -> list[bytes]:
    found = []
    for first, dialect, model in ((b"\0", SCI, b"SERVO-U0"), (b"\1", CIE, b"Servo-i0")):
        units = {"mode": 0, "rate_per_min": 6, "fio2_percent": 7, "tidal_volume_ml": 1}
        channels = [(dialect.flow_channel, 2), (dialect.pressure_channel, 4)]
        channels += [(channel, units.get(name, 4)) for channel, name in dialect.settings[1:]]
        pieces = [(RAW, b""), (RAW + 3, b"")]
        pieces += [(WRAPPED, reply) for reply in (model, b"005", b"*", b"*", b"*", b"*", b"*")]
        pieces.append((RAW + 3, b""))
        for channel, unit in channels:
            reply = f"020;{channel},+1000E-004,+2000E-001,{unit:02d},CU;"
            pieces.append((WRAPPED, reply.encode()))
        blocks = [CURVES, b"S" + b"\0\4" * len(dialect.settings), b"B\0\xa7", CURVES, b"\xe0\x11"]
        pieces += [(2 * WRAPPED + 1, block) for block in blocks]
        found.append(first + conversation(pieces + [(RAW + 4, b""), (2 * WRAPPED, CURVES)]))
    return found


def one_input(data: bytes) -> None:
    dialect = CIE if data[:1] == b"\1" else SCI
    assert converse(ServoDriver(dialect), data[1:], wrap).endswith(b"\x1b")


if __name__ == "__main__":
    atheris.Setup(sys.argv, one_input)
    atheris.Fuzz()
