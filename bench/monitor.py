"""Measures the monitor as a whole process, on Linux: python -m bench.monitor [PART ...]

cpu      share of a core, memory and writes in real time, on a pseudo-terminal
latency  from the byte that makes an alarm due to the lamp, on a fake GPIO chip
month    memory and log size over a 30-day replay at full speed (needs 4 GB of disk)
"""

import argparse
import contextlib
import itertools
import os
import re
import statistics
import subprocess
import sys
import tempfile
import threading
import time
from pathlib import Path

from tests.bedside import fake_pi
from tests.bedside.rig import Cable, pb_text, wait_for
from ventsync import config
from ventsync.bedside import layout
from ventsync.bedside.recording import list_recordings
from ventsync.engine import new_pipeline
from ventsync.settings import ANALYSIS
from ventsync.simulate import chunks, patient_scenario
from ventsync.simulate.emulators import serve
from ventsync.ventilators.pb840 import Pb840Driver

DATA = Path(os.environ.get("VENTSYNC_DATA", Path(__file__).parents[2] / "shared" / "data"))
WIRE_BYTES_PER_S = 3840
RED_PIN = 22


def capture():
    """Hours of Puritan Bennett text: real where the recordings are present, else made up."""
    paths = sorted(DATA.glob("pb-day/hour-*.txt"))
    print("input:", "pb-day" if paths else "made-up breaths")
    return [path.read_bytes() for path in paths] or [pb_text(800) + pb_text(100, 801, True)]


@contextlib.contextmanager
def monitor(folder, *args, settings="", launcher=("-m", "ventsync"), **options):
    (folder / "settings.toml").write_text(settings)
    args += ("--log-dir", folder / "log", "--config", folder / "settings.toml")
    command = [sys.executable, *map(str, (*launcher, "monitor", *args))]
    with (folder / "out").open("wb") as out:
        process = subprocess.Popen(command, stdout=out, **options)
    try:
        yield process
    finally:
        process.terminate()
        process.wait()


def wait_until_open(folder):
    wait_for(lambda: "opened" in (folder / "out").read_text(), lambda: time.sleep(0.002))


def proc_number(process, file, name):
    return int(
        re.search(rf"^{name}:\s+(\d+)", Path(f"/proc/{process.pid}/{file}").read_text(), re.M)[1]
    )


def cpu_s(process):
    threads = Path(f"/proc/{process.pid}/task").glob("*/schedstat")
    return sum(int(path.read_text().split()[0]) for path in threads) / 1e9


def at_wire_speed(cable, data, every_s):
    """In the small lots that a USB adapter hands over. Returns when the last was written."""
    size = round(WIRE_BYTES_PER_S * every_s)
    for at in range(0, len(data), size):
        time.sleep(every_s)
        sent_s = time.monotonic()
        cable.send(data[at : at + size])
    return sent_s


def watch_cpu(label, process, seconds):
    start_up_s = cpu_s(process)
    time.sleep(5)
    before = cpu_s(process), time.monotonic(), proc_number(process, "io", "write_bytes")
    time.sleep(seconds)
    after = cpu_s(process), time.monotonic(), proc_number(process, "io", "write_bytes")
    used_s, elapsed_s, written = (late - early for early, late in zip(before, after))
    print(
        f"{label}: {100 * used_s / elapsed_s:.2f}% of a core, "
        f"{proc_number(process, 'status', 'VmHWM') / 1e3:.0f} MB, start-up {start_up_s:.2f} CPU s, "
        f"{written / elapsed_s * 86400 / 1e6:.0f} MB a day in whole pages"
    )


def play_breaths(cable, text, every_s, done):
    due_s = time.monotonic()
    for breath in re.split(rb"(?=BS, )", text)[1:]:
        at_wire_speed(cable, breath, every_s)
        due_s += (breath.count(b"\n") - 2) / 50
        if done.wait(due_s - time.monotonic()):
            return


def cpu(folder, options):
    text = capture()[0]
    for every_s in (0.016, 0.001):
        cable, done = Cable(folder / "adapter"), threading.Event()
        port = ("--port", cable.link, "--ventilator", "pb840", "--board", "none")
        with monitor(folder, *port) as process:
            wait_until_open(folder)
            player = threading.Thread(target=play_breaths, args=(cable, text, every_s, done))
            player.start()
            watch_cpu(f"pb840, bytes every {every_s * 1000:.0f} ms", process, options.seconds)
            done.set()
            player.join()
        cable.unplug()
    for name in ("medibus", "servo-u"):
        scenario = patient_scenario("copd", minutes=(options.seconds + 15) / 60)
        items, said = [item for chunk in chunks(scenario) for item in chunk.items()], []
        player = threading.Thread(target=serve, args=(items, name, "pty", 1.0, None, said.append))
        player.start()
        port = ("--port", wait_for(said.copy)[0].split()[-1], "--ventilator", name)
        with monitor(folder, *port, "--board", "none") as process:
            wait_until_open(folder)
            watch_cpu(f"{name}, emulated", process, options.seconds)
            player.join()


