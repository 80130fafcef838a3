"""Takes the beds' messages from the broker, checks them, and hands them to board and writer."""

import logging
import threading
import time
from collections import Counter
from typing import Any

from ventsync.ward import messages, topics
from ventsync.ward.board import Board
from ventsync.ward.link import Broker, Link
from ventsync.ward.messages import BadMessage, BedState, Offline, Rows, Waveform
from ventsync.ward.retention import DAY_S
from ventsync.ward.writer import Keeping, Writer

CERTIFICATE_WARNING_DAYS = 90

log = logging.getLogger("ventsync.ward")


class Collector:
    def __init__(self, broker: Broker, unit: str, board: Board, keeping: Keeping) -> None:
        self._unit = unit
        self._board = board
        self._link = Link(broker, self, topics.from_beds(unit))
        self._writer = Writer(keeping, board, self._drop)
        self._received = 0
        self._dropped: Counter[str] = Counter()
        self._complained_s = -1e9
        self._lock = threading.Lock()

    def start(self) -> None:
        self._writer.start()
        self._link.start()

    def close(self) -> None:
        self._link.close(2.0)
        self._writer.close()

    def health(self) -> dict[str, Any]:
        with self._lock:
            dropped = dict(self._dropped)
        return {
            "broker_problem": self._link.problem,
            "store_problem": self._writer.problem,
            "certificate_problem": self._certificate_problem(),
            "received": self._received,
            "dropped": dropped,
        }

    def put_away(self, bed: str) -> bool:
        done = self._board.put_away(bed, time.monotonic())
        if done:
            self._writer.put_away.append(bed)
        return done

    def on_connected(self) -> None:
        self._writer.answers.clear()

    def on_tick(self, now_s: float) -> None:
        while self._writer.answers and not self._link.busy:
            bed, stored = self._writer.answers.popleft()
            self._link.send(topics.topic(self._unit, bed, topics.STORED), messages.encode(stored))

    def on_message(self, topic: str, payload: bytes, retained: bool) -> None:
        self._received += 1
        try:
            bed, message = messages.parse(topic, payload)
            if retained:
                # The broker kept this from who knows when. It only shows that the bed exists.
                self._board.restore(bed, None, None)
                if not isinstance(message, Offline):
                    return
            age_s = self._show(bed, message)
            self._writer.add(bed, message, time.monotonic() - age_s, len(payload))
        except BadMessage as error:
            self._drop(topic, error)

    def _show(self, bed: str, message: messages.Message) -> float:
        """Puts a message on the board, and returns its age."""
        if isinstance(message, BedState):
            return self._board.set_state(bed, message, time.monotonic())
        if isinstance(message, Waveform):
            self._board.add_chunk(bed, message)
        elif isinstance(message, Rows):
            self._board.add_rows(bed, message)
        elif isinstance(message, Offline):
            self._board.set_offline(bed, message.reason)
        else:
            self._board.restore(bed, None, None)
        return 0.0

    def _drop(self, source: str, error: BadMessage) -> None:
        with self._lock:
            self._dropped[error.reason] += 1
        if time.monotonic() - self._complained_s > 10:
            self._complained_s = time.monotonic()
            log.warning("dropped a message from %.100r (%s): %s", source, error.reason, error)

    def _certificate_problem(self) -> str:
        days = (self._link.certificate_ends_at - time.time()) / DAY_S
        if days > CERTIFICATE_WARNING_DAYS:
            return ""
        when = f"expires in {days:.0f} days" if days >= 1.5 else "expires within two days"
        when = "has expired" if days < 0 else when
        return f"the broker's certificate {when}; `ventsync ward renew` makes a new one"
