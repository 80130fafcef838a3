"""The report of one period, made by the same code as `ventsync report`.

It runs in a process of its own: in a thread it would hold the interpreter's lock for seconds,
and every bed would go stale.
"""

import json
import os
import subprocess
import sys
import threading
from datetime import datetime, timezone, tzinfo
from pathlib import Path

from ventsync.portable.errors import VentsyncError
from ventsync.ward import database, history, topics
from ventsync.ward.zone import find_zone

MAX_REPORT_S = 300
MIN_DRIFT_TOLD_S = 10
_AT_ONCE = threading.BoundedSemaphore(2)


def report(
    path: Path, bed: str, name: str, start_s: float, end_s: float, zone: tzinfo
) -> tuple[bytes, str]:
    """The page, and the content security policy to serve it with."""
    if not _AT_ONCE.acquire(blocking=False):
        raise VentsyncError("Two reports are being made. Try again in a moment.")
    try:
        done = subprocess.run(
            [sys.executable, "-m", "ventsync.ward.period"],
            input=json.dumps([str(path), bed, name, start_s, end_s, str(zone)]).encode(),
            capture_output=True,
            timeout=MAX_REPORT_S,
        )
    except subprocess.TimeoutExpired:
        raise VentsyncError("The report took too long. Choose a shorter period.") from None
    finally:
        _AT_ONCE.release()
    if done.returncode:
        cause = done.stderr.decode(errors="replace").strip().rpartition("\n")[2]
        raise VentsyncError(f"The report failed: {cause}")
    policy, _, page = done.stdout.partition(b"\n")
    return page, policy.decode()


def _zero(clock: float, start_s: float, zone: tzinfo) -> datetime:
    """Signal time 0, with the zone's offset at the start of the period."""
    offset = datetime.fromtimestamp(clock + start_s, zone).utcoffset()
    return datetime.fromtimestamp(clock, zone if offset is None else timezone(offset))


def _write_report(path: str, bed: str, name: str, start_s: float, end_s: float, zone: str) -> None:
    from ventsync.report.bundle import content_security_policy
    from ventsync.report.contents import Contents
    from ventsync.report.page import render

    with database.opened(Path(path)) as db:
        (recording,) = history.recordings(db, bed, name)
        clock = recording.start_clock_at(start_s)
        contents = Contents(
            label=bed,
            start_clock=None if clock is None else _zero(clock, start_s, find_zone(zone)),
            start_s=start_s,
            end_s=end_s,
            settings=recording.settings,
            source=f"ward recording {name}",
        )
        if recording.behind_bytes:
            contents.warnings.append(
                "Part of this recording has yet to arrive from the bed, so counts may be too low."
            )
        drift_s = (recording.start_clock_at(end_s) or 0.0) - (clock or 0.0)
        if abs(drift_s) >= MIN_DRIFT_TOLD_S:
            contents.remarks.append(
                "Clock times count from the start of this period. By its end they are "
                f"{abs(drift_s):,.0f} s {'behind' if drift_s > 0 else 'ahead of'} the ward's clock."
            )
        contents.remarks.append(
            "Made from the ward's copy of the log. The ward has waveforms only from while it "
            "heard the bed, and for a limited time; the bed's own log has them in full."
        )
        for table in topics.TABLES:
            # An alarm, gap or setting that began earlier may still be in force.
            lasting = table in ("alarms", "gaps", "vent_settings")
            contents.add_rows(table, recording.rows(table, 0.0 if lasting else start_s, end_s))
        for chunk in recording.waveform(start_s, end_s):
            contents.add_waveform(*chunk)
    sys.stdout.buffer.write(f"{content_security_policy()}\n{render(contents)}".encode())


if __name__ == "__main__":
    if hasattr(os, "nice"):
        os.nice(10)
    _write_report(*json.load(sys.stdin))
