"""Takes the beds' messages from the broker to the board and the database.

The link's thread checks each message and updates the board. A second thread writes to the
database, and answers a bed's offer only after the commit.
"""

import logging
import sqlite3
import threading
import time
from collections import Counter, deque
from contextlib import closing
from pathlib import Path
from typing import Any

from ventsync.ward import database, messages, topics
from ventsync.ward.board import Board
from ventsync.ward.link import Broker, Link
from ventsync.ward.messages import BadMessage, BedState, Offer, Offline, Rows, Stored, Waveform
from ventsync.ward.store import Store

COMMIT_S = 1.0
EXPIRE_EVERY_S = 300.0
EXPIRE_WORK_S = 0.1  # of each commit
MAX_QUEUED_BYTES = 32 * 1024 * 1024
# Bytes of old log that the beds may send for each commit, so that live data never queues up
# behind a whole ward catching up.
ALLOWANCE_BYTES = 1024 * 1024
BED_ALLOWANCE_BYTES = 256 * 1024

log = logging.getLogger("ventsync.ward")


class Collector:
    def __init__(
        self, broker: Broker, unit: str, board: Board, path: Path, rows_s: float, waveform_s: float
    ) -> None:
        self._unit = unit
        self._board = board
        self._path = path
        self._rows_s = rows_s
        self._waveform_s = waveform_s
        self._link = Link(broker, self, topics.from_beds(unit))
        self._received = 0
        self._dropped: Counter[str] = Counter()
        self._complained_s = -1e9
        self._store_problem = ""
        self._lock = threading.Lock()
        self._queue: list[tuple[str, messages.Message, float]] = []
        self._queued_bytes = 0
        self._put_away: deque[str] = deque()
        self._answers: deque[tuple[str, Stored]] = deque()
        self._expiring: list[int] = []
        self._expire_s = 0.0
        self._stop = threading.Event()
        self._writer = threading.Thread(target=self._write, name="store", daemon=True)

    def start(self) -> None:
        with database.opened(self._path) as db:
            Store(db).expire_states(time.time(), self._rows_s)
            for name, heard_at, text, put_away in db.execute("SELECT * FROM beds").fetchall():
                state: Any = text and messages.parse_payload(topics.STATE, text.encode())
                taken_s = heard_at and time.monotonic() - max(0.0, time.time() - heard_at)
                self._board.restore(name, state, taken_s, bool(put_away))
        self._writer.start()
        self._link.start()

    def close(self) -> None:
        self._link.close(2.0)
        self._stop.set()
        self._writer.join()

    def health(self) -> dict[str, Any]:
        with self._lock:
            dropped = dict(self._dropped)
        return {
            "broker_problem": self._link.problem,
            "store_problem": self._store_problem,
            "received": self._received,
            "dropped": dropped,
        }

    def put_away(self, bed: str) -> bool:
        done = self._board.put_away(bed, time.monotonic())
        if done:
            self._put_away.append(bed)
        return done

    def on_connected(self) -> None:
        self._answers.clear()

    def on_tick(self, now_s: float) -> None:
        while self._answers and not self._link.busy:
            bed, stored = self._answers.popleft()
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
            with self._lock:
                if self._queued_bytes > MAX_QUEUED_BYTES:
                    raise BadMessage("the database is not keeping up", "store_behind")
                self._queue.append((bed, message, time.time() - age_s))
                self._queued_bytes += len(payload)
        except BadMessage as error:
            self._drop(topic, error)

    def _show(self, bed: str, message: messages.Message) -> float:
        """Puts a message on the board, and returns its age."""
        if isinstance(message, BedState):
            return self._board.set_state(bed, message, time.monotonic())
        if isinstance(message, Waveform):
            self._board.add_chunk(bed, message)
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

    def _write(self) -> None:
        while not self._stop.is_set():
            try:
                with closing(database.connect(self._path)) as db:
                    db.execute("PRAGMA cache_size = -32000")
                    db.execute("PRAGMA wal_autocheckpoint = 10000")
                    stopping = False
                    while not stopping:
                        stopping = self._stop.wait(COMMIT_S)
                        self._commit(db)
            except Exception as error:  # the beds send again what this lost; the page says so
                self._store_problem = f"cannot store: {error}"
                self._expiring, self._expire_s = [], 0.0
                self._stop.wait(COMMIT_S)

    def _commit(self, db: sqlite3.Connection) -> None:
        with self._lock:
            queue, self._queue, self._queued_bytes = self._queue, [], 0
        store = Store(db)
        with db:  # first and by itself, because on a full disk this is what makes room
            self._expire(store)
        offers = []
        with db:
            for bed, message, at in queue:
                if isinstance(message, Offer):
                    offers.append((bed, message, store.add_offer(bed, message, at)))
                else:
                    self._store(store, bed, message, at)
            while self._put_away:
                store.add_bed(self._put_away[0])
                store.put_away(self._put_away.popleft())
        if queue:
            self._store_problem = ""
        self._answer(offers)

    def _store(self, store: Store, bed: str, message: messages.Message, at: float) -> None:
        if isinstance(message, BedState):
            store.add_state(bed, message, at)
        elif isinstance(message, Waveform) and self._waveform_s:
            store.add_waveform(bed, message, at)
        elif isinstance(message, Rows):
            try:
                store.add_rows(bed, message, at)
            except BadMessage as error:
                self._drop(bed, error)

    def _answer(self, offers: list[tuple[str, Offer, dict[str, int]]]) -> None:
        left = ALLOWANCE_BYTES
        for bed, offer, ends in offers:
            behind = offer.bytes_beyond(ends)
            allowance = min(behind, BED_ALLOWANCE_BYTES, left)
            left -= allowance
            self._board.set_behind(bed, behind)
            self._answers.append((bed, Stored(offer.recording, ends, allowance)))

    def _expire(self, store: Store) -> None:
        started_s = time.monotonic()
        if not self._expiring and started_s >= self._expire_s:
            self._expire_s = started_s + EXPIRE_EVERY_S
            self._expiring = store.recordings()
            store.expire_states(time.time(), self._rows_s)
        while self._expiring and time.monotonic() - started_s < EXPIRE_WORK_S:
            if not store.expire(self._expiring[-1], time.time(), self._rows_s, self._waveform_s):
                self._expiring.pop()
