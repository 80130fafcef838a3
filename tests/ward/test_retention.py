"""What expires when, whatever the clocks say, and that it is then gone from the disk."""

import re
import time
from contextlib import closing
from dataclasses import replace

import pytest

from tests.waiting import wait_for
from tests.ward.beds import CALM, ID, rows
from tests.ward.databases import INDEX, NOW, recording, version_1
from tests.ward.servers import settings
from ventsync.ward import database, retention, writer
from ventsync.ward.messages import Offer, Waveform
from ventsync.ward.retention import DAY_S, SteadyClock
from ventsync.ward.server import assemble
from ventsync.ward.store import Store

pytestmark = pytest.mark.ward


def times_s(db):
    return [float(row["time_s"]) for row in recording(db).rows("index")]


def expire(db, now):
    while retention.expire_slice(db, now, 2 * DAY_S, 3600):
        pass
    retention.forget(db, now, 2 * DAY_S)


def readable(path):
    """The numbers of the marked rows that can be found in the database's files."""
    found = b"".join(each.read_bytes() for each in path.parent.glob(f"{path.name}*"))
    return {int(number) for number in re.findall(rb"PATIENT(\d{6})", found)}


def test_expired_rows_go_and_do_not_come_back(db, store):
    hours = [rows("index", INDEX, [[str(3600 * hour), "5"]], 10 * hour) for hour in range(72)]
    for hour, batch in enumerate(hours):
        store.add_rows("b", batch, NOW + 3600 * hour)
    for start_s in (3 * DAY_S - 4000, 3 * DAY_S - 3000):
        store.add_waveform("b", Waveform(ID, start_s, 50, [1, None], [2, 3]), NOW + start_s)
    expire(db, NOW + 3 * DAY_S)
    store.add_rows("b", hours[0], NOW + 3 * DAY_S)
    assert recording(db).span_s() == (DAY_S, 71 * 3600)
    assert recording(db).trend(0, DAY_S, 1)["ai_percent"] == [None, 5]
    assert [chunk[0] for chunk in recording(db).waveform(0, 1e9)] == [3 * DAY_S - 3000]
    assert store.add_offer("b", Offer(ID, True, None, {}, {}), NOW) == {"index": 720}
    expire(db, NOW + 400 * DAY_S)
    for table in ("recordings", "files", "log_rows", "trend", "waveform", "arrivals"):
        assert not db.execute(f"SELECT * FROM {table}").fetchall()


@pytest.mark.parametrize("bed_clock", [None, NOW - 400 * DAY_S, NOW + 1e9])
def test_rows_expire_by_their_arrival_whatever_the_bed_takes_for_the_time(db, store, bed_clock):
    store.add_offer("b", Offer(ID, True, bed_clock, {}, {}), NOW)
    store.add_rows("b", rows("index", INDEX, [["0", "5"], ["99999999", "5"]]), NOW)
    store.add_rows("b", rows("index", INDEX, [["50", "7"]], 20), NOW + DAY_S)
    expire(db, NOW + 1.99 * DAY_S)
    assert times_s(db) == [0, 50, 99999999]
    expire(db, NOW + 2.01 * DAY_S)
    assert times_s(db) == [50]
    assert recording(db).trend(0, 59, 9)["ai_percent"] == [None, None, 7]


def test_one_deletion_needs_little_room_however_dense_the_rows(path, db, store):
    store.add_rows("b", rows("index", INDEX, [["1", "5" * 80]] * 10_000), NOW)
    for number in range(1200):
        store.add_waveform("b", Waveform(ID, number / 2, 50, [1] * 25, [2] * 25), NOW)
    db.commit()
    while database.empty_log(db) and retention.expire_slice(db, NOW + DAY_S, 10, 10):
        db.commit()
        assert path.with_name("ward.db-wal").stat().st_size < 200_000
    assert times_s(db) == [] and not list(recording(db).waveform(0, 1e9))


def test_a_jump_of_the_clock_ages_nothing_but_a_short_stop_does(db):
    clock = SteadyClock(db, NOW, 0)
    assert clock.advance(NOW + 40 * DAY_S, 10) == NOW + 10
    assert clock.advance(NOW + 20, 20) == NOW + 20
    clock.save(db)
    for stopped_s, aged_s in [(3600, 3600), (40 * DAY_S, 0), (-NOW, 0)]:
        assert SteadyClock(db, NOW + 20 + stopped_s, 5).now == NOW + 20 + aged_s


def test_what_was_dated_by_a_wrong_clock_is_mended_when_that_is_set_right(db, store):
    clock = SteadyClock(db, NOW, 0)
    for time_s, wrong_s in [(100, 0), (200, 40 * DAY_S), (300, 0)]:
        now = clock.advance(NOW + time_s + wrong_s, time_s)
        clock.save(db)
        store.add_state("b", replace(CALM, time_s=time_s), NOW + time_s + wrong_s, now)
    assert [recording(db).start_clock_at(each) for each in (150, 250, 350)] == [NOW] * 3


