"""`ventsync monitor` and `ventsync status` as whole processes."""

import fcntl
import json
import os
import signal
import socket
import subprocess
import sys
import termios
import threading
from pathlib import Path

import pytest

from tests.bedside import fake_pi
from tests.bedside.rig import alarms, breath_samples, pb_text, without_clock
from tests.waiting import PATIENCE_S, wait_for
from ventsync.bedside import status_file
from ventsync.bedside.state import State
from ventsync.bedside.status_file import read_status
from ventsync.log.recording import Recording, list_recordings
from ventsync.portable.stream import VentSetting
from ventsync.simulate.emulators import serve

YELLOW, RED, SOUNDER = 27, 22, 18


@pytest.fixture
def log_dir(tmp_path):
    return tmp_path / "log"


@pytest.fixture
def on_port(spawn, cable, log_dir, tmp_path):
    """Starts a monitor on the cable, and returns once it listens."""

    def on_port(*args, settings="", **options):
        path = tmp_path / "settings.toml"
        path.write_text("log.episode_reports = false\n" + settings)
        args = ("--port", cable.link, "--ventilator", "pb840", "--config", path, *args)
        process = spawn("monitor", "--log-dir", log_dir, *args, **options)
        while not (line := process.stdout.readline()).startswith("opened"):
            assert line, process.stderr.read()
        return process

    return on_port


def stop(process, number=signal.SIGTERM):
    process.send_signal(number)
    out, err = process.communicate(timeout=PATIENCE_S)
    assert (process.returncode, err) == (0, "")
    return out


def assert_same_tables(one, other):
    for name in ("breaths.csv", "events.csv"):
        assert without_clock(one / name) == without_clock(other / name)
        assert len(without_clock(one / name)) > 10


@pytest.fixture(params=["made up", "real"])
def capture(request, tmp_path):
    """A Puritan Bennett's bytes, with enough asynchrony to alarm."""
    if request.param == "real":
        return request.getfixturevalue("data") / "pb-day" / "hour-02.txt"
    path = tmp_path / "capture.txt"
    path.write_bytes(pb_text(20) + pb_text(25, 21, missed_efforts=True))
    return path


def test_from_the_wire_to_the_lamp_and_the_log(on_port, cable, log_dir, tmp_path, capture, cli):
    # A published rule, so that retraining our own method cannot change when it alarms.
    path, settings = capture, 'alarm.method = "ventilateview"\n'
    pins = tmp_path / "pins.txt"
    process = on_port("--board", "pi", settings=settings, launcher=(fake_pi.__file__, pins))
    cable.send(path.read_bytes())
    wait_for(lambda: not cable.has_unread())
    wait_for(lambda: {YELLOW, RED} & {pin for _, pin, _ in fake_pi.read_changes(pins)})
    wait_for(lambda: SOUNDER in {pin for _, pin, _ in fake_pi.read_changes(pins)})
    wait_for(lambda: not cable.has_unread())
    out = stop(process)
    assert not any({pin: level for _, pin, level in fake_pi.read_changes(pins)}.values())

    (folder,) = list_recordings(log_dir)
    assert f"The log is in {folder}" in out and "alarm start: asynchrony" in out
    assert ("asynchrony", "start") in alarms(Recording(folder))
    config = ("--config", tmp_path / "settings.toml")
    assert cli("analyze", path, "--out", tmp_path / "file", *config).returncode == 0
    assert_same_tables(folder, tmp_path / "file")
    cli("monitor", "--replay", folder, "--speed", "max", "--log-dir", tmp_path / "again", *config)
    assert_same_tables(folder, *list_recordings(tmp_path / "again"))


def test_a_replayed_recording_uses_the_settings_it_was_made_with(cli, log_dir):
    quick = ("--speed", "max", "--log-dir", log_dir)
    cli("monitor", "--simulate", "ards", "--minutes", "2", "--ignore-markers", *quick)
    cli("monitor", "--replay", list_recordings(log_dir)[0], *quick)
    first, second = list_recordings(log_dir)
    assert_same_tables(first, second)
    for name in ("waveform-00000.csv", "index.csv", "vent_settings.csv"):
        assert (first / name).read_text().count("\n") > 1
        assert without_clock(first / name) == without_clock(second / name)


