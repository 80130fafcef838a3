"""A WFDB record through PhysioNet's wfdb, some minutes at a time."""

import os
from collections.abc import Iterator

from ventsync.portable.errors import InputError
from ventsync.read.byte_stream import ByteStream
from ventsync.read.converted.lines import header, numbers

MAX_HEADER_BYTES = 2**20
MAX_UNSTATED_BYTES = 200 * 2**20  # a record of unstated length can only be read whole
_CELLS = 1_000_000


def blocks(stream: ByteStream, notes: list[str]) -> Iterator[bytes]:
    path = os.path.abspath(stream.path)  # or the library might take it for an address
    if not path.endswith(".hea") or "::" in path:
        raise InputError("is a WFDB header; it must be named NAME.hea, beside its signal files")
    if len(stream.peek(MAX_HEADER_BYTES + 1)) > MAX_HEADER_BYTES:
        raise InputError("is a WFDB header of over 1 MB")
    import wfdb

    name = path.removesuffix(".hea")
    stated = wfdb.rdheader(name)
    size = 0
    for file in set(getattr(stated, "file_name", None) or ()):
        if not os.path.isfile(beside := os.path.join(os.path.dirname(path), file)):
            raise InputError(f"is a WFDB header, but its signal file {file[:80]!r} is missing")
        size += os.path.getsize(beside)
    if not stated.sig_len and size > MAX_UNSTATED_BYTES:
        raise InputError("is a WFDB header that does not state the length of its large record")
    step = _CELLS // max(1, stated.n_sig) + 1
    for at in range(0, stated.sig_len or 1, step):
        record = wfdb.rdrecord(name, at, min(at + step, stated.sig_len) if stated.sig_len else None)
        if not at:
            yield header([each or "" for each in record.sig_name], record.units, stated.fs)
        yield from numbers(list(record.p_signal.T))
