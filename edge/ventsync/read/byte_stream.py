"""A file's or a pipe's bytes, unpacked, with a look ahead."""

import importlib
import io
import os
import re
import stat
import sys
import zlib
from typing import BinaryIO, cast

from ventsync.portable.errors import InputError

_PACKINGS = {rb"\x1f\x8b\x08": "gzip", rb"BZh[1-9]1AY&": "bz2", rb"\xfd7zXZ\0": "lzma"}
_MAX_PACKINGS = 2
MAX_COPIED_BYTES = 2**30


class _Lookahead(io.RawIOBase):
    def __init__(self, file: BinaryIO, packing: str = "") -> None:
        self._file = file
        self._packing = packing
        self._ahead = b""
        self.taken = 0
        self.cut_short = False

    def peek(self, size: int) -> bytes:
        parts = [self._ahead]
        missing = size - len(self._ahead)
        while missing > 0 and (part := self._pull(missing)):
            parts.append(part)
            missing -= len(part)
        self._ahead = b"".join(filter(None, parts))
        return self._ahead[:size]

    def read(self, size: int = -1) -> bytes:
        data = self.peek(size)
        self._ahead = self._ahead[len(data) :]
        self.taken += len(data)
        return data

    def _pull(self, size: int) -> bytes:
        if not self._packing:
            return self._file.read(size)
        try:
            # Unlike read, read1 loses nothing of what came before a cut.
            return b"" if self.cut_short else cast(io.BufferedIOBase, self._file).read1(size)
        except EOFError:
            self.cut_short = True
            return b""
        except (OSError, zlib.error, _lzma_error(self._packing)) as error:
            raise InputError(f"the compressed data is damaged ({error})") from None


def _lzma_error(packing: str) -> type[Exception]:
    """Python may be built without lzma, so it is imported only for an xz file."""
    return importlib.import_module("lzma").LZMAError if packing == "lzma" else OSError


class ByteStream:
    """`read` and `peek` give fewer bytes than asked for only at the end."""

    def __init__(self, path: str) -> None:
        self.path = path
        self._is_stdin = path == "-"
        self._file = sys.stdin.buffer if self._is_stdin else open(path, "rb")  # noqa: SIM115
        try:
            self._size = self._size_on_disk()
            self._layers = [_Lookahead(self._file)]
            self._unpack()
        except BaseException:
            self.close()
            raise
        self.peek = self._layers[-1].peek
        self.read = self._layers[-1].read

    def _size_on_disk(self) -> int:
        if self._file.isatty():
            raise InputError("is a terminal or a serial port; for a port, use ventsync monitor")
        try:
            status = os.fstat(self._file.fileno())
        except io.UnsupportedOperation:
            return 0
        return status.st_size if stat.S_ISREG(status.st_mode) else 0

    def _unpack(self) -> None:
        for _ in range(_MAX_PACKINGS):
            start = self._layers[-1].peek(8)
            for magic, packing in _PACKINGS.items():
                if re.match(magic, start):
                    unpacked = importlib.import_module(packing).open(self._layers[-1])
                    self._layers.append(_Lookahead(unpacked, packing))

    def seekable(self) -> BinaryIO:
        """The whole content, for a library that must seek. A pipe or packed file is copied."""
        if self._size and len(self._layers) == 1:
            self._file.seek(0)
            return self._file
        import tempfile

        copy = tempfile.TemporaryFile()  # noqa: SIM115
        while data := self.read(2**20):
            if copy.write(data) and copy.tell() > MAX_COPIED_BYTES:
                copy.close()
                raise InputError("is over 1 GB, and packed or piped; give it as a plain file")
        copy.seek(0)
        return copy

    @property
    def fraction_read(self) -> float:
        """0 for a pipe, whose length is unknown."""
        return min(1.0, self._layers[0].taken / self._size) if self._size else 0.0

    @property
    def cut_short(self) -> bool:
        return any(layer.cut_short for layer in self._layers)

    def close(self) -> None:
        if not self._is_stdin:
            self._file.close()
