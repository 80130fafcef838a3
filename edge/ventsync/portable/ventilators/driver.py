"""The shape of a protocol driver: bytes and time in; stream items and bytes to send out."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ventsync.portable.stream import Item

# One greeting may cross our answer. With this many, the ventilator cannot hear us.
DEAF_GREETINGS = 3


class Driver:
    """A state machine without I/O. Make a new one each time the port is opened."""

    name = ""
    # The line settings to open the port with: always 8 data bits, 1 stop bit, no flow control.
    # A driver may change them while it runs; the owner of the port then follows.
    baud = 38400
    parity = "N"
    # The longest time without samples that is normal for this protocol.
    max_silence_s = 3.0
    # Why no samples are coming, in words for the user; empty while all is well.
    status = ""
    # Whether the ventilator answers validly, so that bytes without samples are not noise.
    understood = False
    # How often the ventilator has greeted us since it last showed that it hears us.
    greetings = 0
    # True from `farewell` until the ventilator confirms it. Keep feeding, for a second at most.
    closing = False

    def __init__(self) -> None:
        self.rejected = 0  # lines, frames or blocks thrown away

    def feed(self, data: bytes, now_s: float) -> "list[Item]":
        """Take bytes from the port. `now_s` is monotonic; call with no bytes every 0.25 s."""
        raise NotImplementedError

    def take_output(self) -> bytes:
        """The bytes to send to the ventilator now. Call after every `feed`."""
        return b""

    def farewell(self) -> bytes:
        """The bytes to send before the port is closed, on every exit."""
        return b""
