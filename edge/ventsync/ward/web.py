"""The ward's routes. docs/ward-interface.md describes those under /api/v1."""

import math
import sqlite3
import threading
import time
from collections.abc import Iterator
from datetime import datetime, timedelta, tzinfo
from pathlib import Path
from typing import Any

from flask import Flask, Response, abort, g, render_template, request, send_from_directory
from flask.typing import ResponseReturnValue
from waitress.channel import ClientDisconnected
from werkzeug.exceptions import HTTPException

from ventsync.log.tables import text_cell
from ventsync.portable.alarm import catalog
from ventsync.portable.errors import VentsyncError
from ventsync.portable.settings import ANALYSIS
from ventsync.ward import database, history, period, topics
from ventsync.ward.board import STATUSES, Board
from ventsync.ward.collector import Collector
from ventsync.ward.history import StoredRecording
from ventsync.ward.messages import MAX_TIME_S
from ventsync.ward.readings import RECENT_S, readings

PAGE = Path(__file__).parent / "page"
TILE_TREND_S = 1800
LIVE_S = 45.0
MAX_RECORDINGS = 100
MAX_EPISODES = 500
MAX_CLOCKS = 2000
MAX_DOWNLOADS = 12
MAX_DOWNLOAD_S = 900.0
# Not left to the system's table of types: a wrong entry there would stop the page's scripts.
_ASSET_TYPES = {".js": "text/javascript", ".css": "text/css"}
_WORDS = {
    "statuses": STATUSES,
    "conditions": {each.name: vars(each) for each in catalog.CONDITIONS},
    "types": catalog.TYPE_WORDS,
}


def _seconds(name: str, default: float) -> float:
    if name not in request.args:
        return default
    value = request.args.get(name, math.nan, type=float)
    if not abs(value) <= MAX_TIME_S:
        abort(400, f"{name} must be a number of seconds.")
    return value


def _described(recording: StoredRecording, span_s: tuple[float, float]) -> dict[str, Any]:
    episodes = recording.episodes()[:MAX_EPISODES]
    for episode in episodes:
        start_s = episode["start_s"]
        clock = None if start_s is None else recording.start_clock_at(start_s)
        episode["clock"] = None if clock is None else clock + start_s
    return {
        "recording": recording.name,
        "start_clock": recording.start_clock_at(span_s[0]),
        "closed": recording.closed,
        "behind_bytes": recording.behind_bytes,
        "first_s": span_s[0],
        "last_s": span_s[1],
        "threshold_percent": recording.settings.get("alarm.ai_percent"),
        "episodes": episodes,
    }


