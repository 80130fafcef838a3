"""Refuses a recording whose numbers cannot be breathing in the units and sign that were assumed.

Nothing is corrected by guessing: each message names the flag that settles the matter, and that
flag turns its check off.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from typing import TYPE_CHECKING

import numpy as np

from ventsync.portable.errors import InputError
from ventsync.portable.stream import Samples
from ventsync.read.channels import Channels, Floats
from ventsync.read.conditioning import differentiated, thinned

if TYPE_CHECKING:
    from ventsync.portable.stream import Item

# Past these a value is a logger's code for "none", such as -9999.
MAX_FLOW_LPM = 600.0
MAX_PRESSURE_CMH2O = 300.0

_WINDOW_S = 120.0
_MAX_HELD_ITEMS = 5000
_MIN_WINDOW_S = 2.0
_SMOOTHING_S = 0.08
# An adult peaks at 0.3 to 2.5 L/s and a newborn at 3 L/min or more. A header earns some trust.
_MIN_PEAK_LPM = 4.0
_MIN_LABELLED_PEAK_LPM = 2.5
_MAX_NEWBORN_INFLOW_S = 0.55  # an adult's gas goes in for longer
_MAX_PEAK_LPM = 200.0
_MAX_TIDAL_L = 3.5
# 45 cmH2O is 4.4 kPa.
_MIN_PEAK_CMH2O = 4.5
_MAX_PEAK_CMH2O = 120.0
_MIN_SWING_CMH2O = 2.0  # of a connected patient
# A ventilator raises the pressure by at least this; a patient on CPAP seldom lowers it as much.
_DRIVEN_SWING_CMH2O = 6.0


class _Window:
    """What a stretch of the recording looks like, unmoved by a few wild samples."""

    def __init__(self, flow: Floats, pressure: Floats, rate_hz: float) -> None:
        self.flow_low, self.flow_high = np.percentile(flow, (2, 98))
        self.pressure_low, self.pressure_high = np.percentile(pressure, (2, 98))
        self.peak_lpm = max(-self.flow_low, self.flow_high)
        self.one_sided = self.flow_high > max(0, -8 * self.flow_low)
        self.swing_cmh2o = self.pressure_high - self.pressure_low
        flow = flow.clip(self.flow_low, self.flow_high)
        pressure = pressure.clip(self.pressure_low, self.pressure_high)
        self.flow_moves = _is_smooth(flow, rate_hz)
        self.pressure_moves = _is_smooth(pressure, rate_hz)
        # A ventilator pushes the air in, so pressure is high while flow is inspiratory, and the
        # two also change together. Efforts, coughs and leaks may upset either, but seldom both.
        self.agreement = 0.0
        if self.flow_moves and self.pressure_moves:
            level = _correlation(np.sign(flow) * np.sqrt(np.abs(flow)), pressure)
            change = _correlation(*(np.diff(_means(each, rate_hz)) for each in (flow, pressure)))
            self.agreement = max(level, change)
        inward, outward = flow > max(0, self.flow_high) / 4, flow < min(0, self.flow_low) / 4
        sides = inward[inward | outward].astype(int)
        self.breaths = int(np.count_nonzero(np.diff(sides) > 0))
        moved_l = min(flow.clip(min=0).sum(), -flow.clip(max=0).sum()) / rate_hz / 60
        self.tidal_l = moved_l / (self.breaths + 1)
        starts = np.flatnonzero(inward | outward)[1:][np.diff(sides) > 0]
        cycles = flow[starts[0] : starts[-1]] if len(starts) > 2 else flow[:0]
        self.inflow_s = np.count_nonzero(inward) / rate_hz / max(1, self.breaths)
        self.offset_lpm = _offset_lpm(cycles, rate_hz) if len(cycles) > rate_hz else 0.0


def _offset_lpm(cycles: Floats, rate_hz: float) -> float:
    """Where flow rests, if clearly not at zero. Over whole breaths, as much goes in as out."""
    mean = float(cycles.mean())
    if abs(mean) < 0.15 * np.abs(cycles - mean).mean():
        return 0.0
    means = _means(cycles, rate_hz)
    resting = means[np.abs(means - mean) < 0.3 * abs(mean)]
    if len(resting) > 0.15 * len(means):
        return float(np.median(resting))
    return min(mean, 0.0)  # more may go in than out through a leak, but never the other way


def _means(signal: Floats, rate_hz: float) -> Floats:
    run = max(4, round(_SMOOTHING_S * rate_hz))
    means: Floats = signal[: len(signal) // run * run].reshape(-1, run).mean(axis=1)
    return means


def _correlation(a: Floats, b: Floats) -> float:
    return float(np.mean((a - a.mean()) * (b - b.mean())) / (a.std() * b.std() + 1e-300))


def _is_smooth(signal: Floats, rate_hz: float) -> bool:
    """Breathing survives averaging; the noise of a ventilator on standby does not."""
    return bool(np.ptp(signal) > 1e-9 and _means(signal, rate_hz).std() > 0.75 * signal.std())


class _Judge:
    def __init__(self, channels: Channels, note: Callable[[str], None]) -> None:
        self._channels = channels
        self._options = channels.options
        self._note = note
        self.satisfied = self.one_sided = False
        self.doubt = ""  # becomes an error unless clear breathing follows

    def look(self, held: list[Item]) -> None:
        runs = [item for item in held if isinstance(item, Samples)]
        if not runs:
            return
        flow = np.concatenate([np.frombuffer(run.flow_lpm) for run in runs])
        pressure = np.concatenate([np.frombuffer(run.pressure_cmh2o) for run in runs])
        known = (np.abs(flow) < 1e12) & (np.abs(pressure) < 1e12)
        if np.count_nonzero(known) < _MIN_WINDOW_S * runs[0].rate_hz:
            return
        window = _Window(flow[known], pressure[known], runs[0].rate_hz)
        if not window.flow_moves:
            return
        fault = self._columns(window) or self._flow_unit(window) or self._pressure_unit(window)
        if not fault:
            self._sign(window)
            self._offset(window)
            self.satisfied = window.breaths > 0
            self.one_sided = not self.satisfied and window.one_sided and window.pressure_moves
            self.doubt = "" if self.satisfied else self.doubt
        elif window.pressure_moves and window.swing_cmh2o > _MIN_SWING_CMH2O:
            raise InputError(fault)
        elif window.breaths or window.pressure_moves:  # or drift, before the patient came
            self.doubt = self.doubt or fault

    def _columns(self, window: _Window) -> str:
        if window.one_sided and window.pressure_low < -0.25 * window.pressure_high < 0:
            fault = "the flow is hardly ever negative but the pressure is: the columns look swapped"
            if self._options.pressure_file:
                return "the flow is hardly ever negative but the pressure is: swap the two files"
            if self._options.flow_column is None:
                return f"{fault}; name them with --flow-column and --pressure-column"
            self._note(fault)
        return ""

    def _flow_unit(self, window: _Window) -> str:
        if self._options.flow_unit:
            return ""
        unit = self._channels.flow.unit
        usual, larger, smaller, advice = "L/min", "L/s", "mL/s", "say with --flow-unit"
        if self._channels.from_volume:
            usual, larger, smaller, advice = "mL", "L", "mL", "write the unit in the column's name"
        reading = f"read as {unit or usual}, the flow peaks at {window.peak_lpm:.4g} L/min"
        newborn = window.breaths > 0 and window.inflow_s < _MAX_NEWBORN_INFLOW_S
        if window.peak_lpm < (_MIN_LABELLED_PEAK_LPM if unit else _MIN_PEAK_LPM):
            if newborn and unit and window.peak_lpm > 0.2:
                return ""
            what = "a newborn's, or else" if newborn else "too little:"
            return f"{reading}, which is {what} it may be in {larger}; {advice}"
        both_ways_lpm = min(window.flow_high, -window.flow_low)  # a disconnection is one way
        if both_ways_lpm > _MAX_PEAK_LPM or (window.breaths and window.tidal_l > _MAX_TIDAL_L):
            return f"{reading}, which is too much: it may be in {smaller}; {advice}"
        return ""

    def _offset(self, window: _Window) -> None:
        settled = self._options.flow_offset_lpm is not None or self._channels.from_volume
        if window.offset_lpm and not settled:
            offset = f"{float(f'{window.offset_lpm:.2g}'):g}"
            cause = "unless that is a leak, " if window.offset_lpm > 0 else ""
            self._note(
                f"the flow rests at {offset} L/min, so volumes are wrong; "
                f"{cause}take it out with --flow-offset={offset}"
            )

    def _pressure_unit(self, window: _Window) -> str:
        if self._options.pressure_unit:
            return ""
        unit, peak = self._channels.pressure.unit, window.pressure_high
        reading = f"read as {unit or 'cmH2O'}, the pressure peaks at {peak:.4g} cmH2O"
        if max(peak, -window.pressure_low) > _MAX_PEAK_CMH2O:
            return f"{reading}, which is too much: it may be in Pa; say with --pressure-unit"
        if 0 < peak < _MIN_PEAK_CMH2O and window.pressure_moves and window.breaths:
            fault = f"{reading}, which is little: it may be in kPa; say with --pressure-unit"
            if not unit:
                return fault
            self._note(fault)
        return ""

    def _sign(self, window: _Window) -> None:
        if self._options.flow_sign or window.agreement > -0.1 or not window.breaths:
            return
        fault = (
            "the pressure falls as the flow rises, so inspiration may be negative in this file; "
            "say which sign it has with --flow-sign positive or --flow-sign negative"
        )
        if window.swing_cmh2o > _DRIVEN_SWING_CMH2O and window.agreement < -0.4:
            raise InputError(fault)
        self._note(fault)


def _without_impossible(item: Item, note: Callable[[str], None]) -> Item:
    if isinstance(item, Samples) and len(item.flow_lpm):
        flow, pressure = np.frombuffer(item.flow_lpm), np.frombuffer(item.pressure_cmh2o)
        impossible = (np.abs(flow) > MAX_FLOW_LPM) | (np.abs(pressure) > MAX_PRESSURE_CMH2O)
        if impossible.any():
            note(
                f"samples beyond {MAX_FLOW_LPM:g} L/min or {MAX_PRESSURE_CMH2O:g} cmH2O "
                "were taken as lost"
            )
            flow[impossible] = pressure[impossible] = np.nan
    return item


def checked(
    items: Iterable[Item], channels: Channels, note: Callable[[str], None]
) -> Iterator[Item]:
    """The last step of every reader that takes units from the file.

    It holds the items back a window at a time, until one window has shown plausible breathing.
    """
    items = thinned(differentiated(items) if channels.from_volume else items)
    judge = _Judge(channels, note)
    held: list[Item] = []
    held_s = 0.0
    for item in items:
        held.append(item)
        if isinstance(item, Samples):
            held_s += len(item.flow_lpm) / item.rate_hz
        if judge.satisfied or held_s >= _WINDOW_S or len(held) >= _MAX_HELD_ITEMS:
            if not judge.satisfied:
                judge.look(held)
            yield from (_without_impossible(each, note) for each in held)
            held, held_s = [], 0.0
    judge.look(held)
    if judge.doubt:
        raise InputError(judge.doubt)
    if judge.one_sided:
        note("the flow is never negative: it may be unsigned, or of one limb; see --flow-column")
    yield from (_without_impossible(each, note) for each in held)
