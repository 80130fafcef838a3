"""Clock time on a computer that may not know it. Nothing here waits for a network."""

import sys
import time
from datetime import UTC, datetime, timedelta
from pathlib import Path

# A clock that reads earlier than this program is certainly wrong.
EARLIEST_S = datetime(2025, 1, 1, tzinfo=UTC).timestamp()
MIN_STEP_S = 1.0
# The ventilator's sample clock drifts, and a Puritan Bennett cuts very long breaths short.
MIN_DRIFT_S = 2.0
DRIFT_WINDOW_S = 60.0

_TIME_ERROR = 5  # adjtimex: the clock is not synchronised


def iso(epoch_s: float) -> str:
    try:
        return datetime.fromtimestamp(epoch_s, UTC).isoformat("T", "milliseconds")
    except (OverflowError, ValueError, OSError):
        return ""


def system_clock_is_kept() -> bool:
    """Whether a battery or a time server stands behind the system clock."""
    is_small_board = sys.platform == "linux" and Path("/proc/device-tree/model").exists()
    if not is_small_board or Path("/run/systemd/timesync/synchronized").exists():
        return True
    try:
        if Path("/sys/class/rtc/rtc0/hctosys").read_text().strip() == "1":
            return True
    except OSError:
        pass
    import ctypes

    # With every field zero, adjtimex only reads.
    return bool(0 <= ctypes.CDLL(None).adjtimex(ctypes.create_string_buffer(512)) < _TIME_ERROR)


class WallClock:
    """Follows the system clock against the monotonic one."""

    def __init__(self) -> None:
        self.offset_s = self._read_offset_s()  # epoch seconds less monotonic seconds
        self.is_set = False
        self.check()

    def _read_offset_s(self) -> float:
        while True:
            before_s = time.monotonic()
            epoch_s = time.time()
            # A pause between the two readings would pass for a step.
            if time.monotonic() - before_s < 0.05:
                return epoch_s - before_s

    def check(self) -> tuple[str, float] | None:
        """What became of the clock since the last call: ("step", seconds), ("set", 0) or None."""
        offset_s = self._read_offset_s()
        step_s, self.offset_s = offset_s - self.offset_s, offset_s
        has_stepped, was_set = abs(step_s) >= MIN_STEP_S, self.is_set
        # A step is somebody setting the clock, by hand or from a server.
        self.is_set = time.time() > EARLIEST_S and (
            was_set or has_stepped or system_clock_is_kept()
        )
        if has_stepped:
            return "step", step_s
        return ("set", 0.0) if self.is_set and not was_set else None


class SignalClock:
    """The clock time of a recording's signal time. Here it is fixed, as for a replayed file."""

    def __init__(self, start: datetime | None = None) -> None:
        self._start = start

    @property
    def start(self) -> datetime | None:
        return self._start

    def text(self, time_s: float) -> str:
        try:
            moment = self._start and self._start + timedelta(seconds=time_s)
        except OverflowError:
            return ""
        return moment.isoformat("T", "milliseconds") if moment else ""

    def now_text(self, time_s: float) -> str:
        """The clock for something that happens at the panel, not in the signal."""
        return self.text(time_s)

    def arrived(self, time_s: float, now_s: float) -> float:
        """The signal up to `time_s` is here. Returns the drift that was corrected, or 0."""
        return 0.0


class LiveClock(SignalClock):
    """Ties signal time to the monotonic clock, and so to whatever the system clock becomes."""

    def __init__(self, wall: WallClock) -> None:
        self._wall = wall
        self._first_s: float | None = None  # the monotonic time of the first sample
        self._origin_s = self._earliest_origin_s = self._window_end_s = 0.0

    @property
    def start(self) -> datetime | None:
        if self._first_s is None or not self._wall.is_set:
            return None
        return datetime.fromtimestamp(self._first_s + self._wall.offset_s, UTC)

    def text(self, time_s: float) -> str:
        return "" if self._first_s is None else self._at(self._origin_s + time_s)

    def now_text(self, time_s: float) -> str:
        return self._at(time.monotonic())

    def _at(self, monotonic_s: float) -> str:
        return iso(monotonic_s + self._wall.offset_s) if self._wall.is_set else ""

    def arrived(self, time_s: float, now_s: float) -> float:
        origin_s = now_s - time_s
        if self._first_s is None:
            self._first_s = self._origin_s = self._earliest_origin_s = origin_s
            self._window_end_s = now_s + DRIFT_WINDOW_S
        # Samples come late by varying amounts but never early, so the least late are the truest.
        self._earliest_origin_s = min(self._earliest_origin_s, origin_s)
        if now_s < self._window_end_s:
            return 0.0
        drift_s = self._earliest_origin_s - self._origin_s
        self._earliest_origin_s, self._window_end_s = origin_s, now_s + DRIFT_WINDOW_S
        if abs(drift_s) < MIN_DRIFT_S:
            return 0.0
        self._origin_s += drift_s
        return drift_s
