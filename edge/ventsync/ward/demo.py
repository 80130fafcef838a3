"""`ventsync ward demo`: a broker, simulated patients on real monitors, and the page."""

import signal
import tempfile
import time
from pathlib import Path

from ventsync.portable.errors import SettingError, VentsyncError
from ventsync.simulate.patients import demo_scenario, patient_scenario
from ventsync.simulate.run import chunks
from ventsync.simulate.scenario import Scenario
from ventsync.simulate.writers import waveform_text
from ventsync.ward.local import LocalWard

MAX_BEDS = 32
MINUTES = 60


def bed_scenario(number: int, minutes: float) -> Scenario:
    """Of every eight patients, four are calm, three are not, and one turns after three minutes."""
    if number % 2 == 0:
        return patient_scenario("normal", ("psv", "pcv")[number % 4 // 2], minutes, number)
    if number % 8 == 7:
        return demo_scenario("copd", number, minutes)
    patient, mode = (("copd", "psv"), ("ards", "vcv"), ("obese", "psv"))[number % 8 // 2]
    return patient_scenario(patient, mode, minutes, number)


def _simulated(number: int, folder: Path) -> Path:
    path = folder / f"patient-{number + 1}.csv"
    with open(path, "w", encoding="utf-8") as file:
        file.writelines(waveform_text(chunks(bed_scenario(number, MINUTES)), "csv"))
    return path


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
        beds = {
            name: ward.start_bed(name, "--replay", str(_simulated(number, ward.folder)))
            for number, name in enumerate(names)
        }
        print(
            f"The ward is at {ward.url}\n"
            "The patients are simulated. The index needs a minute; alarms follow it by 30 s.\n"
            f"To see a bed fall silent: kill -STOP {beds[names[0]].pid} (-CONT brings it back).\n"
            f"The demo ends after {MINUTES} minutes, or with Ctrl-C, and deletes its files.",
            flush=True,
        )
        try:
            while any(bed.poll() is None for bed in beds.values()):
                time.sleep(1)
        except KeyboardInterrupt:
            return
        if failed := [name for name, bed in beds.items() if bed.returncode]:
            said = (ward.bed_folder(failed[0]) / "monitor.log").read_text(errors="replace")
            raise VentsyncError("the beds have stopped: " + said.strip().rpartition("\n")[2])
