"""A disk that fills. Its size is simulated, and so are the writes that it refuses."""

import shutil
from dataclasses import replace
from types import SimpleNamespace

import pytest

from tests.waiting import wait_for
from tests.ward.beds import ALARM, ID, rows
from tests.ward.servers import BED, FOR_PAGE, LOGIN, RECORDING, send, settings
from ventsync.ward import database, writer
from ventsync.ward.logins import Logins
from ventsync.ward.messages import Offer
from ventsync.ward.retention import DAY_S
from ventsync.ward.room import MB, Room
from ventsync.ward.server import assemble

pytestmark = pytest.mark.ward


@pytest.fixture
def disk(path, monkeypatch):
    """10 MB, of which others use `taken`."""
    disk = SimpleNamespace(total=10 * MB, taken=0)

    def usage(_):
        used = disk.taken + sum(each.stat().st_size for each in path.parent.glob("ward.db*"))
        return SimpleNamespace(total=disk.total, free=max(0, disk.total - used))

    monkeypatch.setattr(shutil, "disk_usage", usage)
    monkeypatch.setattr(writer, "COMMIT_S", 0.01)
    monkeypatch.setattr(writer, "EXPIRE_EVERY_S", 0.0)
    return disk


def test_storing_stops_at_the_floor_and_goes_on_once_rows_have_expired(path, disk):
    disk.taken = 7 * MB
    app, collector = assemble(settings(path))
    client, answers = app.test_client(), collector._writer.answers
    collector.start()

    def offered(end):
        send(collector, "recording", Offer(ID, False, None, {}, {"events": end}))
        return wait_for(lambda: answers and answers.popleft())[1]

    def batch(start):
        cells = [[str(start + each), "x" * 500] for each in range(200)]
        return rows("events", ["time_s", "rule"], cells, start)

    try:
        for start in range(0, 200_000, 2000):
            send(collector, "log/events", batch(start))
            if (answer := offered(start + 2000)).ends["events"] == start:
                break
        assert start > 10_000 and answer.allowance == 0
        assert "nearly full" in client.get("/api/v1/beds").json["store_problem"]
        assert shutil.disk_usage(path).free > 0.7 * MB

        breaths = [[str(80 + 3 * each), "1", "2", "400"] for each in range(5)]
        send(collector, "state", replace(ALARM, time_s=100.0))
        send(
            collector,
            "log/breaths",
            rows("breaths", ["start_s", "ti_s", "te_s", "tvi_ml"], breaths),
        )
        assert client.get(f"{FOR_PAGE}/live").json["readings"]["tvi_ml"] == 400
        assert client.get("/api/v1/beds").json["beds"][0]["status"] == "medium"

        with database.opened(path) as db:
            db.execute("UPDATE arrivals SET at = at - ?", (31 * DAY_S,))
        wait_for(lambda: not collector.health()["store_problem"])
        assert offered(start + 2000).allowance == 2000
        send(collector, "log/events", batch(start))
        assert offered(start + 2000).ends["events"] == start + 2000
    finally:
        collector.close()
    assert client.get(f"{RECORDING}/events.csv").text.count("\n") == 201


def test_spare_room_is_given_up_when_others_fill_the_disk_and_taken_back_later(path, disk):
    room = Room(path, 0)
    room.measure()
    disk.taken = shutil.disk_usage(path).free
    room.measure()
    assert room.free_bytes == MB / 2
    disk.taken = 0
    room.measure()
    assert path.with_name("ward.db-spare").stat().st_size == MB / 2


def test_logins_begin_and_end_while_nothing_can_be_written(path, monkeypatch):
    Logins(path).set_password(**LOGIN)
    app, collector = assemble(settings(path))
    send(collector, "state", ALARM)
    before, during, third = app.test_client(), app.test_client(), app.test_client()
    before.post("/login", data=LOGIN)
    connect = database.connect

    def unwritable(path):
        db = connect(path)
        db.execute("PRAGMA query_only = ON")
        return db

    with monkeypatch.context() as patch:
        patch.setattr(database, "connect", unwritable)
        assert [each.post("/login", data=LOGIN).status_code for each in (during, third)] == [
            303
        ] * 2
        for client in (before, during):
            assert BED in client.get("/api/v1/beds").text
            cookie = client.get_cookie("ventsync_session")
            client.post("/logout")
            client.set_cookie(cookie.key, cookie.value)
            assert client.get("/api/v1/beds").status_code == 401
    assert third.get("/api/v1/beds").status_code == 200
    Logins(path).set_password(**LOGIN)
    assert third.get("/api/v1/beds").status_code == 401
