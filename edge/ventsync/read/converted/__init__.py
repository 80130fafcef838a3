"""Binary tables, each opened by its own library and handed to the table reader as CSV text.

A module here has `blocks(stream, notes)`, which gives blocks of whole lines.
"""

import importlib
import warnings
from collections.abc import Iterator

from ventsync.config.extras import import_problem
from ventsync.portable.errors import InputError
from ventsync.read.byte_stream import ByteStream

_NAMES = {
    "workbook": "a workbook",
    "matlab": "a MATLAB file",
    "parquet": "a Parquet file",
    "wfdb": "a WFDB header",
}


def as_text(kind: str, stream: ByteStream, notes: list[str]) -> Iterator[bytes]:
    blocks = importlib.import_module(f"{__name__}.{kind}_file").blocks(stream, notes)
    while True:
        try:
            with warnings.catch_warnings(action="ignore"):  # about styles and the like
                block = next(blocks, None)
        except InputError:
            raise
        except Exception as error:  # on a damaged file, these libraries raise whatever they meet
            if problem := import_problem(error):
                raise InputError(f"is {_NAMES[kind]}, and {problem}") from None
            cause = ascii(str(error)[:100] or type(error).__name__)
            what = "the sheet" if kind == "workbook" else "time, flow and pressure"
            raise InputError(
                f"is {_NAMES[kind]} that cannot be read ({cause}); save {what} as CSV"
            ) from None
        if block is None:
            return
        yield block
