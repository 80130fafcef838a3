"""A card that is slow, read-only or full. The disk is faked here, and real in test_power_cuts."""

import errno
import json
import os
import shutil
import threading
import types

import pytest

from tests.bedside.rig import alarms, notes
from ventsync.log import layout, writer
from ventsync.log.recording import Recording
from ventsync.portable.stream import Samples


class Disk:
    """Limits what may be stored under `root`, with a short write before ENOSPC as on a real one."""

    def __init__(self, root, monkeypatch):
        self.root, self.size, self.error, self.sync_error = root, 10**12, 0, 0
        self.answers = threading.Event()
        self.answers.set()
        self._pwrite, self._sync = os.pwrite, os.fdatasync
        monkeypatch.setattr(os, "pwrite", self.pwrite)
        monkeypatch.setattr(os, "fdatasync", self.sync)
        monkeypatch.setattr(os, "statvfs", self.statvfs)

    def used(self):
        return sum(path.stat().st_size for path in self.root.rglob("*.csv") if path.is_file())

    def statvfs(self, path):
        free = max(0, self.size - self.used())
        return types.SimpleNamespace(f_frsize=1, f_blocks=self.size, f_bavail=free)

    def pwrite(self, fd, data, offset):
        self.answers.wait()
        room = self.size - self.used() + os.fstat(fd).st_size - offset
        if number := self.error or (room <= 0 and errno.ENOSPC):
            raise OSError(number, os.strerror(number))
        return self._pwrite(fd, data[:room], offset)

    def sync(self, fd):
        if self.sync_error:
            raise OSError(self.sync_error, os.strerror(self.sync_error))
        self._sync(fd)


@pytest.fixture
def disk(tmp_path, monkeypatch):
    disk = Disk(tmp_path / "log", monkeypatch)
    yield disk
    disk.answers.set()


def assert_whole(recording, count):
    assert [int(row["breath"]) for row in recording.rows("breaths.csv")] == [*range(1, count + 1)]
    samples = [item for item in recording.items() if isinstance(item, Samples)]
    assert sum(len(item.flow_lpm) for item in samples) == 200 * count
    assert recording.rejected_lines == 0


def old_recording(log_dir, number, hours, info=None):
    folder = log_dir / f"{number:06d}-20260101T000000Z"
    folder.mkdir(parents=True)
    info = {"format": layout.FORMAT, "version": 1} if info is None else info
    (folder / layout.INFO).write_text(json.dumps(info))
    (folder / "index.csv").write_text("x" * 1000)
    for hour in range(hours):
        (folder / layout.waveform_name(hour)).write_text(layout.WAVEFORM_HEADER + "x" * 100_000)
    return folder


def test_rows_are_synced_while_it_runs(start):
    rig = start()
    rig.breathe(10)
    rig.sync()
    assert len(list(Recording(rig.state.folder).rows("breaths.csv"))) >= 7


def test_a_copy_made_while_it_grows_is_the_start_of_the_whole(start, tmp_path):
    rig = start()
    rig.breathe(2)
    rig.sync()
    copies = []
    for number in range(10):
        rig.breathe(3)
        passing = shutil.ignore_patterns(".*")
        copies.append(shutil.copytree(rig.state.folder, tmp_path / str(number), ignore=passing))
    (whole,) = rig.recordings()
    for copy in map(Recording, copies):
        for path in copy.folder.glob("*.csv"):
            assert (whole.folder / path.name).read_bytes().startswith(path.read_bytes())
        assert list(copy.items()) and copy.rejected_lines == 0


def test_a_card_that_hangs_drops_no_byte_and_is_reported(disk, start, monkeypatch):
    monkeypatch.setattr(writer, "STALLED_AFTER_S", 0.2)
    rig = start()
    disk.answers.clear()
    rig.breathe(60)
    assert rig.state.time_s == 240
    rig.until(lambda: "log_failing" in rig.state.conditions)
    disk.answers.set()
    rig.until(lambda: not rig.state.conditions)
    assert_whole(rig.recordings()[0], 60)


def test_a_card_that_hangs_on_the_last_recording_is_reported(disk, start, monkeypatch):
    monkeypatch.setattr(writer, "STALLED_AFTER_S", 0.2)
    monkeypatch.setattr(writer, "end_open_alarms", lambda log_dir: disk.answers.wait())
    disk.answers.clear()
    rig = start()
    rig.breathe(5)
    rig.until(lambda: "log_failing" in rig.state.conditions)
    disk.answers.set()
    rig.until(lambda: not rig.state.conditions)
    assert_whole(rig.recordings()[0], 5)


