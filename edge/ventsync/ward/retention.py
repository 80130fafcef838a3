"""Deletes what arrived too long ago. No bed's clock has a say, and no jump of the server's."""

import logging
import sqlite3

from ventsync.ward.database import ARRIVAL_STEP_S, TREND_STEP_S

DAY_S = 86400.0
# A longer stop of the server cannot be told from a clock that is wrong.
LONGEST_STOP_S = DAY_S
MIN_JUMP_S = 60.0
# How far a file was stored is remembered this long after its bed last offered it, so that
# expired rows are not sent again.
REMEMBER_S = 365 * DAY_S
_SLICE_ROWS = 500  # so that one deletion needs little time and little of SQLite's log
_PADDING_ROWS = 300  # more than fill a page

log = logging.getLogger("ventsync.ward")


class SteadyClock:
    """The time by which rows age: it follows the monotonic clock, and goes on after a restart.

    It is kept in memory, so that it also runs while the disk takes nothing.
    """

    def __init__(self, db: sqlite3.Connection, wall: float, monotonic_s: float) -> None:
        query = "SELECT steady_at, wall_at, jump_s, jumped_at FROM server"
        steady_at, wall_at, self._jump_s, self._jumped_at = db.execute(query).fetchone()
        self.now: float = wall if steady_at is None else steady_at
        self._wall, self._monotonic_s = wall, monotonic_s
        self._mend_s = 0.0
        self._mend_from = 0.0
        stopped_s = 0.0 if wall_at is None else wall - wall_at
        if 0 <= stopped_s <= LONGEST_STOP_S:
            self.now += stopped_s
        else:
            self._note_jump(stopped_s)

    def advance(self, wall: float, monotonic_s: float) -> float:
        elapsed_s = monotonic_s - self._monotonic_s
        self.now += elapsed_s
        self._note_jump(wall - self._wall - elapsed_s)
        self._wall, self._monotonic_s = wall, monotonic_s
        return self.now

    def save(self, db: sqlite3.Connection) -> None:
        """Commits. Once a jump has been undone, what was dated in between is dated anew."""
        with db:
            db.execute(
                "UPDATE server SET steady_at = ?, wall_at = ?, jump_s = ?, jumped_at = ?",
                (self.now, self._wall, self._jump_s, self._jumped_at),
            )
            if self._mend_s:
                db.execute(
                    "UPDATE clocks SET start_clock = start_clock + ? WHERE made_at >= ?",
                    (self._mend_s, self._mend_from),
                )
        self._mend_s = 0.0

    def _note_jump(self, jump_s: float) -> None:
        if abs(jump_s) < MIN_JUMP_S:
            return
        log.warning("the clock moved by %+.2f days, which does not age any row", jump_s / DAY_S)
        if abs(self._jump_s + jump_s) < abs(jump_s) / 10:
            self._mend_s, self._mend_from = self._mend_s + jump_s, self._jumped_at
            self._jump_s = 0.0
        else:
            self._jump_s, self._jumped_at = jump_s, self.now


def expire_slice(db: sqlite3.Connection, now: float, rows_s: float, waveform_s: float) -> bool:
    """Deletes a little of what has expired. False if there was nothing. The caller commits."""
    for kind, keep_s in (("waveform", min(waveform_s, rows_s)), ("log_rows", rows_s)):
        oldest = db.execute(
            "SELECT at, source, first_s, last_s, first_position, last_position FROM arrivals "
            "WHERE kind = ? AND at <= ? ORDER BY at LIMIT 1",
            (kind, now - keep_s - ARRIVAL_STEP_S),
        ).fetchone()
        if oldest:
            at, source, *span = oldest
            where, key = "WHERE kind = ? AND at = ? AND source = ?", (kind, at, source)
            if (next_s := _delete(db, kind, source, *span)) is None:
                db.execute(f"DELETE FROM arrivals {where}", key)
            else:
                db.execute(f"UPDATE arrivals SET first_s = ? {where}", (next_s, *key))
            return True
    return False


def _delete(
    db: sqlite3.Connection, kind: str, source: int, first_s: float, last_s: float, *positions: int
) -> float | None:
    """Deletes the first slice of one arrival, and returns where the rest begins."""
    key, order, within = "recording", "time_s", ""
    span: tuple[float, ...] = (source, first_s, last_s)
    if kind == "log_rows":
        # By position too, or one damaged time would take all later rows with it.
        key, order, within = "file", "time_s, position", "AND position BETWEEN ? AND ?"
        span += positions
    where = f"FROM {kind} WHERE {key} = ? AND time_s BETWEEN ? AND ? {within}"
    last = db.execute(
        f"SELECT {order} {where} ORDER BY {order} LIMIT 1 OFFSET {_SLICE_ROWS - 1}", span
    ).fetchone()
    until_s: float = last[0] if last else last_s
    span = (source, first_s, until_s, *span[3:])
    if last and within:  # many rows may share one time
        db.execute(f"DELETE {where} AND (time_s < ? OR position <= ?)", (*span, *last))
    else:
        db.execute(f"DELETE {where}", span)
    if within:
        db.execute(
            "DELETE FROM trend WHERE time_s BETWEEN :from - :step AND :until AND recording = "
            "(SELECT recording FROM files WHERE id = :file AND name = 'index') AND NOT EXISTS "
            "(SELECT 1 FROM log_rows WHERE file = :file "
            "AND log_rows.time_s >= trend.time_s AND log_rows.time_s < trend.time_s + :step)",
            {"file": source, "from": first_s, "until": until_s, "step": TREND_STEP_S},
        )
    if last:
        return until_s
    _overwrite_first_page(db, kind, key, source)
    return None


def _overwrite_first_page(db: sqlite3.Connection, kind: str, key: str, source: int) -> None:
    """secure_delete misses the copies that SQLite leaves in a page's unused part as rows move.

    Rows move most where they are deleted, so this fills that page once with empty rows.
    """
    db.execute(
        f"INSERT INTO {kind} WITH RECURSIVE padding (n) AS "
        "(SELECT 1 UNION ALL SELECT n + 1 FROM padding WHERE n < ?) "
        "SELECT ?, -2e9 - n, 0, '' FROM padding",
        (_PADDING_ROWS, source),
    )
    db.execute(f"DELETE FROM {kind} WHERE {key} = ? AND time_s < -2e9", (source,))


def forget(db: sqlite3.Connection, now: float, rows_s: float) -> None:
    """Deletes the beds' old states, and recordings that are long empty and no longer offered."""
    db.execute(
        "UPDATE beds SET state = NULL WHERE state IS NOT NULL AND stored_at < ?", (now - rows_s,)
    )
    for (recording,) in db.execute(
        "SELECT id FROM recordings WHERE max(last_stored_at, last_offered_at) < ? "
        "AND NOT EXISTS (SELECT 1 FROM waveform WHERE recording = recordings.id) "
        "AND NOT EXISTS (SELECT 1 FROM files JOIN log_rows ON file = files.id "
        "WHERE recording = recordings.id)",
        (now - max(REMEMBER_S, rows_s),),
    ).fetchall():
        for table in ("files", "clocks", "trend"):
            db.execute(f"DELETE FROM {table} WHERE recording = ?", (recording,))
        db.execute("DELETE FROM recordings WHERE id = ?", (recording,))
