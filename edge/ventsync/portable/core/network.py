"""The network's layers. Whole numbers give the same result on every processor."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterable, Sequence

ONE = 256  # the unit of inputs and outputs; a weight's is 128
CONSTANT = 1024  # the last input of every layer, whose weight is the bias
HIGHEST = 8191  # keeps a sum within the 31 bits of a MicroPython small integer
LINEAR = -HIGHEST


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
