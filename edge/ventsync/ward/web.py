"""The ward's routes. docs/ward.md describes those under /api/v1."""

import math
import sqlite3
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from flask import Flask, Response, abort, g, render_template, request, send_from_directory
from flask.typing import ResponseReturnValue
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

PAGE = Path(__file__).parent / "page"
TILE_TREND_S = 1800
LIVE_S = 45.0
MAX_RECORDINGS = 100
MAX_EPISODES = 500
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
    return {
        "recording": recording.name,
        "start_clock": recording.start_clock,
        "closed": recording.closed,
        "behind_bytes": recording.behind_bytes,
        "first_s": span_s[0],
        "last_s": span_s[1],
        "threshold_percent": recording.settings.get("alarm.ai_percent"),
        "episodes": recording.episodes()[:MAX_EPISODES],
    }


class Routes:
    def __init__(self, unit: str, board: Board, collector: Collector, path: Path) -> None:
        self._unit = unit
        self._board = board
        self._collector = collector
        self._path = path

    def page(self) -> ResponseReturnValue:
        return render_template("ward.html", unit=self._unit, user=g.user, words=_WORDS)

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
        events, breath = [], None
        with database.opened(self._path) as db:
            for recording in history.recordings(db, bed, name):
                since_s = (recording.span_s() or (0.0, 0.0))[1] - LIVE_S
                method = recording.settings.get("alarm.method", ANALYSIS["alarm.method"][0])
                rows = recording.rows("events", since_s)
                events = [row for row in rows if row.get("method") == method]
                breath = [None, *recording.rows("breaths", since_s)][-1]
        return {"chunks": [vars(chunk) for chunk in chunks], "events": events, "breath": breath}

    def trend(self, bed: str, name: str) -> ResponseReturnValue:
        with database.opened(self._path) as db:
            recording = self._recording(db, bed, name)
            return recording.trend(*self._period(recording), 480)

    def table(self, bed: str, name: str, table: str) -> ResponseReturnValue:
        if table not in topics.TABLES:
            abort(404, "The tables are " + ", ".join(topics.TABLES) + ".")
        start_s, end_s = _seconds("start_s", -math.inf), _seconds("end_s", math.inf)
        with database.opened(self._path) as db:
            columns = self._recording(db, bed, name).columns(table)

        def lines() -> Iterator[str]:
            block = [",".join(columns) + "\n"] if columns else []
            with database.opened(self._path) as db:
                for recording in history.recordings(db, bed, name):
                    for row in recording.rows(table, start_s, end_s):
                        block.append(",".join(map(text_cell, row.values())) + "\n")
                        if len(block) == 1000:
                            yield "".join(block)
                            block = []
            yield "".join(block)

        return Response(lines(), mimetype="text/csv")

    def report(self, bed: str, name: str) -> ResponseReturnValue:
        with database.opened(self._path) as db:
            start_s, end_s = self._period(self._recording(db, bed, name))
        if start_s == end_s:
            abort(400, "Nothing is stored for that period.")
        try:
            page, policy = period.report(self._path, bed, name, start_s, end_s)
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
