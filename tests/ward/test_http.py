"""Standard clients, slow ones and proxies, against the real web server."""

import http.client
import socket
import urllib.request as web_client
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from urllib.error import HTTPError
from urllib.parse import quote, urlencode

import pytest

from tests.waiting import wait_for
from tests.ward.beds import rows
from tests.ward.servers import BED, LOGIN, RECORDING, opener, served, settings
from ventsync.ward import database, server, web
from ventsync.ward.local import HOST
from ventsync.ward.logins import MAX_FAILURES, Logins
from ventsync.ward.store import Store

pytestmark = pytest.mark.ward

CSV = quote(f"{RECORDING}/events.csv")


def status(client, port, route, form=None, **headers):
    data = form and urlencode(form).encode()
    try:
        request = web_client.Request(f"http://{HOST}:{port}{route}", data, headers)
        with client.open(request, timeout=60) as response:
            return response.status
    except HTTPError as error:
        error.close()
        return error.code


def with_login(path):
    database.prepare(path)
    Logins(path).set_password(**LOGIN)
    return server.assemble(settings(path))[0]


def with_rows(path, count):
    cells = [[str(each), "x" * 500] for each in range(count)]
    with database.opened(path) as db:
        Store(db).add_rows(BED, rows("events", ["time_s", "rule"], cells), 0.0)
    return server.assemble(settings(path))[0]


def test_a_paused_download_holds_no_transaction_and_is_cut_off(path, monkeypatch):
    monkeypatch.setattr(web, "MAX_DOWNLOADS", 1)
    monkeypatch.setattr(server, "STALLED_S", 3.0)
    with served(with_rows(path, 24_000)) as port, closing(database.connect(path)) as db:
        paused = socket.create_connection((HOST, port))
        paused.sendall(f"GET {CSV} HTTP/1.1\r\nHost: localhost\r\n\r\n".encode())
        assert b"200 OK" in paused.recv(100)
        Store(db).put_away(BED)
        db.commit()
        wait_for(lambda: database.empty_log(db))
        assert status(opener(), port, CSV) == 503  # so the first one is still running
        assert status(opener(), port, "/api/v1/beds") == 200
        wait_for(lambda: status(opener(), port, CSV + "?end_s=1") == 200)
        paused.close()


def test_a_download_that_takes_too_long_does_not_pass_for_a_whole_one(path, monkeypatch):
    monkeypatch.setattr(web, "MAX_DOWNLOAD_S", 0.0)
    with (
        served(with_rows(path, 3000)) as port,
        opener().open(f"http://{HOST}:{port}{CSV}") as response,
        pytest.raises(http.client.IncompleteRead),
    ):
        response.read()


def test_standard_clients_log_in_when_challenged_many_at_once(path):
    def ask(_):
        known = web_client.HTTPPasswordMgrWithDefaultRealm()
        known.add_password(None, f"http://{HOST}:{port}/", *LOGIN.values())
        return status(opener(web_client.HTTPBasicAuthHandler(known)), port, "/api/v1/beds")

    with served(with_login(path)) as port, ThreadPoolExecutor(24) as pool:
        assert list(pool.map(ask, range(24))) == [200] * 24
        Logins(path).set_password("nurse", "another password")
        assert ask(0) == 401


@pytest.mark.parametrize(("proxy", "other"), [(HOST, 200), ("127.0.0.2", 429)])
def test_only_a_trusted_proxy_tells_people_apart(path, proxy, other):
    def log_in(password, forwarded):
        form, headers = LOGIN | {"password": password}, {"X-Forwarded-For": forwarded}
        return status(opener(web_client.HTTPCookieProcessor()), port, "/login", form, **headers)

    with served(with_login(path), proxy) as port:
        for number in range(MAX_FAILURES):
            assert log_in("wrong", f"127.0.1.{number}, 127.0.0.5") == 401
        assert log_in(LOGIN["password"], "127.0.0.5") == 429
        assert log_in(LOGIN["password"], "127.0.0.6") == other


def test_two_wards_on_one_host_keep_their_own_sessions(tmp_path):
    browser = opener(web_client.HTTPCookieProcessor())
    with (
        served(with_login(tmp_path / "one.db")) as one,
        served(with_login(tmp_path / "two.db")) as two,
    ):
        for port in (one, two):
            status(browser, port, "/login", LOGIN)
        assert [status(browser, port, "/api/v1/beds") for port in (one, two)] == [200, 200]
        status(browser, one, "/logout", {"any": ""})
        assert [status(browser, port, "/api/v1/beds") for port in (one, two)] == [401, 200]
