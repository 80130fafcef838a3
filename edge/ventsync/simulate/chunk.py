"""What a run gives: samples as the sensors show them, and the truth behind them."""

from array import array
from dataclasses import dataclass, field
from math import floor

import numpy as np
from numpy.typing import NDArray

from ventsync.portable.stream import BREATH_END, BREATH_START, NO_NUMBER, Samples, VentSetting
from ventsync.simulate.truth import Truth

Floats = NDArray[np.float64]


@dataclass(slots=True, kw_only=True)
class Chunk(Truth):
    """A stretch of samples, and the truth that became final during it."""

    rate_hz: float
    first_sample: int
    flow_lpm: Floats
    pressure_cmh2o: Floats
    volume_ml: Floats  # in the patient, above the relaxed volume at the first PEEP
    pmus_cmh2o: Floats  # negative is an inspiratory effort
    breath_starts: list[tuple[int, int]] = field(default_factory=list)  # index here, number
    vent_settings: list[tuple[int, str, str]] = field(default_factory=list)  # index, name, value

    @property
    def time_s(self) -> Floats:
        return np.arange(self.first_sample, self.first_sample + len(self.flow_lpm)) / self.rate_hz

    def items(self, marks: bool = True, settings: bool = False) -> list[Samples | VentSetting]:
        """The chunk as the pipeline's input, with the ventilator's breath marks and settings."""
        items: list[Samples | VentSetting] = []
        start = 0
        for index, name, value in self.vent_settings if settings else ():
            if index > start:
                items.append(self._samples(start, index, marks))
                start = index
            items.append(VentSetting(name, value))
        items.append(self._samples(start, len(self.flow_lpm), marks))
        return items

    def _samples(self, start: int, end: int, marks: bool) -> Samples:
        triples = array("i")
        for index, number in self.breath_starts:
            if start <= index < end:
                if number > 1:
                    triples.extend((index - start, BREATH_END, NO_NUMBER))
                triples.extend((index - start, BREATH_START, number))
        flow, pressure, pmus = (
            array("d", values[start:end].tobytes())
            for values in (self.flow_lpm, self.pressure_cmh2o, self.pmus_cmh2o)
        )
        return Samples(self.rate_hz, flow, pressure, triples if marks else None, pmus)


class Channel:
    """A sensor's delay, offset and resolution."""

    def __init__(self, lag_samples: float, offset: float, step: float) -> None:
        self._whole = floor(lag_samples)
        self._part, self._offset, self._step = lag_samples - self._whole, offset, step
        self._past: Floats | None = None

    def read(self, values: Floats) -> Floats:
        count = len(values)
        if self._past is None:
            self._past = np.full(self._whole + 1, values[0])
        joined = np.concatenate((self._past, values))
        self._past = joined[count:]
        shown = self._part * joined[:count] + (1 - self._part) * joined[1 : count + 1]
        shown += self._offset
        if self._step > 1e-6:
            shown = np.round(np.round(shown / self._step) * self._step, 6)
        return shown + 0.0  # no negative zero
