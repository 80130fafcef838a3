"""What the user may say about a file that does not say it itself."""

import codecs
import math
import os
from typing import Any, NamedTuple

from ventsync.portable.errors import SettingError
from ventsync.portable.stream import MIN_RATE_HZ
from ventsync.read import units

MAX_FILE_RATE_HZ = 20_000.0  # what is too fast for the pipeline is averaged down
FORMATS = ("pb840", "csv", "servo-u", "labchart", "edf", "capture")
FLOW_SIGNS = ("positive", "negative")
DATE_ORDERS = ("dmy", "mdy", "ymd")


class _Choices(NamedTuple):  # no dataclass, whose import takes a tenth of the start-up
    engine: str | None = None
    input_format: str | None = None
    encoding: str | None = None
    rate_hz: float | None = None
    time_column: str | int | None = None  # "none" ignores the file's times
    flow_column: str | int | None = None
    pressure_column: str | int | None = None
    phase_column: str | int | None = None
    time_unit: str | None = None
    flow_unit: str | None = None
    pressure_unit: str | None = None
    flow_sign: str | None = None  # of inspiratory flow
    date_order: str | None = None
    flow_offset_lpm: float | None = None  # what the file shows where no gas moves
    pressure_file: str | os.PathLike[str] | None = None
    # Measured effort is the truth in an evaluation, so it is read only on request.
    pmus: bool = False  # whichever of the three the file has
    pmus_column: str | int | None = None
    pes_column: str | int | None = None
    edi_column: str | int | None = None


class InputOptions(_Choices):
    """None leaves a choice to the file. A column is given by its name, or its number from 1."""

    def __init__(self, **_: object) -> None:
        for key, choices in (
            ("input_format", FORMATS),
            ("flow_sign", FLOW_SIGNS),
            ("date_order", DATE_ORDERS),
        ):
            if getattr(self, key) not in (None, *choices):
                raise self._refusal(key, "one of " + ", ".join(choices))
        for quantity in (units.TIME, units.FLOW, units.PRESSURE):
            key = f"{quantity.name}_unit"
            unit = getattr(self, key)
            if unit is not None and quantity.factor(str(unit)) is None:
                raise self._refusal(key, "one of " + ", ".join(quantity.usual))
        rate_hz = self.rate_hz if isinstance(self.rate_hz, int | float) else math.nan
        if self.rate_hz is not None and not MIN_RATE_HZ <= rate_hz <= MAX_FILE_RATE_HZ:
            raise self._refusal("rate_hz", f"from {MIN_RATE_HZ:g} to {MAX_FILE_RATE_HZ:g}")
        offset = self.flow_offset_lpm
        if offset is not None and not (isinstance(offset, int | float) and abs(offset) <= 600):
            raise self._refusal("flow_offset_lpm", "from -600 to 600 L/min")
        if not isinstance(self.pressure_file, str | os.PathLike | None):
            raise self._refusal("pressure_file", "a path")
        if self.encoding is not None:
            try:
                b"\n\0\0\0".decode(self.encoding, "replace")
                codecs.getincrementaldecoder(self.encoding)
            except (LookupError, ValueError):
                raise self._refusal("encoding", "a text encoding such as cp1252") from None

    def replace(self, **changes: Any) -> "InputOptions":
        return InputOptions(**self._asdict() | changes)

    def _refusal(self, key: str, wanted: str) -> SettingError:
        words = key.removesuffix("_hz").removesuffix("_lpm").replace("_", " ")
        return SettingError(f"the {words} must be {wanted}, not {getattr(self, key)!r}", key)