def test_the_demo_goes_from_calm_to_alarm_without_a_terminal(cli, log_dir):
    done = cli("monitor", "--simulate", "copd", "--speed", "max", "--log-dir", log_dir)
    assert done.returncode == 0 and "\x1b" not in done.stdout
    assert 0 < done.stdout.index("0:02:00  AI") < done.stdout.index("alarm start")
    assert done.stdout.endswith(f"The log is in {list_recordings(log_dir)[0]}\n")


def test_the_terminal_panel_draws_obeys_keys_and_restores_the_terminal(spawn, cable, log_dir):
    screen, terminal = os.openpty()
    modes = termios.tcgetattr(terminal)
    process = spawn(
        *("monitor", "--port", cable.link, "--ventilator", "pb840", "--log-dir", log_dir),
        **dict.fromkeys(("stdin", "stdout", "stderr"), terminal),
        env=os.environ | {"TERM": "xterm-256color", "PYTHONIOENCODING": "utf-8"},
        start_new_session=True,
        preexec_fn=lambda: fcntl.ioctl(0, termios.TIOCSCTTY, 0),
    )
    os.set_blocking(screen, False)
    shown = bytearray()

    def shows(text):
        try:
            shown.extend(os.read(screen, 1 << 16))
        except BlockingIOError:
            pass
        return text.encode() in shown

    wait_for(lambda: shows("nothing arrives"))
    cable.send(pb_text(25))
    wait_for(lambda: shows("No asynchrony seen") and shows("⠉"))
    os.write(screen, b"nn")
    wait_for(lambda: shows("New patient"))
    os.write(screen, b"q")
    wait_for(lambda: shows("The log is in"))
    assert process.wait(PATIENCE_S) == 0 and len(list_recordings(log_dir)) == 2
    assert termios.tcgetattr(terminal) == modes and b"Traceback" not in shown
    os.close(screen)
    os.close(terminal)


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGINT, signal.SIGHUP])
def test_a_signal_flushes_the_last_breath(on_port, cable, log_dir, number):
    process = on_port()
    cable.send(pb_text(7))
    wait_for(lambda: (read_status(log_dir) or {}).get("link") == "ok" and not cable.has_unread())
    stop(process, number)
    (folder,) = list_recordings(log_dir)
    assert len(list(Recording(folder).rows("breaths.csv"))) == 7
    assert json.loads((folder / "summary.json").read_text())["ended_by"] == "stop"


def test_it_syncs_by_itself_every_few_seconds(on_port, cable, log_dir):
    on_port()
    cable.send(pb_text(7))
    wait_for(lambda: (read_status(log_dir) or {}).get("synced_s") == 28.0)
    assert len(list(Recording(*list_recordings(log_dir)).rows("breaths.csv"))) >= 5


def test_damaged_weights_raise_bad_settings_and_the_shipped_ones_work(
    on_port, cable, log_dir, tmp_path
):
    (tmp_path / "site.weights").write_bytes(b"ventsync-weights 1")
    on_port(settings=f"[ventsync]\nweights = '{tmp_path / 'site.weights'}'")
    cable.send(pb_text(20))
    wait_for(lambda: (read_status(log_dir) or {}).get("link") == "ok")
    status = read_status(log_dir)
    assert "bad_settings" in status["conditions"] and "site.weights is damaged" in json.dumps(
        status
    )
    wait_for(lambda: list_recordings(log_dir))
    assert Recording(*list_recordings(log_dir)).info["weights"].startswith("shipped ")


def test_status_and_a_second_monitor(on_port, cable, log_dir, cli):
    done = cli("status", "--log-dir", log_dir)
    assert done.returncode == 3 and "NOT RUNNING" in done.stdout
    process = on_port(settings="[alarm]\nwindow_s = 1\n[ward]\npassword = 'hunter2'")
    cable.send(pb_text(20))
    wait_for(lambda: (read_status(log_dir) or {}).get("link") == "ok")
    done = cli("status", "--log-dir", log_dir)
    assert done.returncode == 0 and f"ok: pb840 on {cable.link}" in done.stdout
    assert "bad_settings" in done.stdout and "line 3: alarm.window_s" in done.stdout
    status = json.loads(cli("status", "--json", "--log-dir", log_dir).stdout)
    assert (status["monitor"], status["conditions"]) == ("running", ["bad_settings"])

    for second in (("monitor", "--port", cable.link), ("selftest",)):
        done = cli(*second, "--log-dir", log_dir)
        assert done.returncode == 1 and "monitor is" in done.stderr
    assert len(list_recordings(log_dir)) == 1
    process.kill()
    process.wait()
    assert cli("status", "--log-dir", log_dir).returncode == 3
    assert not any(b"hunter2" in path.read_bytes() for path in log_dir.rglob("*.*"))


