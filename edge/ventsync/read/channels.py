"""Brings a file's flow and pressure to L/min and cmH2O, with inspiration positive."""

from array import array
from collections.abc import Callable, Collection

import numpy as np
from numpy.typing import NDArray

from ventsync.portable.errors import InputError
from ventsync.portable.stream import Samples
from ventsync.read import columns, units
from ventsync.read.columns import EDI, EFFORTS, FLOW, PRESSURE, VOLUME, Column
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


def _scaled(values: Floats, factor: float, offset: float = 0.0) -> "array[float]":
    if factor != 1.0 or offset:
        # Rounding undoes the error of a conversion there and back: 0.05 L/s is 3 L/min exactly.
        values = np.round(values * factor - offset, 9)
    return array("d", values.tobytes())


def _effort_role(names: list[str], options: InputOptions) -> columns.Role | None:
    named = [role for role in EFFORTS if getattr(options, f"{role.name}_column") is not None]
    found = (role for role in EFFORTS if options.pmus and columns.candidates(names, role))
    return named[0] if named else next(found, None)


def _volume_column(names: list[str], wanted: str | int | None) -> Column | None:
    """The column to make flow from, where the file has no flow or the user named a volume."""
    if wanted is not None:
        (flow,) = columns.candidates(names, FLOW, wanted)
        (volume,) = columns.candidates(names, VOLUME, flow.field + 1)
        is_volume = columns.by_name([flow.name], VOLUME) and not units.FLOW.factor(flow.unit)
        return volume if is_volume else None
    if columns.candidates(names, FLOW) or not columns.by_name(names, VOLUME):
        return None
    if len(best := columns.candidates(names, VOLUME)) > 1:
        raise InputError(
            f"has no flow, and several volumes among {columns.listing(names)}; "
            "choose one with --flow-column"
        )
    return best[0]


class Channels:
    """`columns` are flow, pressure and, if asked for and present, the measured effort.

    `flat` are the fields that never change. With `only`, the file holds that one curve, and its
    column stands in both places.
    """

    def __init__(
        self,
        names: list[str],
        options: InputOptions,
        note: Callable[[str], None],
        flat: Collection[int] = (),
        only: columns.Role | None = None,
    ) -> None:
        self.options = options
        self._note = note
        volume = None if only is PRESSURE else _volume_column(names, options.flow_column)
        self.from_volume = volume is not None
        self.flow = volume or self._choose(names, only or FLOW, flat)
        self.pressure = self.flow if only else self._choose(names, PRESSURE, flat)
        if self.flow.field == self.pressure.field and not only:
            raise InputError(
                f"flow and pressure cannot both be {self.flow.name[:30]!r}; "
                "use --flow-column and --pressure-column"
            )
        self.columns = [self.flow, self.pressure]
        self._factors = [1.0, 1.0]
        if volume:
            self._factors[0] = self._volume_factor(volume)
        elif only is not PRESSURE:
            self._factors[0] = _factor(self.flow, units.FLOW, options.flow_unit)
        if only is not FLOW:
            self._factors[1] = _factor(self.pressure, units.PRESSURE, options.pressure_unit)
        self._factors[0] *= -1.0 if options.flow_sign == "negative" else 1.0
        self._effort_kind = EFFORTS[0].name
        if only is not PRESSURE and (role_of_effort := _effort_role(names, options)):
            self._add_effort(names, role_of_effort)

    def _choose(self, names: list[str], role: columns.Role, flat: Collection[int]) -> Column:
        wanted = getattr(self.options, f"{role.name}_column")
        column = columns.choose(names, role, wanted, flat)
        others = len(columns.by_name(names, role)) - 1
        reason = ""
        if not columns.is_known_by_name(column, role):
            reason = "because of its unit"
        elif others and (role is FLOW or columns.candidates(names, role) != [column]):
            reason = f"out of {others + 1} such columns"
        if reason and wanted is None:
            self._note(
                f"took {column.name[:30]!r} for the {role.name} {reason}; "
                f"--{role.name}-column chooses another"
            )
        return column

    def _volume_factor(self, column: Column) -> float:
        factor = units.VOLUME.factor(column.unit or "mL")
        if factor is None or self.options.flow_unit:
            raise InputError(
                f"{column.name[:40]!r} is a volume, so its unit must stand in its name, "
                "as in Volume (mL) or Volume (L)"
            )
        self._note(f"the flow was worked out from {column.name[:30]!r}, so it may be noisy")
        return factor

    def take_pressure_from(self, other: "Channels") -> None:
        self.pressure, self._factors[1] = other.pressure, other._factors[1]

    def _add_effort(self, names: list[str], role: columns.Role) -> None:
        column = columns.choose(names, role, getattr(self.options, f"{role.name}_column"))
        self.columns.append(column)
        unlabelled = 1.0 if role is EDI else self._factors[1]
        self._factors.append(role.quantity.factor(column.unit) or unlabelled)
        self._effort_kind = role.name

    def samples(
        self, rate_hz: float, values: list[Floats], marks: "array[int] | None" = None
    ) -> Samples:
        offset_lpm = 0.0 if self.from_volume else self.options.flow_offset_lpm or 0.0
        flow = _scaled(values[0], self._factors[0], offset_lpm)
        pressure, *rest = map(_scaled, values[1:], self._factors[1:])
        effort = rest[0] if rest else None
        return Samples(rate_hz, flow, pressure, marks, effort, self._effort_kind)
