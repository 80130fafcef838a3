"""The script that makes, grows and repairs the data partition, on a loop device. Needs root."""

import os
import subprocess
from pathlib import Path

import pytest

from tests.waiting import run

pytestmark = pytest.mark.skipif(
    not os.environ.get("VENTSYNC_TEST_IMAGE") or not os.access("/dev/loop-control", os.W_OK),
    reason="needs loop devices: run make test-image as root",
)

ROOTFS = Path(__file__).resolve().parents[2] / "boards/raspberry_pi/rootfs"
FLASHED_TABLE = "label: dos\nstart=4MiB,size=160MiB,type=c\nsize=600MiB,type=83\n"
DATA_START = 2 << 30


class LoopCard:
    def __init__(self, path):
        self.path = path
        path.touch()
        self.data = f"{path}?offset={DATA_START}"

    def resize(self, gib):
        os.truncate(self.path, int(gib * 2**30))

    def write_table(self, more=""):
        run("sfdisk", "-q", "--wipe-partitions=never", self.path, input=FLASHED_TABLE + more)

    def overwrite_data(self, size):
        with self.path.open("r+b") as file:
            file.seek(DATA_START)
            file.write(b"\x55" * size)

    def boot(self):
        disk = run("losetup", "--find", "--show", "--partscan", self.path).strip()
        try:
            run("partx", "--update", disk)
            command = [ROOTFS / "usr/lib/ventsync/data_partition.sh", disk, f"{disk}p3"]
            return subprocess.run(command, capture_output=True, text=True)
        finally:
            run("losetup", "--detach", disk)

    def add_log(self):
        run("debugfs", "-w", "-R", f"write {__file__} log", self.data)

    def has_log(self):
        return run("debugfs", "-R", "cat log", self.data) == Path(__file__).read_text()

    def data_gib(self):
        fields = dict(
            line.split(":", 1)
            for line in run("dumpe2fs", "-h", self.data).split("\n")
            if ":" in line
        )
        return int(fields["Block count"]) * int(fields["Block size"]) / 2**30


@pytest.fixture
def card(tmp_path):
    card = LoopCard(tmp_path / "card.img")
    card.resize(3)
    card.write_table()
    yield card
    card.path.unlink()


@pytest.fixture
def used(card):
    assert card.boot().returncode == 0
    card.add_log()
    return card


def test_it_fills_the_card_and_grows_when_copied_to_a_larger_one(used):
    assert used.data_gib() == pytest.approx(1, abs=0.02)
    used.resize(8)
    assert used.boot().returncode == 0
    assert used.data_gib() == pytest.approx(6, abs=0.02) and used.has_log()


def test_flashing_again_keeps_the_logs(used):
    used.write_table()
    assert "keeping the logs" in used.boot().stdout
    assert used.has_log()


def test_a_power_cut_while_formatting_is_made_good(card):
    card.write_table("start=2GiB,size=1016MiB,type=da\n")
    card.overwrite_data(1 << 20)
    assert card.boot().returncode == 0
    assert card.data_gib() == pytest.approx(1, abs=0.02)


@pytest.mark.parametrize("flashed_again", [False, True])
def test_a_destroyed_superblock_is_repaired_and_not_formatted(used, flashed_again):
    used.overwrite_data(4096)
    if flashed_again:
        used.write_table()
    assert "formatting" not in used.boot().stdout
    assert used.has_log()


def test_a_small_card_is_refused_with_the_cause(card):
    card.resize(1.9)
    done = card.boot()
    assert done.returncode == 1 and "too small" in done.stderr
