"""A damaged workbook, MATLAB, Parquet or WFDB file reads soundly, or is refused on one line."""

import sys
from pathlib import Path

import atheris

with atheris.instrument_imports(include=["ventsync"]):
    from ventsync.portable.errors import InputError
    from ventsync.read.converted import (  # noqa: F401
        matlab_file,
        parquet_file,
        wfdb_file,
        workbook_file,
    )
    from ventsync.read.source import open_source

sys.path.insert(0, ".")
from tests.fuzz.fuzz_files import FOLDER, check

Path(FOLDER.name, "a.dat").write_bytes(bytes(range(256)) * 4)


def seeds() -> list[bytes]:
    from tests.read.test_converted import FILES

    header = b"a 2 50 256\na.dat 16 900/lpm 16 0 0 0 0 Flow\na.dat 16 900/cmH2O 16 0 0 0 0 Paw\n"
    return [header, *(make() for make in FILES.values())]


def one_input(data: bytes) -> None:
    path = Path(FOLDER.name, "a.hea")
    path.write_bytes(data)
    try:
        for item in open_source(path).items():
            check(item)
    except InputError as error:
        assert str(error).isprintable(), error


if __name__ == "__main__":
    atheris.Setup(sys.argv, one_input)
    atheris.Fuzz()
