"""Puts the ward server together, and runs it until it is told to stop."""

import ipaddress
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
from ventsync.ward.retention import DAY_S
from ventsync.ward.room import MB, Room
from ventsync.ward.writer import Keeping
from ventsync.ward.zone import find_zone

THREADS = 32  # more than downloads, reports and logins may take together
STALLED_S = 60.0  # a client that reads nothing for this long is cut off

log = logging.getLogger("ventsync.ward")


def assemble(settings: dict[str, Any]) -> tuple[Flask, Collector]:
    """The web application and the collector that feeds it, not yet started."""
    unit = topics.checked_name(settings["broker.unit"], "broker.unit")
    broker = Broker.from_settings(settings, "broker", settings["broker.username"])
    zone = find_zone(settings["page.time_zone"])
    path = Path(settings["store.file"])
    room = Room(path, settings["store.min_free_mb"])
    room.measure()  # first, as on a full disk the database needs the spare room to open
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
    keeping = Keeping(path, rows_s, settings["store.waveform_hours"] * 3600, room)
    collector = Collector(broker, unit, board, keeping)
    app = web.new_app(web.Routes(unit, board, collector, path, zone))
    access.guard(app, logins, unit, public, settings["page.behind_https"])
    return app, collector


def _listen(host: str, port: int) -> socket.socket:
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        listener = socket.create_server((host, port), family=family)
    except OSError as error:
        cause = (error.strerror or str(error)).partition(" (while")[0]
        raise SettingError(f"cannot listen on {host} port {port}: {cause}", "page.port") from None
    # Waitress never times out a request that is being answered. Each connection inherits this.
    if hasattr(socket, "TCP_USER_TIMEOUT"):
        listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_USER_TIMEOUT, int(STALLED_S * 1000))
    return listener


def _proxy_options(address: str) -> dict[str, Any]:
    """Only the last entry of the header counts, which is the one that the proxy itself adds."""
    if not address:
        return {}
    try:
        proxy = str(ipaddress.ip_address(address))
    except ValueError:
        key = "page.trusted_proxy"
        raise SettingError(f"{key} must be an IP address, not {address!r}", key) from None
    return {"trusted_proxy": proxy, "trusted_proxy_headers": {"x-forwarded-for"}}


def web_server(app: Flask, listener: socket.socket, proxy: str) -> Any:
    return create_server(
        app,
        sockets=[listener],
        threads=THREADS,
        connection_limit=400,
        max_request_body_size=app.config["MAX_CONTENT_LENGTH"],
        # Answers wait in memory, since a temporary file would fail on a full disk.
        outbuf_high_watermark=MB,
        outbuf_overflow=1000 * MB,
        ident="ventsync",
        **_proxy_options(proxy),
    )


def _report_problems(collector: Collector, stop: threading.Event) -> None:
    last = None
    while not stop.wait(1.0):
        health = collector.health()
        problem = "; ".join(
            text for key, text in health.items() if key.endswith("_problem") and text
        )
        if problem != last:
            log.warning("%s", problem or "connected to the broker")
        last = problem


def serve(settings: dict[str, Any]) -> None:
    logging.basicConfig(format="%(asctime)s %(message)s", datefmt="%Y-%m-%d %H:%M:%S")
    logging.getLogger("waitress.queue").setLevel(logging.ERROR)
    app, collector = assemble(settings)
    host = settings["page.listen"]
    listener = _listen(host, settings["page.port"])
    server = web_server(app, listener, settings["page.trusted_proxy"])
    if settings["page.behind_https"] and not settings["page.trusted_proxy"]:
        log.warning("set page.trusted_proxy, or one person's wrong passwords lock a name for all")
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
