"""Judges the link to the ventilator by what arrives and when, and holds its gaps to the clock."""

from ventsync.portable.core.pb840_text import GAP_REASONS
from ventsync.portable.stream import BREATH_START, NO_NUMBER, Gap, Samples

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ventsync.portable.stream import Item

OK = "ok"
WAITING = "waiting"
NO_DATA = "no_data"
UNREADABLE = "unreadable"

# Time for a handshake, or a first breath, before silence is a fault.
START_GRACE_S = 20.0
# A stray byte from a plug going in is no stream, and a lucky line in noise is no recovery.
NOISE_BYTES = 64
RECOVERY_SAMPLES = 25
# Sample clocks drift, and a Puritan Bennett cuts its longest breaths short. So much is forgiven.
PACE = 1.05
# Samples that come, but have fallen this far behind the clock, are a fault until they keep pace.
MAX_LATE_S = 15.0
PACE_TRIAL_S = 10.0
BREATH_NUMBERS = 65536
MAX_BREATHS_PER_S = 3


class LinkWatch:
    """`max_silence_s` is the driver's: a Puritan Bennett is silent until each breath ends."""

    def __init__(self, max_silence_s: float, now_s: float) -> None:
        self.max_silence_s = max_silence_s
        self.samples_s: float | None = None  # when real samples last came
        self.is_slow = False
        self.is_another_patient = False  # the breath numbers did not carry on after a break
        self._state = WAITING
        self._good_at_s = self._bytes_at_s = self._items_at_s = self._trial_s = now_s
        self._samples = 0  # in the present run, less the lost ones
        self._noise_bytes = 0
        self._behind_s = 0.0  # how far signal time, which lost samples and gaps add to, lags
        self._late_s = self._trial_signal_s = 0.0  # the same, and the pace, for real samples
        self._number, self._number_s = NO_NUMBER, now_s  # the latest breath's
        self._after_break = False  # until the next breath starts

    def take(
        self, n_bytes: int, items: "list[Item]", now_s: float, reopened: bool = False
    ) -> "list[Item]":
        """Counts one read, and returns its items with the gaps that the clock bears out.

        Leave out bytes that the driver understood, such as keep-alives. `reopened` says that the
        port was lost since the last samples.
        """
        self.state(now_s)
        real = lost = 0
        real_s = signal_s = 0.0
        for item in items:
            if isinstance(item, Samples):
                count = len([1 for flow in item.flow_lpm if flow == flow])
                real, lost = real + count, lost + len(item.flow_lpm) - count
                real_s += count / item.rate_hz
                signal_s += len(item.flow_lpm) / item.rate_hz
        if any(isinstance(item, (Samples, Gap)) for item in items):
            items = self._time_gaps(items, signal_s, now_s, reopened)
        if real:
            self._note_samples(real_s, now_s)
        self._samples = max(0, min(self._samples + real - lost, RECOVERY_SAMPLES))
        if real and self._samples == RECOVERY_SAMPLES:
            self._state, self._good_at_s, self._noise_bytes = OK, now_s, 0
        elif n_bytes and lost >= real:
            self._noise_bytes = min(self._noise_bytes + n_bytes, NOISE_BYTES)
            self._bytes_at_s = now_s
        return items

    def state(self, now_s: float) -> str:
        # Noise is forgotten slowly, so that bursts of it do not make the two faults take turns.
        if now_s - self._bytes_at_s > max(self.max_silence_s, START_GRACE_S):
            self._noise_bytes = 0
        limit_s = self.max_silence_s
        if self._state == WAITING:
            limit_s = max(limit_s, START_GRACE_S)
        if self._state not in (OK, WAITING) or now_s - self._good_at_s > limit_s:
            self._state = UNREADABLE if self._noise_bytes == NOISE_BYTES else NO_DATA
        return UNREADABLE if self.is_slow and self._state == OK else self._state

    def forget_patient(self) -> None:
        self._number, self.is_another_patient = NO_NUMBER, False

    def _note_samples(self, real_s: float, now_s: float) -> None:
        since_s = 0.0 if self.samples_s is None else now_s - self.samples_s
        self.samples_s = now_s
        if since_s > self.max_silence_s:  # silence is a fault of its own
            self._samples, self._late_s, self.is_slow = 0, 0.0, False
        elif self.is_slow:
            self._trial_signal_s += real_s
            trial_s = now_s - self._trial_s
            if trial_s >= PACE_TRIAL_S and PACE * self._trial_signal_s >= trial_s:
                self._late_s, self.is_slow = 0.0, False
            elif trial_s > 2 * PACE_TRIAL_S:
                self._trial_s, self._trial_signal_s = now_s, 0.0
        else:
            self._late_s = max(0.0, self._late_s + since_s - PACE * real_s)
            self.is_slow = self._late_s > MAX_LATE_S
            self._trial_s, self._trial_signal_s = now_s, 0.0

    def _time_gaps(
        self, items: "list[Item]", signal_s: float, now_s: float, reopened: bool
    ) -> "list[Item]":
        """No gap is longer than the time that passed, and each loss is told once."""
        passed_s = 0.0 if self.samples_s is None else self._behind_s + now_s - self._items_at_s
        self._items_at_s = now_s
        for item in items:
            if isinstance(item, Gap) and item.reason not in GAP_REASONS:  # timed by the driver
                item.duration_s = min(item.duration_s, passed_s)
                passed_s -= item.duration_s
        missing_s = max(0.0, passed_s - signal_s)
        timed: list[Item] = []
        if signal_s and self.samples_s is not None and (reopened or missing_s > self.max_silence_s):
            timed.append(Gap(round(missing_s, 3), "port_lost" if reopened else "no_data"))
            missing_s, self._after_break = 0.0, True
        for item in items:
            if isinstance(item, Samples):
                self._follow_numbers(item, now_s)
            elif isinstance(item, Gap) and item.reason in GAP_REASONS:  # guessed from the text
                if self._after_break:
                    continue
                if missing_s > self.max_silence_s:  # a breath's start came without its samples
                    item.duration_s, self._after_break = round(missing_s, 3), True
                elif item.duration_s > missing_s + self.max_silence_s:  # a garbled number
                    item.duration_s = 0.0
                else:
                    item.duration_s = min(item.duration_s, round(missing_s, 3))
                missing_s -= item.duration_s
            timed.append(item)
        self._behind_s = max(0.0, missing_s - (PACE - 1.0) * signal_s)
        return timed

    def _follow_numbers(self, samples: Samples, now_s: float) -> None:
        marks = samples.marks or ()
        for at in range(0, len(marks), 3):
            if marks[at + 1] != BREATH_START:
                continue
            number, since_s = marks[at + 2], now_s - self._number_s
            is_break = self._after_break or since_s > 2 * self.max_silence_s
            if is_break and NO_NUMBER not in (number, self._number):
                skipped = (number - self._number - 1) % BREATH_NUMBERS
                self.is_another_patient |= skipped > MAX_BREATHS_PER_S * since_s
            self._number, self._number_s, self._after_break = number, now_s, False
