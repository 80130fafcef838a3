"""Any wire capture either reads as a sound stream, or is refused with an InputError on one line."""

import sys
from pathlib import Path

import atheris
from conversations import check

with atheris.instrument_imports(include=["ventsync.read", "ventsync.portable.ventilators"]):
    from reading import read_or_refuse

    from ventsync.portable.ventilators import auto, medibus, pb840, pb_settings, servo  # noqa: F401
    from ventsync.read import capture_file  # noqa: F401
    from ventsync.read.options import InputOptions

BREATH = (b"BS, S:1,\n" + b"3.14, 11.41\n" * 5 + b"BE\n").hex(" ")
RUN = f"""1 0 start 2030-01-01T12:00:00+00:00
1 1 open auto probe=1 baud=0 parity=
1 2 open auto probe=0 baud=9600 parity=
2 2 < 4D 49 53 43 41 2C
2 1 < {BREATH}
30 1 < {BREATH}
31 1 stop
"""


def seeds() -> list[bytes]:
    stored = [path.read_bytes() for path in Path("tests/read/captures").iterdir()]
    return [*stored, f"ventsync-capture 1\n{RUN}{RUN.replace('T12', 'T13')}".encode()]


def one_input(data: bytes) -> None:
    read_or_refuse(data, InputOptions(input_format="capture"), check=check)


if __name__ == "__main__":
    atheris.Setup(sys.argv, one_input)
    atheris.Fuzz()
