"""The shipped configuration on a real Mosquitto."""

import json
import signal
import tomllib
from contextlib import contextmanager

import paho.mqtt.client as mqtt
import pytest

from tests.waiting import wait_for
from tests.ward.beds import ALARM, CALM, append, event_line, stored
from tests.ward.conftest import Ward
from ventsync.ward import messages, topics
from ventsync.ward.broker import certificates
from ventsync.ward.broker import folder as broker

pytestmark = pytest.mark.ward


@contextmanager
def connected(ward, name, password, client_id="", will=None, tls=True):
    """Any MQTT client. It subscribes to everything, and keeps what it is given in `heard`."""
    client = mqtt.Client(mqtt.CallbackAPIVersion.VERSION2, client_id, reconnect_on_failure=False)
    client.heard, outcomes = [], []
    if name:
        client.username_pw_set(name, password)
    if tls:
        client.tls_set(str(ward.folder / "ca.crt"))
    if will:
        client.will_set(*will, retain=True)
    client.on_connect = lambda *_: client.subscribe("#")
    client.on_subscribe = lambda *_: outcomes.append("accepted")
    client.on_disconnect = lambda *_: outcomes.append("refused")
    client.on_message = lambda _c, _u, message: client.heard.append(message)
    client.connect("127.0.0.1", ward.broker_port)
    client.loop_start()
    try:
        client.outcome = wait_for(lambda: outcomes)[0]
        yield client
    finally:
        client.loop_stop()
        if client.socket():
            client.socket().close()  # with no goodbye, so that the broker sends the will


def publish(client, bed, kind, payload):
    client.publish(topics.topic("icu", bed, kind), payload, qos=1).wait_for_publish(60)


def test_a_wrong_password_no_login_and_plain_text_are_refused(ward):
    bed = ward.scripted("Bed 1", {"ward.password": ward.passwords["Bed 2"]})
    wait_for(lambda: "refused the login" in bed.publisher.problem)
    right = ("Bed 1", ward.passwords["Bed 1"])
    for login, tls, outcome in [
        (right, True, "accepted"),
        (right, False, "refused"),
        ((None, None), True, "refused"),
    ]:
        with connected(ward, *login, tls=tls) as client:
            assert client.outcome == outcome
    assert ward.get()["received"] == 0


def test_an_untrusted_certificate_or_one_for_another_host_is_refused(ward, tmp_path):
    authority, certificate, key = certificates.issue(["elsewhere.example"])
    (tmp_path / "other.crt").write_bytes(authority)
    trusting = {"ward.ca_file": str(tmp_path / "other.crt")}
    for settings in (trusting, {"ward.ca_file": ""}):
        bed = ward.scripted("Bed 1", settings)
        wait_for(lambda bed=bed: "certificate is not trusted" in bed.publisher.problem)
    assert ward.get()["received"] == 0
    ward.broker.kill()
    ward.broker.wait()
    (ward.folder / "broker.crt").write_bytes(certificate)
    (ward.folder / "broker.key").write_bytes(key)
    ward.start_broker()
    wait_for(lambda: "mismatch" in ward.beds[0].publisher.problem)


def test_a_bed_can_neither_publish_as_another_nor_read_it_nor_throw_it_off(ward):
    victim = ward.scripted("Bed 2")
    wait_for(lambda: ward.status("Bed 2") == "calm")
    will = (topics.topic("icu", "Nobody", "state"), messages.encode(ALARM))
    with connected(ward, "Bed 1", ward.passwords["Bed 1"], "Bed 2", will) as client:
        assert client.outcome == "accepted"
        for kind in ("state", "waveform", "recording", "log/events"):
            publish(client, "Bed 2", kind, b"would be counted as malformed")
            publish(client, "Nobody", kind, messages.encode(ALARM))
        publish(client, "Bed 1", "stored", b"would come back")
        publish(client, "Bed 1", "state", messages.encode(ALARM))
        wait_for(lambda: "Bed 1" in ward.tiles())
    wait_for(lambda: "Bed 2 closed" in (log := broker_log(ward)) or "Bed 2 disconnected" in log)
    victim.set(ai_percent=3.0)
    wait_for(lambda: ward.tiles()["Bed 2"]["ai_percent"] == 3)
    assert client.heard == []
    assert set(ward.tiles()) == {"Bed 1", "Bed 2"} and ward.get()["dropped"] == {}
    assert "already connected" not in broker_log(ward)


def broker_log(ward):
    return (ward.folder / "mosquitto.log").read_text()


def test_malformed_and_oversized_messages_are_dropped_and_counted(ward):
    with connected(ward, "Bed 1", ward.passwords["Bed 1"]) as client:
        for payload in (b"\xff", b"{", b'{"online":true}', b"[" * 100_000):
            publish(client, "Bed 1", "state", payload)
        publish(client, "Bed 1", "state", messages.encode(ALARM) + b" " * 500_000)
        publish(client, "Bed 1", "log/notes", b"{}")
        publish(client, "Bed 1", "state", messages.encode(CALM))
        wait_for(lambda: ward.tiles().get("Bed 1", {}).get("ai_percent") == CALM.ai_percent)
    assert ward.get()["dropped"] == {"malformed": 4, "oversized": 1, "unknown_topic": 1}


