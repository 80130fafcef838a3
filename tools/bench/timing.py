"""CPU time and peak memory, which other work on the machine disturbs less than it does a clock."""

import json
import platform
import subprocess
import sys
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NamedTuple

from ventsync.cli.batch import usable_cores

# A child's peak memory includes its parent's at the fork, so a tiny parent stands between.
_LAUNCHER = """
import json, os, sys, time
quiet = [(os.POSIX_SPAWN_OPEN, 1, os.devnull, os.O_WRONLY, 0)]
started_s = time.monotonic()
pid = os.posix_spawn(sys.argv[1], sys.argv[1:], os.environ, file_actions=quiet)
_, status, used = os.wait4(pid, 0)
wall_s = time.monotonic() - started_s
print(json.dumps([used.ru_utime + used.ru_stime, wall_s, used.ru_maxrss / 1024]))
sys.exit(status != 0)
"""


class Cost(NamedTuple):
    cpu_s: float
    wall_s: float
    peak_mb: float


def process_cost(command: Sequence[object], repeats: int = 1) -> Cost:
    """The least times of the runs, and the most memory."""
    launch = [sys.executable, "-S", "-c", _LAUNCHER, *map(str, command)]
    cpu_s, wall_s, peak_mb = zip(
        *(json.loads(subprocess.check_output(launch)) for _ in range(repeats))
    )
    return Cost(min(cpu_s), min(wall_s), max(peak_mb))


def least_cpu_s(work: Callable[[], object], repeats: int) -> float:
    times_s = []
    for _ in range(repeats):
        started_s = time.process_time()
        work()
        times_s.append(time.process_time() - started_s)
    return min(times_s)


def hardware() -> str:
    lines = Path("/proc/cpuinfo").read_text().splitlines()
    fields = {
        name.strip().lower(): value.strip() for name, _, value in (x.partition(":") for x in lines)
    }
    name = fields.get("model name") or fields.get("model") or "unknown processor"
    speed = f" at {float(fields['cpu mhz']) / 1000:.1f} GHz" if "cpu mhz" in fields else ""
    kind = "virtual " * ("hypervisor" in fields.get("flags", ""))
    return (
        f"{usable_cores()} {kind}cores of an {platform.machine()} {name}{speed}, "
        f"Python {platform.python_version()}"
    )
