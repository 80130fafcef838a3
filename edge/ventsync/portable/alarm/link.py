"""Judges the link to the ventilator by what arrives, and when."""

OK = "ok"
WAITING = "waiting"
NO_DATA = "no_data"
UNREADABLE = "unreadable"

# Time for a handshake, or a first breath, before silence is a fault.
START_GRACE_S = 20.0
# A stray byte from a plug going in is no stream, and a lucky line in noise is no recovery.
NOISE_BYTES = 64
RECOVERY_SAMPLES = 25


class LinkWatch:
    """`max_silence_s` is the driver's: a Puritan Bennett is silent until each breath ends."""

    def __init__(self, max_silence_s: float, now_s: float) -> None:
        self.max_silence_s = max_silence_s
        self._state = WAITING
        self._good_at_s = self._samples_at_s = self._bytes_at_s = now_s
        self._samples = 0  # in the present run
        self._noise_bytes = 0

    def note(self, n_bytes: int, n_samples: int, now_s: float) -> None:
        """Counts one read. Leave out bytes that the driver understood, such as keep-alives."""
        self.state(now_s)
        if n_samples:
            if now_s - self._samples_at_s > self.max_silence_s:
                self._samples = 0
            self._samples = min(self._samples + n_samples, RECOVERY_SAMPLES)
            self._samples_at_s = now_s
            if self._samples == RECOVERY_SAMPLES:
                self._state = OK
                self._good_at_s = now_s
                self._noise_bytes = 0
        elif n_bytes:
            self._noise_bytes = min(self._noise_bytes + n_bytes, NOISE_BYTES)
            self._bytes_at_s = now_s

    def state(self, now_s: float) -> str:
        # Noise is forgotten slowly, so that bursts of it do not make the two faults take turns.
        if now_s - self._bytes_at_s > max(self.max_silence_s, START_GRACE_S):
            self._noise_bytes = 0
        limit_s = self.max_silence_s
        if self._state == WAITING:
            limit_s = max(limit_s, START_GRACE_S)
        if self._state not in (OK, WAITING) or now_s - self._good_at_s > limit_s:
            self._state = UNREADABLE if self._noise_bytes == NOISE_BYTES else NO_DATA
        return self._state
