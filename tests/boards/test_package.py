"""The host's package in a clean trixie root. The tests are one story: run make test-deb, as root.

No systemd runs in that root. tests/boards/test_image.py has the package under a real one.
"""

import json
import os
import re
import shutil
from pathlib import Path

import pytest

from tests.waiting import run
from ventsync.portable.version import VERSION

pytestmark = pytest.mark.skipif(
    not os.environ.get("VENTSYNC_TEST_DEB"), reason="installs Debian: run make test-deb"
)

ROOT = Path(__file__).resolve().parents[2]
SITE = "usr/lib/python3/dist-packages/ventsync"
UNIT = "usr/lib/systemd/system/ventsync.service"
ENABLED = "etc/systemd/system/multi-user.target.wants/ventsync.service"
APT = "apt-get -qq -y"


class Trixie:
    def __init__(self, path):
        self.path = path

    def run(self, command):
        """In namespaces of its own, so that no mount and no process outlives the command."""
        apart = ("unshare", "--pid", "--fork", f"--mount-proc={self.path}/proc", "chroot")
        settings = ("PATH=/usr/sbin:/usr/bin", "DEBIAN_FRONTEND=noninteractive")
        return run(*apart, self.path, "env", *settings, "sh", "-ec", command, input="")

    def monitor(self):
        """The service's own command, as its user, with a simulated patient."""
        command = re.search("ExecStart=(.*)", (self.path / UNIT).read_text())[1]
        self.run("install -d -o ventsync -g ventsync -m 0750 /var/lib/ventsync")  # as systemd does
        self.run(f"runuser -u ventsync -- {command} --simulate copd --minutes 2 --speed max")

    def logs(self):
        files = (self.path / "var/lib/ventsync").glob("0*/*.*")
        return {path: path.read_bytes() for path in files}


@pytest.fixture(scope="module")
def trixie(tmp_path_factory):
    path = tmp_path_factory.mktemp("trixie")
    ask = '. "$1"; echo "deb [signed-by=$keyring] $(mirror) trixie main"'
    source = run("bash", "-c", ask, "-", ROOT / "boards/debian.sh").strip()
    run("mmdebstrap", "--mode=root", "--variant=apt", "trixie", path, source)
    architecture = run("dpkg", "--print-architecture").strip()
    shutil.copy(ROOT / f"dist/ventsync_{VERSION}_{architecture}.deb", path / "new.deb")
    yield Trixie(path)
    shutil.rmtree(path)


def test_an_older_version_installs_with_all_that_it_needs(trixie):
    trixie.run(
        f"""dpkg-deb -R /new.deb /old
        sed -i 's/^Version: .*/&~older/' /old/DEBIAN/control
        echo 'x = 1' >/old/{SITE}/dropped.py
        dpkg-deb -Znone -b /old /old.deb
        {APT} update
        {APT} install /old.deb"""
    )
    assert trixie.run("ventsync --version").split()[-1] == VERSION
    assert set(trixie.run("id -nG ventsync").split()) == {"ventsync", "dialout", "gpio", "i2c"}
    assert list((trixie.path / SITE).glob("__pycache__/dropped.*"))
    trixie.run("python3 -c 'import gpiod.line, luma.oled.device, paho.mqtt.enums'")


def test_the_service_is_sound_and_waits_to_be_enabled(trixie):
    assert trixie.run("systemd-analyze verify ventsync.service 2>&1") == ""
    assert not (trixie.path / ENABLED).is_symlink()
    trixie.run("systemctl enable ventsync")


def test_it_monitors_with_the_c_core_and_writes_a_report(trixie):
    trixie.monitor()
    (log,) = (trixie.path / "var/lib/ventsync").glob("0*")
    assert json.loads((log / "recording.json").read_text())["engine"] == "c"
    assert len((log / "breaths.csv").read_text().splitlines()) > 20
    trixie.run(f"ventsync report /var/lib/ventsync/{log.name} --out /tmp/report.html")
    assert "<html" in (trixie.path / "tmp/report.html").read_text()


def test_an_upgrade_keeps_logs_and_service_and_leaves_nothing_old(trixie):
    before = trixie.logs()
    trixie.run(f"{APT} install /new.deb")
    assert trixie.run("dpkg-query -Wf '${Version}' ventsync") == VERSION
    assert trixie.run("dpkg --verify ventsync") == ""
    assert not list((trixie.path / SITE).rglob("dropped.*"))
    assert (trixie.path / ENABLED).is_symlink()
    trixie.monitor()
    assert before.items() < trixie.logs().items()


@pytest.mark.parametrize("how", ["remove", "purge"])
def test_removing_it_keeps_the_logs(trixie, how):
    before = trixie.logs()
    trixie.run(f"{APT} {how} ventsync")
    assert trixie.run("find /usr -name '*ventsync*'") == ""
    assert before and trixie.logs() == before
    assert (trixie.path / ENABLED).is_symlink() == (how == "remove")
