"""What every bed is doing now. It lives in memory, so a slow disk does not slow the page."""

import secrets
import threading
from collections import deque
from dataclasses import dataclass, field
from typing import Any

from ventsync.ward.messages import BadMessage, BedState, Rows, Waveform
from ventsync.ward.topics import TABLES

MAX_BEDS = 2000
LIVE_CHUNKS = 80
# The bed view must stay live while the disk takes nothing, so the newest rows are here too.
LIVE_TABLES = ("breaths", "events", "vent_settings")
LIVE_ROWS = 120
# How fast a bed's clock may drift from ours. Quartz is ten times better.
_DRIFT = 0.001

# The worst first. A silent bed may be in any state, so it comes before all but the alarms.
STATUSES = ("high", "medium", "stale", "low", "raised", "unjudged", "calm")


@dataclass
class _Bed:
    name: str
    state: BedState | None = None
    taken_s: float | None = None  # when the bed took that state, on our monotonic clock
    offline: str = "unheard"  # why the state is known to be old, or nothing
    put_away: bool = False
    behind_bytes: int = 0
    revision: int = 0
    chunks: deque[Waveform] = field(default_factory=lambda: deque(maxlen=LIVE_CHUNKS))
    # By table: recording, time, the columns and the cells, both joined by tabs.
    rows: dict[str, list[tuple[str, float, str, str]]] = field(default_factory=dict)


def _status(state: BedState | None) -> str:
    """Calm needs proof: whatever this server does not understand is not calm."""
    if state is None:
        return "stale"
    if state.priority or state.conditions:
        return state.priority if state.priority in ("high", "low") else "medium"
    if state.link != "ok" or state.index_state != "ok" or state.ai_percent is None:
        return "unjudged"
    return "raised" if state.ai_percent >= state.threshold_percent else "calm"


