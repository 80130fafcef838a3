"""`ventsync ward demo`: a broker, simulated patients on real monitors, and the page."""

import signal
import tempfile
import time
from pathlib import Path

from ventsync.errors import SettingError, VentsyncError
from ventsync.ward.local import LocalWard

MAX_BEDS = 32
MINUTES = "720"
_PATIENTS = [
    ("normal", "psv"),
    ("copd", "psv"),
    ("ards", "vcv"),
    ("obese", "psv"),
    ("fibrosis", "psv"),
    ("normal", "pcv"),
    ("copd", "pcv"),
    ("ards", "pcv"),
]


def run_demo(count: int, port: int | None) -> None:
    if not 1 <= count <= MAX_BEDS:
        raise SettingError(f"--beds must be from 1 to {MAX_BEDS}, not {count}")
    names = [f"Bed {number}" for number in range(1, count + 1)]
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with (
        tempfile.TemporaryDirectory(prefix="ventsync-ward-") as folder,
        LocalWard(Path(folder), names, port or 0) as ward,
    ):
        ward.start_broker()
        ward.start_server()
        beds = {}
        for seed, name in enumerate(names):
            patient, mode = _PATIENTS[seed % len(_PATIENTS)]
            scenario = ["--simulate", patient, "--mode", mode, "--seed", str(seed)]
            beds[name] = ward.start_bed(name, *scenario, "--minutes", MINUTES)
        print(
            f"The ward is at {ward.url}\n"
            "The patients are simulated. The index needs a minute; alarms follow it by 30 s.\n"
            f"To see a bed fall silent: kill -STOP {beds[names[0]].pid} (-CONT brings it back).\n"
            "Ctrl-C ends the demo and deletes its files.",
            flush=True,
        )
        try:
            while any(bed.poll() is None for bed in beds.values()):
                time.sleep(1)
        except KeyboardInterrupt:
            return
        if any(bed.returncode for bed in beds.values()):
            said = (ward.bed_folder(names[0]) / "monitor.log").read_text(errors="replace")
            raise VentsyncError("the beds have stopped: " + said.strip().rpartition("\n")[2])
