"""Reads the network's weights: the shipped ones, or a file from `ventsync finetune`.

Both hold each weight plus 128, as a byte, in the order of LAYERS. A site's file begins with a line
of four words: MAGIC, the format's version, a CRC-32 of the layout, and one of the weights.
"""

import sys
from binascii import crc32

from ventsync.portable.core import layout
from ventsync.portable.errors import SettingError, VentsyncError

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterable, Iterator

SETTING = "ventsync.weights"
MAGIC = b"ventsync-weights"
VERSION = 1
_MAX_HEADER_BYTES = 80


def _base_name(path: str) -> str:
    return path[max(path.rfind("/"), path.rfind("\\")) + 1 :]


WEIGHTS_PATH = __file__[: -len(_base_name(__file__))] + "weights.bin"


def _layout_sum() -> str:
    """Weights mean nothing to a network with other inputs, layers or outputs."""
    total = 0
    tables = (layout.BREATH_INPUTS, layout.BUMP_INPUTS, layout.READINGS, layout.LAYERS)
    for table in tables:
        for entry in table:
            sizes = ["%d" % each for each in entry[1:] if isinstance(each, int)]
            total = crc32(" ".join([entry[0]] + sizes).encode(), total)
    return "%08x" % total


def file_bytes(weights: bytes) -> bytes:
    return MAGIC + (" %d %s %08x\n" % (VERSION, _layout_sum(), crc32(weights))).encode() + weights


class _StoredRows:
    """A layer's rows, read from the file whenever they are used."""

    def __init__(self, path: str, offset: int, inputs: int, outputs: int) -> None:
        self._path, self._offset, self._inputs, self._outputs = path, offset, inputs, outputs

    def __iter__(self) -> "Iterator[bytes]":
        with open(self._path, "rb") as file:
            file.seek(self._offset)
            for _ in range(self._outputs):
                yield file.read(self._inputs)


def _refusal(path: str, cause: str) -> SettingError:
    return SettingError("the weights file %s %s" % (path, cause), SETTING)


def _header(path: str) -> "tuple[int, bytes]":
    """Where the weights begin, and their checksum."""
    with open(path, "rb") as file:
        line = file.read(_MAX_HEADER_BYTES).split(b"\n")[0]
    words = line.split(b" ")
    if words[0] != MAGIC or len(words) < 2:
        raise _refusal(path, "is damaged, or was not written by ventsync finetune")
    if words[1] != str(VERSION).encode():
        raise _refusal(path, "is damaged, or needs a newer ventsync")
    if len(words) != 4 or words[2] != _layout_sum().encode():
        raise _refusal(path, "is damaged, or was made for another release's network")
    return len(line) + 1, words[3]


class Weights:
    """`layers` has each layer's rows. `name` tells these weights from any others in a result."""

    def __init__(self, path: str = "") -> None:
        try:
            offset, promised = _header(path) if path else (0, b"")
            is_whole, checksum = self._read(path or WEIGHTS_PATH, offset)
        except OSError as error:
            cause = getattr(error, "strerror", None) or error
            raise _refusal(path or WEIGHTS_PATH, "cannot be read: %s" % cause) from None
        if path and not (is_whole and checksum.encode() == promised):
            raise _refusal(path, "is damaged: its checksum does not match")
        if not is_whole:
            raise VentsyncError("the detector's weights.bin is damaged: reinstall ventsync")
        self.name = "%s %s" % (_base_name(path) or "shipped", checksum)

    def _read(self, path: str, offset: int) -> "tuple[bool, str]":
        self.layers: dict[str, Iterable[bytes]] = {}
        total = 0
        for name, inputs, outputs in layout.LAYERS:
            stored = _StoredRows(path, offset, inputs, outputs)
            # A microcontroller has no heap to spare, so there they stay in flash.
            rows = stored if sys.implementation.name == "micropython" else list(stored)
            for row in rows:
                total = crc32(row, total)
            self.layers[name] = rows
            offset += inputs * outputs
        with open(path, "rb") as file:
            return file.seek(0, 2) == offset, "%08x" % total


_held: "dict[str, Weights]" = {}


def hold_weights(path: str) -> None:
    """Checks the file, and keeps its weights, so that nothing done to it later stops a monitor."""
    _held.clear()
    _held[path] = Weights(path)


def open_weights(path: str = "") -> Weights:
    return _held.get(path) or Weights(path)
