"""The thread that writes to the database. It answers a bed's offer only after the commit."""

import sqlite3
import threading
import time
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ventsync.ward import database, messages, retention, topics
from ventsync.ward.board import Board
from ventsync.ward.messages import BadMessage, BedState, Offer, Rows, Stored, Waveform
from ventsync.ward.room import Room
from ventsync.ward.store import Store

COMMIT_S = 1.0
EXPIRE_EVERY_S = 60.0
EXPIRE_WORK_S = 0.1  # of each commit
MAX_QUEUED_BYTES = 32 * 1024 * 1024
MAX_LOG_PAGES = 10_000
# Bytes of old log that the beds may send for each commit, so that live data never queues up
# behind a whole ward catching up.
ALLOWANCE_BYTES = 1024 * 1024
BED_ALLOWANCE_BYTES = 256 * 1024

_Queue = list[tuple[str, messages.Message, float]]  # with the monotonic time of each


@dataclass(frozen=True)
class Keeping:
    """Where the ward stores, and for how long."""

    path: Path
    rows_s: float
    waveform_s: float
    room: Room


class Writer:
    def __init__(
        self, keeping: Keeping, board: Board, drop: Callable[[str, BadMessage], None]
    ) -> None:
        self.problem = ""
        self.answers: deque[tuple[str, Stored]] = deque()
        self.put_away: deque[str] = deque()
        self._keeping = keeping
        self._board = board
        self._drop = drop
        self._lock = threading.Lock()
        self._queue: _Queue = []
        self._queued_bytes = 0
        self._clock: retention.SteadyClock
        self._expire_s = 0.0
        self._log_holds_expired = True
        self._failure = ""
        self._stop = threading.Event()
        self._thread = threading.Thread(target=self._run, name="store", daemon=True)

    def start(self) -> None:
        with database.opened(self._keeping.path) as db:
            self._clock = retention.SteadyClock(db, time.time(), time.monotonic())
            for name, heard_at, text, put_away in db.execute(
                "SELECT name, heard_at, CASE WHEN stored_at >= ? THEN state END, put_away "
                "FROM beds",
                (self._clock.now - self._keeping.rows_s,),
            ).fetchall():
                state: Any = text and messages.parse_payload(topics.STATE, text.encode())
                taken_s = heard_at and time.monotonic() - max(0.0, time.time() - heard_at)
                self._board.restore(name, state, taken_s, bool(put_away))
            self._board.hide_silent(Store(db).removed_beds(), time.monotonic())
        self._thread.start()

    def close(self) -> None:
        self._stop.set()
        self._thread.join()

    def add(self, bed: str, message: messages.Message, taken_s: float, size: int) -> None:
        with self._lock:
            if self._queued_bytes > MAX_QUEUED_BYTES:
                raise BadMessage("the database is not keeping up", "store_behind")
            self._queue.append((bed, message, taken_s))
            self._queued_bytes += size

    def _run(self) -> None:
        # One connection throughout. The last to close deletes SQLite's side files, and on a full
        # disk nobody could make them again, not even to read.
        db, stopping = None, False
        while not stopping:
            stopping = self._stop.wait(COMMIT_S)
            with self._lock:
                queue, self._queue, self._queued_bytes = self._queue, [], 0
            try:
                self._keeping.room.measure()
                db = db or self._connect()
                self._commit(db, queue)
            except Exception as error:  # the beds send again what this lost; the page says so
                self.problem = self._failure = f"cannot store: {error}"
                self._log_holds_expired = True
        if db:
            db.close()

    def _connect(self) -> sqlite3.Connection:
        db = database.connect(self._keeping.path)
        (page_bytes,) = db.execute("PRAGMA page_size").fetchone()
        pages = min(MAX_LOG_PAGES, self._keeping.room.floor_bytes // 4 // page_bytes)
        db.execute("PRAGMA cache_size = -32000")
        db.execute(f"PRAGMA wal_autocheckpoint = {pages}")
        return db

    def _commit(self, db: sqlite3.Connection, queue: _Queue) -> None:
        store, room = Store(db), self._keeping.room
        self._board.hide_silent(store.removed_beds(), time.monotonic())
        wall, monotonic_s = time.time(), time.monotonic()
        now = self._clock.advance(wall, monotonic_s)
        if self._log_holds_expired or room.free_bytes < room.floor_bytes:
            self._log_holds_expired = not database.empty_log(db)
            room.measure()
        no_room = room.problem(db)
        try:
            self._clock.save(db)
            self._expire(db, now)
        except sqlite3.OperationalError:
            if not no_room:
                raise
        offers = []
        with db:
            for bed, message, taken_s in queue:
                if isinstance(message, Offer):
                    if not no_room:
                        store.add_offer(bed, message, now)
                    offers.append((bed, message, store.ends(bed, message.recording)))
                elif not no_room:
                    self._store(store, bed, message, wall - (monotonic_s - taken_s), now)
            while self.put_away and not no_room:
                store.put_away(self.put_away.popleft())
        if queue:
            self._failure = ""
        self.problem = no_room or self._failure
        self._answer(offers, 0 if no_room else ALLOWANCE_BYTES)

    def _store(
        self, store: Store, bed: str, message: messages.Message, taken_at: float, now: float
    ) -> None:
        if isinstance(message, BedState):
            store.add_state(bed, message, taken_at, now)
        elif isinstance(message, Waveform) and self._keeping.waveform_s:
            store.add_waveform(bed, message, now)
        elif isinstance(message, Rows):
            try:
                store.add_rows(bed, message, now)
            except BadMessage as error:
                self._drop(bed, error)

    def _answer(self, offers: list[tuple[str, Offer, dict[str, int]]], left: int) -> None:
        for bed, offer, ends in offers:
            behind = offer.bytes_beyond(ends)
            allowance = min(behind, BED_ALLOWANCE_BYTES, left)
            left -= allowance
            self._board.set_behind(bed, behind)
            self.answers.append((bed, Stored(offer.recording, ends, allowance)))

    def _expire(self, db: sqlite3.Connection, now: float) -> None:
        keeping, started_s = self._keeping, time.monotonic()
        if started_s < self._expire_s:
            return
        changes, more = db.total_changes, True
        while more and time.monotonic() - started_s < EXPIRE_WORK_S:
            with db:  # each slice by itself, so that it fits a disk with little room
                more = retention.expire_slice(db, now, keeping.rows_s, keeping.waveform_s)
        if not more:
            with db:
                retention.forget(db, now, keeping.rows_s)
            self._expire_s = started_s + EXPIRE_EVERY_S
        self._log_holds_expired |= db.total_changes > changes
