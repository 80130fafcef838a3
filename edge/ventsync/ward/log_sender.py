"""Copies a bed's log to the ward, with no row lost and none stored twice.

New rows go out as they are logged, whoever listens. Every few seconds the bed offers the length
of each file, the ward answers how far it has each without a hole, and the bed sends the rest
again. So the bed keeps no record of what it sent, and any party may die at any time.
"""

from collections import deque
from collections.abc import Callable
from pathlib import Path

from ventsync.log.recording import Recording, list_recordings
from ventsync.portable.errors import VentsyncError
from ventsync.ward import topics
from ventsync.ward.messages import MAX_CLOCK, Offer, Rows, Stored
from ventsync.ward.tail import BATCH_BYTES, Tail, read_mark

POLL_S = 0.5
OFFER_S = 5.0
NO_ALLOWANCE_S = 1.0
REVIEW_S = 600.0  # old recordings are offered again, in case the ward lost its database
MAX_BURST_BYTES = 256 * 1024


class _Source:
    """One recording. `heads` is where the sending of new rows goes on in each file."""

    def __init__(self, folder: Path, recording: str) -> None:
        self.folder = folder
        self.recording = recording
        self.tails = {table: Tail(folder, recording, table) for table in topics.TABLES}
        self.heads = dict.fromkeys(topics.TABLES, 0)

    def offer(self, closed: bool) -> Offer:
        start_clock, settings = None, {}
        try:
            log = Recording(self.folder)
            settings = {key: each for key, each in log.settings.items() if key.startswith("alarm.")}
            if log.start_clock and 0 <= log.start_clock.timestamp() <= MAX_CLOCK:
                start_clock = log.start_clock.timestamp()
        except (VentsyncError, OSError):
            pass  # the rows are worth having without their description
        ends = {table: tail.end() for table, tail in self.tails.items()} if closed else self.heads
        return Offer(self.recording, closed, start_clock, settings, dict(ends))


class LogSender:
    """A state machine: time and answers in, messages out through `send(kind, message)`."""

    def __init__(self, unit: str, bed: str, send: Callable[[str, Rows | Offer], None]) -> None:
        self.unanswered = 0  # offers in a row
        self._unit = unit
        self._bed = bed
        self._send = send
        self._current: _Source | None = None
        self._closed: deque[_Source] = deque()
        self._waiting: tuple[_Source, Offer] | None = None
        self._poll_s = self._offer_s = self._review_s = self._hold_s = 0.0

    def restart(self) -> None:
        """Begins again, for a new connection."""
        self._waiting, self.unanswered = None, 0
        self._poll_s = self._offer_s = self._review_s = self._hold_s = 0.0

    def follow(self, folder: Path, recording: str) -> None:
        """Names the recording that is being written."""
        if self._current is None or self._current.recording != recording:
            self.send_new_rows()
            self._current = _Source(folder, recording)
            self.restart()

    def tick(self, now_s: float) -> None:
        if self._current is None:
            return
        if now_s >= self._poll_s:
            self._poll_s = now_s + POLL_S
            self.send_new_rows()
        if now_s < self._hold_s:
            return
        if now_s >= self._review_s:
            self._review_s = now_s + REVIEW_S
            self._closed = self._earlier_than(self._current)
        if self._waiting:
            self.unanswered += 1
        if self._waiting or now_s >= self._offer_s:
            self._offer_s = now_s + OFFER_S
            self._offer(self._current, now_s)
        elif self._closed:
            self._offer(self._closed[0], now_s)

    def send_new_rows(self) -> None:
        if self._current is None:
            return
        heads = self._current.heads
        for table, tail in self._current.tails.items():
            new = tail.size() - heads[table]
            if new > BATCH_BYTES:  # a backlog waits until the ward asks for it
                heads[table] = max(heads[table], tail.end())
            elif new > 0 and (rows := tail.rows(heads[table])):
                self._send(topics.LOG + table, rows)
                heads[table] = rows.end

    def finish(self) -> None:
        """Sends the last rows of a recording that has been closed."""
        if self._current:
            self.send_new_rows()
            self._send(topics.RECORDING, self._current.offer(closed=True))

    def on_stored(self, stored: Stored, now_s: float) -> None:
        if self._waiting is None or self._waiting[0].recording != stored.recording:
            return
        source, offer = self._waiting
        self._waiting, self.unanswered, self._hold_s = None, 0, now_s
        allowance = min(stored.allowance, MAX_BURST_BYTES)
        behind = False
        for table, end in offer.ends.items():
            start = stored.ends.get(table, 0)
            while start < end and allowance > 0 and (rows := source.tails[table].rows(start)):
                self._send(topics.LOG + table, rows)
                allowance -= rows.end - start
                start, behind = rows.end, True
            behind |= start < end and allowance <= 0
        if behind and not stored.allowance:
            self._hold_s = now_s + NO_ALLOWANCE_S
        if behind and source is self._current:
            self._offer_s = now_s
        if not behind and source in self._closed:
            self._closed.remove(source)

    def _offer(self, source: _Source, now_s: float) -> None:
        offer = source.offer(closed=source is not self._current)
        self._waiting, self._hold_s = (source, offer), now_s + OFFER_S
        self._send(topics.RECORDING, offer)

    def _earlier_than(self, current: _Source) -> deque[_Source]:
        """This bed's other recordings on the card, the newest first."""
        try:
            folders = list_recordings(current.folder.parent)
        except (VentsyncError, OSError):
            folders = []
        marks = ((folder, read_mark(folder, self._unit, self._bed)) for folder in reversed(folders))
        return deque(_Source(*mark) for mark in marks if mark[1] not in ("", current.recording))
