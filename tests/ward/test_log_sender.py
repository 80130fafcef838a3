"""The bed's sender against the ward's store, joined by a channel that the test controls."""

import tempfile
from pathlib import Path

from hypothesis import given
from hypothesis import strategies as st

from tests.ward.beds import ID, append, event_line, logged, new_recording, stored
from ventsync.ward import database, messages, tail, topics
from ventsync.ward.log_sender import REVIEW_S, LogSender
from ventsync.ward.store import Store


class Pair:
    def __init__(self, folder):
        self.log_dir, self.path = folder / "log", folder / "ward.db"
        database.prepare(self.path)
        self.now_s, self.number, self.sent_bytes, self.channel = 1.0, 0, 0, []
        self.boot()

    def boot(self):
        self.number += 1
        self.folder = new_recording(self.log_dir, self.number)
        tail.write_mark(self.folder, "icu", "bed", f"{self.number:016x}")
        self.sender = LogSender("icu", "bed", self.send)
        self.sender.follow(self.folder, f"{self.number:016x}")

    def send(self, kind, message):
        self.channel.append((topics.topic("icu", "bed", kind), messages.encode(message)))
        self.sent_bytes += len(self.channel[-1][1])

    def tick(self):
        self.now_s += 1
        self.sender.tick(self.now_s)

    def deliver(self, allowance=40_000):
        batch, self.channel = self.channel, []
        with database.opened(self.path) as db:
            for topic, payload in batch:
                _, message = messages.parse(topic, payload)
                if isinstance(message, messages.Rows):
                    Store(db).add_rows("bed", message, 0.0)
                else:
                    ends = Store(db).add_offer("bed", message, 0.0)
                    answer = messages.Stored(message.recording, ends, allowance)
                    self.sender.on_stored(answer, self.now_s)

    def settle(self, seconds=60):
        for _ in range(seconds):
            self.tick()
            if self.channel:
                self.deliver()

    def assert_equal(self):
        assert stored(self.path, "bed") == logged(self.log_dir, "bed")


STEPS = ["row", "many", "torn", "tick", "tick", "deliver", "refuse", "lose", "repeat", "shuffle"]


@given(st.lists(st.sampled_from([*STEPS, "reconnect", "boot"]), max_size=40))
def test_whatever_is_lost_repeated_or_reordered_the_store_ends_up_as_the_log(steps):
    with tempfile.TemporaryDirectory() as folder:
        pair = Pair(Path(folder))
        for step in steps:
            if step in ("row", "many"):  # all alike, so that only their place tells them apart
                append(
                    pair.folder, "events", event_line(pair.now_s) * (300 if step == "many" else 2)
                )
            elif step == "torn":
                append(pair.folder, "events", event_line(5)[:20])
                pair.tick()
                append(pair.folder, "events", event_line(5)[20:])
            elif step == "tick":
                pair.tick()
            elif step in ("deliver", "refuse"):
                pair.deliver(20_000 if step == "deliver" else 0)
            elif step == "lose":
                del pair.channel[::2]
            elif step == "repeat":
                pair.channel *= 2
            elif step == "shuffle":
                pair.channel.reverse()
            elif step == "reconnect":
                pair.channel.clear()
                pair.sender.restart()
            else:
                append(pair.folder, "events", b"12.0,1,vents\0\0\0")  # as a power cut leaves it
                pair.boot()
        pair.settle()
        pair.assert_equal()


def test_damaged_lines_hold_up_nothing(tmp_path):
    pair = Pair(tmp_path)
    damage = b"1,2\n\xff\xfe\n" + b"\0" * 50_000 + b"\n" + event_line(2).encode()[:-3] + b"\0,\n"
    append(pair.folder, "events", event_line(1).encode() + damage + event_line(3).encode())
    pair.settle()
    pair.assert_equal()
    assert len(stored(pair.path, "bed")[f"{1:016x}", "events"]) == 2


def test_a_ward_that_lost_its_database_is_filled_again(tmp_path):
    pair = Pair(tmp_path)
    append(pair.folder, "events", event_line(1))
    pair.boot()
    pair.settle()
    pair.path.unlink()
    database.prepare(pair.path)
    pair.now_s += REVIEW_S
    pair.settle()
    assert stored(pair.path, "bed")
    pair.assert_equal()


def test_new_rows_go_out_unasked_but_a_backlog_does_not(tmp_path):
    pair = Pair(tmp_path)
    append(pair.folder, "events", event_line(1) * 5000)
    pair.tick()
    append(pair.folder, "alarms", "90.000,asynchrony,start,25.00,\n")
    for _ in range(20):
        pair.tick()
    assert sum(b"asynchrony" in payload for _, payload in pair.channel) == 1
    assert pair.sent_bytes < 5000
    assert pair.sender.unanswered >= 3


def test_only_recordings_made_as_this_bed_are_sent(tmp_path):
    pair = Pair(tmp_path)
    append(new_recording(pair.log_dir, 7), "events", event_line(1))
    moved = new_recording(pair.log_dir, 8)
    append(moved, "events", event_line(1))
    tail.write_mark(moved, "icu", "another bed", ID)
    own = new_recording(pair.log_dir, 9)
    append(own, "events", event_line(1))
    tail.write_mark(own, "icu", "bed", f"{9:016x}")
    pair.settle()
    assert list(stored(pair.path, "bed")) == [(f"{9:016x}", "events")]


def test_version_1_of_the_mark_is_read_and_a_newer_one_is_not(tmp_path):
    mark = f'{{"version": 1, "unit": "icu", "bed": "b", "recording": "{ID}"}}'
    (tmp_path / "ward.json").write_text(mark)
    assert tail.read_mark(tmp_path, "icu", "b") == ID
    for unreadable in (mark.replace(": 1", ": 2"), mark.replace(ID, "x"), mark[:20], "[]"):
        (tmp_path / "ward.json").write_text(unreadable)
        assert tail.read_mark(tmp_path, "icu", "b") == ""


def test_of_the_ventilator_settings_only_ventilation_leaves_the_box(tmp_path):
    folder = new_recording(tmp_path)
    settings = ["mode,psv", "peep_cmh2o,5", "patient_id,4711", "weight_kg,81", "ti_s,Smith"]
    append(folder, "vent_settings", "".join(f"0.000,{each},\n" for each in settings))
    batch = tail.Tail(folder, ID, "vent_settings").rows(0)
    assert [row[1] for row in batch.rows] == ["mode", "peep_cmh2o"]


def test_the_densest_batch_fits_a_message(tmp_path):
    folder = new_recording(tmp_path)
    for table in topics.TABLES:
        width = (folder / f"{table}.csv").read_text().count(",") + 1
        append(folder, table, ("0,mode,0" + "," * (width - 3) + "\n") * 5000)
        batch = tail.Tail(folder, ID, table).rows(0)
        assert len(batch.rows) * width > 5000
        messages.parse(topics.topic("icu", "b", "log/" + table), messages.encode(batch))
