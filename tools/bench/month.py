"""The monitor over a month, on Linux: python -m tools.bench.month [--days N]

Replays Puritan Bennett text at full speed, over and over, and reports memory and the size of the
log (4 GB of disk for 30 days). Then it runs in real time, to count what reaches the card.
With `--command report` or `--command export`, it gives that command's peak memory instead.
"""

import argparse
import itertools
import re
import resource
import subprocess
import sys
import tempfile
import time
from collections import defaultdict
from pathlib import Path

from ventsync.log import layout
from ventsync.log.recording import list_recordings

DAY_S = 86400
RATE_HZ = 50
REAL_TIME_S = 120


def start(folder: Path, *args: str | Path, stdin: int | None = None) -> subprocess.Popen[bytes]:
    (folder / "settings.toml").write_text("log.episode_reports = false")
    args += ("--board", "none", "--log-dir", folder / "log", "--config", folder / "settings.toml")
    command = [sys.executable, "-m", "ventsync", "monitor", *map(str, args)]
    return subprocess.Popen(command, stdin=stdin, stdout=subprocess.DEVNULL)


def proc_number(process: subprocess.Popen[bytes], file: str, name: str) -> int:
    text = Path(f"/proc/{process.pid}/{file}").read_text()
    return int(re.findall(rf"^{name}:\s+(\d+)", text, re.MULTILINE)[0])


def length_s(text: bytes) -> float:
    return (text.count(b"\n") - text.count(b"BS") - text.count(b"BE")) / RATE_HZ


def replay(
    folder: Path, texts: list[bytes], first_s: float, duration_s: float
) -> tuple[float, float, float]:
    """Peak memory in MB after `first_s` of signal and at the end, and the signal's true length."""
    signal_s = 0.0
    with start(folder, "--replay", "-", "--speed", "max", stdin=subprocess.PIPE) as process:
        assert process.stdin
        for text in itertools.cycle(texts):
            process.stdin.write(text)
            last_mb = proc_number(process, "status", "VmHWM") * 1024 / 1e6
            if signal_s < first_s:
                first_mb = last_mb
            day = signal_s // DAY_S
            signal_s += length_s(text)
            if signal_s // DAY_S > day:
                print(f"day {day + 1:.0f}: {last_mb:.1f} MB at most", file=sys.stderr)
            if signal_s >= duration_s:
                break
    if process.returncode:
        raise SystemExit("the monitor failed")
    return first_mb, last_mb, signal_s


def command_mb(folder: Path, command: str, texts: list[bytes], duration_s: float) -> float:
    out = folder / {"report": "month.html", "export": "month.edf"}[command]
    line = [sys.executable, "-m", "ventsync", command, "-", "--out", str(out)]
    signal_s = 0.0
    with subprocess.Popen(line, stdin=subprocess.PIPE) as process:
        assert process.stdin
        for text in itertools.cycle(texts):
            process.stdin.write(text)
            if (signal_s := signal_s + length_s(text)) >= duration_s:
                break
    if process.returncode:
        raise SystemExit(f"{command} failed")
    return resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss * 1024 / 1e6


def sizes_mb(folder: Path) -> list[tuple[str, float]]:
    """Largest first."""
    sizes: defaultdict[str, float] = defaultdict(float)
    for path in list_recordings(folder / "log")[0].iterdir():
        name = "waveform" if layout.is_waveform(path.name) else path.name
        sizes[name] += path.stat().st_size / 1e6
    return sorted(sizes.items(), key=lambda each: -each[1])


def page_writes_mb_a_day(folder: Path, path: Path) -> float:
    """Each sync rewrites the last page of each file that grew. The journal is not counted."""
    with start(folder, "--replay", path) as process:
        time.sleep(10)
        before = proc_number(process, "io", "write_bytes")
        time.sleep(REAL_TIME_S)
        written = proc_number(process, "io", "write_bytes") - before
        process.terminate()
    return written / 1e6 * DAY_S / REAL_TIME_S


def main() -> None:
    from tools.bench.inputs import hours

    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--days", type=float, default=30)
    parser.add_argument("--command", choices=("report", "export"))
    args = parser.parse_args()
    days = args.days
    with tempfile.TemporaryDirectory() as name:
        folder, paths = Path(name), hours()
        texts = [path.read_bytes() for path in paths]
        if args.command:
            if args.command == "export":
                texts = texts[:4]  # the later hours follow long gaps, and EDF+ takes a day of those
            peak_mb = command_mb(folder, args.command, texts, days * DAY_S)
            print(f"{args.command} of {days:g} days: {peak_mb:.0f} MB at most")
            return
        first_mb, last_mb, signal_s = replay(folder, texts, DAY_S, days * DAY_S)
        growth = 100 * (last_mb / first_mb - 1)
        print(f"{signal_s / DAY_S:.1f} days of {paths[0].parent.name}")
        print(f"peak memory: {first_mb:.1f} MB after day one, then {last_mb:.1f} ({growth:+.1f}%)")
        for file, size_mb in sizes_mb(folder)[:5]:
            print(f"{file}: {size_mb * DAY_S / signal_s:.2f} MB a day")
        print(f"written in whole pages: {page_writes_mb_a_day(folder, paths[0]):.0f} MB a day")


if __name__ == "__main__":
    main()
