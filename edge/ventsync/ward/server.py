"""Puts the ward server together, and runs it until it is told to stop."""

import logging
import signal
import socket
import threading
from pathlib import Path
from typing import Any

from flask import Flask
from waitress.server import create_server

from ventsync.portable.errors import SettingError
from ventsync.ward import access, database, topics, web
from ventsync.ward.board import Board
from ventsync.ward.collector import Collector
from ventsync.ward.link import Broker, is_loopback
from ventsync.ward.logins import Logins
from ventsync.ward.store import DAY_S

log = logging.getLogger("ventsync.ward")


def assemble(settings: dict[str, Any]) -> tuple[Flask, Collector]:
    """The web application and the collector that feeds it, not yet started."""
    unit = topics.checked_name(settings["broker.unit"], "broker.unit")
    broker = Broker.from_settings(settings, "broker", settings["broker.username"])
    path = Path(settings["store.file"])
    database.prepare(path)
    logins = Logins(path)
    public = not is_loopback(settings["page.listen"]) or settings["page.behind_https"]
    if public and not logins.exist():
        raise SettingError(
            "the page needs a login before other machines may see it; "
            "add one with `ventsync ward add-user NAME`",
            "page.listen",
        )
    board = Board(settings["page.stale_s"])
    rows_s = settings["store.retention_days"] * DAY_S
    collector = Collector(
        broker, unit, board, path, rows_s, settings["store.waveform_hours"] * 3600
    )
    app = web.new_app(web.Routes(unit, board, collector, path))
    access.guard(app, logins, public, settings["page.behind_https"])
    return app, collector


def _listen(host: str, port: int) -> socket.socket:
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        return socket.create_server((host, port), family=family)
    except OSError as error:
        cause = (error.strerror or str(error)).partition(" (while")[0]
        raise SettingError(f"cannot listen on {host} port {port}: {cause}", "page.port") from None


def _report_problems(collector: Collector, stop: threading.Event) -> None:
    last = None
    while not stop.wait(1.0):
        health = collector.health()
        problem = health["broker_problem"] or health["store_problem"]
        if problem != last:
            log.warning("%s", problem or "connected to the broker")
        last = problem


def serve(settings: dict[str, Any]) -> None:
    logging.basicConfig(format="%(asctime)s %(message)s", datefmt="%Y-%m-%d %H:%M:%S")
    logging.getLogger("waitress.queue").setLevel(logging.ERROR)
    app, collector = assemble(settings)
    host = settings["page.listen"]
    listener = _listen(host, settings["page.port"])
    server = create_server(
        app,
        sockets=[listener],
        threads=8,
        connection_limit=400,
        max_request_body_size=app.config["MAX_CONTENT_LENGTH"],
        ident="ventsync",
    )
    if not is_loopback(host) and not settings["page.behind_https"]:
        log.warning("the page is plain HTTP: on a shared network, put an HTTPS proxy before it")
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    stop = threading.Event()
    collector.start()
    try:
        threading.Thread(target=_report_problems, args=(collector, stop), daemon=True).start()
        address = f"[{host}]" if ":" in host else host
        print(f"The ward is at http://{address}:{listener.getsockname()[1]}/", flush=True)
        server.run()  # returns on an interrupt
    finally:
        stop.set()
        collector.close()
