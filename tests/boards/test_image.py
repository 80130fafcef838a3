"""The built image, on a Pi 3 in QEMU. The tests are one story, in order: run make test-image."""

import json
import os
import re
from pathlib import Path

import pytest

from tests.bedside.rig import without_clock
from tests.boards.emulated_pi import Card, Pi
from tests.waiting import run
from ventsync.portable.version import VERSION
from ventsync.simulate import chunks, demo_scenario
from ventsync.simulate.writers import pb840_text

pytestmark = pytest.mark.skipif(
    not os.environ.get("VENTSYNC_TEST_IMAGE"), reason="boots the image: run make test-image"
)

IMAGE = Path(__file__).resolve().parents[2] / "dist" / f"ventsync-{VERSION}-arm64.img.xz"
PACKAGE = IMAGE.with_name(f"ventsync_{VERSION}_arm64.deb")
GREEN, YELLOW, RED, BLUE, SOUNDER, BUTTON = 17, 27, 22, 23, 18, 24
CALM_S = 180  # the demo patient's, before the asynchrony starts
LINE_BYTES_PER_S = 3840  # all that 38400 baud carries: about 6 times real time
TABLES = ("breaths.csv", "events.csv")


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("pi")


@pytest.fixture(scope="module")
def pi(folder):
    card = Card(folder / "card.img")
    card.flash(IMAGE)
    pi = Pi(card)
    yield pi
    pi.cut_power()
    card.path.unlink()


@pytest.fixture(scope="module")
def recording(folder):
    """Long enough never to end during the test, and cut to start with a breath."""
    text = "".join(pb840_text(chunks(demo_scenario(minutes=600))))
    path = folder / "ventilator.txt"
    path.write_text(text[text.index("BS") :])
    return path


@pytest.fixture(scope="module")
def analysed(recording, folder, cli):
    assert cli("analyze", recording, "--out", folder / "host").returncode == 0
    return folder / "host"


def set_up_as_notepad_would(pi):
    pi.card.put("authorized_keys.txt", pi.public_key("logs").decode().encode("utf-16"))
    pi.card.put("admin_keys.txt", b"\xef\xbb\xbf" + pi.public_key("root").replace(b"\n", b"\r\n"))
    network = pi.card.get("network.txt").read_bytes()
    network = network.replace(b"hostname = ventsync", b"hostname = icu-bed-7")
    pi.card.put("network.txt", network.replace(b"wifi_country =", b"wifi_country = Spain"))


def start_monitoring(pi, recording):
    """Powers on, and plugs the ventilator in once the monitor has opened its port."""
    pi.power_on()
    pi.drive_pin(BUTTON, 1)  # QEMU has no pull-up resistors
    pi.wait("the no-data light, before any login", lambda: pi.pin(BLUE), 0.2)
    pi.wait("the port", lambda: "/dev/serial/by-id/" in pi.status().get("port", ""), 5)
    pi.play(recording.read_bytes(), LINE_BYTES_PER_S)
    pi.wait("the green light", lambda: pi.pin(GREEN), 0.05)


def wait_for_a_sync(pi):
    """The lamps run ahead of the card, by some seconds of the Pi's slow clock."""
    seen_s = pi.status()["time_s"]
    pi.wait("a sync", lambda: pi.status()["synced_s"] > seen_s)


def assert_agrees(log, analysed):
    for name in TABLES:
        rows = without_clock(log / name)
        assert len(rows) > 40
        assert rows == without_clock(analysed / name)[: len(rows)]
        print(f"{log.name}/{name}: {len(rows) - 1} rows equal the host's")


def assert_kept(before, after):
    names = [path.name for path in before.glob("*.csv")]
    assert "waveform-00000.csv" in names
    for name in names:
        assert (after / name).read_bytes().startswith((before / name).read_bytes()), name


def test_the_checksum_is_the_images():
    run("sha256sum", "--check", f"{IMAGE.name}.sha256", cwd=IMAGE.parent)


def test_it_monitors_with_the_settings_as_shipped_and_lights_the_alarm(pi, recording):
    set_up_as_notepad_would(pi)
    start_monitoring(pi, recording)
    pi.wait("the alarm light", lambda: pi.pin(YELLOW) or pi.pin(RED), 0.1)
    lines_sent = recording.read_bytes()[: pi.played_bytes].count(b"\n")
    assert lines_sent > 50 * CALM_S, "the alarm came while the patient was calm"
    pi.wait("the sounder", lambda: pi.pin(SOUNDER), 0.01)
    status = pi.status()
    assert (status["ventilator"], status["engine"], status["log"]) == ("pb840", "c", "ok")
    assert "asynchrony" in status["conditions"]


def test_the_pulled_log_equals_the_hosts_analysis(pi, folder, analysed):
    wait_for_a_sync(pi)
    (log,) = pi.pull_logs(folder / "pulled")
    assert_agrees(log, analysed)
    alarms = (log / "alarms.csv").read_text()
    assert ",asynchrony,start," in alarms
    assert ",pause," not in alarms, "nobody pressed the button"


def test_an_episode_report_is_written_inside_the_sandbox(pi):
    pi.wait("a report", lambda: pi.try_ssh("ls /data/log/*/reports/*.html").returncode == 0, 10)


def test_the_set_up_files_were_applied_and_reported(pi):
    assert pi.ssh("hostname") == "icu-bed-7\n"
    report = pi.card.get("setup-report.txt").read_text()
    assert run("ssh-keygen", "-lf", pi.folder / "known_hosts").split()[1] in report
    (problem,) = re.findall("PROBLEM: .*", report)
    assert "network.txt" in problem and "wifi_country" in problem


