"""Whatever a Dräger sends, the driver gives sound items and ends with STOP."""

import sys

import atheris
from conversations import RAW, WRAPPED, conversation, converse

with atheris.instrument_imports(include=["ventsync.portable.ventilators"]):
    from ventsync.portable.ventilators.medibus import MedibusDriver

RECORDS = bytes.fromhex("D3 C6 C0 B0 83 BC A3  D3 B8 81 8E 98  D1 B0 83  D2 BC A3")


def wrap(kind: int, body: bytes) -> bytes:
    body = (b"\x01" if kind == 1 else b"\x1b") + body
    return body + b"%02X\r" % (sum(body) % 256)


def seeds() -> list[bytes]:
    start = [
        (RAW, b""),
        (WRAPPED, b"Q"),
        (2 * WRAPPED, b"R"),
        (RAW + 2, b""),
        (WRAPPED, b"R8240'Evita 4'01.00:04.03"),
        (WRAPPED, b"S00   20000-  10  10037001   20000- 200  200FA0"),
        (WRAPPED, b"T"),
        (RAW + 1, RECORDS),
        (WRAPPED, b"*06<Mode VC-SIMV\x03"),
        (RAW + 4, RECORDS),
        (WRAPPED, b")040.4500B  5.0"),
    ]
    endings = ([], [(2 * WRAPPED, b"V")] + start[5:], [(2 * WRAPPED, b"Q")] + start[3:])
    return [conversation(start + ending) for ending in endings]


def one_input(data: bytes) -> None:
    assert converse(MedibusDriver(), data, wrap).endswith(b"\x1bU70\r")


if __name__ == "__main__":
    atheris.Setup(sys.argv, one_input)
    atheris.Fuzz()