def test_a_monitor_that_hangs_is_not_called_running(tmp_path, monkeypatch):
    monkeypatch.setenv("RUNTIME_DIRECTORY", str(tmp_path))
    monkeypatch.setattr(status_file, "SERVICE_DIR", tmp_path)
    status_file.StatusFile(Path("/nowhere")).on_state(State())
    monkeypatch.setattr(status_file, "STALE_S", -1.0)
    assert read_status(tmp_path)["monitor"] == "not_responding"


def test_the_runtime_folder_of_another_service_is_left_alone(tmp_path, monkeypatch):
    monkeypatch.setenv("RUNTIME_DIRECTORY", str(tmp_path / "theirs"))
    status_file.StatusFile(tmp_path).on_state(State())
    assert read_status(tmp_path)["monitor"] == "running"


def test_it_feeds_the_watchdog_and_logs_without_a_panel(on_port, cable, log_dir, tmp_path):
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.bind(f"\0ventsync-test-{os.getpid()}")
        systemd.settimeout(PATIENCE_S)
        process = on_port(
            *("--board", "pi"),
            settings=f'panel.gpio_chip = "{tmp_path}/none"\ndisplay.type = "sh1106"\n'
            "display.i2c_bus = 250",
            env=os.environ | {"NOTIFY_SOCKET": f"@ventsync-test-{os.getpid()}"},
        )
        assert [systemd.recv(99) for _ in range(3)] == [b"READY=1", b"WATCHDOG=1", b"WATCHDOG=1"]
        cable.send(pb_text(7))
        wait_for(lambda: read_status(log_dir)["link"] == "ok" and not cable.has_unread())
        assert "GPIO" in read_status(log_dir)["details"]["panel_failing"]
        stop(process)
    assert len(list(Recording(*list_recordings(log_dir)).rows("breaths.csv"))) == 7


@pytest.mark.parametrize("ventilator", ["pb840", "medibus", "servo-u"])
def test_each_emulated_ventilator_is_recorded(spawn, log_dir, ventilator):
    said = []
    second = "pty" if ventilator == "pb840" else None
    items = [VentSetting("mode", "pcv"), *(breath_samples(n) for n in range(1, 11))]
    emulator = threading.Thread(
        target=serve, args=(items, ventilator, "pty", 20.0, second, said.append), daemon=True
    )
    emulator.start()
    wait_for(lambda: len(said) == (2 if second else 1))
    ports = [
        f"{flag}={line.split()[-1]}" for flag, line in zip(("--port", "--settings-port"), said)
    ]
    process = spawn("monitor", *ports, "--ventilator", ventilator, "--log-dir", log_dir)
    emulator.join(PATIENCE_S)
    stop(process)
    recording = Recording(*list_recordings(log_dir))
    assert len(list(recording.rows("breaths.csv"))) >= 8
    assert "mode" in {row["name"] for row in recording.rows("vent_settings.csv")}


@pytest.mark.parametrize(
    ("args", "message"),
    [
        (("--replay", "missing.csv"), "missing.csv"),
        (("--replay", "x", "--port", "y"), "give one of"),
        (("--port", "y", "--speed", "2"), "are for --replay"),
        (("--port", "y", "--ventilator", "hamilton"), "no Hamilton driver"),
        (("--simulate", "nobody"), "copd"),
        (("--simulate", "copd", "--config", "missing.toml"), "missing.toml"),
        (("--simulate", "copd", "--log-dir", "/dev/null/log"), "cannot write the log"),
    ],
)
def test_a_mistake_is_one_line_and_leaves_no_recording(cli, log_dir, args, message):
    done = cli("monitor", "--log-dir", log_dir, *args)
    assert done.returncode == 1 and message in done.stderr and done.stderr.count("\n") == 1
    assert not log_dir.exists()


def test_the_loop_starts_without_numpy():
    code = "import sys, ventsync.cli.monitor, ventsync.bedside.serial_feed\n"
    code += "import ventsync.bedside.panel.pi\n"
    subprocess.run([sys.executable, "-c", code + "assert 'numpy' not in sys.modules"], check=True)
