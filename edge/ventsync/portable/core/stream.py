"""Collects samples into breaths. The buffer holds HISTORY ticks, then the open breath."""

from ventsync.portable.core.analyse import Analyser
from ventsync.portable.core.probes import Probes
from ventsync.portable.core.resample import Resampler
from ventsync.portable.core.segment import Segmenter
from ventsync.portable.core.units import HISTORY, MAX_BREATH, NAN, RATE_HZ, buffer
from ventsync.portable.results import METHODS
from ventsync.portable.stream import BREATH_START, NO_NUMBER

TYPE_CHECKING = False
if TYPE_CHECKING:
    from array import array
    from collections.abc import Iterable, Sequence

    from ventsync.portable.core.units import Finding, Row
    from ventsync.portable.settings import Settings

    # The fields of vs_breath, the breath's findings, and its effort curve if that is kept.
    Found = tuple[Row, Sequence[Finding], array[float] | None]

MAX_FLOW_LPM = 1000.0
MAX_PRESSURE_CMH2O = 500.0
MAX_LOST_TICKS = 25  # more, and the breath is cut rather than bridged


class Core:
    """The Python engine. ventsync.native.core.Core is the C one, with the same methods."""

    name = "python"

    def __init__(
        self, settings: "Settings", keep_effort: bool = False, methods: "Sequence[str]" = METHODS
    ) -> None:
        self._analyser = Analyser(settings, methods)
        self._probes = Probes()
        self._patient = self._analyser.efforts.patient
        self.weights = self._analyser.efforts.weights_name
        self._keep_effort = keep_effort
        self._segmenter = Segmenter()
        self._flow = buffer(HISTORY + MAX_BREATH)
        self._pressure = buffer(HISTORY + MAX_BREATH)
        self._number = NO_NUMBER
        self._rows: list[Found] = []
        self.restart(RATE_HZ)

    def restart(self, rate_hz: float) -> None:
        """Begin an unbroken run of samples. The patient's baselines are kept."""
        self._resampler = Resampler(rate_hz)
        self._probes.restart(rate_hz)
        self._segmenter.restart()
        self.ticks = self._lost = 0
        self._length = HISTORY
        self._open = self._primed = self._patient.follows = False

    def feed(
        self, flow_lpm: "array[float]", pressure_cmh2o: "array[float]", marks: "array[int] | None"
    ) -> "Iterable[Found]":
        """The breaths that these samples complete. Without marks, it finds their starts."""
        done = 0
        if marks is not None:
            for m in range(0, len(marks) - 2, 3):
                stop = min(max(marks[m], done), len(flow_lpm))
                self._take_samples(flow_lpm, pressure_cmh2o, done, stop, True)
                done = stop
                if marks[m + 1] == BREATH_START:
                    self._open_breath(0, marks[m + 2])
                else:
                    self._close_breath(0, False)
        self._take_samples(flow_lpm, pressure_cmh2o, done, len(flow_lpm), marks is not None)
        return self._hand_over()

    def probe(self, flow_lpm: "array[float]", pressure_cmh2o: "array[float]") -> "Iterable[Row]":
        """The blocks of probes that these samples complete."""
        return self._probes.take(flow_lpm, pressure_cmh2o)

    def flush(self) -> "Iterable[Found]":
        """End the run, and give out the breath in progress."""
        self._close_breath(0, True)
        return self._hand_over()

    def _hand_over(self) -> "list[Found]":
        rows, self._rows = self._rows, []
        return rows

    def _take_samples(
        self, flows: "array[float]", pressures: "array[float]", start: int, stop: int, marked: bool
    ) -> None:
        for i in range(start, stop):
            flow, pressure = flows[i], pressures[i]
            if not (abs(flow) <= MAX_FLOW_LPM and abs(pressure) <= MAX_PRESSURE_CMH2O):
                flow = pressure = NAN
            if self._resampler.step == 1.0:
                self._take_tick(flow, pressure, marked)
            else:
                for tick in self._resampler.take(flow, pressure):
                    self._take_tick(tick[0], tick[1], marked)

    def _take_tick(self, flow: float, pressure: float, marked: bool) -> None:
        if self._length == HISTORY + MAX_BREATH:
            self._close_breath(0, True)
        length = self._length
        lost = flow != flow
        if lost:
            # The last value stands in, so that the kernels see only numbers.
            flow, pressure = self._flow[length - 1], self._pressure[length - 1]
            self._lost += 1
        elif not self._primed:
            self._primed = True
            for i in range(length):
                self._flow[i] = 0.0
                self._pressure[i] = pressure
        self._flow[length] = flow
        self._pressure[length] = pressure
        self._length = length + 1
        self.ticks += 1
        if marked:
            return
        if lost:
            if self._lost > MAX_LOST_TICKS:
                self._close_breath(0, True)
            return
        age = self._segmenter.take(flow, pressure)
        if age >= 0:
            self._open_breath(age + 1, NO_NUMBER)

    def _open_breath(self, keep: int, number: int) -> None:
        self._close_breath(keep, False)
        self._open = True
        self._number = number

    def _close_breath(self, keep: int, cut: bool) -> None:
        """End the open breath, if any, `keep` ticks before the newest; keep only the history."""
        length = self._length
        n = length - HISTORY - keep
        if n <= 0:
            self._open = False
            return
        if self._open and self._lost < n:
            end = HISTORY + n
            fields, findings = self._analyser.analyse(
                self._flow[:end], self._pressure[:end], self._lost, cut
            )
            head = (self.ticks - keep - n, self.ticks, n, self._lost, int(cut), self._number)
            effort = self._patient.effort_curve() if self._keep_effort else None
            self._rows.append((head + (len(findings),) + fields, findings, effort))
        self._patient.follows = self._open and not cut
        self._flow[: length - n] = self._flow[n:length]
        self._pressure[: length - n] = self._pressure[n:length]
        self._length = length - n
        self._open = False
        self._lost = 0
