"""Writes what the beds send into the database."""

import json
import sqlite3
import struct

from ventsync.ward import topics
from ventsync.ward.database import ARRIVAL_STEP_S, TREND_STEP_S
from ventsync.ward.messages import BadMessage, BedState, Offer, Rows, Waveform, encode

LOST_SAMPLE = -32768
CLOCK_TOLERANCE_S = 3.0
# Samples may come a breath late, but never early. So a small lag must last before it is drift.
MAX_LAG_S = 30.0
LAG_LASTS_S = 60.0


class Store:
    """The caller commits. Nothing is cached, so a rollback leaves nothing out of step.

    `now` is the time of arrival, by retention.SteadyClock.
    """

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
        if f"{columns}\t".startswith(f"{known_columns}\t"):
            if columns != known_columns:
                db.execute("UPDATE files SET columns = ? WHERE id = ?", (columns, file))
        elif not known_columns.startswith(f"{columns}\t"):
            raise BadMessage(f"the columns of {rows.table} changed within a recording")
        if rows.end <= stored_bytes:
            return
        if file is None:
            query = "INSERT INTO files (recording, name, columns) VALUES (?, ?, ?)"
            file = db.execute(query, (recording, rows.table, columns)).lastrowid or 0
        time_at = rows.columns.index(topics.TABLES[rows.table])
        new = [pair for pair in zip(rows.offsets, rows.rows) if pair[0] >= stored_bytes]
        times_s = [float(row[time_at]) for _, row in new]
        db.executemany(
            "INSERT OR IGNORE INTO log_rows VALUES (?, ?, ?, ?)",
            [(file, time_s, offset, "\t".join(row)) for time_s, (offset, row) in zip(times_s, new)],
        )
        if new:
            self._arrived("log_rows", now, file, min(times_s), max(times_s), new[0][0], new[-1][0])
        if rows.table == "index" and "ai_percent" in rows.columns:
            ai_at = rows.columns.index("ai_percent")
            self._add_trend(recording, [(row[time_at], row[ai_at]) for _, row in new])
        if rows.start <= stored_bytes:
            db.execute("UPDATE files SET stored_bytes = ? WHERE id = ?", (rows.end, file))
        db.execute("UPDATE recordings SET last_stored_at = ? WHERE id = ?", (now, recording))

    def add_waveform(self, bed: str, chunk: Waveform, now: float) -> None:
        values = chunk.flow_lpm + chunk.pressure_cmh2o
        tenths = [LOST_SAMPLE if value is None else round(value * 10) for value in values]
        recording = self._recording(bed, chunk.recording, now)
        self._db.execute(
            "INSERT OR IGNORE INTO waveform VALUES (?, ?, ?, ?)",
            (recording, chunk.start_s, chunk.rate_hz, struct.pack(f"<{len(tenths)}h", *tenths)),
        )
        self._arrived("waveform", now, recording, chunk.start_s, chunk.start_s, 0, 0)

    def add_state(self, bed: str, state: BedState, taken_at: float, now: float) -> None:
        """Keeps the last state for a restart, and ties the recording to this server's clock."""
        self._db.execute(
            "INSERT OR REPLACE INTO beds VALUES (?, ?, ?, 0, ?)",
            (bed, taken_at, encode(state).decode(), now),
        )
        if not state.recording:
            return
        recording, clock = self._recording(bed, state.recording, now), taken_at - state.time_s
        if state.link == "ok":
            self._follow_clock(recording, state.time_s, clock, now)
        else:  # signal time stands still while no samples come, so this is only a first guess
            query = "UPDATE recordings SET ward_clock = ? WHERE id = ? AND ward_clock IS NULL"
            self._db.execute(query, (clock, recording))

    def put_away(self, bed: str) -> None:
        self._add_bed(bed)
        self._db.execute("UPDATE beds SET put_away = 1 WHERE name = ?", (bed,))

    def set_removed(self, bed: str, removed: bool) -> None:
        self._db.execute("DELETE FROM removed_beds WHERE name = ?", (bed,))
        if removed:
            self._db.execute("INSERT INTO removed_beds VALUES (?)", (bed,))

    def removed_beds(self) -> set[str]:
        return {name for (name,) in self._db.execute("SELECT name FROM removed_beds")}

    def add_offer(self, bed: str, offer: Offer, now: float) -> dict[str, int]:
        """Notes the recording's description, and returns its `ends`."""
        recording = self._recording(bed, offer.recording, now)
        ends = self.ends(bed, offer.recording)
        described = (offer.start_clock, offer.closed, json.dumps(offer.settings))
        self._db.execute(
            "UPDATE recordings SET bed_clock = ?, closed = ?, settings = ?, behind_bytes = ?, "
            "last_offered_at = ? WHERE id = ?",
            (*described, offer.bytes_beyond(ends), now, recording),
        )
        return ends

    def ends(self, bed: str, recording: str) -> dict[str, int]:
        """How far each of the recording's files is stored."""
        return dict(
            self._db.execute(
                "SELECT name, stored_bytes FROM files WHERE recording = "
                "(SELECT id FROM recordings WHERE bed = ? AND name = ?)",
                (bed, recording),
            )
        )

    def _follow_clock(self, recording: int, time_s: float, clock: float, now: float) -> None:
        """Corrects drift from `time_s` on, so that nothing earlier moves."""
        db, insert = self._db, "INSERT OR REPLACE INTO clocks VALUES (?, ?, ?, ?)"
        found = db.execute(
            "SELECT start_clock, late_since_s FROM clocks JOIN recordings ON id = recording "
            "WHERE recording = ? ORDER BY time_s DESC LIMIT 1",
            (recording,),
        ).fetchone()
        if not found:
            db.execute(insert, (recording, 0.0, clock, now))
            return
        lag_s, late_since_s = clock - found[0], None
        if abs(lag_s) > CLOCK_TOLERANCE_S:
            late_since_s = time_s if found[1] is None else found[1]
            if not 0 < lag_s < MAX_LAG_S or time_s - late_since_s >= LAG_LASTS_S:
                db.execute(insert, (recording, time_s, clock, now))
                late_since_s = None
        if late_since_s != found[1]:
            query = "UPDATE recordings SET late_since_s = ? WHERE id = ?"
            db.execute(query, (late_since_s, recording))

    def _arrived(self, kind: str, now: float, source: int, *span: float) -> None:
        """Notes the first and last time, and the first and last position, for retention."""
        self._db.execute(
            "INSERT INTO arrivals VALUES (?, ?, ?, ?, ?, ?, ?) ON CONFLICT (kind, at, source) "
            "DO UPDATE SET first_s = min(first_s, excluded.first_s), "
            "last_s = max(last_s, excluded.last_s), "
            "first_position = min(first_position, excluded.first_position), "
            "last_position = max(last_position, excluded.last_position)",
            (kind, int(now // ARRIVAL_STEP_S) * ARRIVAL_STEP_S, source, *span),
        )

    def _add_bed(self, bed: str) -> None:
        self._db.execute("INSERT OR IGNORE INTO beds (name) VALUES (?)", (bed,))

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
        self._add_bed(bed)
        self._db.execute(
            "INSERT INTO recordings (bed, name, first_heard_at, last_offered_at, last_stored_at) "
            "VALUES (?, ?, ?, ?, ?)",
            (bed, name, now, now, now),
        )
        return self._recording(bed, name, now)
