"""Reads what the ward has stored."""

import json
import math
import sqlite3
import struct
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import zip_longest
from typing import Any

from ventsync.ward.database import TREND_STEP_S
from ventsync.ward.store import LOST_SAMPLE

_LONGEST_CHUNK_S = 2.0
# Long reads go page by page. While a query is open, SQLite's log can only grow.
PAGE_ROWS = 1000


@dataclass(frozen=True)
class StoredRecording:
    db: sqlite3.Connection
    id: int
    bed: str
    name: str
    start_clock: float | None
    closed: bool
    behind_bytes: int
    settings: dict[str, Any]

    def columns(self, table: str) -> list[str]:
        query = "SELECT columns FROM files WHERE recording = ? AND name = ?"
        found = self.db.execute(query, (self.id, table)).fetchone()
        return str(found[0]).split("\t") if found else []

    def rows(
        self, table: str, start_s: float = -math.inf, end_s: float = math.inf
    ) -> Iterator[dict[str, str]]:
        """A table's rows by time, and within one time in the log's order."""
        columns = self.columns(table)
        after = (start_s, -1)
        while True:
            page = self.db.execute(
                "SELECT time_s, position, cells FROM log_rows WHERE (time_s, position) > (?, ?) "
                "AND time_s <= ? AND file = (SELECT id FROM files WHERE recording = ? AND name = ?)"
                " ORDER BY time_s, position LIMIT ?",
                (*after, end_s, self.id, table, PAGE_ROWS),
            ).fetchall()
            for _, _, cells in page:
                yield dict(zip_longest(columns, cells.split("\t")[: len(columns)], fillvalue=""))
            if len(page) < PAGE_ROWS:
                return
            after = page[-1][:2]

    def start_clock_at(self, time_s: float) -> float | None:
        """What to add to signal times near `time_s`, to get the clock. It follows the drift."""
        found = self.db.execute(
            "SELECT start_clock FROM clocks WHERE recording = ? AND time_s <= ? "
            "ORDER BY time_s DESC LIMIT 1",
            (self.id, time_s),
        ).fetchone()
        return float(found[0]) if found else self.start_clock

    def clocks(self, most: int) -> list[tuple[float, float]]:
        """Each time from which another start clock holds, and that clock; or `most` of them."""
        query = "SELECT time_s, start_clock FROM clocks WHERE recording = ? ORDER BY time_s"
        found = self.db.execute(query, (self.id,)).fetchall()
        return found[:-1][:: len(found) // most + 1] + found[-1:]

    def span_s(self) -> tuple[float, float] | None:
        """The times of the first and the last row that are still stored."""
        first_s, last_s = self.db.execute(
            "SELECT min((SELECT min(time_s) FROM log_rows WHERE file = files.id)), "
            "max((SELECT max(time_s) FROM log_rows WHERE file = files.id)) "
            "FROM files WHERE recording = ?",
            (self.id,),
        ).fetchone()
        return None if first_s is None else (first_s, last_s)

    def trend(self, start_s: float, end_s: float, most: int) -> dict[str, Any]:
        """The highest AI in each of about `most` steps or fewer, and None where there was none."""
        step_s = TREND_STEP_S * max(1, math.ceil((end_s - start_s) / most / TREND_STEP_S))
        first_s = math.floor(start_s / step_s) * step_s
        values: list[float | None] = [None] * (int((end_s - first_s) // step_s) + 1)
        for step, ai_percent in self.db.execute(
            "SELECT (time_s - :first) / :step, round(max(ai_percent), 1) FROM trend "
            "WHERE recording = :id AND time_s BETWEEN :first AND :end GROUP BY 1",
            {"id": self.id, "first": first_s, "step": step_s, "end": end_s},
        ):
            values[step] = ai_percent
        return {"start_s": first_s, "step_s": step_s, "ai_percent": values}

    def waveform(
        self, start_s: float, end_s: float
    ) -> Iterator[tuple[float, float, list[float], list[float]]]:
        """Chunks of start, rate, flow and pressure. NaN is a lost sample."""
        after_s = start_s - _LONGEST_CHUNK_S
        while page := self.db.execute(
            "SELECT time_s, rate_hz, samples FROM waveform "
            "WHERE recording = ? AND time_s > ? AND time_s <= ? ORDER BY time_s LIMIT ?",
            (self.id, after_s, end_s, PAGE_ROWS),
        ).fetchall():
            for time_s, rate_hz, samples in page:
                tenths = struct.unpack(f"<{len(samples) // 2}h", samples)
                values = [math.nan if each == LOST_SAMPLE else each / 10 for each in tenths]
                yield time_s, rate_hz, values[: len(values) // 2], values[len(values) // 2 :]
            after_s = page[-1][0]

    def episodes(self) -> list[dict[str, Any]]:
        """Each alarm from its start to its end, the newest first. None is a time not stored."""
        episodes: list[dict[str, Any]] = []
        active: dict[str, dict[str, Any]] = {}
        for row in self.rows("alarms"):
            condition, state, time_s = row.get("condition", ""), row.get("state"), row["time_s"]
            if state == "start" or condition not in active:
                active[condition] = {
                    "condition": condition,
                    "start_s": float(time_s) if state == "start" else None,
                    "end_s": None,
                    "value": row.get("value", "") if state == "start" else "",
                    "pauses": 0,
                }
                episodes.append(active[condition])
            if state == "pause":
                active[condition]["pauses"] += 1
            elif state == "end":
                active.pop(condition)["end_s"] = float(time_s)
        return episodes[::-1]


def recordings(db: sqlite3.Connection, bed: str, name: str | None = None) -> list[StoredRecording]:
    """A bed's recordings, the newest first; or the one of that name."""
    return [
        StoredRecording(db, key, bed, found, clock, bool(closed), behind, json.loads(settings))
        for key, found, clock, closed, behind, settings in db.execute(
            "SELECT id, name, coalesce((SELECT start_clock FROM clocks WHERE recording = id "
            "AND time_s = 0), ward_clock, bed_clock) AS clock, closed, behind_bytes, settings "
            "FROM recordings WHERE bed = :bed AND (:name IS NULL OR name = :name) "
            "ORDER BY closed, coalesce(clock, first_heard_at) DESC",
            {"bed": bed, "name": name},
        )
    ]
