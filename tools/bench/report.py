"""How long a report takes to build and to open, and how large it is: `make bench-report`."""

import resource
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from playwright.sync_api import Browser

from tests.chromium import chromium
from tools.bench import DATA

RUNS = 3


def ventsync(*args: object) -> float:
    """The CPU seconds that the command took, as a whole process."""

    def used_s() -> float:
        return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])

    before_s = used_s()
    command = [sys.executable, "-m", "ventsync", *map(str, args)]
    subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
    return used_s() - before_s


def inputs(folder: Path) -> dict[str, list[Path]]:
    ventsync("simulate", "--patient", "copd", "--minutes", 1440, "--seed", 7, "--out", folder)
    cases = {"24 simulated hours": [folder / "waveform.csv"]}
    if hours := sorted((DATA / "pb-day").glob("hour-*.txt")):
        # Repeated hours would not join: their breath numbers would be taken for gaps.
        lines = b"".join(map(Path.read_bytes, hours)).splitlines(keepends=True)
        unnumbered = b"".join(b"BS,\n" if line.startswith(b"BS") else line for line in lines)
        for name, days in (("day", 1), ("week", 7)):
            with (folder / name).open("wb") as file:
                file.writelines([unnumbered] * (24 * days // len(hours)))
        cases |= {
            "`pb-day` hours 00 to 03": hours[:4],
            "`pb-day` repeated for 24 hours": [folder / "day"],
            "`pb-day` repeated for 7 days": [folder / "week"],
        }
    return cases


def seconds_to_open(browser: Browser, path: Path) -> float:
    """From asking for the file until the trends and the first waveforms are drawn."""
    page = browser.new_page()
    started_s = time.perf_counter()
    page.goto(path.as_uri())
    page.wait_for_selector("body[data-ready] #wave-charts[aria-busy=false]")
    taken_s = time.perf_counter() - started_s
    page.close()
    return taken_s


def main() -> None:
    print("| Recording | Build, CPU s | Times `analyze` | Size, MB | Usable after, s |")
    print("|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as name, chromium() as browser:
        page = Path(name, "report.html")
        for case, paths in inputs(Path(name)).items():
            build_s = ventsync("report", *paths, "--out", page)
            ratio = build_s / ventsync("analyze", *paths, "--join")
            open_s = statistics.median(seconds_to_open(browser, page) for _ in range(RUNS))
            size_mb = page.stat().st_size / 1e6
            print(f"| {case} | {build_s:.1f} | {ratio:.1f} | {size_mb:.1f} | {open_s:.1f} |")


if __name__ == "__main__":
    main()
