"""The process that writes the short report of each alarm episode, from the log on the card.

python -m ventsync.report.episode_writer FOLDER FIRST_S LAST_S
"""

import math
import os
import re
import shutil
import signal
import sys
import time
from contextlib import suppress
from pathlib import Path

from ventsync.log import tables
from ventsync.log.layout import is_recording
from ventsync.log.recording import Recording
from ventsync.portable.errors import VentsyncError
from ventsync.portable.settings import resolve
from ventsync.report.columns import number
from ventsync.report.episode_spans import PATIENT_CONDITIONS, merged
from ventsync.report.findings import pair_alarms
from ventsync.report.page import render
from ventsync.report.sources import from_recording
from ventsync.write.atomic import replacing

FOLDER = "reports"
KEPT = 100
MAX_BYTES = 1_000_000
# The log matters more than a report that can be made again from it.
MIN_FREE_BYTES = 50_000_000
_MARGIN_S = 60
_MAX_LOG_DELAY_S = 60
_OUR_NAME = re.compile(r"episode-[0-9]{8}\.html")


def _changes(folder: Path) -> list[tuple[float, str, str]]:
    rows = Recording(folder).rows(tables.ALARMS) if is_recording(folder) else ()
    changes = [(number(row.get("time_s")), row["condition"], row["state"]) for row in rows]
    return [each for each in changes if each[1] in PATIENT_CONDITIONS and each[0] >= 0]


def _wait_for_change(folder: Path, time_s: float) -> None:
    """The monitor writes its log in batches, so the row may be some seconds away."""
    deadline_s = time.monotonic() + _MAX_LOG_DELAY_S
    while not any(change[0] > time_s - 0.001 for change in _changes(folder)):
        if time.monotonic() > deadline_s:
            raise VentsyncError("the alarm never reached the log")
        time.sleep(0.5)


def write_episodes(folder: Path, since_s: float = 0.0) -> None:
    """Writes, or writes again, the report of each episode that had not ended before `since_s`."""
    recording = Recording(folder)
    settings = resolve(recording.settings)
    lead_s = settings["alarm.window_s"] + settings["alarm.delay_s"] + _MARGIN_S
    alarms = pair_alarms(_changes(folder), 0.0, math.inf)
    reports = folder / FOLDER
    for start_s, end_s in merged((alarm.start_s, alarm.end_s) for alarm in alarms)[-KEPT:]:
        if end_s < since_s - 0.001:
            continue
        if shutil.disk_usage(folder).free < MIN_FREE_BYTES:
            raise VentsyncError("the card is nearly full")
        contents = from_recording(recording, max(0.0, start_s - lead_s), end_s + _MARGIN_S)
        page = render(contents, MAX_BYTES, episode_s=start_s)
        reports.mkdir(exist_ok=True)
        with replacing(reports / f"episode-{int(start_s):08d}.html") as file:
            file.write(page.encode())
            file.flush()
            os.fsync(file.fileno())
        for name in sorted(filter(_OUR_NAME.fullmatch, os.listdir(reports)))[:-KEPT]:
            (reports / name).unlink()


def main(folder: str, first_s: str, last_s: str) -> str | None:
    # As an exception, a request to end removes the unfinished file.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with suppress(OSError):  # short of memory, Linux should end this and not the monitor
        Path("/proc/self/oom_score_adj").write_text("1000")
    try:
        _wait_for_change(Path(folder), float(last_s))
        write_episodes(Path(folder), float(first_s))
    except (VentsyncError, OSError) as error:
        return str(error)
    except KeyboardInterrupt:
        return "the monitor stopped first"
    return None


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
