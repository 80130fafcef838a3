"""Whatever a Puritan Bennett's second port sends, only SNDA and SNDF go back."""

import sys

import atheris
from conversations import RAW, WRAPPED, conversation, converse

with atheris.instrument_imports(include=["ventsync.portable.ventilators"]):
    from ventsync.portable.ventilators.pb_settings import PbSettingsDriver


def wrap(kind: int, body: bytes) -> bytes:
    name, count = (b"MISCF", 169) if kind == 1 else (b"MISCA", 97)
    fields = (body.split(b",") + [b""] * count)[:count]
    body = b"".join(field.ljust(6) + b"," for field in fields)
    return b"%s,%d,%d,\x02%s\x03\r" % (name, len(body), count, body)


def seeds() -> list[bytes]:
    fields = b"10:40,840 0,,INVASIVE,SIMV,VC,PS,V-Trig,15.0,0.245,27.0,40,,5.0"
    return [
        conversation([(2 * WRAPPED, fields), (WRAPPED + 5, fields)]),
        conversation([(RAW, wrap(2, fields))]),
    ]


def one_input(data: bytes) -> None:
    sent = converse(PbSettingsDriver(), data, wrap)
    assert set(sent.split(b"\r")) <= {b"SNDA", b"SNDF", b""}


if __name__ == "__main__":
    atheris.Setup(sys.argv, one_input)
    atheris.Fuzz()
