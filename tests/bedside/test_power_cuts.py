"""Kills at random moments, and real disks that are full or read-only."""

import random
import shutil
import subprocess
import sys
import time
from pathlib import Path

import pytest

from tests.bedside.rig import flatten, notes, pb_text
from tests.waiting import PATIENCE_S, wait_for
from ventsync.log import layout
from ventsync.log.recording import Recording, list_recordings
from ventsync.portable.stream import Samples

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="needs /proc and mounts")

LEDGER = Path(__file__).with_name("ledger.py")
TABLES = ("breaths.csv", "events.csv", "index.csv", "alarms.csv")
WAVEFORM = layout.waveform_name(0)


def cut_the_power(folder, synced, rng):
    """A kill leaves the page cache alone. This does to the unsynced bytes what a power cut may."""
    for path in folder.glob("*.csv"):
        data = bytearray(path.read_bytes())
        safe = synced.get(str(path), 0)
        assert len(data) >= safe
        begin, end = sorted(rng.randint(safe, len(data)) for _ in range(2))
        if rng.random() < 0.5:
            data[begin:end] = bytes(end - begin)
        path.write_bytes(data[: rng.randint(end, len(data))])


def check(folder, synced, reference):
    """Every synced row is read, and no row is read that was never written. Returns their count."""
    recording, total = Recording(folder), 0
    for name in TABLES:
        count = max(
            0, reference["bytes"][name][: synced.get(str(folder / name), 0)].count(b"\n") - 1
        )
        rows = [tuple(row.values()) for row in recording.rows(name)]
        assert rows[:count] == reference[name][:count]
        assert set(rows[count:]) <= set(reference[name][count:])
        total += count
    text = reference["bytes"][WAVEFORM][: synced.get(str(folder / WAVEFORM), 0)]
    count = text.count(b",\n") + text.count(b",breath_")
    assert flatten(recording.items())[:count] == reference[WAVEFORM][:count]
    return total + count


@pytest.mark.parametrize("kills", [6, pytest.param(200, marks=pytest.mark.slow)])
def test_no_kill_loses_a_synced_row_or_stops_the_next_start(spawn, cli, tmp_path, kills):
    rng = random.Random(kills)
    capture, log_dir, ledger = tmp_path / "capture.txt", tmp_path / "log", tmp_path / "ledger"
    capture.write_bytes(pb_text(30) + pb_text(120, 31, missed_efforts=True))
    (tmp_path / "settings.toml").write_text("log.episode_reports = false")
    replay = ("monitor", "--replay", capture, "--config", tmp_path / "settings.toml")
    assert cli(*replay, "--speed", "max", "--log-dir", log_dir).returncode == 0
    whole = Recording(*list_recordings(log_dir))
    reference = {name: [tuple(row.values()) for row in whole.rows(name)] for name in TABLES}
    reference[WAVEFORM] = flatten(whole.items())
    reference["bytes"] = {name: (whole.folder / name).read_bytes() for name in (*TABLES, WAVEFORM)}

    rows = 0
    for kill in range(kills):
        before = list_recordings(log_dir)
        ledger.write_text("")
        process = spawn(*replay, "--speed", "800", "--log-dir", log_dir, launcher=(LEDGER, ledger))
        assert process.stdout.readline().startswith("logging to"), process.stderr.read()
        if kill % 3:
            wait_for(lambda: WAVEFORM in ledger.read_text())
        # Every third kill falls while the folder is being made.
        time.sleep(rng.uniform(0, 0.6 if kill % 3 else 0.01))
        process.kill()
        process.communicate()
        entries = [line.split(" ", 1) for line in ledger.read_text().splitlines()]
        synced = {path: int(size) for size, path in entries}
        after = list_recordings(log_dir)
        assert after[: len(before)] == before and len(after) - len(before) in (bool(synced), 1)
        for folder in after[len(before) :]:
            cut_the_power(folder, synced, rng)
            rows += check(folder, synced, reference)
        # Worse than a power cut: any file at all, cut anywhere.
        victim = rng.choice([path for path in sorted(log_dir.rglob("*")) if path.is_file()])
        victim.write_bytes(victim.read_bytes()[: rng.randint(0, victim.stat().st_size)])
    print(f"{rows} synced rows checked")
    assert rows > 100
    assert cli(*replay, "--speed", "max", "--log-dir", log_dir).returncode == 0
    *damaged, last = list_recordings(log_dir)
    assert (last / WAVEFORM).read_bytes() == reference["bytes"][WAVEFORM]
    for recording in map(Recording, damaged):
        assert {tuple(row.values()) for row in recording.rows(TABLES[0])} <= {*reference[TABLES[0]]}


@pytest.fixture
def on_small_disk(tmp_path):
    """Runs a shell script with 3 MB of tmpfs at $DISK, in a mount namespace of its own."""
    (tmp_path / "disk").mkdir()

    def run(script):
        start = f"cd '{tmp_path}'; DISK=disk; mount -t tmpfs -o size=3m none disk || exit 77\n"
        start += f"ventsync() {{ '{sys.executable}' -m ventsync \"$@\"; }}\n"
        command = ["unshare", "--map-root-user", "--mount", "sh", "-c", start + script]
        return subprocess.run(command, capture_output=True, text=True, timeout=5 * PATIENCE_S)

    if not shutil.which("unshare") or run("true").returncode:
        pytest.skip("this machine allows no private mounts")
    (tmp_path / "capture.txt").write_bytes(pb_text(200))
    return run


def test_a_disk_that_really_fills(on_small_disk, tmp_path):
    done = on_small_disk("""
        head -c 500000 /dev/zero > $DISK/not-ours
        echo 'log.episode_reports = false' > s.toml
        set -e
        for n in 1 2 3 4; do
            ventsync monitor --replay capture.txt --speed max --config s.toml --log-dir $DISK
        done
        cp -r $DISK copy""")
    assert done.returncode == 0, done.stderr
    recordings = [Recording(folder) for folder in list_recordings(tmp_path / "copy")]
    assert [len(list(each.rows("breaths.csv"))) for each in recordings] == [200] * 4
    kept = [
        sum(len(i.flow_lpm) for i in each.items() if isinstance(i, Samples)) for each in recordings
    ]
    assert kept[0] == 0 and kept[-1] == 200 * 200
    assert "the card is full: deleted 000001" in "".join(map(notes, recordings))
    assert "the card is full: deleted 000001" in done.stdout
    assert (tmp_path / "copy" / "not-ours").stat().st_size == 500000


def test_a_disk_that_really_is_read_only(on_small_disk):
    done = on_small_disk("""
        mount -o remount,ro $DISK
        echo 'alarm.method = "ventilateview"' > settings.toml
        ventsync monitor --simulate copd --speed max --board pi --config settings.toml \\
            --log-dir $DISK/log""")
    assert "alarm start: log_failing" in done.stdout and "alarm start: asynchrony" in done.stdout
    assert done.returncode == 1 and "not saved" in done.stderr and "Read-only" in done.stderr
