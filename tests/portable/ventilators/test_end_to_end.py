"""The real commands on pseudo-terminals, with an emulator facing `ventsync monitor`."""

import contextlib
import signal
import subprocess
import sys
import time
from itertools import pairwise

import pytest

from tests.portable.ventilators.read_only import is_read_only
from tests.portable.ventilators.wire import Received, breathing
from tests.waiting import wait_for
from ventsync.log.recording import Recording, list_recordings
from ventsync.portable.stream import VentSetting
from ventsync.simulate.emulators.models import new_emulator
from ventsync.simulate.emulators.player import Player
from ventsync.simulate.emulators.ports import EmulatedPort

LIMIT_S = 180
SPEED = 8


@contextlib.contextmanager
def running(*args):
    command = [sys.executable, "-m", "ventsync", *map(str, args)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            yield process
        finally:
            process.kill()


def monitor(folder, port, name, *more):
    flags = ["--board", "none", "--log-dir", folder, "--port", port, "--ventilator", name]
    return running("monitor", *flags, *more)


def recording(folder):
    (only,) = list_recordings(folder)
    return Recording(only)


class Bed:
    """An emulator on a pseudo-terminal whose patient breathes only when told to."""

    def __init__(self, name):
        items = [VentSetting("mode", "psv"), VentSetting("peep_cmh2o", "5"), breathing(300)]
        self.emulator = new_emulator(name)
        self.port = EmulatedPort("pty", self.emulator)
        self.player = Player(items, self.emulator)
        self.heard = b""
        receive = self.emulator.receive

        def note(data, now_s):
            self.heard += data
            receive(data, now_s)

        self.emulator.receive = note

    def until(self, condition, speed=0):
        def step():
            self.player.play_until(self.player.time_s + 0.02 * speed)
            self.port.exchange(time.monotonic())
            time.sleep(0.02)

        wait_for(condition, step, LIMIT_S)

    def until_asked(self):
        self.until(lambda: self.port.has_host(time.monotonic()) and self.emulator.listened_to)

    def breathe_to(self, time_s):
        self.until(lambda: self.player.time_s >= time_s, SPEED)

    def damage(self, time_s, harm):
        self.player.play_until(time_s)
        self.port.unsent += harm(self.emulator.take_output())


@pytest.mark.parametrize(
    ("name", "stop"),
    [
        ("medibus", signal.SIGTERM),
        pytest.param("medibus-x", signal.SIGINT, marks=pytest.mark.slow),
        pytest.param("servo-i", signal.SIGINT, marks=pytest.mark.slow),
        ("servo-u", signal.SIGTERM),
    ],
)
def test_lost_bytes_a_bad_checksum_and_a_restart_each_leave_a_gap(name, stop, tmp_path):
    bed = Bed(name)
    with contextlib.closing(bed.port), monitor(tmp_path, bed.port.path, name) as process:
        bed.until_asked()
        bed.breathe_to(13)
        bed.damage(13.5, lambda data: data[:-1])
        bed.breathe_to(25)
        # A wrong bit fails a Servo's checksum, and breaks the shape of a MEDIBUS record.
        bed.damage(25.5, lambda data: data[:-1] + bytes([data[-1] ^ 0x40]))
        bed.breathe_to(37)
        bed.emulator.restart()
        bed.emulator.listened_to = False
        bed.until_asked()
        bed.breathe_to(62)
        last_s = bed.player.time_s
        seen = len(bed.heard)
        if "medibus" in name:  # the next poll shows that all before it was read
            bed.until(lambda: len(bed.heard) > seen + 10)
        process.send_signal(stop)
        bed.until(lambda: process.poll() is not None)
        assert process.returncode == 0
    assert is_read_only("medibus" if "medibus" in name else name, bed.heard)
    assert bed.heard.endswith(b"\x1bU70\r" if "medibus" in name else b"\x1b")
    log = recording(tmp_path)
    got = Received(list(log.items()))
    told_s = got.told_times_s()
    assert all(later > earlier - 0.25 for earlier, later in pairwise(told_s))
    assert told_s[-1] == pytest.approx(last_s, abs=0.5)
    assert len(list(log.rows("gaps.csv"))) == len(got.gaps) >= 3
    assert {"restart", "silence"} & set(got.reasons)
    assert {"bad_checksum", "damaged"} & set(got.reasons)
    assert len(list(log.rows("breaths.csv"))) >= 11
    assert got.settings["peep_cmh2o"] == "5" and "CPAP" in got.settings["mode"]


def test_a_puritan_bennett_on_both_ports_found_by_listening(tmp_path):
    flags = ["--port", "pty", "--settings-port", "pty", "--speed", 15, "--minutes", 2]
    with running("simulate", "--ventilator", "pb980", "--mode", "vcv", *flags) as ventilator:
        port, second = (ventilator.stdout.readline().split()[-1] for _ in range(2))
        with monitor(tmp_path, port, "auto", "--settings-port", second) as process:
            assert ventilator.wait(LIMIT_S) == 0
            process.terminate()
            assert process.wait(LIMIT_S) == 0
    got = Received(list(recording(tmp_path).items()))
    assert got.time_s[-1] > 60
    assert (got.settings["mode"], got.settings["model"]) == ("A/C VC", "PB 980")


@pytest.mark.slow
@pytest.mark.parametrize("name", ["medibus", "servo-i", "servo-u"])
def test_the_simulate_command_is_found_by_probing(name, tmp_path):
    flags = ["--port", "pty", "--speed", 15, "--minutes", 2]
    with running("simulate", "--ventilator", name, *flags) as ventilator:
        port = ventilator.stdout.readline().split()[-1]
        with monitor(tmp_path, port, "auto", "--probe") as process:
            assert ventilator.wait(LIMIT_S) == 0
            process.terminate()
            assert process.wait(LIMIT_S) == 0
    got = Received(list(recording(tmp_path).items()))
    assert got.time_s[-1] > 119 and got.settings["model"]


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["--port", "/nonexistent/tty"], "No such file"),
        (["--port", "pty", "--speed", "0"], "speed"),
        (["--port", "pty", "--ventilator", "servo-u", "--settings-port", "pty"], "waveform port"),
    ],
)
def test_a_rehearsal_that_cannot_start_says_why(cli, flags, words):
    done = cli("simulate", *flags)
    assert done.returncode and words in done.stderr
