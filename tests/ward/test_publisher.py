"""The bed's side, without a working broker."""

import shutil
import socket
import subprocess
import sys

import pytest

from tests.ward.beds import new_recording
from ventsync.bedside.state import State
from ventsync.cli.monitor_extras import ward_observers
from ventsync.config.ward import WARD
from ventsync.portable.errors import SettingError
from ventsync.portable.settings import resolve
from ventsync.ward import tail
from ventsync.ward.link import Broker
from ventsync.ward.local import free_port
from ventsync.ward.publisher import Publisher

REMOTE = {"ward.host": "broker.example", "ward.bed": "b", "ward.password": "hunter2"}


def local(port):
    return resolve({"ward.host": "127.0.0.1", "ward.port": port, "ward.bed": "b"}, WARD)


def test_it_is_off_by_default():
    assert ward_observers(resolve({}, WARD), forgiving=False) == ([], "")


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"ward.tls": False}, "only for a broker on this machine"),
        ({"ward.tls": False, "ward.host": "127.0.0.1.example"}, "only for a broker on this"),
        ({"ward.password": ""}, "ward.password"),
        ({"ward.host": "mqtts://broker.example"}, "name or address alone"),
        ({"ward.host": "broker.example:8883"}, "name or address alone"),
        ({"ward.ca_file": "missing.crt"}, "No such file"),
        ({"ward.ca_file": __file__}, "no PEM certificate"),
    ],
)
def test_unsafe_or_mistyped_settings_are_refused(change, cause):
    with pytest.raises(SettingError, match=cause) as refusal:
        Broker.from_settings(resolve(REMOTE | change, WARD), "ward", "b")
    assert "hunter2" not in str(refusal.value)


def test_it_starts_without_numpy_or_flask_and_says_when_paho_is_missing():
    script = f"""
import sys
sys.modules.update(dict.fromkeys(["numpy", "flask", "sqlite3", "cryptography", *sys.argv[1:]]))
from ventsync.ward.publisher import Publisher
Publisher({local(free_port())!r}).close()
"""
    subprocess.run([sys.executable, "-c", script], check=True)
    done = subprocess.run([sys.executable, "-c", script, "paho"], capture_output=True, text=True)
    assert "SettingError: ward.host is set, but paho is missing" in done.stderr


def test_every_hook_returns_while_the_broker_hangs(tmp_path):
    folder = new_recording(tmp_path)
    with socket.create_server(("127.0.0.1", 0)) as listener:
        publisher = Publisher(local(listener.getsockname()[1]))
        with listener.accept()[0]:
            for _ in range(100):
                publisher.on_state(State(recording=folder.name, folder=str(folder)))
            publisher.on_recording_closed(folder)
            publisher.close()
            assert publisher.problem  # it never got through, and nothing waited for it to
    assert tail.read_mark(folder, "icu", "b")


def test_a_recording_keeps_its_id_until_its_folder_is_deleted(tmp_path):
    old, new = new_recording(tmp_path, 1), new_recording(tmp_path, 2)
    publisher = Publisher(local(free_port()))

    def mark_after_state(folder):
        publisher.on_state(State(recording=folder.name, folder=str(folder)))
        return tail.read_mark(folder, "icu", "b")

    marks = [mark_after_state(old), mark_after_state(new)]
    publisher.on_recording_closed(old)
    assert [tail.read_mark(old, "icu", "b"), mark_after_state(new)] == marks
    shutil.rmtree(new)
    assert mark_after_state(new) == ""
    assert mark_after_state(new_recording(tmp_path, 2)) not in ["", *marks]
    publisher.close()
