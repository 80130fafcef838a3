"""The network's layers. Whole numbers give the same result on every processor."""

from ventsync.errors import VentsyncError

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence

ONE = 256  # the unit of inputs and outputs; a weight's is 128
CONSTANT = 1024  # the last input of every layer, whose weight is the bias
HIGHEST = 8191  # keeps a sum within the 31 bits of a MicroPython small integer
LINEAR = -HIGHEST

# name, inputs, outputs: in the order of weights.bin, which holds each weight plus 128, as a byte
LAYERS = (
    ("lung", 208, 32),
    ("mechanics", 32, 3),
    ("shape", 256, 64),
    ("breath", 192, 64),
    ("reading", 64, 12),
    ("bump", 88, 48),
    ("verdict", 112, 32),
    ("effort", 32, 2),
)

_loaded: "dict[str, list[bytes]]" = {}


def load_weights() -> "dict[str, list[bytes]]":
    """Each layer's rows. They are kept apart, because a small heap has no large free block."""
    if not _loaded:
        folder = __file__[: max(__file__.rfind("/"), __file__.rfind("\\")) + 1]
        with open(folder + "weights.bin", "rb") as file:
            for name, inputs, outputs in LAYERS:
                rows = [file.read(inputs) for _ in range(outputs)]
                if len(rows[-1]) != inputs:
                    _loaded.clear()
                    raise VentsyncError("the detector's weights.bin is cut short: reinstall it")
                _loaded[name] = rows
    return _loaded


def layer(rows: "Sequence[bytes]", inputs: "Sequence[int]", lowest: int) -> "list[int]":
    """rows * inputs / 128, kept between `lowest` and HIGHEST. A row holds weights plus 128."""
    start = 64 - 128 * sum(inputs)
    outputs = []
    for row in rows:
        total = start
        for weight, value in zip(row, inputs):
            total += weight * value
        outputs.append(min(max(total >> 7, lowest), HIGHEST))
    return outputs