@pytest.mark.parametrize(("fault", "number"), [("error", errno.EROFS), ("sync_error", errno.EIO)])
def test_a_card_that_fails_for_a_while_loses_nothing(disk, start, fault, number):
    rig = start()
    rig.breathe(5)
    setattr(disk, fault, number)
    rig.breathe(25, missed_efforts=True)
    rig.until(lambda: rig.state.conditions == ("asynchrony", "log_failing"))
    assert os.strerror(number) in rig.state.details["log_failing"]
    setattr(disk, fault, 0)
    rig.until(lambda: rig.state.log == "ok")
    (recording,) = rig.recordings()
    assert_whole(recording, 30)
    assert ("log_failing", "start") in alarms(recording)


def test_a_log_that_cannot_be_made_at_the_start_is_made_later(start, tmp_path):
    (tmp_path / "log").write_text("in the way")
    rig = start()
    rig.breathe(5)
    rig.until(lambda: rig.state.conditions == ("log_failing",))
    old_recording(tmp_path / "mounted", 41, 0)
    (tmp_path / "mounted" / ".last-recording").write_text("41\n")
    (tmp_path / "link").symlink_to(tmp_path / "mounted")
    os.replace(tmp_path / "link", tmp_path / "log")
    rig.until(lambda: rig.state.log == "ok")
    recording = rig.recordings()[-1]
    assert recording.name.startswith("000042-")
    assert_whole(recording, 5)


def test_a_lasting_failure_gives_up_the_waveform_first_and_says_so(disk, start, monkeypatch):
    monkeypatch.setattr(writer, "WAVEFORM_BACKLOG_BYTES", 50_000)
    rig = start()
    disk.error = errno.EIO
    rig.breathe(60)
    assert rig.writer.backlog_bytes < 150_000
    disk.error = 0
    rig.until(lambda: rig.state.log == "ok")
    rig.breathe(5)
    (recording,) = rig.recordings()
    assert len(list(recording.rows("breaths.csv"))) == 65
    assert "losing waveform" in notes(recording)
    start_s, samples = list(recording.waveform())[-1]
    assert start_s + len(samples.flow_lpm) / 50 == pytest.approx(260)


def test_what_could_not_be_saved_is_admitted(disk, start):
    rig = start()
    disk.error = errno.EROFS
    rig.breathe(2)
    assert "Read-only" in rig.close()


def test_a_full_card_drops_our_oldest_waveforms_and_nothing_else(disk, start, tmp_path):
    log_dir = tmp_path / "log"
    old_recording(log_dir, 1, 1, info={"format": "another program"})
    old_recording(log_dir, 2, 1, info={"format": layout.FORMAT, "version": 2})
    elsewhere = old_recording(tmp_path / "elsewhere", 3, 1)
    (log_dir / elsewhere.name).symlink_to(elsewhere)
    oldest, later = old_recording(log_dir, 4, 2), old_recording(log_dir, 5, 6)
    (oldest / "waveform-00007.csv").write_text("somebody's own file")
    (oldest / "waveform-00008.csv").symlink_to(elsewhere / "waveform-00000.csv")
    (log_dir / "waveform-00000.csv").write_text(layout.WAVEFORM_HEADER)
    shutil.copytree(oldest, log_dir / "kept by hand", symlinks=True)
    before = set(tmp_path.rglob("*"))
    disk.size = disk.used() + 20_000
    rig = start()
    for _ in range(10):
        rig.breathe(5)
        rig.sync()
    rig.until(lambda: rig.state.conditions == ("card_nearly_full",))
    assert rig.close() == ""
    recording = Recording(rig.state.folder)
    assert_whole(recording, 50)
    in_order = [oldest / layout.waveform_name(hour) for hour in range(2)]
    in_order += [later / layout.waveform_name(hour) for hour in range(6)]
    gone = {path for path in before if not os.path.lexists(path)}
    assert 2 < len(gone) < 6 and gone == set(in_order[: len(gone)])
    assert f"deleted {oldest.name}/waveform-00000.csv" in notes(recording)


def test_with_nothing_old_to_drop_the_tables_go_on_without_the_waveform(disk, start):
    disk.size = 200_000
    rig = start()
    for _ in range(40):
        rig.breathe(2)
        rig.sync()
    (recording,) = rig.recordings()
    assert len(list(recording.rows("breaths.csv"))) == 80
    assert len(list(recording.rows("index.csv"))) >= 319
    assert "keeping the tables only" in notes(recording) and recording.rejected_lines == 0


def test_a_recording_that_is_deleted_while_it_grows_carries_on(start):
    rig = start()
    rig.breathe(5)
    rig.sync()
    os.rename(rig.log_dir, rig.log_dir.with_name("taken away"))
    rig.breathe(10)
    (recording,) = rig.recordings()
    assert recording.info["version"] == 1
    assert [row["breath"] for row in recording.rows("breaths.csv")][-10:] == [
        str(n) for n in range(6, 16)
    ]
    assert next(recording.waveform())[0] == pytest.approx(20)


def test_numbers_keep_rising_after_the_recordings_are_copied_off(start):
    for number in ("000001", "000002", "000003"):
        (recording,) = start().recordings()
        assert recording.name.startswith(number)
        shutil.rmtree(recording.folder)
