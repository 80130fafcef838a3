import json
import socket
import subprocess
import sys

import pytest

from tests.waiting import wait_for
from tests.ward.servers import opener
from ventsync.portable.errors import VentsyncError
from ventsync.ward import demo as ward_demo
from ventsync.ward.local import free_port

pytestmark = pytest.mark.ward


def test_the_demo_shows_its_beds_and_leaves_nothing_behind(tmp_path, monkeypatch):
    monkeypatch.setenv("TMPDIR", str(tmp_path))
    port = free_port()
    command = [sys.executable, "-m", "ventsync", "ward", "demo", "--beds", "2", "--port", str(port)]

    def links():
        with opener().open(f"http://127.0.0.1:{port}/api/v1/beds") as response:
            return [tile.get("link") for tile in json.load(response)["beds"]]

    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as demo:
        try:
            assert f"http://127.0.0.1:{port}/" in demo.stdout.readline()
            wait_for(lambda: links() == ["ok", "ok"])
        finally:
            demo.terminate()
    assert demo.returncode == 0 and list(tmp_path.iterdir()) == []
    with pytest.raises(ConnectionRefusedError):
        socket.create_connection(("127.0.0.1", port))


def test_the_demo_quotes_the_bed_that_failed(tmp_path, monkeypatch):
    (tmp_path / "0.txt").write_text("BS, S:1,\n" + "10.00, 5.00\n" * 50 + "BE\n")
    monkeypatch.setattr(ward_demo, "_simulated", lambda number, _: tmp_path / f"{number}.txt")
    monkeypatch.setattr("signal.signal", lambda *_: None)
    with pytest.raises(VentsyncError, match=r"1\.txt"):
        ward_demo.run_demo(2, None)
