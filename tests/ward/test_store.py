import math
import sqlite3
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import pytest

from tests.ward.beds import CALM, ID, rows
from ventsync.portable.errors import InputError
from ventsync.ward import database, history, messages
from ventsync.ward.logins import Logins
from ventsync.ward.messages import BadMessage, Offer, Waveform
from ventsync.ward.store import DAY_S

NOW = 1.8e9
INDEX = ["time_s", "ai_percent"]
ALARMS = ["time_s", "condition", "state", "value"]


def recording(db):
    (found,) = history.recordings(db, "b")
    return found


def expire(store, now):
    for each in store.recordings():
        while store.expire(each, now, 2 * DAY_S, 3600):
            pass


def test_a_version_1_database_opens(tmp_path):
    path = tmp_path / "old.db"
    with closing(sqlite3.connect(path)) as db:
        db.executescript((Path(__file__).parent / "ward_v1.sql").read_text())
    database.prepare(path)
    with database.opened(path) as db:
        old = recording(db)
        assert (old.name, old.start_clock) == (ID, NOW - 100)
        assert old.episodes()[0]["end_s"] == 95.0
        assert old.trend(0, 30, 10)["ai_percent"] == [None, 12.5]
        assert list(old.waveform(0, 9)) == [(1.0, 50.0, [30.1, -2.0], [5.0, 5.2])]
        (state,) = db.execute("SELECT state FROM beds").fetchone()
        assert messages.parse_payload("state", state.encode()).ai_percent == 2.0
    assert Logins(path).check("nurse", "correct horse", "") == "nurse"


def test_a_newer_or_foreign_file_is_refused_and_left_alone(path, tmp_path):
    with database.opened(path) as db:
        db.execute("PRAGMA user_version = 2")
    with closing(sqlite3.connect(tmp_path / "other.db")) as db:
        db.execute("CREATE TABLE patients (name)")
    (tmp_path / "text.db").write_text("not a database, though long enough to look like one" * 9)
    for name, cause in [("ward", "version 2"), ("other", "not a ventsync"), ("text", "not a data")]:
        before = (tmp_path / f"{name}.db").read_bytes()
        with pytest.raises(InputError, match=cause):
            database.prepare(tmp_path / f"{name}.db")
        assert (tmp_path / f"{name}.db").read_bytes() == before


def test_one_bed_cannot_write_into_the_recording_of_another(db, store):
    store.add_rows("b", rows("index", INDEX, [["1", "5"]]), NOW)
    store.add_rows("other", rows("index", INDEX, [["2", "50"]], start=10), NOW)
    assert [row["time_s"] for row in recording(db).rows("index")] == ["1"]


def test_changed_columns_are_refused(store):
    store.add_rows("b", rows("index", INDEX, [["1", "5"]]), NOW)
    with pytest.raises(BadMessage, match="columns"):
        store.add_rows("b", rows("index", INDEX[::-1], [["5", "2"]], start=10), NOW)


def test_expired_rows_go_and_do_not_come_back(db, store):
    hours = rows("index", INDEX, [[str(3600 * hour), "5"] for hour in range(72)])
    store.add_state("b", replace(CALM, time_s=0.0), NOW)
    store.add_rows("b", hours, NOW + 3 * DAY_S)
    for start_s in (3 * DAY_S - 4000, 3 * DAY_S - 3000):
        store.add_waveform("b", Waveform(ID, start_s, 50, [1, None], [2, 3]), NOW)
    expire(store, NOW + 3 * DAY_S)
    store.add_rows("b", hours, NOW + 3 * DAY_S)
    assert recording(db).span_s() == (DAY_S, 71 * 3600)
    assert recording(db).trend(0, DAY_S - 1, 1)["ai_percent"] == [None]
    ((start_s, _, flow, _),) = recording(db).waveform(0, 1e9)
    assert start_s == 3 * DAY_S - 3000 and math.isnan(flow[1])
    assert store.add_offer("b", Offer(ID, True, None, {}, {}), NOW) == {"index": 720}
    expire(store, NOW + 400 * DAY_S)
    assert history.recordings(db, "b") == []


@pytest.mark.parametrize("bed_clock", [None, NOW + 1e9])
def test_rows_expire_whatever_the_bed_takes_for_the_time(db, store, bed_clock):
    store.add_offer("b", Offer(ID, True, bed_clock, {}, {}), NOW)
    store.add_rows("b", rows("index", INDEX, [["0", "5"], ["99999999", "5"]]), NOW)
    expire(store, NOW + DAY_S)
    assert len(list(recording(db).rows("index"))) == 2
    expire(store, NOW + 2.1 * DAY_S)
    assert recording(db).span_s() is None


def test_a_bed_that_waited_days_for_its_first_sample_keeps_its_waveform(db, store):
    store.add_state("b", replace(CALM, link="waiting", time_s=0.0), NOW)
    store.add_state("b", replace(CALM, time_s=1.0), NOW + DAY_S)
    store.add_waveform("b", Waveform(ID, 0.0, 50, [1], [2]), NOW + DAY_S)
    expire(store, NOW + DAY_S + 60)
    assert len(list(recording(db).waveform(0, 9))) == 1


def test_the_wards_clock_outranks_the_beds_and_ignores_time_that_stands_still(db, store):
    store.add_offer("b", Offer(ID, False, 1000.0, {}, {}), NOW)
    assert recording(db).start_clock == 1000.0
    store.add_state("b", CALM, NOW)
    store.add_state("b", replace(CALM, link="no_data"), NOW + 500)
    assert recording(db).start_clock == NOW - CALM.time_s


def test_the_trend_keeps_peaks_and_gaps(db, store):
    points = [["1", "5"], ["2", "9"], ["3", "7"], ["21", ""], ["41", "inf"], ["61", "3"]]
    store.add_rows("b", rows("index", INDEX, points), NOW)
    assert recording(db).trend(0, 61, 90)["ai_percent"] == [9, None, None, 3]


def test_episodes_pair_starts_with_ends(db, store):
    changes = [
        ["5", "no_data", "end", ""],
        ["10", "asynchrony", "start", "25"],
        ["12", "asynchrony", "pause", "120"],
        ["20", "asynchrony", "end", "6"],
        ["30", "asynchrony", "start", "11"],
    ]
    store.add_rows("b", rows("alarms", ALARMS, changes), NOW)
    assert [tuple(each.values()) for each in recording(db).episodes()] == [
        ("asynchrony", 30, None, "11", 0),
        ("asynchrony", 10, 20, "25", 1),
        ("no_data", None, 5, "", 0),
    ]
