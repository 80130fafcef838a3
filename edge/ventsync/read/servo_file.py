"""The `[REC]` exports of a Servo-u, -n or -air. Places and units are used rather than words,
which change with the language."""

from __future__ import annotations

import re
from collections.abc import Iterator
from datetime import datetime, timedelta
from typing import TYPE_CHECKING

from ventsync.portable.core.table_text import CLOCK, count_filled, read_cell, split_cells
from ventsync.portable.errors import InputError
from ventsync.portable.stream import VentSetting
from ventsync.read import columns, dates, units
from ventsync.read.layout import Layout, find_delimiter, read_names, typical_rows
from ventsync.read.options import InputOptions
from ventsync.read.plausibility import checked
from ventsync.read.reader import Reader
from ventsync.read.table_file import Table
from ventsync.read.text import Text, decode

if TYPE_CHECKING:
    from ventsync.portable.stream import Item

_SETTINGS = (  # our name, a pattern for the export's name, and one for its unit
    ("peep_cmh2o", r"peep|pep|пдкв", r"cmh2o"),
    ("tidal_volume_ml", r".*", r"ml"),
    ("rate_per_min", r".*", r"(?!m?l\b).+/min"),
    ("fio2_percent", r".*o2.*", r"%"),
)


def _first_with_unit(names: list[str], quantity: units.Quantity) -> int | None:
    """The airway's curves come before optional ones, such as oesophageal pressure."""
    for number, name in enumerate(names, 1):
        if any(quantity.factor(unit) for unit in re.findall(r"\(([^()]*)\)", name)):
            return number
    return None


def _phase_column(layout: Layout) -> int | None:
    """The first with words in every row."""
    for field in range(len(layout.names)):
        cells = layout.cells(field)
        if len(cells) == len(layout.rows) and not re.search(rb"\d", b"".join(cells)):
            return field + 1
    return None


class ServoReader(Reader):
    format = "servo-u"

    def __init__(self, text: Text, options: InputOptions) -> None:
        super().__init__()
        lines = text.head().split(b"\n")
        data_at = next((n for n, line in enumerate(lines) if b"[DATA]" in line[:10]), None)
        if data_at is None:
            raise InputError("has no [DATA] section, so it holds no Servo-u curves")
        header_at = next(
            (n for n in range(data_at + 1, len(lines)) if lines[n].strip(b' \t,;"')), data_at
        )
        body = lines[header_at + 1 :]
        delimiter = find_delimiter(body) or b"\t"
        names = read_names(split_cells(lines[header_at], delimiter))
        rows = typical_rows(body, delimiter)
        if (width := max(map(count_filled, rows))) > len(names):
            raise InputError(f"the header names {len(names)} columns, but the rows have {width}")
        self._above = [
            [decode(cell[:200]) for cell in split_cells(line, delimiter)] + ["", ""]
            for line in lines[:data_at]
            if line.strip(b' \t,;"')
        ]
        layout = Layout(delimiter, names, rows, len(names))
        options = options.replace(
            flow_column=options.flow_column or _first_with_unit(names, units.FLOW),
            pressure_column=options.pressure_column or _first_with_unit(names, units.PRESSURE),
            phase_column=options.phase_column or _phase_column(layout),
            flow_sign=options.flow_sign or "positive",
        )
        # The ventilator wrote these units itself, and a newborn's flow is small.
        self._options = options.replace(
            flow_unit=options.flow_unit or _unit(names, columns.FLOW, options.flow_column),
            pressure_unit=options.pressure_unit
            or _unit(names, columns.PRESSURE, options.pressure_column),
        )
        text.skip_lines(header_at + 1)
        self._text = text
        self._table = Table(self, layout, self._options, header_at + 2)

    def items(self) -> Iterator[Item]:
        items = checked(self._table.items(self._text), self._table.channels, self.note)
        first = next(items, None)
        if first is not None:
            self.start_clock = self._start_clock()
            yield from self._settings()
            yield first
            yield from items

    def _about_recording(self) -> list[list[str]]:
        """The lines below the rule: the time of recording, the mode, then the settings."""
        rule = next((n for n, cells in enumerate(self._above) if cells[0].startswith("===")), 0)
        return self._above[rule + 1 :] if rule else []

    def _start_clock(self) -> datetime | None:
        order = self._options.date_order
        for _, value, *_ in self._above:
            if re.fullmatch(r"[dMy]+\W[dMy]+\W[dMy]+", value):
                order = order or "".join(part[0] for part in re.split(r"\W", value.lower()))
        for _, stamp, *_ in self._about_recording()[:1]:
            days = set(dates.readings(stamp, order).values())
            # The curves begin some seconds before the button was pressed, perhaps before midnight.
            lead_s = read_cell(stamp.encode(), CLOCK) - self._table.first_time_s
            if len(days) == 1 and abs(lead_s) <= dates.DAY_S:
                day = days.pop() + timedelta(days=round(lead_s / dates.DAY_S))
                return dates.clock_at(stamp, day, self._table.first_time_s)
        return None

    def _settings(self) -> Iterator[VentSetting]:
        lines = self._about_recording()
        if len(lines) > 1 and lines[1][1]:
            yield VentSetting("mode", lines[1][1])
        for setting, name_pattern, unit_pattern in _SETTINGS:
            values = [
                value.replace(",", ".")
                for name, value, unit, *_ in lines
                if re.fullmatch(name_pattern, units.fold(name))
                and re.fullmatch(unit_pattern, units.fold(unit))
            ]
            if len(values) == 1:  # with backup settings beside it, only words would tell
                yield VentSetting(setting, values[0])


def _unit(names: list[str], role: columns.Role, wanted: str | int | None) -> str | None:
    unit = columns.choose(names, role, wanted).unit
    return unit if role.quantity.factor(unit) else None
