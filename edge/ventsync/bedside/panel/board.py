"""What the monitor's loop asks of lamps, a sounder and a button. This one has none."""

from ventsync.portable.alarm.annunciator import Output

QUIT = "quit"


class Board:
    """No method waits or raises; `failure` says what is broken."""

    # The longest that the loop may go without calling `poll`.
    poll_s = float("inf")
    # Whether the loop must wake for each step of a pattern.
    has_signals = False

    @property
    def failure(self) -> str:
        return ""

    def take_note(self) -> str:
        """News for the log that is no failure, given once."""
        return ""

    def show(self, output: Output) -> None:
        pass

    def poll(self, now_s: float) -> str:
        """What the user asked for: PRESS, LONG_PRESS, QUIT or an empty string."""
        return ""

    def close(self) -> None:
        """Leaves everything dark and silent."""
