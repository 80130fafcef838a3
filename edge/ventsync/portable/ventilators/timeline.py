"""Turns decoded samples and known losses into stream items.

A driver adds samples as it decodes them, and then either trusts them or reports a loss. Neither
MEDIBUS nor the Servo numbers its samples, so a gap lasts as long as the samples thrown away, plus
whatever time the monotonic clock says is still missing.
"""

from array import array

from ventsync.portable.stream import BREATH_START, NO_NUMBER, Gap, Samples, floats

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ventsync.portable.stream import Item, VentSetting

# Late bytes look like lost ones until the backlog has been read, so a gap is measured after this.
SETTLE_S = 0.3
# A shortfall below this is the jitter of the serial adapter and the scheduler.
JITTER_S = 0.1
# Some models and modes mark no breaths. After this long, the pipeline is left to find them.
UNMARKED_S = 20.0


class Timeline:
    """`dropout_s` is the shortest unexplained pause that counts as a gap; 0 means that none do."""

    def __init__(self, dropout_s: float = 0.0) -> None:
        self._dropout_s = dropout_s
        self._rate_hz = 50.0
        self._flow_lpm = floats()
        self._pressure_cmh2o = floats()
        self._starts: list[int] = []
        self._trusted = 0
        self._since_start = 0  # samples packed since the last breath mark
        self._ready: list[Item] = []
        self._begun = False  # time starts at the first trusted sample
        self._open_gap: Gap | None = None  # no samples follow it yet
        self._unmeasured_gap: Gap | None = None  # samples follow it; waits for the clock
        self._measure_at_s: float | None = None
        self._arrived_s = 0.0  # signal time decoded or counted lost since the last `take`
        self._last_arrival_s: float | None = None
        self._missing_s = 0.0  # clock time less signal time, since all was last well

    @property
    def held_s(self) -> float:
        """The length of the samples that wait to be trusted."""
        return (len(self._flow_lpm) - self._trusted) / self._rate_hz

    def set_rate(self, rate_hz: float) -> None:
        self._pack()
        self._rate_hz = rate_hz

    def add(self, flow_lpm: float, pressure_cmh2o: float, starts_breath: bool) -> None:
        if starts_breath:
            self._starts.append(len(self._flow_lpm))
        self._flow_lpm.append(flow_lpm)
        self._pressure_cmh2o.append(pressure_cmh2o)
        self._arrived_s += 1 / self._rate_hz

    def trust(self) -> None:
        """Every sample added so far is good."""
        self._trusted = len(self._flow_lpm)

    def lose(self, reason: str, samples: int = 0) -> None:
        """Drop the samples not yet trusted; this many more were sent but not added."""
        self._pack()
        self._arrived_s += samples / self._rate_hz
        if self._begun:
            self._open_gap = self._open_gap or Gap(0.0, reason)
            self._open_gap.duration_s += self.held_s + samples / self._rate_hz
        self._flow_lpm, self._pressure_cmh2o, self._starts = floats(), floats(), []

    def note(self, settings: "list[VentSetting]") -> None:
        if settings:
            self._pack()
            self._ready.extend(settings)

    def take(self, now_s: float, final: bool = False) -> "list[Item]":
        """The items that are ready. Call once for each read of the port."""
        late_s = self._note_arrivals(now_s)
        self._pack()
        gap = self._unmeasured_gap
        if gap is None and self._open_gap is None and 0 < self._dropout_s < late_s:
            gap = self._unmeasured_gap = Gap(0.0, "silence")
            self._ready.insert(0, gap)
        if gap is not None:
            if self._measure_at_s is None:
                self._measure_at_s = now_s + SETTLE_S
            if now_s < self._measure_at_s and not final:
                return []
            self._measure(gap)
        ready, self._ready = self._ready, []
        if self._open_gap is None and any(isinstance(item, Samples) for item in ready):
            self._missing_s = 0.0
        return ready

    def _note_arrivals(self, now_s: float) -> float:
        """How much later than the samples before them the newest ones came."""
        if not self._arrived_s:
            return 0.0
        late_s = 0.0
        if self._last_arrival_s is not None and self._begun:
            late_s = now_s - self._last_arrival_s - self._arrived_s
        self._missing_s += late_s
        self._last_arrival_s, self._arrived_s = now_s, 0.0
        return late_s

    def _measure(self, gap: Gap) -> None:
        if self._missing_s > JITTER_S:
            gap.duration_s += self._missing_s
        elif gap.reason == "silence" and not gap.duration_s and self._dropout_s:
            self._ready.remove(gap)  # the bytes were only late
        self._unmeasured_gap = self._measure_at_s = None
        self._missing_s = 0.0

    def _pack(self) -> None:
        """Move the trusted samples, and the gap before them, to the items that are ready."""
        count = self._trusted
        if not count:
            return
        if self._open_gap is not None:
            self._ready.append(self._open_gap)
            self._unmeasured_gap = self._unmeasured_gap or self._open_gap
            self._open_gap = None
        begin = 0
        for end in [index for index in self._starts if index < count] + [count]:
            room = max(0, int(UNMARKED_S * self._rate_hz) - self._since_start)
            marked_end = min(end, begin + room)
            is_start = begin in self._starts
            marks = array("i", (0, BREATH_START, NO_NUMBER) if is_start else ())
            self._hand_on(begin, marked_end, marks)
            self._hand_on(marked_end, end, None)
            self._since_start = 0 if end < count else self._since_start + end - begin
            begin = end
        self._flow_lpm, self._pressure_cmh2o = self._flow_lpm[count:], self._pressure_cmh2o[count:]
        self._starts = [index - count for index in self._starts if index >= count]
        self._trusted = 0
        self._begun = True

    def _hand_on(self, begin: int, end: int, marks: "array[int] | None") -> None:
        if end > begin:
            flow_lpm, pressure_cmh2o = self._flow_lpm[begin:end], self._pressure_cmh2o[begin:end]
            self._ready.append(Samples(self._rate_hz, flow_lpm, pressure_cmh2o, marks))
