"""The server's routes and collector, without a broker."""

import re
import sqlite3

import pytest

from tests.waiting import wait_for
from tests.ward.beds import ALARM, ID, rows
from tests.ward.servers import BED, FOR_PAGE, LOGIN, RECORDING, send, settings
from ventsync.portable.errors import SettingError
from ventsync.ward import database, messages
from ventsync.ward.access import OPEN_ENDPOINTS
from ventsync.ward.logins import MAX_FAILURES, Logins
from ventsync.ward.server import assemble
from ventsync.ward.store import Store

EVENTS = rows("events", ["time_s", "rule"], [["1.000", "=1+1"], ["50.000", 'a,"b"']])
ALARMS = rows("alarms", ["time_s", "condition", "state"], [["9.000", "asynchrony", "start"]])


@pytest.fixture
def client(path):
    app, collector = assemble(settings(path))
    with database.opened(path) as db:
        Store(db).add_rows(BED, EVENTS, 0.0)
        Store(db).add_rows(BED, ALARMS, 0.0)
    send(collector, "state", ALARM)
    return app.test_client()


@pytest.fixture
def logins(path):
    Logins(path).set_password(**LOGIN)
    return Logins(path)


def test_version_1_keeps_its_routes_and_members_and_the_manual_lists_them(client, manual):
    rules = {rule.rule for rule in client.application.url_map.iter_rules()}
    assert {rule.removeprefix("/api/v1/") for rule in rules if rule.startswith("/api/")} == {
        "beds",
        "beds/<bed>",
        "beds/<bed>/recordings/<name>/<table>.csv",
        "beds/<bed>/recordings/<name>/report",
    }
    ward, bed = client.get("/api/v1/beds").json, client.get(f"/api/v1/beds/{BED}").json
    for answer, members in [
        (ward, "unit clock cursor complete stale_s beds broker_problem store_problem received"
               " dropped certificate_problem"),
        (ward["beds"][0], "bed status age_s offline put_away behind_bytes recording time_s link"
                          " index_state ai_percent timing_percent threshold_percent dominant_type"
                          " conditions priority paused_s acknowledged_s alarm_s"),
        (bed, "bed recordings"),
        (bed["recordings"][0], "recording start_clock closed behind_bytes first_s last_s"
                               " threshold_percent episodes"),
        (bed["recordings"][0]["episodes"][0], "condition start_s end_s value pauses clock"),
    ]:  # fmt: skip
        assert set(answer) == set(members.split()) <= manual("ward-interface")


def test_no_route_gives_data_without_the_login(client, logins):
    values = {"bed": BED, "name": ID, "table": "events"}
    rules = list(client.application.url_map.iter_rules())
    assert {rule.endpoint for rule in rules} > {*OPEN_ENDPOINTS, "beds", "report", "table"}
    client.set_cookie("ventsync_session", "made up")
    for rule in rules:
        url = re.sub(r"<(\w+)>", lambda match: values[match[1]], rule.rule)
        for method in rule.methods:
            response = client.open(url, method=method)
            assert BED not in response.text and "icu" not in response.text
            if rule.endpoint not in OPEN_ENDPOINTS:
                assert response.status_code == (303 if url == "/" else 401), (method, url)
    for asset in ("ward.html", "__init__.py", "..%2Fweb.py", "missing.js"):
        assert client.get(f"/assets/{asset}").status_code in (401, 404)


def test_a_session_ends_with_logout_a_new_password_or_the_user(client, logins):
    logins.set_password("doctor", "another password")
    for end in (
        lambda: client.post("/logout"),
        lambda: logins.set_password(**LOGIN),
        lambda: logins.remove("nurse"),
    ):
        client.post("/login", data=LOGIN)
        cookie = client.get_cookie("ventsync_session")
        assert cookie.http_only and BED in client.get("/api/v1/beds").text
        end()
        client.set_cookie(cookie.key, cookie.value)
        assert client.get("/api/v1/beds").status_code == 401


