"""The set-up files on the card, as laptops' editors save them."""

import base64
import runpy
from pathlib import Path
from types import SimpleNamespace

import pytest
from hypothesis import given
from hypothesis import strategies as st

BOARD = Path(__file__).resolve().parents[2] / "boards" / "raspberry_pi"
card = SimpleNamespace(**runpy.run_path(str(BOARD / "rootfs/usr/lib/ventsync/card_files.py")))

BLOB = base64.b64encode(b"\0\0\0\x0bssh-ed25519\0\0\0\x20" + bytes(range(32))).decode()
KEY = f"ssh-ed25519 {BLOB}"


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("card") / "file.txt"

    def run(reader, data):
        path.write_bytes(data if isinstance(data, bytes) else data.encode())
        problems = []
        return reader(path, problems), problems

    return run


def test_the_files_as_shipped_hold_no_key_and_no_mistake():
    problems = []
    assert card.read_network(BOARD / "boot/network.txt", problems) == {"hostname": "ventsync"}
    for name in ("authorized_keys.txt", "admin_keys.txt", "missing.txt"):
        assert card.read_keys(BOARD / "boot" / name, problems) == []
    assert problems == []


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_any_editor_gives_the_same_settings(read, encoding, newline):
    lines = [
        "# note",
        " HostName=bed-7 ",
        "wifi_name = \u201cSüd 3\u201d",
        "wifi_password = a#b=c\\d'e",
    ]
    expected = {"hostname": "bed-7", "wifi_name": "Süd 3", "wifi_password": "a#b=c\\d'e"}
    assert read(card.read_network, newline.join(lines).encode(encoding)) == (expected, [])


@pytest.mark.parametrize(
    "line",
    [
        "hostname = bed 7",
        "hostname = -bed",
        "address = 192.0.2.10",
        "address = 192.0.2.300/24",
        "gateway = router",
        "time_server = a b",
        "wifi_name = " + "x" * 33,
        "wifi_pasword = swordfish",
        "swordfish",
    ],
)
def test_a_mistake_costs_only_its_line_and_quotes_no_value(read, line):
    settings, (problem,) = read(card.read_network, f"dns = 192.0.2.1\n{line}\n")
    assert settings == {"dns": "192.0.2.1"}
    assert "file.txt, line 2" in problem and "swordfish" not in problem


@pytest.mark.parametrize("line", ["wifi_password = short", "wifi_pasword = swordfish"])
def test_a_spoilt_password_does_not_make_the_network_an_open_one(read, line):
    assert read(card.read_network, f"wifi_name = ward\n{line}")[0] == {}


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        ("version = 2\nhostname = bed", "only version 1"),
        ("{\\rtf1 hostname = bed}", "rich text"),
        ("#" * 70000, "larger than"),
    ],
    ids=["newer", "rich", "huge"],
)
def test_an_unfit_file_is_refused_whole(read, data, cause):
    settings, (problem,) = read(card.read_network, data)
    assert settings == {} and cause in problem


def test_the_wifi_key_is_that_of_ieee_802_11s_test_vector():
    config = card.wifi_config({"wifi_name": "IEEE", "wifi_password": "password"})
    assert "ssid=49454545\n" in config
    assert "psk=f42c6fc52df0ebef9ebb4b90b38a5f902e83fe1b135a70e23aed762e9710a12e\n" in config
    assert "key_mgmt=NONE" in card.wifi_config({"wifi_name": "open"})


def test_a_fixed_address():
    config = card.fixed_address_config({"address": "192.0.2.10/24", "dns": "192.0.2.1"}, "ether")
    assert config == "[Match]\nType=ether\n[Network]\nAddress=192.0.2.10/24\nDNS=192.0.2.1\n"


def test_keys_in_openssh_and_putty_form(read):
    limited = f'from="192.0.2.0/24" {KEY} laptop'
    putty = (
        '---- BEGIN SSH2 PUBLIC KEY ----\r\nComment: "eddsa-key"\r\n'
        f"{BLOB[:64]}\r\n{BLOB[64:]}\r\n---- END SSH2 PUBLIC KEY ----\r\n"
    )
    keys, problems = read(card.read_keys, f"{limited}\r\n{putty}{KEY[:-8]}\r\n")
    assert keys == [limited, KEY]
    assert problems == ["file.txt, line 7: not a whole SSH public key"]


def test_a_private_key_is_named_as_such(read):
    keys, (problem,) = read(card.read_keys, "-----BEGIN OPENSSH PRIVATE KEY-----\nAAAA\n")
    assert keys == [] and "private key" in problem


@given(st.sampled_from([*card.NETWORK, "ssh-ed25519 "]), st.binary(max_size=80))
def test_no_content_adds_a_line_to_a_services_file(read, name, value):
    data = f"wifi_name = x\naddress = 192.0.2.1/24\n{name}=".encode() + value
    assert read(card.read_keys, data)[0] == []
    network = read(card.read_network, data)[0]
    if "wifi_name" in network:
        assert card.wifi_config(network).count("\n") == 5 + ("wifi_country" in network)
        assert card.fixed_address_config(network, "wlan").count("\n") <= 6
