"""Real monitors, while the broker, the server and a bed are killed."""

import os
import signal

import pytest

from tests.waiting import wait_for
from tests.ward.beds import logged, stored
from ventsync.log.recording import Recording, list_recordings

pytestmark = pytest.mark.ward

FAST = ("--simulate", "copd", "--minutes", "600", "--speed", "60")


def logged_s(ward, bed):
    """How far the bed's newest recording has come."""
    log_dir = ward.bed_folder(bed) / "log"
    folders = list_recordings(log_dir) if log_dir.exists() else []
    return sum(1 for folder in folders[-1:] for _ in Recording(folder).rows("index.csv"))


def let_run(ward, beds, signal_s):
    """Returns once each bed has logged that much more: so its loop is running."""
    goals = {bed: logged_s(ward, bed) + signal_s for bed in beds}
    wait_for(lambda: all(logged_s(ward, bed) >= goal for bed, goal in goals.items()))


def has_alarmed(ward, bed):
    newest = list_recordings(ward.bed_folder(bed) / "log")[-1]
    return any(Recording(newest).rows("alarms.csv"))


def kill(process):
    process.kill()
    process.wait()


def test_after_every_party_was_killed_the_store_equals_the_logs(ward):
    names = ward.names[:2]
    monitors = [ward.start_bed(bed, *FAST, "--seed", str(n)) for n, bed in enumerate(names)]
    wait_for(lambda: all(stored(ward.database, bed) for bed in names))
    let_run(ward, names, 100)

    kill(ward.broker)
    wait_for(lambda: "broker" in ward.get()["broker_problem"])
    let_run(ward, names, 150)
    kill(monitors[0])  # its recording ends while nobody listens
    monitors[0] = ward.start_bed(names[0], *FAST)
    wait_for(lambda: len(list_recordings(ward.bed_folder(names[0]) / "log")) == 2)
    let_run(ward, names, 30)
    ward.start_broker()
    wait_for(lambda: all(ward.status(bed) != "stale" for bed in names))

    kill(ward.server)
    let_run(ward, names, 150)
    wait_for(lambda: all(has_alarmed(ward, bed) for bed in names))
    ward.start_server()
    let_run(ward, names, 30)

    # What a monitor had not sent when it stopped, it sends when it next runs.
    for monitor in monitors:
        monitor.terminate()
        assert monitor.wait(60) == 0
    wait_for(lambda: all(tile["offline"] == "stopped" for tile in ward.tiles().values()))
    logs = {bed: logged(ward.bed_folder(bed) / "log", bed) for bed in names}
    for bed in names:
        ward.start_bed(bed, "--simulate", "copd", "--speed", "1")

    def earlier(bed):
        recordings = {recording for recording, _ in logs[bed]}
        return {
            key: rows for key, rows in stored(ward.database, bed).items() if key[0] in recordings
        }

    wait_for(lambda: all(earlier(bed) == logs[bed] for bed in names))
    assert len({recording for recording, _ in logs[names[0]]}) == 2
    for log in logs.values():
        assert {table for _, table in log} >= {"events", "alarms", "index", "breaths"}
    assert ward.get()["dropped"] == {}


def test_a_broker_that_hangs_holds_up_neither_the_loop_nor_its_end(ward):
    bed = ward.names[0]
    monitor = ward.start_bed(bed, "--simulate", "copd", "--minutes", "6000", "--speed", "max")
    wait_for(lambda: ward.status(bed) not in (None, "stale"))
    os.kill(ward.broker.pid, signal.SIGSTOP)
    try:
        let_run(ward, [bed], 3600)
        monitor.terminate()
        assert monitor.wait(60) == 0
    finally:
        os.kill(ward.broker.pid, signal.SIGCONT)
    (folder,) = list_recordings(ward.bed_folder(bed) / "log")
    for path in [*folder.glob("*.*"), ward.bed_folder(bed) / "monitor.log"]:
        assert ward.passwords[bed] not in path.read_text()
