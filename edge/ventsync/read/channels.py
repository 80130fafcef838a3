"""Brings a file's flow and pressure to L/min and cmH2O, with inspiration positive."""

from array import array
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from ventsync.portable.errors import InputError
from ventsync.portable.stream import Samples
from ventsync.read import columns, units
from ventsync.read.columns import EDI, EFFORTS, FLOW, PRESSURE, Column
from ventsync.read.options import InputOptions

Floats = NDArray[np.float64]


def _factor(column: Column, quantity: units.Quantity, given: str | None) -> float:
    unit = given or column.unit
    factor = quantity.factor(unit) if unit else 1.0
    if factor is None:
        raise InputError(
            f"{unit[:20]!r} in {column.name[:40]!r} is not a unit of {quantity.name}; "
            f"give one with --{quantity.name}-unit ({', '.join(quantity.usual)})"
        )
    return factor


def _scaled(values: Floats, factor: float) -> "array[float]":
    if factor != 1.0:
        # Rounding undoes the error of a conversion there and back: 0.05 L/s is 3 L/min exactly.
        values = np.round(values * factor, 9)
    return array("d", values.tobytes())


def _effort_role(names: list[str], options: InputOptions) -> columns.Role | None:
    named = [role for role in EFFORTS if getattr(options, f"{role.name}_column") is not None]
    found = (role for role in EFFORTS if options.pmus and columns.candidates(names, role))
    return named[0] if named else next(found, None)


class Channels:
    """`columns` are flow, pressure and, if asked for and present, the measured effort."""

    def __init__(
        self, names: list[str], options: InputOptions, note: Callable[[str], None]
    ) -> None:
        self.options = options
        self.flow = columns.choose(names, FLOW, options.flow_column)
        self.pressure = columns.choose(names, PRESSURE, options.pressure_column)
        if self.flow.field == self.pressure.field:
            raise InputError(
                f"flow and pressure cannot both be {self.flow.name[:30]!r}; "
                "use --flow-column and --pressure-column"
            )
        for column, role in ((self.flow, FLOW), (self.pressure, PRESSURE)):
            chosen = getattr(options, f"{role.name}_column") is not None
            if not chosen and not columns.is_known_by_name(column, role):
                note(
                    f"took {column.name[:30]!r} for the {role.name} because of its unit; "
                    f"--{role.name}-column chooses another"
                )
        sign = -1.0 if options.flow_sign == "negative" else 1.0
        self.columns = [self.flow, self.pressure]
        self._factors = [
            sign * _factor(self.flow, units.FLOW, options.flow_unit),
            _factor(self.pressure, units.PRESSURE, options.pressure_unit),
        ]
        self._effort_kind = EFFORTS[0].name
        if role_of_effort := _effort_role(names, options):
            self._add_effort(names, role_of_effort)

    def _add_effort(self, names: list[str], role: columns.Role) -> None:
        column = columns.choose(names, role, getattr(self.options, f"{role.name}_column"))
        self.columns.append(column)
        unlabelled = 1.0 if role is EDI else self._factors[1]
        self._factors.append(role.quantity.factor(column.unit) or unlabelled)
        self._effort_kind = role.name

    def samples(
        self, rate_hz: float, values: list[Floats], marks: "array[int] | None" = None
    ) -> Samples:
        flow, pressure, *rest = map(_scaled, values, self._factors)
        effort = rest[0] if rest else None
        return Samples(rate_hz, flow, pressure, marks, effort, self._effort_kind)
