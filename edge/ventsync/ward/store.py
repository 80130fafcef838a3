"""Writes what the beds send into the database, and deletes what has expired."""

import json
import sqlite3
import struct

from ventsync.ward import topics
from ventsync.ward.database import TREND_STEP_S
from ventsync.ward.messages import BadMessage, BedState, Offer, Rows, Waveform, encode

LOST_SAMPLE = -32768
CLOCK_TOLERANCE_S = 3.0
DAY_S = 86400.0
# How far a file was stored is remembered this long after its bed last offered it, so that
# expired rows are not sent again.
REMEMBER_S = 365 * DAY_S
_EXPIRE_SLICE_S = 3600.0


class Store:
    """The caller commits. Nothing is cached, so a rollback leaves nothing out of step."""

    def __init__(self, db: sqlite3.Connection) -> None:
        self._db = db

    def add_rows(self, bed: str, rows: Rows, now: float) -> None:
        """Stores each row once. Rows behind a hole are kept too, but the hole stays open."""
        db, recording = self._db, self._recording(bed, rows.recording, now)
        columns = "\t".join(rows.columns)
        file, known_columns, stored_bytes = (
            db.execute(
                "SELECT id, columns, stored_bytes FROM files WHERE recording = ? AND name = ?",
                (recording, rows.table),
            ).fetchone()
        ) or (None, columns, 0)
        if columns != known_columns:
            raise BadMessage(f"the columns of {rows.table} changed within a recording")
        if rows.end <= stored_bytes:
            return
        if file is None:
            file = db.execute(
                "INSERT INTO files (recording, name, columns) VALUES (?, ?, ?)",
                (recording, rows.table, columns),
            ).lastrowid
        time_at = rows.columns.index(topics.TABLES[rows.table])
        new = [pair for pair in zip(rows.offsets, rows.rows) if pair[0] >= stored_bytes]
        db.executemany(
            "INSERT OR IGNORE INTO log_rows VALUES (?, ?, ?, ?)",
            [(file, float(row[time_at]), offset, "\t".join(row)) for offset, row in new],
        )
        if rows.table == "index" and "ai_percent" in rows.columns:
            ai_at = rows.columns.index("ai_percent")
            self._add_trend(recording, [(row[time_at], row[ai_at]) for _, row in new])
        if rows.start <= stored_bytes:
            db.execute("UPDATE files SET stored_bytes = ? WHERE id = ?", (rows.end, file))
        db.execute("UPDATE recordings SET last_stored_at = ? WHERE id = ?", (now, recording))

    def add_waveform(self, bed: str, chunk: Waveform, now: float) -> None:
        values = chunk.flow_lpm + chunk.pressure_cmh2o
        tenths = [LOST_SAMPLE if value is None else round(value * 10) for value in values]
        self._db.execute(
            "INSERT OR IGNORE INTO waveform VALUES (?, ?, ?, ?)",
            (
                self._recording(bed, chunk.recording, now),
                chunk.start_s,
                chunk.rate_hz,
                struct.pack(f"<{len(tenths)}h", *tenths),
            ),
        )

    def add_state(self, bed: str, state: BedState, taken_at: float) -> None:
        """Keeps the last state for a restart, and ties the recording to this server's clock."""
        self._db.execute(
            "INSERT OR REPLACE INTO beds VALUES (?, ?, ?, 0)",
            (bed, taken_at, encode(state).decode()),
        )
        if state.recording:
            # A bed may have no clock. Its signal time stands still while no samples come.
            self._db.execute(
                "UPDATE recordings SET ward_clock = :clock WHERE id = :id AND "
                "(ward_clock IS NULL OR :flowing AND abs(ward_clock - :clock) > :tolerance)",
                {
                    "id": self._recording(bed, state.recording, taken_at),
                    "clock": taken_at - state.time_s,
                    "flowing": state.link == "ok",
                    "tolerance": CLOCK_TOLERANCE_S,
                },
            )

    def add_bed(self, bed: str) -> None:
        self._db.execute("INSERT OR IGNORE INTO beds (name) VALUES (?)", (bed,))

    def put_away(self, bed: str) -> None:
        self._db.execute("UPDATE beds SET put_away = 1 WHERE name = ?", (bed,))

    def add_offer(self, bed: str, offer: Offer, now: float) -> dict[str, int]:
        """Notes the recording's description, and returns how far each of its files is stored."""
        recording = self._recording(bed, offer.recording, now)
        query = "SELECT name, stored_bytes FROM files WHERE recording = ?"
        ends = dict(self._db.execute(query, (recording,)))
        described = (offer.start_clock, offer.closed, json.dumps(offer.settings))
        self._db.execute(
            "UPDATE recordings SET bed_clock = ?, closed = ?, settings = ?, behind_bytes = ?, "
            "last_offered_at = ? WHERE id = ?",
            (*described, offer.bytes_beyond(ends), now, recording),
        )
        return ends

    def recordings(self) -> list[int]:
        return [each for (each,) in self._db.execute("SELECT id FROM recordings")]

    def expire(self, recording: int, now: float, rows_s: float, waveform_s: float) -> bool:
        """Deletes a slice of what is older than its retention. True if more may be left."""
        db = self._db
        # A start that is unknown, or by the bed's clock in the future, is when we first heard.
        start, stored_at, offered_at = db.execute(
            "SELECT coalesce(ward_clock, min(bed_clock, first_heard_at), first_heard_at), "
            "last_stored_at, last_offered_at FROM recordings WHERE id = ?",
            (recording,),
        ).fetchone()

        def limit_s(keep_s: float) -> float:
            return float("inf") if stored_at < now - rows_s else float(now - keep_s - start)

        more = self._delete("waveform", "recording", recording, limit_s(min(waveform_s, rows_s)))
        more |= self._delete("trend", "recording", recording, limit_s(rows_s))
        for (file,) in db.execute("SELECT id FROM files WHERE recording = ?", (recording,)):
            more |= self._delete("log_rows", "file", file, limit_s(rows_s))
        if not more and max(stored_at, offered_at) < now - max(REMEMBER_S, rows_s):
            db.execute("DELETE FROM files WHERE recording = ?", (recording,))
            db.execute("DELETE FROM recordings WHERE id = ?", (recording,))
        return more

    def expire_states(self, now: float, keep_s: float) -> None:
        self._db.execute("UPDATE beds SET state = NULL WHERE heard_at < ?", (now - keep_s,))

    def _delete(self, table: str, key: str, value: int, before_s: float) -> bool:
        where = f"FROM {table} WHERE {key} = ?"
        (first_s,) = self._db.execute(f"SELECT min(time_s) {where}", (value,)).fetchone()
        if first_s is None or first_s >= before_s:
            return False
        until_s = min(before_s, first_s + _EXPIRE_SLICE_S)
        self._db.execute(f"DELETE {where} AND time_s < ?", (value, until_s))
        return bool(until_s < before_s)

    def _add_trend(self, recording: int, points: list[tuple[str, str]]) -> None:
        steps: dict[int, float] = {}
        for time_s, text in points:
            try:
                ai_percent = float(text)
            except ValueError:
                continue
            if 0 <= ai_percent <= 1000:
                step_s = int(float(time_s) // TREND_STEP_S) * TREND_STEP_S
                steps[step_s] = max(ai_percent, steps.get(step_s, 0.0))
        self._db.executemany(
            "INSERT INTO trend VALUES (?, ?, ?) ON CONFLICT (recording, time_s) "
            "DO UPDATE SET ai_percent = excluded.ai_percent WHERE excluded.ai_percent > ai_percent",
            [(recording, *step) for step in steps.items()],
        )

    def _recording(self, bed: str, name: str, now: float) -> int:
        query = "SELECT id FROM recordings WHERE bed = ? AND name = ?"
        if found := self._db.execute(query, (bed, name)).fetchone():
            return int(found[0])
        self.add_bed(bed)
        self._db.execute(
            "INSERT INTO recordings (bed, name, first_heard_at, last_offered_at, last_stored_at) "
            "VALUES (?, ?, ?, ?, ?)",
            (bed, name, now, now, now),
        )
        return self._recording(bed, name, now)