def latency(folder, options):
    """A red alarm is made to start again and again, on a line that is known beforehand."""
    settings = 'alarm.method = "ventilateview"\nalarm.cluster_efforts = 1\nalarm.ai_percent = 100\n'
    settings += "log.episode_reports = false\n"
    overrides = config.parse(settings.encode(), "")[0]
    pipeline = new_pipeline({key: overrides[key] for key in overrides.keys() & ANALYSIS.keys()})
    driver, cable, pins = Pb840Driver(), Cable(folder / "adapter"), folder / "pins"
    cycles = (pb_text(50, n) + pb_text(2, n + 50, True) for n in itertools.count(1, 52))
    port = ("--port", cable.link, "--ventilator", "pb840", "--board", "pi")
    delays_ms, unsent = [], []

    def lit_since(time_s):
        changes = fake_pi.read_changes(pins)
        return [at for at, pin, level in changes if (pin, level) == (RED_PIN, 1) and at > time_s]

    with monitor(folder, *port, settings=settings, launcher=(fake_pi.__file__, pins)):
        wait_until_open(folder)
        for line in (line for cycle in cycles for line in cycle.splitlines(keepends=True)):
            unsent.append(line)
            changes = [each for item in driver.feed(line, 0) for each in pipeline.feed(item).alarms]
            if any((each.condition, each.state) == ("effort_cluster", "start") for each in changes):
                cable.send(b"".join(unsent[:-30]))
                wait_for(lambda: not cable.has_unread())
                time.sleep(0.1)
                # Lots of varying size, so that the last byte meets the loop in every phase.
                every_s = 0.001 * (1 + len(delays_ms) % 16)
                sent_s = at_wire_speed(cable, b"".join(unsent[-30:]), every_s)
                time.sleep(0.05)
                delays_ms.append(1000 * (wait_for(lambda at=sent_s: lit_since(at))[0] - sent_s))
                unsent.clear()
                if len(delays_ms) == options.alarms:
                    break
    cable.unplug()
    p99_ms = statistics.quantiles(delays_ms, n=100, method="inclusive")[-1]
    print(
        f"byte to lamp, {len(delays_ms)} alarms: median {statistics.median(delays_ms):.1f} ms, "
        f"99th percentile {p99_ms:.1f} ms, longest {max(delays_ms):.1f} ms; "
        f"load average {os.getloadavg()[0]:.1f}"
    )


def month(folder, options):
    # Without its date lines the text can be repeated, as time then never runs backwards.
    hours = [re.sub(rb"(?m)^\d{4}-.*\n", b"", text) for text in capture()]
    replay = ("--replay", "-", "--speed", "max", "--board", "none")
    peak_mb, signal_s = {}, 0.0
    settings = "log.episode_reports = false"
    with monitor(folder, *replay, settings=settings, stdin=subprocess.PIPE) as process:
        for text in itertools.cycle(hours):
            process.stdin.write(text)
            signal_s += (text.count(b"\n") - text.count(b"BS") - text.count(b"BE")) / 50
            peak_mb[int(signal_s // 86400)] = proc_number(process, "status", "VmHWM") / 1e3
            if signal_s >= options.days * 86400:
                break
        used_s = cpu_s(process)
        process.stdin.close()
        assert process.wait() == 0
    first_mb, last_mb = peak_mb[0], max(peak_mb.values())
    print(
        f"{signal_s / 86400:.1f} days in {used_s:.0f} CPU s: peak memory {first_mb:.1f} MB after "
        f"day one, {last_mb:.1f} MB at the end ({100 * (last_mb / first_mb - 1):+.1f}%)"
    )
    sizes = {}
    for path in list_recordings(folder / "log")[0].iterdir():
        name = "waveform" if layout.is_waveform(path.name) else path.name
        sizes[name] = sizes.get(name, 0) + path.stat().st_size / 1e6 * 86400 / signal_s
    print("MB a day:", ", ".join(f"{name} {mb:.2f}" for name, mb in sorted(sizes.items())))
    return first_mb, last_mb


def main():
    parts = {"cpu": cpu, "latency": latency, "month": month}
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("parts", nargs="*", default=["cpu", "latency"], metavar="PART")
    parser.add_argument("--seconds", type=float, default=60, help="of each run of cpu")
    parser.add_argument("--alarms", type=int, default=300, help="for latency")
    parser.add_argument("--days", type=float, default=30, help="for month")
    options = parser.parse_args()
    for name in options.parts:
        with tempfile.TemporaryDirectory() as folder:
            parts[name](Path(folder), options)


if __name__ == "__main__":
    main()
