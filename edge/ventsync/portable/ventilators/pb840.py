"""The waveform port of the Puritan Bennett 840 and 980, which talks unprompted."""

from ventsync.portable.core.pb840_text import Pb840Parser
from ventsync.portable.ventilators.driver import Driver

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from ventsync.portable.stream import Item


class Pb840Driver(Driver):
    """Sends nothing. It ignores arrival times, so a port and a file give the same items."""

    name = "pb840"
    baud = 38400
    parity = "N"
    # A breath may be sent only when it ends, and breaths of 11 s have been recorded.
    max_silence_s = 15.0

    def __init__(self, parser_class: "Any" = None) -> None:
        super().__init__()
        self._parser: Pb840Parser = (parser_class or Pb840Parser)()

    def feed(self, data: bytes, now_s: float) -> "list[Item]":
        items = self._parser.feed(data)
        self.rejected = self._parser.rejected
        return items
