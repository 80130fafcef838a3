"""Captures that a monitor made of emulated ventilators, on a pseudo-terminal and a fake clock."""

import contextlib
import csv
import gzip
import os
import select
from datetime import UTC, datetime
from pathlib import Path

import pytest

from tests.bedside.rig import Cable
from tests.portable.ventilators.wire import Received, breathing
from ventsync import config
from ventsync.bedside import monitor, port, serial_feed
from ventsync.bedside.observer import Observers
from ventsync.bedside.panel.board import Board
from ventsync.cli.main import main
from ventsync.log import capture, clock
from ventsync.log.recording import Recording, list_recordings
from ventsync.log.writer import LogWriter
from ventsync.native.engine import resolve_engine
from ventsync.portable.errors import InputError, SettingError
from ventsync.portable.settings import resolve
from ventsync.read.options import InputOptions
from ventsync.read.source import open_source
from ventsync.simulate import chunks, patient_scenario
from ventsync.simulate.emulators.models import new_emulator
from ventsync.simulate.emulators.player import Player
from ventsync.simulate.emulators.puritan_bennett import SettingsPort

STEP_S = 0.2503  # no whole number of milliseconds
NOON = datetime(2030, 1, 1, 12, tzinfo=UTC)
STORED = Path(__file__).with_name("captures")


class Bed:
    """A monitor that captures, and its ventilator. Also stands in for the time module."""

    def __init__(self, folder, monkeypatch, name, items, given=None):
        self.now_s, self.path, self.log_dir = 100.0, folder / "wire.txt", folder / "log"
        for module in (capture, clock, monitor, port, serial_feed):
            monkeypatch.setattr(module, "time", self)
        monkeypatch.setattr(clock, "system_clock_is_kept", lambda: True)
        # The real wait would be in real time.
        monkeypatch.setattr(serial_feed, "select", self)
        monkeypatch.setattr(port, "select", self)
        self.cables, self.emulators = [Cable(folder / "one")], [new_emulator(name)]
        given = {"name": name, "port": str(folder / "one"), **(given or {})}
        if name == "pb980":
            self.cables.append(Cable(folder / "two"))
            self.emulators.append(SettingsPort("980"))
            given["settings_port"] = str(folder / "two")
        self.player = Player(items, *self.emulators)
        self.harm = bytes
        settings = resolve({f"ventilator.{k}": v for k, v in given.items()}, config.TABLE)
        feed = serial_feed.SerialFeed(settings)
        feed.capture_to(self.path)
        parts = (LogWriter(self.log_dir, 1.0), Board(), Observers([]))
        self.monitor = monitor.Monitor(settings, resolve_engine(), feed, *parts)

    def monotonic(self):
        return self.now_s

    def time(self):
        return NOON.timestamp() + self.now_s - 100

    def sleep(self, seconds):
        pass

    def select(self, *files):
        return select.select(*files[:3], 0)

    def run(self, seconds):
        for _ in range(round(seconds / STEP_S)):
            self.now_s += STEP_S
            self.player.play_until(self.now_s - 100)
            for cable, emulator in zip(self.cables, self.emulators):
                heard, said = b"", self.harm(emulator.take_output())
                if cable.link.is_symlink():
                    os.write(cable.fd, said)
                    with contextlib.suppress(BlockingIOError):
                        heard = os.read(cable.fd, 4096)
                emulator.receive(heard, self.now_s)
            self.monitor.turn()
        return self

    def close(self):
        """The ventilator says no more, so time has to pass while the monitor waits for it."""
        self.monotonic = lambda: setattr(self, "now_s", self.now_s + 0.02) or self.now_s
        assert self.monitor.close() == ""
        for cable in self.cables:
            cable.unplug()
        return list_recordings(self.log_dir)[-1]


def table_of(folder, name):
    with open(folder / name, newline="") as file:
        return [row | {"clock": ""} for row in csv.DictReader(file)]


def read(path):
    source = open_source(path)
    return source, Received(list(source.items()))


