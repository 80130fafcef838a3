"""The release's ward folder and database serve today's broker, server and bed."""

import base64
import json
import os
import shutil
import subprocess
import tomllib
import urllib.request

import paho.mqtt.client as mqtt
import pytest

from tests.released.stored import RECORDING, RELEASE, assert_keeps_members, document, table
from tests.waiting import wait_for
from tests.ward.beds import logged, stored
from tests.ward.servers import opener
from ventsync.ward import messages
from ventsync.ward.local import HOST, LocalWard

TOPICS = document(RELEASE / "topics.json")
BED = tomllib.loads((RELEASE / "ward/bed.toml").read_text())["ward"]
READER = tomllib.loads((RELEASE / "ward/reader.toml").read_text())


@pytest.fixture
def ward(tmp_path):
    """A new ward's certificates and key, and all else from the release."""
    with LocalWard(tmp_path / "ward", [BED["bed"]]) as ward:
        shutil.copytree(RELEASE / "ward", ward.folder, dirs_exist_ok=True)
        for path in (ward.folder / "mosquitto.conf", ward.settings_file):
            text = path.read_text().replace(str(BED["port"]), str(ward.broker_port))
            text = text.replace("FOLDER", str(ward.folder))
            # The rows must not expire as the fixture grows old.
            path.write_text(text.replace("retention_days = 30", "retention_days = 3650"))
        if os.geteuid() == 0:
            with open(ward.folder / "mosquitto.conf", "a") as file:
                file.write("user root\n")
        ward.passwords = {BED["bed"]: BED["password"]}
        ward.start_broker()
        ward.start_server()
        yield ward


def get(ward, route):
    login = {"Authorization": "Basic " + base64.b64encode(b"nurse:correct horse").decode()}
    request = urllib.request.Request(ward.url + route, headers=login)
    with opener().open(request, timeout=60) as answer:
        return answer.read().decode()


@pytest.mark.parametrize("topic", TOPICS)
def test_a_message_of_the_release_is_understood(topic):
    message = messages.parse_payload(topic.split("/", 4)[4], json.dumps(TOPICS[topic]).encode())
    assert TOPICS[topic].items() <= json.loads(messages.encode(message)).items()


@pytest.mark.ward
def test_the_database_still_holds_the_beds_log(ward):
    name = document(RECORDING / "ward.json")["recording"]
    (recording,) = json.loads(get(ward, "api/v1/beds/bed-1"))["recordings"]
    assert recording["recording"] == name and recording["closed"]
    route = f"api/v1/beds/bed-1/recordings/{name}"
    for file in ("breaths.csv", "events.csv", "index.csv"):
        served, logged = table(get(ward, f"{route}/{file}")), table((RECORDING / file).read_text())
        assert sorted(map(str, served)) == sorted(map(str, logged))
    assert "bed-1" in get(ward, f"{route}/report")


@pytest.mark.ward
def test_a_bed_that_runs_the_release_is_stored_and_shown(ward, tmp_path, monkeypatch):
    command = ["git", "-C", RELEASE.parents[2], "archive", RELEASE.name, "edge"]
    archive = shutil.which("git") and subprocess.run(command, capture_output=True).stdout
    if not archive:
        pytest.skip("the release's commit is not in this checkout")
    subprocess.run(["tar", "-x", "-C", tmp_path], input=archive, check=True)
    recorded = str(RELEASE / "simulation/waveform.csv")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path / "edge"))
    monitor = ward.start_bed(BED["bed"], "--replay", recorded, "--speed", "5")
    assert monitor.wait(90) == 0
    log = logged(ward.bed_folder(BED["bed"]) / "log", BED["bed"])
    ((name, breaths),) = [(key[0], rows) for key, rows in log.items() if key[1] == "breaths"]
    assert list(dict(breaths[0])) == list(table((RECORDING / "breaths.csv").read_text())[0])
    wait_for(lambda: log.items() <= stored(ward.database, BED["bed"]).items())
    live = json.loads(get(ward, f"page/beds/bed-1/recordings/{name}/live"))
    assert live["readings"]["tvi_ml"] > 100


@pytest.mark.ward
def test_the_logins_work_and_each_topic_keeps_its_members(ward):
    heard = {}
    reader = mqtt.Client(mqtt.CallbackAPIVersion.VERSION2)
    reader.username_pw_set(**READER)
    reader.tls_set(str(ward.folder / "ca.crt"))
    reader.on_message = lambda _, __, each: heard.update({each.topic: json.loads(each.payload)})
    reader.connect(HOST, ward.broker_port)
    reader.subscribe("ventsync/v1/icu/#")
    reader.loop_start()
    try:
        ward.start_bed(BED["bed"], "--simulate", "copd", "--speed", "5")
        wait_for(lambda: set(TOPICS) <= set(heard))
        # The first offer and its answer may come before the bed has made its files.
        for topic in TOPICS:
            if topic.endswith(("/recording", "/stored")):
                del heard[topic]
        wait_for(lambda: set(TOPICS) <= set(heard))
    finally:
        reader.disconnect()
        reader.loop_stop()
    for topic, old in TOPICS.items():
        assert_keeps_members(old, heard[topic], topic)
        columns = old.get("columns", [])
        assert heard[topic].get("columns", [])[: len(columns)] == columns
