"""Brings any rate to 50 Hz, so that every threshold means the same at every rate."""

from ventsync.portable.core.units import RATE_HZ


class Resampler:
    def __init__(self, rate_hz: float) -> None:
        self.step = RATE_HZ / rate_hz  # ticks in one sample
        self._phase = self._flow = self._pressure = 0.0
        self._primed = False

    def take(self, flow: float, pressure: float) -> "list[tuple[float, float]]":
        """The ticks, up to two, that this sample completes."""
        if self.step <= 1.0:
            return self._average(flow, pressure)
        return self._interpolate(flow, pressure)

    def _average(self, flow: float, pressure: float) -> "list[tuple[float, float]]":
        """A tick is the mean over its interval, which keeps volumes and stops aliasing."""
        room = 1.0 - self._phase
        if self.step < room - 1e-6:
            self._phase += self.step
            self._flow += self.step * flow
            self._pressure += self.step * pressure
            return []
        tick = (self._flow + room * flow, self._pressure + room * pressure)
        self._phase = left = self.step - room
        # A lost sample that ends with this tick must not spoil the next.
        self._flow = left * flow if left > 1e-6 else 0.0
        self._pressure = left * pressure if left > 1e-6 else 0.0
        return [tick]

    def _interpolate(self, flow: float, pressure: float) -> "list[tuple[float, float]]":
        """Straight lines, because steps would pass for changes of gradient."""
        if not self._primed:
            self._primed = True
            self._phase, self._flow, self._pressure = self.step, flow, pressure
        ticks: list[tuple[float, float]] = []
        while self._phase <= self.step + 1e-6 and len(ticks) < 2:
            back = 1.0 - self._phase / self.step
            ticks.append(
                (flow + back * (self._flow - flow), pressure + back * (self._pressure - pressure))
            )
            self._phase += 1.0
        self._phase -= self.step
        self._flow, self._pressure = flow, pressure
        return ticks