@pytest.mark.parametrize(
    ("name", "settings"),
    [(name, {}) for name in ("pb980", "medibus", "medibus-x", "servo-i", "servo-u")]
    + [("pb840", {"name": "auto"}), ("medibus", {"name": "auto", "probe": True})],
)
def test_a_capture_gives_what_the_monitor_logged(tmp_path, monkeypatch, name, settings):
    scenario = patient_scenario("copd", "psv", 3, seed=1)
    items = [item for chunk in chunks(scenario) for item in chunk.items(settings=True)]
    bed = Bed(tmp_path, monkeypatch, name, items, given=settings).run(50)
    bed.harm = lambda data: data[:-1]
    bed.run(0.5).harm = lambda data: b""
    bed.run(25).harm = bytes
    bed.run(40).cables[0].unplug()
    bed.run(3).cables[0].plug()
    log = bed.run(45).close()
    assert main(["analyze", str(bed.path), "--out", str(tmp_path / "out")]) == 0
    flags = ["--board", "none", "--speed", "max", "--log-dir", str(tmp_path / "again")]
    monkeypatch.undo()
    monkeypatch.setattr("signal.signal", lambda *args: None)
    assert main(["monitor", "--replay", str(bed.path), *flags]) == 0
    (again,) = list_recordings(tmp_path / "again")
    for table in ("breaths.csv", "events.csv", "gaps.csv"):
        assert table_of(tmp_path / "out", table) == table_of(again, table) == table_of(log, table)
    assert len(table_of(log, "breaths.csv")) > 20
    assert "port_lost" in {row["reason"] for row in table_of(log, "gaps.csv")}
    source, got = read(bed.path)
    assert got.changes == Received(list(Recording(log).items())).changes
    assert source.notes == [] and source.format == "capture"
    assert abs((source.start_clock - Recording(log).start_clock).total_seconds()) < 0.05


def test_bytes_that_no_driver_understands_are_kept_and_the_reason_is_told(tmp_path, monkeypatch):
    bed = Bed(tmp_path, monkeypatch, "pb840", [], given={"name": "medibus"}).run(1)
    bed.harm = lambda data: b"\x02\x31\xff"
    bed.run(1).close()
    text = bed.path.read_text()
    assert " 1 line 19200 E\n" in text and " 1 > 1B 51 36 43 0D\n" in text
    assert " 1 < 02 31 FF" in text
    with pytest.raises(InputError, match="no samples: no answer on MEDIBUS"):
        read(bed.path)


def test_a_silent_port_does_not_fill_the_file(tmp_path, monkeypatch):
    bed = Bed(tmp_path, monkeypatch, "pb840", [])
    bed.run(100).close()
    assert len(bed.path.read_text().splitlines()) < 100


def test_a_full_capture_stops_and_the_monitor_goes_on(tmp_path, monkeypatch):
    monkeypatch.setattr(capture, "MAX_BYTES", 20_000)
    bed = Bed(tmp_path, monkeypatch, "medibus", [breathing(60)])
    log = bed.run(50).close()
    assert 19_000 < bed.path.stat().st_size <= 20_000
    assert (log / "notes.csv").read_text().count("is full") == 1
    assert (
        10 < read(bed.path)[1].time_s[-1] < 25 < float(table_of(log, "breaths.csv")[-1]["start_s"])
    )


def test_a_failing_card_stops_only_the_capture(tmp_path, monkeypatch):
    def fail(fd):
        raise OSError(28, os.strerror(28))

    notes = []
    monkeypatch.setattr(os, "fsync", fail)
    capture.Capture(tmp_path / "wire.txt", notes.append).close()
    assert "has stopped: No space left" in notes[-1]


def test_a_start_after_a_power_cut_adds_to_the_file(tmp_path, monkeypatch):
    bed = Bed(tmp_path, monkeypatch, "servo-u", [breathing(30)])
    bed.run(20).close()
    text = bed.path.read_bytes()
    bed.path.write_bytes(text[: text.rindex(b" 1 stop")] + bytes(300))
    first = read(bed.path)[1]
    monkeypatch.setitem(globals(), "NOON", NOON.replace(hour=13))
    Bed(tmp_path, monkeypatch, "medibus", [breathing(30)]).run(20).close()
    source, got = read(bed.path)
    assert got.flow[: len(first.flow)] == first.flow and got.reasons == ["port_lost"]
    assert got.time_s[-1] == pytest.approx(3600 + first.time_s[-1], abs=0.6)
    assert source.rejected_lines == 1 and "started again" in source.notes[0]