def test_a_script_may_give_its_password_and_guessing_is_slowed(client, logins):
    assert client.get("/api/v1/beds", auth=("nurse", "correct horse")).status_code == 200
    for _ in range(MAX_FAILURES):
        assert client.get("/api/v1/beds", auth=("nurse", "wrong")).status_code == 401
    assert client.post("/login", data=LOGIN).status_code == 429


@pytest.mark.parametrize("exposed", [{"page.listen": "0.0.0.0"}, {"page.behind_https": True}])
def test_other_machines_need_a_login_even_after_the_last_user_is_removed(path, exposed):
    with pytest.raises(SettingError, match="needs a login"):
        assemble(settings(path, **exposed))
    Logins(path).set_password(**LOGIN)
    app, _ = assemble(settings(path, **exposed))
    Logins(path).remove("nurse")
    assert app.test_client().get("/api/v1/beds").status_code == 401


def test_another_site_can_neither_read_nor_post(client):
    assert client.get("/api/v1/beds", headers={"Host": "[::1]:8080"}).status_code == 200
    assert client.get("/api/v1/beds", headers={"Host": "site.example"}).status_code == 403
    for headers in ({"Origin": "http://site.example"}, {"Sec-Fetch-Site": "cross-site"}):
        assert client.post(f"/page/beds/{BED}/put-away", headers=headers).status_code == 403


def test_a_table_comes_as_csv_that_no_spreadsheet_runs(client):
    whole = client.get(f"{RECORDING}/events.csv").text
    assert whole == 'time_s,rule\n1.000,\'=1+1\n50.000,"a,""b"""\n'
    assert client.get(f"{RECORDING}/events.csv?end_s=2").text.count("\n") == 2


@pytest.mark.parametrize(
    ("url", "status"),
    [
        ("/api/v1/beds/nobody", 404),
        (f"/api/v1/beds/{BED}/recordings/none/report", 404),
        (f"{RECORDING}/users.csv", 404),
        (f"{RECORDING}/report?start_s=nan", 400),
        (f"{RECORDING}/report?start_s=60", 400),
        (f"{FOR_PAGE}/trend?start_s=9&end_s=2", 400),
        (f"{FOR_PAGE}/live?after_s=soon", 400),
    ],
)
def test_a_bad_request_is_told_why(client, url, status):
    response = client.get(url)
    assert response.status_code == status and response.json["error"]


def test_a_report_says_when_part_of_the_log_has_yet_to_arrive(client, path):
    for end, warned in [(EVENTS.end + 1, True), (EVENTS.end, False)]:
        with database.opened(path) as db:
            Store(db).add_offer(BED, messages.Offer(ID, True, None, {}, {"events": end}), 0.0)
        report = client.get(f"{RECORDING}/report").text
        assert BED in report and ("yet to arrive" in report) == warned


def test_a_retained_state_is_not_taken_for_a_live_one(path):
    app, collector = assemble(settings(path))
    send(collector, "state", ALARM, retained=True)
    assert app.test_client().get("/api/v1/beds").json["beds"][0]["status"] == "stale"


def test_after_a_restart_a_bed_is_stale_and_its_last_alarm_is_known(path):
    for first in (True, False):
        app, collector = assemble(settings(path))
        collector.start()
        if first:
            send(collector, "state", ALARM)
        collector.close()
    (tile,) = app.test_client().get("/api/v1/beds").json["beds"]
    assert (tile["status"], tile["conditions"]) == ("stale", ["asynchrony"])


def test_a_failing_database_is_shown_and_stops_neither_the_board_nor_the_store(path, monkeypatch):
    def full(*_):
        raise sqlite3.OperationalError("database or disk is full")

    app, collector = assemble(settings(path))
    collector.start()
    with monkeypatch.context() as patch:
        patch.setattr(Store, "add_state", full)
        send(collector, "state", ALARM)
        assert "disk is full" in wait_for(lambda: collector.health()["store_problem"])
        assert app.test_client().get("/api/v1/beds").json["beds"][0]["ai_percent"] == 31
    send(collector, "log/events", EVENTS)
    wait_for(lambda: not collector.health()["store_problem"])
    collector.close()
    assert "50.000" in app.test_client().get(f"{RECORDING}/events.csv").text