def test_the_system_is_whole_and_read_only(pi):
    assert pi.ssh("systemctl is-system-running --wait || systemctl --failed") == "running\n"
    mounts = dict(line.split() for line in pi.ssh("findmnt -rno TARGET,OPTIONS").splitlines())
    assert [mounts[name][:3] for name in ("/", "/boot/firmware", "/data")] == ["ro,", "ro,", "rw,"]
    assert int(pi.ssh("df -m --output=size /data | tail -n 1")) > 1900  # of the card's last 2 GiB
    assert pi.ssh("cat /sys/class/watchdog/watchdog0/{state,timeout}").split() == ["active", "15"]


def test_only_a_key_gets_in_and_only_ssh_listens(pi):
    refused = pi.try_ssh("true", "root", key="logs")
    assert "Permission denied (publickey)." in refused.stderr
    hashes = pi.ssh("cut -d: -f2 /etc/shadow", "root").split("\n")[:-1]
    assert all(re.fullmatch(r"[!*]+", each) for each in hashes)
    sockets = [line.split() for line in pi.ssh("ss -Hlntu").splitlines()]
    ports = {(fields[0], fields[4].rsplit(":", 1)[1]) for fields in sockets}
    assert ports - {("udp", "68")} == {("tcp", "22")}  # 68 is the DHCP client's
    for command in ("touch /data/log/x", "cat /boot/firmware/network.txt", "ls /data/system"):
        assert "Permission denied" in pi.try_ssh(command).stderr


def test_the_monitor_is_unprivileged_and_sandboxed(pi):
    status = pi.ssh(f"cat /proc/{pi.status()['pid']}/status")
    fields = {line.split()[0]: line.split()[1:2] for line in status.splitlines()}
    assert fields["Uid:"] == ["900"] and fields["CapBnd:"] == ["0" * 16]
    assert fields["NoNewPrivs:"] == ["1"] and fields["Seccomp:"] == ["2"]


def test_a_power_cut_in_mid_write_loses_nothing_that_was_synced(pi, folder, recording, analysed):
    (before,) = pi.pull_logs(folder / "pulled")
    wait_for_a_sync(pi)
    written_ns = pi.card.path.stat().st_mtime_ns
    pi.wait("a write", lambda: pi.card.path.stat().st_mtime_ns != written_ns, 0.0005)
    pi.cut_power()

    start_monitoring(pi, recording)
    assert "the power was cut" in pi.ssh("journalctl -b -u ventsync-card")
    old, new = pi.pull_logs(folder / "after-the-cut")
    assert old.name == before.name
    assert_kept(before, old)
    assert_agrees(old, analysed)
    status = pi.status()
    assert (status["recording"], status["log"]) == (new.name, "ok")


def test_a_long_press_starts_a_new_patient(pi):
    before = pi.status()["recording"]
    pi.drive_pin(BUTTON, 0)
    pi.wait("a new recording", lambda: pi.status()["recording"] != before)
    pi.drive_pin(BUTTON, 1)


def test_a_monitor_that_hangs_is_started_again(pi):
    hung = pi.status()["pid"]
    pi.ssh(f"kill -STOP {hung}", "root")
    pi.wait("a new monitor", lambda: pi.status().get("pid", hung) != hung, 10)
    pi.wait("breaths in the new monitor", lambda: pi.status().get("breaths"), 5)


def test_flashing_again_keeps_the_logs_and_the_host_key(pi, folder, recording, cli):
    pi.cut_power()
    pi.card.flash(IMAGE)
    set_up_as_notepad_would(pi)
    pi.card.put("ventsync.toml", b"[alarm]\r\nai_percent = 25\r\n[log]\r\ncapture = 'wire'\r\n")
    start_monitoring(pi, recording)
    wait_for_a_sync(pi)
    logs = pi.pull_logs(folder / "after-flashing")
    assert_kept(folder / "pulled" / logs[0].name, logs[0])
    settings = json.loads((logs[-1] / "recording.json").read_text())["settings"]
    assert settings["alarm.ai_percent"] == 25
    assert cli("analyze", folder / "after-flashing" / "wire").returncode == 0


def test_the_package_alone_runs_upgrades_and_is_removed_under_systemd(pi):
    """As on Raspberry Pi OS: a root that can be written, and none of the image's additions."""
    pi.copy(PACKAGE, "/tmp/ventsync.deb")
    pi.ssh(
        "mount -o remount,rw / && rm -r /etc/systemd/system/ventsync.service.d /var/lib/ventsync "
        "&& systemctl daemon-reload",
        "root",
    )
    pi.ssh("dpkg --install /tmp/ventsync.deb", "root")
    pi.wait("the new monitor", lambda: pi.status().get("log_dir") == "/var/lib/ventsync", 10)
    # A monitor that starts in asynchrony goes from blue to the alarm, and is never green.
    pi.wait("a verdict's light", lambda: any(map(pi.pin, (GREEN, YELLOW, RED))), 0.05)
    pi.wait("breaths", lambda: pi.status().get("breaths"), 5)
    pi.ssh("dpkg --purge ventsync", "root")
    assert pi.try_ssh("systemctl is-active ventsync").stdout == "inactive\n"
    summary = json.loads(pi.ssh("cat $(ls /var/lib/ventsync/*/summary.json | tail -1)", "root"))
    assert summary["ended_by"] == "stop"