class Routes:
    def __init__(
        self, unit: str, board: Board, collector: Collector, path: Path, zone: tzinfo
    ) -> None:
        self._unit = unit
        self._board = board
        self._collector = collector
        self._path = path
        self._zone = zone
        self._downloads = threading.BoundedSemaphore(MAX_DOWNLOADS)

    def page(self) -> ResponseReturnValue:
        offset = datetime.now(self._zone).utcoffset() or timedelta()
        words = _WORDS | {"zone": str(self._zone), "zone_s": offset.total_seconds()}
        return render_template("ward.html", unit=self._unit, user=g.user, words=words)

    def asset(self, name: str) -> ResponseReturnValue:
        kind = _ASSET_TYPES.get(Path(name).suffix) or abort(404)
        return send_from_directory(PAGE, name, mimetype=kind)

    def beds(self) -> ResponseReturnValue:
        tiles = self._board.tiles(time.monotonic(), request.args.get("cursor", ""))
        return {"unit": self._unit, "clock": time.time(), **tiles, **self._collector.health()}

    def trends(self) -> ResponseReturnValue:
        trends = []
        with database.opened(self._path) as db:
            for bed, state in self._board.states().items():
                for recording in history.recordings(db, bed, state.recording):
                    trend = recording.trend(state.time_s - TILE_TREND_S, state.time_s, 90)
                    trends.append({"bed": bed, "recording": recording.name, **trend})
        return {"trends": trends}

    def bed(self, bed: str) -> ResponseReturnValue:
        self._require(bed)
        described = []
        with database.opened(self._path) as db:
            for recording in history.recordings(db, bed):
                if span_s := recording.span_s():
                    described.append(_described(recording, span_s))
                if len(described) == MAX_RECORDINGS:
                    break
        return {"bed": bed, "recordings": described}

    def put_away(self, bed: str) -> ResponseReturnValue:
        self._require(bed)
        if not self._collector.put_away(bed):
            abort(409, "Only a silent bed can be put away.")
        return "", 204

    def live(self, bed: str, name: str) -> ResponseReturnValue:
        self._require(bed)
        chunks = self._board.chunks(bed, name, _seconds("after_s", -1.0))
        state = self._board.states().get(bed)
        now_s = state.time_s if state and state.recording == name else math.inf
        with database.opened(self._path) as db:
            found = history.recordings(db, bed, name)

            def rows(table: str, start_s: float) -> list[dict[str, str]]:
                """The database has what came before a restart, and the board what it refused."""
                both = [row for recording in found for row in recording.rows(table, start_s)]
                both += self._board.rows(bed, name, table, start_s)
                once = {tuple(row.values()): row for row in both}
                return sorted(once.values(), key=lambda row: float(row[topics.TABLES[table]]))

            settings = found[0].settings if found else {}
            method = settings.get("alarm.method", ANALYSIS["alarm.method"][0])
            events = [row for row in rows("events", now_s - LIVE_S) if row.get("method") == method]
            recent = readings(rows("breaths", now_s - RECENT_S), rows("vent_settings", 0.0))
        return {"chunks": [vars(chunk) for chunk in chunks], "events": events, "readings": recent}

    def trend(self, bed: str, name: str) -> ResponseReturnValue:
        with database.opened(self._path) as db:
            recording = self._recording(db, bed, name)
            trend = recording.trend(*self._period(recording), 480)
            return {**trend, "clocks": recording.clocks(MAX_CLOCKS)}

    def table(self, bed: str, name: str, table: str) -> ResponseReturnValue:
        if table not in topics.TABLES:
            abort(404, "The tables are " + ", ".join(topics.TABLES) + ".")
        start_s, end_s = _seconds("start_s", -math.inf), _seconds("end_s", math.inf)
        with database.opened(self._path) as db:
            columns = self._recording(db, bed, name).columns(table)

        def lines() -> Iterator[str]:
            deadline_s = time.monotonic() + MAX_DOWNLOAD_S
            block = [",".join(columns) + "\n"] if columns else []
            with database.opened(self._path) as db:
                for recording in history.recordings(db, bed, name):
                    for row in recording.rows(table, start_s, end_s):
                        block.append(",".join(text_cell(row[each]) for each in columns) + "\n")
                        if len(block) == 1000:
                            yield "".join(block)
                            block = []
                            if time.monotonic() > deadline_s:
                                # Closes without the last chunk, so the client knows it was cut.
                                raise ClientDisconnected
            yield "".join(block)

        if not self._downloads.acquire(blocking=False):
            abort(503, f"{MAX_DOWNLOADS} downloads are running. Try again in a moment.")
        response = Response(lines(), mimetype="text/csv")
        response.call_on_close(self._downloads.release)
        return response

    def report(self, bed: str, name: str) -> ResponseReturnValue:
        with database.opened(self._path) as db:
            start_s, end_s = self._period(self._recording(db, bed, name))
        if start_s == end_s:
            abort(400, "Nothing is stored for that period.")
        try:
            page, policy = period.report(self._path, bed, name, start_s, end_s, self._zone)
        except VentsyncError as error:
            abort(503, str(error))
        return Response(page, mimetype="text/html", headers={"Content-Security-Policy": policy})

    def _require(self, bed: str) -> None:
        if bed not in self._board:
            abort(404, "There is no such bed.")

    def _recording(self, db: sqlite3.Connection, bed: str, name: str) -> StoredRecording:
        found = history.recordings(db, bed, name)
        return found[0] if found else abort(404, "There is no such recording.")

    def _period(self, recording: StoredRecording) -> tuple[float, float]:
        """The period asked for, cut to what is stored."""
        first_s, last_s = recording.span_s() or abort(404, "Nothing of this recording is stored.")
        start_s = max(first_s, _seconds("start_s", first_s))
        end_s = min(last_s, _seconds("end_s", last_s))
        if start_s > end_s:
            abort(400, "Nothing is stored for that period.")
        return start_s, end_s


def new_app(routes: Routes) -> Flask:
    """The application, without the guard that ventsync.ward.access adds."""
    app = Flask(__name__, static_folder=None, template_folder=PAGE)
    app.config["MAX_CONTENT_LENGTH"] = 4096
    app.json.sort_keys = False  # type: ignore[attr-defined]
    recording = "beds/<bed>/recordings/<name>"
    for rule, view in {
        "/api/v1/beds": routes.beds,
        "/api/v1/beds/<bed>": routes.bed,
        f"/api/v1/{recording}/report": routes.report,
        f"/api/v1/{recording}/<table>.csv": routes.table,
        # The rest serve the page alone, and may change with it.
        "/": routes.page,
        "/assets/<name>": routes.asset,
        "/page/trends": routes.trends,
        f"/page/{recording}/live": routes.live,
        f"/page/{recording}/trend": routes.trend,
    }.items():
        app.get(rule)(view)  # type: ignore[type-var]
    app.post("/page/beds/<bed>/put-away")(routes.put_away)

    @app.errorhandler(HTTPException)
    def refuse(error: HTTPException) -> ResponseReturnValue:
        return {"error": error.description}, error.code or 500

    @app.errorhandler(sqlite3.Error)
    def store_failed(error: sqlite3.Error) -> ResponseReturnValue:
        return {"error": f"The database failed: {error}"}, 503

    return app
