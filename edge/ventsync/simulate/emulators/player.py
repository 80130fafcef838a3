"""Plays stream items into emulators, at the sampling time that the first of them wants."""

from collections.abc import Iterable, Iterator
from itertools import chain

from ventsync.log.waveform import Item
from ventsync.portable.errors import InputError
from ventsync.portable.stream import BREATH_START, Gap, VentSetting
from ventsync.simulate.emulators.emulator import Emulator

ROUNDING_S = 1e-6


class Player:
    """A gap in the items is played as standby. `others` are only told the settings."""

    def __init__(self, items: Iterable[Item], emulator: Emulator, *others: Emulator) -> None:
        self.time_s = 0.0
        self.finished = False
        self._emulator, self._others = emulator, others
        rest = iter(items)
        first = next(rest, None)
        while isinstance(first, VentSetting):  # a host may ask for these before any sample
            self._change(first)
            first = next(rest, None)
        self._steps = self._play(chain([first], rest) if first else ())

    def play_until(self, time_s: float) -> None:
        while not self.finished and self.time_s < time_s - ROUNDING_S:
            self.finished = next(self._steps, True)
            self.time_s += self._emulator.interval_s

    def _change(self, setting: VentSetting) -> None:
        for each in (self._emulator, *self._others):
            each.change(setting.name, setting.value)

    def _play(self, items: Iterable[Item]) -> Iterator[bool]:
        """Yields once for each of the emulator's sampling times, up to the end of the items."""
        emulator = self._emulator
        source_s = 0.0
        last: tuple[float, float] | None = None
        starts_breath = False
        for item in items:
            if isinstance(item, VentSetting):
                self._change(item)
                continue
            if isinstance(item, Gap):
                emulator.standby()
                source_s, last = source_s + item.duration_s, None
                while self.time_s < source_s - ROUNDING_S:
                    yield False
                continue
            if item.marks is None:
                raise InputError("a ventilator can be emulated only from samples with breath marks")
            marks = item.marks
            starts = {marks[at] for at in range(0, len(marks), 3) if marks[at + 1] == BREATH_START}
            for index, new in enumerate(zip(item.flow_lpm, item.pressure_cmh2o)):
                starts_breath = starts_breath or index in starts
                old = last or new
                while self.time_s <= source_s + ROUNDING_S:
                    back = max(0.0, (source_s - self.time_s) * item.rate_hz)
                    flow, pressure = (b + (a - b) * back for a, b in zip(old, new))
                    emulator.sample(flow, pressure, starts_breath)
                    starts_breath = False
                    yield False
                source_s, last = source_s + 1 / item.rate_hz, new
            starts_breath = starts_breath or len(item.flow_lpm) in starts
        emulator.standby()
