"""The recordings that speed is measured on: real ones, or simulated ones where those are absent."""

import subprocess
import sys
from array import array
from functools import cache
from itertools import cycle, islice
from pathlib import Path

from tools.bench import DATA, ROOT
from ventsync.portable.stream import Samples
from ventsync.read.source import open_source

WORK = ROOT / "build" / "bench"
VENTSYNC = [sys.executable, "-m", "ventsync"]
RATE_HZ = 50


@cache
def hours() -> list[Path]:
    """Files of an hour each, in Puritan Bennett text."""
    if real := sorted(DATA.glob("pb-day/*.txt")):
        return real
    paths = []
    for patient in ("normal", "obese", "ards", "copd", "fibrosis", "random"):
        folder = WORK / "simulated" / patient
        if not (folder / "waveform.txt").exists():
            flags = ["--patient", patient, "--minutes", "60", "--format", "pb840", "--out", folder]
            subprocess.run([*VENTSYNC, "simulate", *flags], check=True, capture_output=True)
        paths.append(folder / "waveform.txt")
    return paths


def origin() -> str:
    return "simulated patients" if WORK in hours()[0].parents else "`pb-day/`"


def long_recording(hour_count: int) -> Path:
    """The hours, over and over, in one file."""
    path = WORK / f"{hour_count}-hours.txt"
    path.parent.mkdir(parents=True, exist_ok=True)
    with open(path, "wb") as file:
        for hour in islice(cycle(hours()), hour_count):
            file.write(hour.read_bytes())
    return path


def first_minutes(path: Path, minutes: float) -> Samples:
    """As one run of samples, up to the first gap at most."""
    count = round(minutes * 60 * RATE_HZ)
    flow, pressure, marks = array("d"), array("d"), array("i")
    source = open_source(path)
    for item in source.items():
        if not isinstance(item, Samples) or len(flow) >= count:
            break
        triples = item.marks or array("i")
        for at in range(0, len(triples), 3):
            if len(flow) + triples[at] < count:
                marks.extend((len(flow) + triples[at], triples[at + 1], triples[at + 2]))
        flow += item.flow_lpm
        pressure += item.pressure_cmh2o
    source.close()
    return Samples(RATE_HZ, flow[:count], pressure[:count], marks)