def test_no_other_file_is_written_to(tmp_path):
    (tmp_path / "thesis.txt").write_text("mine")
    os.mkfifo(tmp_path / "pipe")
    with contextlib.closing(capture.Capture(tmp_path / "busy.txt", print)):
        for name, words in [
            ("thesis.txt", "is no capture"),
            ("pipe", "not an ordinary file"),
            ("busy.txt", "another monitor"),
            ("thesis.txt/below", "cannot capture"),
        ]:
            with pytest.raises(SettingError, match=words):
                capture.Capture(tmp_path / name, print)
    assert (tmp_path / "thesis.txt").read_text() == "mine"


@pytest.mark.parametrize("name", ["medibus", "servo-i", "servo-u"])
def test_stored_captures_of_version_1_still_open(name):
    """A driver whose handshake changes must go on reading these."""
    source, got = read(STORED / f"{name}.txt")
    assert (source.notes, source.rejected_lines, got.gaps) == ([], 0, [])
    assert got.time_s[-1] > 1 and got.time_error_s() < 0.25


def test_a_capture_that_was_edited_or_packed_reads_the_same(tmp_path):
    text = (STORED / "medibus.txt").read_text()
    edited = "# From bed 4\n\n" + text.replace(" < D", "\t<\td").replace("\n", " # seen\r\n")
    for data in (edited.encode("utf-16"), edited.encode("utf-8-sig"), gzip.compress(text.encode())):
        (tmp_path / "wire").write_bytes(data)
        assert read(tmp_path / "wire")[1].flow == read(STORED / "medibus.txt")[1].flow


def test_a_driver_that_would_say_something_else_is_noted(tmp_path):
    text = (STORED / "medibus.txt").read_text()
    (tmp_path / "wire").write_text(text.replace("> 1B 53 36 45", "> 1B 30 34 42"))
    assert "does not send what the capture shows" in read(tmp_path / "wire")[0].notes[0]


OPEN = "ventsync-capture 1\n5 1 open pb840 probe=0 baud=0 parity=\n"


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("ventsync-capture 2\n", "version '2', which needs a newer"),
        ("ventsync-capture 1\n", "no samples"),
        (OPEN.replace("pb840", "hamilton"), "line 2: there is no Hamilton driver"),
        (OPEN + "4 1 <\n", "line 3: its time is earlier"),
        (OPEN + "99999999 1 <\n", "366 days at most"),
        (OPEN + "6 1 < " + "00 " * 100_000 + "\n", "longer than the limit"),
        (OPEN + "# padding\n" * 50_000, "larger than a capture's limit"),
    ],
    ids=range(7),
)
def test_what_is_refused(tmp_path, monkeypatch, text, words):
    monkeypatch.setattr("ventsync.read.capture_file.MAX_BYTES", 400_000)
    (tmp_path / "wire").write_text(text)
    with pytest.raises(InputError, match=words):
        read(tmp_path / "wire")


def test_flags_that_could_only_be_ignored_are_refused(capsys):
    with pytest.raises(InputError, match="driver knows"):
        open_source(STORED / "medibus.txt", InputOptions(flow_sign="negative"))
    assert main(["monitor", "--simulate", "copd", "--capture", "wire.txt"]) == 1
    assert "--capture records a port" in capsys.readouterr().err


@pytest.mark.parametrize(("setting", "is_sound"), [("wire.txt", True), (".", False)])
def test_the_boxs_setting(tmp_path, monkeypatch, setting, is_sound):
    """A capture that cannot be made must not keep the box from monitoring."""
    monkeypatch.setattr("ventsync.cli.monitor._stop_on_signals", lambda monitor: None)
    monkeypatch.setattr(monitor.Monitor, "run", lambda self: self.turn() or self.close())
    (tmp_path / "box.toml").write_text(f'[log]\ncapture = "{setting}"\n')
    flags = ["--config", str(tmp_path / "box.toml"), "--log-dir", str(tmp_path)]
    assert main(["monitor", "--board", "none", "--port", str(tmp_path / "none"), *flags]) == 0
    (log,) = list_recordings(tmp_path)
    assert ("bad_settings" not in (log / "alarms.csv").read_text()) == is_sound
    assert (tmp_path / "wire.txt").exists() == is_sound
