"""Cuts a bed's samples into the short chunks that the ward draws."""

from ventsync.portable.stream import Samples
from ventsync.ward.messages import MAX_SIGNAL, Waveform

CHUNK_S = 0.5
LOWEST_RATE_HZ = 50  # faster signals are averaged down by a whole factor, to no less than this


def _thinned(values: list[float], factor: int) -> list[float | None]:
    if factor > 1:
        values = [sum(values[i : i + factor]) / factor for i in range(0, len(values), factor)]
    return [round(value, 1) if abs(value) <= MAX_SIGNAL else None for value in values]


class Chunker:
    """No chunk spans a gap, a change of rate or two recordings."""

    def __init__(self) -> None:
        self._recording = ""
        self._rate_hz = 1.0
        self._start_s = 0.0
        self._flow: list[float] = []
        self._pressure: list[float] = []

    def feed(self, recording: str, start_s: float, samples: Samples) -> list[Waveform]:
        chunks = []
        expected_s = self._start_s + len(self._flow) / self._rate_hz
        same = (recording, samples.rate_hz) == (self._recording, self._rate_hz)
        if not same or abs(start_s - expected_s) > 0.5 / self._rate_hz:
            chunks = self._take(len(self._flow))
            self._recording, self._rate_hz, self._start_s = recording, samples.rate_hz, start_s
            self._flow, self._pressure = [], []
        self._flow += samples.flow_lpm
        self._pressure += samples.pressure_cmh2o
        size = round(CHUNK_S * self._rate_hz / self._factor) * self._factor
        while len(self._flow) >= size:
            chunks += self._take(size)
        return chunks

    @property
    def _factor(self) -> int:
        return max(1, int(self._rate_hz // LOWEST_RATE_HZ))

    def _take(self, count: int) -> list[Waveform]:
        factor = self._factor
        count -= count % factor
        if not count:
            return []
        chunk = Waveform(
            self._recording,
            round(self._start_s, 3),
            self._rate_hz / factor,
            _thinned(self._flow[:count], factor),
            _thinned(self._pressure[:count], factor),
        )
        del self._flow[:count], self._pressure[:count]
        self._start_s += count / self._rate_hz
        return [chunk]
