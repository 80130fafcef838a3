"""The network's layers. Whole numbers give the same result on every processor."""

import sys

from ventsync.portable.core.layout import LAYERS
from ventsync.portable.errors import VentsyncError

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterable, Iterator, Sequence

ONE = 256  # the unit of inputs and outputs; a weight's is 128
CONSTANT = 1024  # the last input of every layer, whose weight is the bias
HIGHEST = 8191  # keeps a sum within the 31 bits of a MicroPython small integer
LINEAR = -HIGHEST

# Each weight plus 128, as a byte, in the order of LAYERS.
WEIGHTS_PATH = __file__[: max(__file__.rfind("/"), __file__.rfind("\\")) + 1] + "weights.bin"


class _StoredRows:
    """A layer's rows, read from the file whenever they are used."""

    def __init__(self, offset: int, inputs: int, outputs: int) -> None:
        self._offset, self._inputs, self._outputs = offset, inputs, outputs

    def __iter__(self) -> "Iterator[bytes]":
        with open(WEIGHTS_PATH, "rb") as file:
            file.seek(self._offset)
            for _ in range(self._outputs):
                yield file.read(self._inputs)


def load_weights() -> "dict[str, Iterable[bytes]]":
    """Each layer's rows. A microcontroller has no heap to spare, so there they stay in flash."""
    layers: dict[str, Iterable[bytes]] = {}
    offset = 0
    for name, inputs, outputs in LAYERS:
        rows = _StoredRows(offset, inputs, outputs)
        layers[name] = rows if sys.implementation.name == "micropython" else list(rows)
        offset += inputs * outputs
    with open(WEIGHTS_PATH, "rb") as file:
        if file.seek(0, 2) != offset:
            raise VentsyncError("the detector's weights.bin is damaged: reinstall ventsync")
    return layers


def layer(rows: "Iterable[bytes]", inputs: "Sequence[int]", lowest: int) -> "list[int]":
    """rows * inputs / 128, kept between `lowest` and HIGHEST. A row holds weights plus 128."""
    start = 64 - 128 * sum(inputs)
    outputs = []
    for row in rows:
        total = start
        for weight, value in zip(row, inputs):
            total += weight * value
        outputs.append(min(max(total >> 7, lowest), HIGHEST))
    return outputs
