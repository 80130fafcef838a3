"""Whatever is heard, auto gives sound items, and sends nothing unless it may probe."""

import sys

import atheris
from conversations import RAW, WRAPPED, conversation, converse

with atheris.instrument_imports(include=["ventsync.portable.ventilators"]):
    import ventsync.portable.ventilators.auto
    import ventsync.portable.ventilators.medibus
    import ventsync.portable.ventilators.servo  # noqa: F401
    from ventsync.portable.ventilators.registry import new_driver

HEARD = (
    b"BS, S:1,\n" + b"3.14, 11.41\n" * 5 + b"BE\n",
    b"\x1bQ6C\r",
    b"Servo-i029\x04",
    b"SERVO-U015\x04",
    bytes.fromhex("7F E3 42 00 A7 7F 9A 80 30"),
)


def repeat(kind: int, body: bytes) -> bytes:
    return body * (1 + kind)


def seeds() -> list[bytes]:
    pauses = [(RAW + 7, b""), (RAW + 7, b"\xff"), (RAW + 5, b"")]
    return [conversation(pauses + [(WRAPPED, heard), (RAW + 3, b"")]) for heard in HEARD]


def one_input(data: bytes) -> None:
    assert converse(new_driver("auto"), data, repeat) == b""
    converse(new_driver("auto", probe=True), data, repeat)


if __name__ == "__main__":
    atheris.Setup(sys.argv, one_input)
    atheris.Fuzz()