class Board:
    """Safe from any thread. Times are monotonic, and passed in."""

    def __init__(self, stale_s: float) -> None:
        self.stale_s = stale_s
        self._beds: dict[str, _Bed] = {}
        self._run = secrets.token_hex(4)
        self._revision = 0
        self._hidden: set[str] = set()
        self._lock = threading.Lock()

    def __contains__(self, name: str) -> bool:
        return name in self._beds

    def restore(
        self, name: str, state: BedState | None, taken_s: float | None, put_away: bool = False
    ) -> None:
        """Adds a bed with a state from the past. It stays stale until it speaks."""
        with self._lock:
            if name not in self._beds:
                bed = self._changed(name)
                bed.state, bed.taken_s, bed.put_away = state, taken_s, put_away

    def set_state(self, name: str, state: BedState, now_s: float) -> float:
        """Returns the state's age. One that waited in some queue must not pass for a fresh one."""
        with self._lock:
            bed = self._changed(name)
            taken_s, last = now_s, bed.state
            if last and bed.taken_s and not bed.offline and last.connection == state.connection:
                elapsed_s = max(0.0, state.connected_s - last.connected_s)
                taken_s = min(now_s, bed.taken_s + elapsed_s * (1 + _DRIFT))
            bed.state, bed.taken_s, bed.offline, bed.put_away = state, taken_s, "", False
            self._hidden.discard(name)
            return now_s - taken_s

    def set_offline(self, name: str, reason: str) -> None:
        with self._lock:
            self._changed(name).offline = reason or "lost"

    def set_behind(self, name: str, behind_bytes: int) -> None:
        with self._lock:
            self._changed(name).behind_bytes = behind_bytes

    def add_chunk(self, name: str, chunk: Waveform) -> None:
        with self._lock:
            (self._beds.get(name) or self._changed(name)).chunks.append(chunk)

    def add_rows(self, name: str, rows: Rows) -> None:
        with self._lock:
            bed = self._beds.get(name) or self._changed(name)
            if rows.table not in LIVE_TABLES:
                return
            if bed.state and bed.state.recording not in ("", rows.recording):
                return
            columns, time_at = "\t".join(rows.columns), rows.columns.index(TABLES[rows.table])
            kept = [each for each in bed.rows.get(rows.table, []) if each[0] == rows.recording]
            for row in rows.rows[-LIVE_ROWS:]:
                kept.append((rows.recording, float(row[time_at]), columns, "\t".join(row)))
            bed.rows[rows.table] = sorted(dict.fromkeys(kept), key=lambda each: each[1])[
                -LIVE_ROWS:
            ]

    def rows(self, name: str, recording: str, table: str, start_s: float) -> list[dict[str, str]]:
        with self._lock:
            kept = self._beds[name].rows.get(table, []) if name in self._beds else []
        return [
            dict(zip(columns.split("\t"), cells.split("\t")))
            for found, time_s, columns, cells in kept
            if found == recording and time_s >= start_s
        ]

    def hide_silent(self, removed: set[str], now_s: float) -> None:
        """Leaves removed beds out of the tiles. One that still speaks is never hidden."""
        with self._lock:
            known = removed & self._beds.keys()
            hidden = {name for name in known if self._is_stale(self._beds[name], now_s)}
            if hidden != self._hidden:
                # A new run voids the cursors, so that every page gets the whole list again.
                self._hidden, self._run = hidden, secrets.token_hex(4)

    def put_away(self, name: str, now_s: float) -> bool:
        """Takes a silent bed off the page until it speaks again. A live one stays."""
        with self._lock:
            if not self._is_stale(self._beds[name], now_s):
                return False
            self._changed(name).put_away = True
            return True

    def chunks(self, name: str, recording: str, after_s: float) -> list[Waveform]:
        with self._lock:
            chunks = list(self._beds[name].chunks)
        return [each for each in chunks if each.recording == recording and each.start_s > after_s]

    def states(self) -> dict[str, BedState]:
        with self._lock:
            return {name: bed.state for name, bed in self._beds.items() if bed.state}

    def tiles(self, now_s: float, cursor: str = "") -> dict[str, Any]:
        """Every bed, the worst first; or, given an earlier answer's cursor, those that changed."""
        run, _, seen = cursor.partition("-")
        with self._lock:
            partial = run == self._run and seen.isdecimal() and len(seen) < 19
            since = int(seen) if partial else 0
            tiles = [
                self._tile(bed, now_s)
                for bed in self._beds.values()
                if bed.revision > since and bed.name not in self._hidden
            ]
            cursor = f"{self._run}-{self._revision}"
        tiles.sort(key=lambda tile: (STATUSES.index(tile["status"]), -(tile["ai_percent"] or 0)))
        return {"cursor": cursor, "complete": not partial, "stale_s": self.stale_s, "beds": tiles}

    def _changed(self, name: str) -> _Bed:
        if name not in self._beds:
            if len(self._beds) >= MAX_BEDS:
                raise BadMessage(f"more than {MAX_BEDS} beds", "too_many_beds")
            self._beds[name] = _Bed(name)
        self._revision += 1
        self._beds[name].revision = self._revision
        return self._beds[name]

    def _is_stale(self, bed: _Bed, now_s: float) -> bool:
        return bool(bed.offline) or bed.taken_s is None or now_s - bed.taken_s > self.stale_s

    def _tile(self, bed: _Bed, now_s: float) -> dict[str, Any]:
        tile: dict[str, Any] = {
            "bed": bed.name,
            "status": "stale" if self._is_stale(bed, now_s) else _status(bed.state),
            "age_s": None if bed.taken_s is None else round(now_s - bed.taken_s, 2),
            "offline": bed.offline,
            "put_away": bed.put_away,
            "behind_bytes": bed.behind_bytes,
            "ai_percent": None,
            "conditions": [],
        }
        if bed.state:
            tile.update(vars(bed.state))
            del tile["connection"], tile["connected_s"]
        return tile
