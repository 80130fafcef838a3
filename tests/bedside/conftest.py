import contextlib
import subprocess
import sys

import pytest

from tests.bedside.rig import Cable, Rig, SkippingTime
from ventsync.bedside import monitor, port, serial_feed
from ventsync.log import clock as clock_module
from ventsync.log import writer


@pytest.fixture
def cable(tmp_path):
    cable = Cable(tmp_path / "adapter")
    yield cable
    cable.unplug()


@pytest.fixture
def quick_card(monkeypatch):
    monkeypatch.setattr(writer, "WRITE_EVERY_S", 0.01)
    monkeypatch.setattr(writer, "SYNC_EVERY_S", 0.04)


@pytest.fixture
def clock(monkeypatch):
    clock = SkippingTime()
    for module in (clock_module, monitor, port, serial_feed):
        monkeypatch.setattr(module, "time", clock)
    monkeypatch.setattr(clock_module, "system_clock_is_kept", lambda: True)
    return clock


@pytest.fixture
def start(tmp_path, clock, cable, quick_card, monkeypatch):
    """Starts a monitor on the cable, inside this process."""
    monkeypatch.setattr(serial_feed, "EASY_INTERVAL_S", 0.0)
    monkeypatch.setattr(monitor, "TICK_S", 0.01)
    with contextlib.ExitStack() as stack:

        def start(*args, **options):
            rig = Rig(tmp_path, clock, cable, *args, **options)
            stack.callback(rig.close)
            return rig

        yield start


@pytest.fixture
def spawn():
    """Starts ventsync as a process, and ends it if the test has not."""
    processes = []

    def spawn(*args, launcher=("-m", "ventsync"), **options):
        options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True, **options}
        processes.append(subprocess.Popen([sys.executable, *map(str, launcher + args)], **options))
        return processes[-1]

    yield spawn
    for process in processes:
        process.kill()
        process.communicate()