def test_a_server_that_starts_40_days_ahead_deletes_nothing(path, monkeypatch):
    with database.opened(path) as db:
        SteadyClock(db, time.time(), 0).save(db)
        Store(db).add_rows("b", rows("index", INDEX, [["0", "5"]]), time.time() - 31 * DAY_S)
        Store(db).add_rows("b", rows("index", INDEX, [["1", "5"]], 10), time.time())
    true_time = time.time
    monkeypatch.setattr(time, "time", lambda: true_time() + 40 * DAY_S)
    _, collector = assemble(settings(path))
    collector.start()
    collector.close()
    with database.opened(path) as db:
        assert times_s(db) == [1]


def test_expired_rows_cannot_be_read_from_the_files_of_a_running_server(path, monkeypatch):
    monkeypatch.setattr(writer, "COMMIT_S", 0.02)
    with closing(database.connect(path)) as db:
        for first in range(0, 22_000, 20):
            cells = [[str(each), f"PATIENT{each:06}"] for each in range(first, first + 20)]
            batch = rows("events", ["time_s", "rule"], cells, 10 * first)
            age_s = 31 * DAY_S if first < 20_000 else 0
            Store(db).add_rows(f"bed {first // 20 % 7}", batch, time.time() - age_s)
        db.commit()
        assert len(readable(path)) == 22_000
        _, collector = assemble(settings(path))
        collector.start()
        try:
            wait_for(lambda: not (found := readable(path)) or min(found) >= 20_000, limit_s=30)
        finally:
            collector.close()
    assert readable(path) == set(range(20_000, 22_000))


def test_the_upgrade_wipes_what_version_1_left_readable(tmp_path):
    path = tmp_path / "old.db"
    with closing(version_1(path)) as db:
        db.execute("PRAGMA secure_delete = FAST")
        marked = [(1000 + n, n, f"PATIENT{n:06}") for n in range(100_000)]
        db.executemany("INSERT INTO log_rows VALUES (1, ?, ?, ?)", marked)
        db.commit()
        db.execute("DELETE FROM log_rows WHERE time_s >= 1000")
        db.commit()
    assert len(readable(path)) > 10_000
    size = path.stat().st_size
    database.prepare(path)
    assert not readable(path) and path.stat().st_size < size + 50_000


@pytest.mark.parametrize(("heard_live", "first_hour"), [(True, 24), (False, 0)])
def test_the_rows_of_version_1_keep_their_age(tmp_path, heard_live, first_hour):
    path, start = tmp_path / "old.db", time.time() // 300 * 300 - 3 * DAY_S
    with closing(version_1(path)) as db, db:
        db.execute("DELETE FROM log_rows")
        hours = [(3600 * hour, hour, f"{3600 * hour}\t5") for hour in range(72)]
        db.executemany("INSERT INTO log_rows VALUES (1, ?, ?, ?)", hours)
        db.execute(
            "UPDATE recordings SET first_heard_at = ?, last_stored_at = ?, ward_clock = ?, "
            "bed_clock = 0",
            (start, start + 3 * DAY_S, start if heard_live else None),
        )
    database.prepare(path)
    with database.opened(path) as db:
        expire(db, SteadyClock(db, start + 3 * DAY_S, 0).now)
        assert times_s(db) == [3600 * hour for hour in range(first_hour, 72)]
        expire(db, start + 5.01 * DAY_S)
        assert times_s(db) == [] and not list(recording(db).waveform(0, 9))


@pytest.mark.parametrize("drift", [0.001, -0.001])
def test_drift_is_corrected_from_then_on_and_moves_no_past_alarm(path, drift):
    alarms = [[str(time_s), "asynchrony", "start"] for time_s in (3600, 71 * 3600)]
    with database.opened(path) as db:
        Store(db).add_rows("b", rows("alarms", ["time_s", "condition", "state"], alarms), NOW)
        for time_s in range(0, 72 * 3600, 30):
            at = NOW + time_s * (1 + drift)
            Store(db).add_state("b", replace(CALM, time_s=time_s), at, at)
    app, collector = assemble(settings(path))
    collector._board.restore("b", None, None)
    (found,) = app.test_client().get("/api/v1/beds/b").json["recordings"]
    for episode in found["episodes"]:
        assert episode["clock"] == pytest.approx(NOW + episode["start_s"] * (1 + drift), abs=3.2)
    assert len(found["episodes"]) == 2


def test_samples_that_come_a_breath_late_are_not_drift(db, store):
    store.add_state("b", replace(CALM, link="waiting", time_s=0.0), NOW - DAY_S, NOW)
    for second in range(600):
        store.add_state("b", replace(CALM, time_s=second // 8 * 8), NOW + second, NOW)
    assert recording(db).clocks(100) == [(0, NOW)] and recording(db).start_clock == NOW
