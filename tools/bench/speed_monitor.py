"""`ventsync monitor` as a whole process, reading a pseudo-terminal."""

import os
import pty
import random
import select
import socket
import subprocess
import sys
import tempfile
import time
import tty
from argparse import Namespace
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from itertools import cycle
from pathlib import Path

import numpy as np

from tools.bench.inputs import RATE_HZ, VENTSYNC, hours
from tools.bench.page import Findings
from ventsync.config.presets import settings_toml
from ventsync.native.engine import new_parser, new_pipeline
from ventsync.portable.ventilators.pb840 import Pb840Driver

SETTLE_S, WATCH_S = 5, 45
TRIALS = 200
LINE_S = 13 * 10 / 38400  # one line of text on the wire
# The AI crosses the threshold, up and down, with each missed effort that enters or leaves.
HAIR_TRIGGER = {
    "alarm.method": "ventilateview",
    "alarm.ai_percent": 12.5,
    "alarm.clear_fraction": 1.0,
    "alarm.delay_s": 0,
    "alarm.burst_s": 0,
    "alarm.clear_delay_s": 0,
}
STAND_INS = (
    '[panel]\ngpio_chip = "stand-in"\n[display]\ntype = "none"\n[log]\nepisode_reports = false\n'
)


@dataclass
class Running:
    process: "subprocess.Popen[bytes]"
    port: int
    start_up_s: float
    log: Path

    def send(self, data: bytes) -> None:
        while data:
            data = data[os.write(self.port, data) :]

    def cpu_s(self) -> float:
        fields = Path(f"/proc/{self.process.pid}/stat").read_text().rpartition(")")[2].split()
        return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")

    def peak_mb(self) -> float:
        status = Path(f"/proc/{self.process.pid}/status").read_text()
        return int(status.partition("VmHWM:")[2].split()[0]) / 1024


@contextmanager
def monitor(command: Sequence[str], board: str, config: str = "") -> Iterator[Running]:
    """Start-up lasts until the monitor tells systemd, played here by a socket, that it is ready."""
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        ours, theirs = pty.openpty()
        stack.callback(os.close, ours)
        stack.callback(os.close, theirs)
        tty.setraw(theirs)
        systemd = stack.enter_context(socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM))
        systemd.bind(str(folder / "notify"))
        systemd.settimeout(60)
        (folder / "ventsync.toml").write_text(config)
        flags = ["--port", os.ttyname(theirs), "--ventilator", "pb840", "--board", board]
        flags += ["--config", str(folder / "ventsync.toml"), "--log-dir", str(folder / "log")]
        variables = os.environ | {"NOTIFY_SOCKET": str(folder / "notify")}
        started_s = time.monotonic()
        process = stack.enter_context(
            subprocess.Popen(
                [*command, "monitor", *flags], env=variables, stdout=subprocess.PIPE, bufsize=0
            )
        )
        stack.callback(process.terminate)
        systemd.recv(100)
        start_up_s = time.monotonic() - started_s
        time.sleep(0.5)  # opening the port empties it
        yield Running(process, ours, start_up_s, folder / "log")


def _play(dripped: Running, batched: Running, lines: Iterator[bytes], seconds: float) -> None:
    """At real-time speed: to one monitor sample by sample, to the other breath by breath."""
    due_s, held = time.monotonic(), b""
    end_s = due_s + seconds
    for line in lines:
        if not line.startswith(b"B"):
            due_s += 1 / RATE_HZ
            time.sleep(max(0.0, due_s - time.monotonic()))
        dripped.send(line)
        held += line
        if line.startswith(b"BE"):
            batched.send(held)
            held = b""
            if due_s >= end_s:
                return


