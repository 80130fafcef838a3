"""What the monitor's loop asks of a source of samples, be it a port, a file or the simulator."""

from collections import deque

from ventsync.log.clock import SignalClock, WallClock
from ventsync.log.waveform import Item
from ventsync.portable.alarm import link


class Feed:
    kind = ""  # "port", "replay" or "simulation"
    is_live = False  # a live feed cannot be asked to wait
    ventilator = ""
    port = ""
    rejected = 0
    ended = False
    is_another_patient = False  # by the signs in what was last read
    settings_problem = ""  # why the ventilator's settings are not known, though they should be

    def __init__(self) -> None:
        self.notes: deque[str] = deque(maxlen=100)  # for the loop to announce

    def read(self, timeout_s: float, hurry: bool = True) -> list[Item]:
        """Waits at most `timeout_s` for items. Without `hurry` they may be left to gather."""
        raise NotImplementedError

    def link(self, now_s: float) -> tuple[str, str]:
        """The state of the link, and what may be wrong with it."""
        return link.OK, ""

    def forget_patient(self) -> bool:
        """A recording begins. Says whether the ventilator will be asked for its settings anew."""
        return False

    def clock(self, wall: WallClock) -> SignalClock:
        """The clock for a recording that begins now."""
        raise NotImplementedError

    def close(self) -> list[Item]:
        """Returns the items that were still held back."""
        return []
