"""What every driver, file reader and simulator hands to the pipeline.

A stream is a sequence of `Samples`, `Gap` and `VentSetting` items. It carries no times: signal
time is the sum of the samples and gaps so far, so it cannot run backwards or follow a wrong clock.
"""

import sys
from array import array

# MicroPython boards have single-precision floats; doubles would only waste their heap.
FLOAT_CODE = "f" if sys.implementation.name == "micropython" else "d"

MIN_RATE_HZ = 25.0
MAX_RATE_HZ = 1000.0

# Kinds of mark. A mark takes effect just before the sample at its index.
BREATH_START = 1
BREATH_END = 2
NO_NUMBER = -1


class Samples:
    """A run of evenly spaced samples. Inspiratory flow is positive; NaN is a lost sample.

    `marks` is None where the source never marks breaths. Otherwise it holds flat triples of
    (index, kind, the ventilator's breath number or NO_NUMBER) in order, and may be empty. An
    index may equal the number of samples, so a mark never has to wait for the next sample.

    `pmus_cmh2o` is the measured effort. It is filled only for evaluation, and the pipeline never
    reads it. `effort_kind` says what it holds: "pmus" is muscle pressure and "pes" oesophageal
    pressure, both in cmH2O and falling with effort; "edi" is diaphragm activity in microvolts.
    """

    __slots__ = ("rate_hz", "flow_lpm", "pressure_cmh2o", "marks", "pmus_cmh2o", "effort_kind")

    def __init__(
        self,
        rate_hz: float,
        flow_lpm: "array[float]",
        pressure_cmh2o: "array[float]",
        marks: "array[int] | None" = None,
        pmus_cmh2o: "array[float] | None" = None,
        effort_kind: str = "pmus",
    ) -> None:
        self.rate_hz = rate_hz
        self.flow_lpm = flow_lpm
        self.pressure_cmh2o = pressure_cmh2o
        self.marks = marks
        self.pmus_cmh2o = pmus_cmh2o
        self.effort_kind = effort_kind


class Gap:
    """Data is missing here. `duration_s` is the best estimate, and 0 where there is none."""

    __slots__ = ("duration_s", "reason")

    def __init__(self, duration_s: float, reason: str) -> None:
        self.duration_s = duration_s
        self.reason = reason


class VentSetting:
    """The ventilator's mode or one of its settings, when first seen and at each change.

    Names carry their unit, as in `peep_cmh2o`; the mode is `mode`.
    """

    __slots__ = ("name", "value")

    def __init__(self, name: str, value: str) -> None:
        self.name = name
        self.value = value


def floats(values: "list[float] | range | tuple[()]" = ()) -> "array[float]":
    """An array of this interpreter's native floats."""
    return array(FLOAT_CODE, values)


TYPE_CHECKING = False
if TYPE_CHECKING:
    Item = Samples | Gap | VentSetting