def load(args: Namespace, findings: Findings) -> None:
    lines = iter(hours()[0].read_bytes().splitlines(keepends=True))
    with monitor(VENTSYNC, "none") as dripped, monitor(VENTSYNC, "none") as batched:
        _play(dripped, batched, lines, SETTLE_S)
        before_s = [each.cpu_s() for each in (dripped, batched)]
        started_s = time.monotonic()
        _play(dripped, batched, lines, WATCH_S)
        watched_s = time.monotonic() - started_s
        rows = []
        for name, each, used_s in zip(("sample", "breath"), (dripped, batched), before_s):
            percent = 100 * (each.cpu_s() - used_s) / watched_s
            if next(each.log.glob("*/breaths.csv")).read_text().count("\n") < 5:
                raise SystemExit("the monitor logged no breaths, so its load means nothing")
            rows.append(
                [
                    f"each {name}",
                    f"{percent:.2f}",
                    f"{each.peak_mb():.0f}",
                    f"{each.start_up_s:.2f}",
                ]
            )
            findings.at_most(f"monitor, % of a core, bytes at each {name}", percent, 0.5)
    findings.table(
        "monitor", ["Bytes arrive at", "% of a core", "Peak memory, MB", "Start-up, s"], rows
    )


def _hair_trigger_lines() -> Iterator[bytes]:
    """Breaths of 3 s, every seventh with a missed effort."""
    time_s = np.arange(3 * RATE_HZ) / RATE_HZ
    flow = np.where(time_s < 1, 30, -100 * np.exp((1 - time_s) / 0.3))
    pressure = np.where(time_s < 1, 10 + 12 * time_s, 5)
    effort = np.maximum(0, 1 - abs(time_s - 2.3) / 0.3)
    for number, size in enumerate(cycle([1, 0, 0, 0, 0, 0, 0]), 1):
        yield b"BS, S:%d,\n" % number
        for pair in zip(flow + 12 * size * effort, pressure - size * effort):
            yield b"%.2f, %.2f\n" % pair
        yield b"BE\n"


def _runs_ending_in_an_alarm() -> Iterator[list[bytes]]:
    """A second pipeline reads ahead, to find the very line that starts each alarm."""
    driver, pipeline, run = Pb840Driver(new_parser), new_pipeline(HAIR_TRIGGER), []
    for line in _hair_trigger_lines():
        run.append(line)
        changes = [
            change for item in driver.feed(line, 0.0) for change in pipeline.feed(item).alarms
        ]
        if any((each.condition, each.state) == ("asynchrony", "start") for each in changes):
            yield run
            run = []
        elif len(run) > 100_000:
            raise SystemExit("the test signal starts no alarm")


def _lamp_turns(running: Running, state: str) -> float:
    assert running.process.stdout
    while select.select([running.process.stdout], [], [], 10)[0]:
        line = running.process.stdout.readline()
        if not line:
            break
        if line.startswith(f"{state} ".encode()):
            return float(line.split()[1])
    raise SystemExit(f"the alarm lamp did not turn {state}")


def lamp_delay(args: Namespace, findings: Findings) -> None:
    command = [sys.executable, str(Path(__file__).with_name("timed_lamps.py"))]
    delays_ms: list[float] = []
    dice = random.Random(0)
    runs = [run for run, _ in zip(_runs_ending_in_an_alarm(), range(TRIALS + 5))]
    with monitor(command, "pi", STAND_INS + settings_toml(HAIR_TRIGGER, "")) as running:
        for run in runs:
            running.send(b"".join(run[:-8]))
            if delays_ms:
                _lamp_turns(running, "dark")
            time.sleep(0.05)  # for the monitor to catch up
            for line in run[-8:]:
                time.sleep(LINE_S * dice.uniform(0.5, 1.5))
                sent_s = time.monotonic()
                running.send(line)
            delays_ms.append(1000 * (_lamp_turns(running, "lit") - sent_s))
    figures = np.percentile(delays_ms[-TRIALS:], [50, 99, 100])
    header = ["Alarms", "Median, ms", "99th percentile, ms", "Longest, ms"]
    findings.table("lamp", header, [[TRIALS, *(f"{each:.1f}" for each in figures)]])
    findings.at_most("delay to the lamp at the 99th percentile, ms", figures[1], 20)
