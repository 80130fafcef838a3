"""The ward server inside the test's process, without a broker."""

import threading
import urllib.request
from contextlib import contextmanager

from waitress import wasyncore

from tests.ward.beds import ID
from ventsync.config.ward import SERVER
from ventsync.portable.settings import resolve
from ventsync.ward import messages, server, topics
from ventsync.ward.local import HOST, free_port

BED = "Secret bed"
RECORDING = f"/api/v1/beds/{BED}/recordings/{ID}"
FOR_PAGE = f"/page/beds/{BED}/recordings/{ID}"
LOGIN = {"name": "nurse", "password": "correct horse"}


def settings(path, **more):
    given = {"store.file": str(path), "broker.host": HOST, "broker.port": free_port()}
    return resolve(given | more, SERVER)


def opener(*handlers):
    """A web client that ignores the machine's proxy settings."""
    return urllib.request.build_opener(urllib.request.ProxyHandler({}), *handlers)


def send(collector, kind, message, retained=False):
    collector.on_message(topics.topic("icu", BED, kind), messages.encode(message), retained)


@contextmanager
def served(app, proxy=""):
    """Serves the application on loopback as `ventsync ward` does, and gives the port."""
    listener = server._listen(HOST, 0)
    web = server.web_server(app, listener, proxy)
    thread = threading.Thread(target=web.run, daemon=True)
    thread.start()
    try:
        yield listener.getsockname()[1]
    finally:
        web.task_dispatcher.shutdown()
        web.trigger.pull_trigger(lambda: wasyncore.close_all(web._map))
        thread.join(30)
