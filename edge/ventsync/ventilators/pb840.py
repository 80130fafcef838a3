"""The waveform port of the Puritan Bennett 840 and 980, which talks unprompted. Portable."""

from ventsync.core.pb840_text import Pb840Parser
from ventsync.engine import resolve_engine
from ventsync.ventilators.driver import Driver

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ventsync.native.pb840_text import Pb840Parser as NativeParser
    from ventsync.stream import Item


def new_parser(engine: "str | None" = None) -> "Pb840Parser | NativeParser":
    """The text parser of the named engine, or else the C one where it was built."""
    if resolve_engine(engine) == "python":
        return Pb840Parser()
    from ventsync.native import pb840_text

    return pb840_text.Pb840Parser()


class Pb840Driver(Driver):
    """Sends nothing. It ignores arrival times, so a port and a file give the same items."""

    name = "pb840"
    baud = 38400
    parity = "N"
    # A breath may be sent only when it ends, and breaths of 11 s have been recorded.
    max_silence_s = 15.0

    def __init__(self, engine: "str | None" = None) -> None:
        super().__init__()
        self._parser = new_parser(engine)

    def feed(self, data: bytes, now_s: float) -> "list[Item]":
        items = self._parser.feed(data)
        self.rejected = self._parser.rejected
        return items