def test_the_steps_to_add_a_bed_and_a_reader_and_what_that_reader_hears(ward, cli):
    config = ("--config", ward.settings_file)
    added = cli("ward", "add-bed", 'Bay "B"', *config, "--ca-path", ward.folder / "ca.crt")
    reader = tomllib.loads(cli("ward", *config, "add-reader").stdout)
    ward.broker.send_signal(signal.SIGHUP)
    wait_for(lambda: "Reloading config" in broker_log(ward))
    settings = {f"ward.{k}": value for k, value in tomllib.loads(added.stdout)["ward"].items()}
    assert settings["ward.password"] not in (ward.folder / "passwords").read_text()
    private = {"port": "/dev/SECRET", "address": "SECRET", "details": {"no_data": "SECRET"}}
    with connected(ward, reader["username"], reader["password"]) as client:
        bed = ward.scripted("Bed 1", settings, **private)
        append(bed.folder, "events", event_line(1))
        publish(client, "Bed 2", "state", messages.encode(ALARM))
        wait_for(lambda: any(each.topic.endswith("/stored") for each in client.heard))
    kinds = {each.topic.removeprefix('ventsync/v1/icu/Bay "B"/') for each in client.heard}
    assert kinds == {"state", "recording", "stored", *(f"log/{each}" for each in topics.TABLES)}
    said = b"".join(each.payload for each in client.heard).decode()
    assert "SECRET" not in said and bed.folder.name not in said and str(ward.folder) not in said
    wait_for(lambda: stored(ward.database, 'Bay "B"'))

    login = (reader["username"], reader["password"])
    with connected(ward, *login) as late, connected(ward, *login) as second:
        first = wait_for(lambda: late.heard)[0]
        assert first.retain and json.loads(first.payload)["ai_percent"] == 2
        bed.set(ai_percent=7.25)
        for each in (late, second):
            wait_for(lambda each=each: any(b":7.25," in one.payload for one in each.heard))

    assert cli("ward", "remove-bed", 'Bay "B"', *config).returncode == 0
    ward.broker.send_signal(signal.SIGHUP)
    wait_for(lambda: "refused the login" in bed.publisher.problem)
    cursor = ward.get()["cursor"]
    wait_for(lambda: not ward.tiles())
    assert ward.get(f"api/v1/beds?cursor={cursor}")["beds"] == []
    assert ward.get("api/v1/beds/Bay%20%22B%22")["recordings"]
    ward.server.terminate()
    ward.server.wait()
    ward.start_server()
    wait_for(lambda: ward.get()["received"])  # the broker still retains its last state
    assert not ward.tiles()
    cli("ward", "add-bed", 'Bay "B"', *config)
    wait_for(lambda: ward.status('Bay "B"') == "stale")


def test_certificates_warn_and_are_renewed_without_a_new_password(tmp_path, cli, monkeypatch):
    monkeypatch.setattr(certificates, "VALID_DAYS", 89)
    with Ward(tmp_path / "ward") as ward:
        folder, config = ward.folder, ("--config", ward.settings_file)
        passwords, old = (folder / "passwords").read_bytes(), (folder / "broker.crt").read_bytes()
        running = ward.start_broker()
        ward.start_server()
        assert "in 89 days" in wait_for(lambda: ward.get()["certificate_problem"])

        assert cli("ward", "renew", *config).returncode == 0
        both = (folder / "ca.crt").read_bytes()
        assert cli("ward", "renew", *config).returncode == 0
        assert (folder / "ca.crt").read_bytes() == both and both.count(b"BEGIN") == 2
        assert (folder / broker.RENEWAL).stat().st_mode & 0o077 == 0
        with connected(ward, "Bed 1", ward.passwords["Bed 1"]) as client:
            assert client.outcome == "accepted"

        assert cli("ward", "renew", "--finish", *config).returncode == 0
        running.terminate()
        running.wait()
        ward.start_broker()
        wait_for(lambda: not any(v for k, v in ward.get().items() if k.endswith("_problem")))
        with connected(ward, "Bed 1", ward.passwords["Bed 1"]) as client:
            assert client.outcome == "accepted"
    new = (folder / "broker.crt").read_bytes()
    assert new != old and certificates.hosts_of(new) == certificates.hosts_of(old)
    assert (folder / "passwords").read_bytes() == passwords


def test_set_up_keeps_secrets_private_and_overwrites_nothing(tmp_path, cli):
    assert cli("ward", "set-up", "--host", "ward.example", cwd=tmp_path).returncode == 0
    for secret in ("broker.key", "passwords", "ward.toml"):
        assert (tmp_path / "ward" / secret).stat().st_mode & 0o007 == 0
    again = cli("ward", "set-up", "--host", "ward.example", cwd=tmp_path)
    assert again.returncode == 1 and "not empty" in again.stderr
    assert 'host = "ward.example"' in cli("ward", "add-bed", "4", cwd=tmp_path).stdout
    assert broker.logins(tmp_path / "ward") == ["server/icu", "4"]
