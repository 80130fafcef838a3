"""A damaged workbook, MATLAB, Parquet or WFDB file reads soundly, or is refused on one line."""

import sys
from pathlib import Path

import atheris

with atheris.instrument_imports(include=["ventsync"]):
    from reading import FOLDER, read_or_refuse

    from ventsync.read import csv_file  # noqa: F401
    from ventsync.read.converted import (  # noqa: F401
        matlab_file,
        parquet_file,
        wfdb_file,
        workbook_file,
    )

sys.path.insert(0, ".")
Path(FOLDER.name, "a.dat").write_bytes(bytes(range(256)) * 4)


def seeds() -> list[bytes]:
    from tests.read.test_converted import FILES

    header = b"a 2 50 256\na.dat 16 900/lpm 16 0 0 0 0 Flow\na.dat 16 900/cmH2O 16 0 0 0 0 Paw\n"
    return [header, *(make() for make in FILES.values())]


def one_input(data: bytes) -> None:
    read_or_refuse(data, name="a.hea")


if __name__ == "__main__":
    atheris.Setup(sys.argv, one_input)
    atheris.Fuzz()
