import sqlite3
from contextlib import closing
from dataclasses import replace

import pytest

from tests.ward.beds import CALM, ID, rows
from tests.ward.databases import INDEX, NOW, recording, version_1
from ventsync.portable.errors import InputError
from ventsync.ward import database, messages
from ventsync.ward.logins import Logins
from ventsync.ward.messages import BadMessage, Offer

ALARMS = ["time_s", "condition", "state", "value"]


def test_a_version_1_database_opens(tmp_path):
    path = tmp_path / "old.db"
    version_1(path).close()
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
        db.execute("PRAGMA user_version = 9")
    with closing(sqlite3.connect(tmp_path / "other.db")) as db:
        db.execute("CREATE TABLE patients (name)")
    (tmp_path / "text.db").write_text("not a database, though long enough to look like one" * 9)
    for name, cause in [("ward", "version 9"), ("other", "not a ventsync"), ("text", "not a data")]:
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


def test_trailing_columns_may_come_and_go(db, store):
    store.add_rows("b", rows("index", INDEX, [["1", "5"]]), NOW)
    store.add_rows("b", rows("index", [*INDEX, "later"], [["2", "6", "x"]], start=10), NOW)
    store.add_rows("b", rows("index", INDEX[:1], [["3"]], start=20), NOW)
    found = [list(row.values()) for row in recording(db).rows("index")]
    assert found == [["1", "5", ""], ["2", "6", "x"], ["3", "", ""]]


def test_pages_lose_no_row_even_of_one_time(db, store):
    cells = [[str(number // 1500), str(number)] for number in range(3000)]
    store.add_rows("b", rows("events", ["time_s", "breath"], cells), NOW)
    assert [list(row.values()) for row in recording(db).rows("events", 0, 1)] == cells


def test_the_wards_clock_outranks_the_beds_and_ignores_time_that_stands_still(db, store):
    store.add_offer("b", Offer(ID, False, 1000.0, {}, {}), NOW)
    assert recording(db).start_clock == 1000.0
    store.add_state("b", CALM, NOW, NOW)
    store.add_state("b", replace(CALM, link="no_data"), NOW + 500, NOW + 500)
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
