"""The only way from a driver to the ventilator."""


class Outbox:
    """Queues messages from a fixed list and refuses any other, whatever the ventilator said."""

    def __init__(self, allowed: "tuple[bytes, ...]") -> None:
        self._allowed = allowed
        self._queued = b""

    def send(self, message: bytes) -> None:
        if message not in self._allowed:
            raise ValueError("not on the list of read-only messages: " + repr(message))
        self._queued += message

    def take(self) -> bytes:
        queued, self._queued = self._queued, b""
        return queued
