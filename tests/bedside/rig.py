"""A made-up ventilator, a serial cable, and a monitor whose loop the test turns by hand."""

import csv
import math
import os
import select
import time
import tty
from array import array

from tests.waiting import wait_for
from ventsync import config
from ventsync.bedside.monitor import Monitor
from ventsync.bedside.observer import Observers
from ventsync.bedside.panel.board import Board
from ventsync.bedside.serial_feed import SerialFeed
from ventsync.log.recording import Recording, list_recordings
from ventsync.log.writer import LogWriter
from ventsync.native.engine import resolve_engine
from ventsync.portable.alarm.annunciator import Output
from ventsync.portable.settings import resolve
from ventsync.portable.stream import BREATH_START, Gap, Samples, floats

BREATH_S = 4.0
# A missed effort in these breaths is plain to this method, whichever one is the default.
ALARM_SETTINGS = {"alarm.method": "ventilateview"}


def settings(**given):
    return resolve({key.replace("__", "."): value for key, value in given.items()}, config.TABLE)


def breath(missed_effort=False):
    """Flow and pressure of four seconds at 50 Hz."""
    rows = [(60 * math.exp(-n / 25), 5 + 15 * (1 - math.exp(-n / 3))) for n in range(50)] + [
        (-60 * math.exp(-n / 22), 5 + 15 * math.exp(-n / 2)) for n in range(150)
    ]
    for n in range(30 if missed_effort else 0):
        bump = math.sin(math.pi * n / 30) ** 2
        rows[100 + n] = (rows[100 + n][0] + 16 * bump, rows[100 + n][1] - 1.5 * bump)
    return [(round(flow, 2), round(pressure, 2)) for flow, pressure in rows]


def pb_text(count, first=1, missed_efforts=False):
    lines = "".join("%.2f, %.2f\n" % row for row in breath(missed_efforts))
    return "".join(f"BS, S:{n},\n{lines}BE\n" for n in range(first, first + count)).encode()


def breath_samples(number=1):
    flow, pressure = zip(*breath())
    return Samples(50.0, floats(flow), floats(pressure), array("i", (0, BREATH_START, number)))


def flatten(items):
    """A stream in a form that does not depend on how it was cut into chunks."""
    flat = []
    for item in items:
        if isinstance(item, Samples):
            kind = (item.rate_hz, item.marks is None)
            rows = [(repr(f), repr(p), *kind) for f, p in zip(item.flow_lpm, item.pressure_cmh2o)]
            marks = item.marks or ()
            for at in reversed(range(0, len(marks), 3)):
                rows.insert(marks[at], ("mark", marks[at + 1], marks[at + 2]))
            flat += rows
        elif isinstance(item, Gap):
            flat.append(("gap", item.duration_s, item.reason))
        else:
            flat.append(("setting", item.name, item.value))
    return flat


def without_clock(path):
    """A table's lines, less the clock column if it has one, and less a torn last line."""
    rows = list(csv.reader(path.read_text().split("\n")[:-1]))
    at = [*rows[0], "clock"].index("clock")
    return [",".join(row[:at] + row[at + 1 :]) for row in rows]


class Cable:
    """A pseudo-terminal behind a fixed name, as /dev/serial/by-id gives an adapter."""

    def __init__(self, link):
        self.link = link
        self.plug()

    def plug(self):
        self.fd, self._far = os.openpty()
        tty.setraw(self._far)
        os.set_blocking(self.fd, False)
        self.device = os.ttyname(self._far)
        self.link.symlink_to(self.device)

    def unplug(self):
        if self.link.is_symlink():
            self.link.unlink()
            os.close(self.fd)
            os.close(self._far)

    def has_unread(self):
        return self.link.is_symlink() and bool(select.select([self._far], [], [], 0)[0])

    def send(self, data, step=lambda: time.sleep(0.002)):
        rest = bytearray(data)

        def is_sent():
            try:
                del rest[: os.write(self.fd, rest[:4096])]
            except BlockingIOError:
                pass
            return not rest

        wait_for(is_sent, step)


class SkippingTime:
    """The time module, with a monotonic clock that can skip and a system clock that can step."""

    def __init__(self):
        self.skipped_s = self.stepped_s = 0.0
        self.sleep = time.sleep

    def monotonic(self):
        return time.monotonic() + self.skipped_s

    def time(self):
        return time.time() + self.skipped_s + self.stepped_s


class FakeBoard(Board):
    poll_s = 0.002

    def __init__(self):
        self.output = Output()
        self.requests = []

    def show(self, output):
        self.output = output

    def poll(self, now_s):
        return self.requests.pop() if self.requests else ""


class Rig:
    def __init__(self, folder, clock, cable, settings=None, observers=()):
        self.log_dir, self.clock, self.cable = folder / "log", clock, cable
        fixed = {"ventilator.name": "pb840", "ventilator.port": str(cable.link), **ALARM_SETTINGS}
        settings = resolve(fixed | (settings or {}), config.TABLE)
        self.board = FakeBoard()
        self.writer = LogWriter(self.log_dir, settings["log.min_free_mb"])
        self.observers = Observers(observers)
        feed = SerialFeed(settings)
        self.monitor = Monitor(
            settings, resolve_engine(), feed, self.writer, self.board, self.observers
        )
        self._next_breath = 1
        self._closed = False
        self.monitor.turn()

    @property
    def state(self):
        return self.monitor.state(self.clock.monotonic())

    def until(self, condition):
        return wait_for(condition, self.monitor.turn)

    def send(self, data):
        self.cable.send(data, self.monitor.turn)

    def breathe(self, count, missed_efforts=False):
        self.send(pb_text(count, self._next_breath, missed_efforts))
        self._next_breath += count
        self.until(lambda: not self.cable.has_unread())

    def skip(self, duration_s):
        self.until(lambda: not self.cable.has_unread())
        self.clock.skipped_s += duration_s
        self.monitor.turn()

    def sync(self):
        self.until(lambda: self.state.synced_s == self.state.time_s)

    def press(self, gesture="press"):
        self.board.requests.append(gesture)
        self.monitor.turn()

    def close(self):
        """Returns why part of the log was not saved."""
        if self._closed:
            return ""
        self._closed = True
        return self.monitor.close()

    def recordings(self):
        assert self.close() == ""
        return [Recording(folder) for folder in list_recordings(self.log_dir)]


def alarms(recording):
    return [(row["condition"], row["state"]) for row in recording.rows("alarms.csv")]


def notes(recording):
    return "\n".join(row["note"] for row in recording.rows("notes.csv"))
