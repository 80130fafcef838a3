"""Reads the set-up files on the card's FAT partition, however a laptop's editor saved them.

A mistake costs only its own line: it is added to `problems`, which never quotes a value.
"""

import base64
import binascii
import codecs
import hashlib
import ipaddress
import re
from collections.abc import Callable
from pathlib import Path

VERSION = 1
MAX_BYTES = 65536
KEY_TYPE = r"(?:sk-)?(?:ssh-ed25519|ssh-rsa|ecdsa-sha2-nistp\d+)(?:@openssh\.com)?"
LABEL = r"[A-Za-z0-9](?:[A-Za-z0-9-]{0,61}[A-Za-z0-9])?"


def read_text(path: Path, problems: list[str]) -> str:
    """The file's text, or nothing where it is missing or unfit."""
    try:
        with path.open("rb") as file:
            data = file.read(MAX_BYTES + 1)
    except FileNotFoundError:
        return ""
    except OSError as error:
        problems.append(f"{path.name}: {error.strerror}")
        return ""
    if len(data) > MAX_BYTES:
        problems.append(f"{path.name}: larger than {MAX_BYTES} bytes")
        return ""
    if data.startswith(b"{\\rtf"):
        problems.append(f"{path.name}: saved as rich text; save it as plain text")
        return ""
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        text = data.decode("utf-16", "replace")
    else:
        try:
            text = data.decode("utf-8-sig")
        except UnicodeDecodeError:
            text = data.decode("cp1252", "replace")
    return re.sub(r"\r\n?", "\n", text)


def _lines(text: str) -> list[tuple[int, str]]:
    numbered = enumerate((line.strip() for line in text.split("\n")), 1)
    return [(number, line) for number, line in numbered if line and not line.startswith("#")]


def _key_type(encoded: str) -> str:
    """The type that a public key names inside itself, or nothing if it is cut short."""
    try:
        blob = base64.b64decode(encoded, validate=True)
    except (binascii.Error, ValueError):
        return ""
    fields = []
    while blob:
        end = 4 + int.from_bytes(blob[:4], "big")
        if end > len(blob):
            return ""
        fields.append(blob[4:end])
        blob = blob[end:]
    return fields[0].decode("ascii", "replace") if len(fields) > 1 else ""


def _from_putty(block: re.Match[str]) -> str:
    """An RFC 4716 block as one OpenSSH line, padded so that later lines keep their numbers."""
    body = re.sub(r"(?m)^[^:\n]+:(?:.*\\\n)*.*$", "", block[1])
    encoded = "".join(body.split())
    return f"{_key_type(encoded)} {encoded}" + "\n" * block[0].count("\n")


def read_keys(path: Path, problems: list[str]) -> list[str]:
    """The file's public keys as lines of authorized_keys, their options included."""
    text = read_text(path, problems)
    if "PRIVATE KEY-----" in text or "PuTTY-User-Key-File" in text:
        problems.append(f"{path.name}: this is a private key; remove it, and use the public one")
        return []
    text = re.sub(
        r"(?s)---- BEGIN SSH2 PUBLIC KEY ----(.*?)---- END SSH2 PUBLIC KEY ----", _from_putty, text
    )
    keys = []
    for number, line in _lines(text):
        found = re.search(rf"(?:^|\s)({KEY_TYPE})\s+(\S+)", line)
        if found and _key_type(found[2]) == found[1]:
            keys.append(line)
        else:
            problems.append(f"{path.name}, line {number}: not a whole SSH public key")
    return keys


def _matching(pattern: str) -> Callable[[str], object]:
    return re.compile(pattern).fullmatch


def _address_and_prefix(text: str) -> object:
    return "/" in text and ipaddress.IPv4Interface(text)


# name: (its test, what it must be)
NETWORK: dict[str, tuple[Callable[[str], object], str]] = {
    "hostname": (_matching(LABEL), "up to 63 letters, digits and inner hyphens"),
    "wifi_name": (lambda text: len(text.encode()) <= 32, "at most 32 bytes long"),
    "wifi_password": (
        lambda text: 8 <= len(text.encode()) <= 63 or re.fullmatch(r"[0-9a-fA-F]{64}", text),
        "8 to 63 characters, or 64 hexadecimal digits",
    ),
    "wifi_country": (_matching(r"[A-Za-z]{2}"), "a two-letter country code"),
    "time_server": (_matching(rf"{LABEL}(?:\.{LABEL})*"), "a host name or an IPv4 address"),
    "address": (_address_and_prefix, "an IPv4 address and its prefix, like 192.0.2.10/24"),
    "gateway": (ipaddress.IPv4Address, "an IPv4 address"),
    "dns": (ipaddress.IPv4Address, "an IPv4 address"),
}


def _passes(name: str, value: str) -> bool:
    try:
        return bool(NETWORK[name][0](value))
    except ValueError:
        return False


def read_network(path: Path, problems: list[str]) -> dict[str, str]:
    """The file's valid, non-empty settings."""
    settings = {}
    refused = set()
    for number, line in _lines(read_text(path, problems)):
        name, equals, value = (part.strip() for part in line.partition("="))
        name = name.lower()
        if len(value) > 1 and value[0] in '"\u201c' and value[-1] in '"\u201d':
            value = value[1:-1]
        where = f"{path.name}, line {number}"
        if name == "version":
            if value != str(VERSION):
                problems.append(f"{where}: this image reads only version {VERSION}; file ignored")
                return {}
        elif not equals or name not in NETWORK:
            problems.append(f"{where}: expected `name = value`, with one of {', '.join(NETWORK)}")
            refused.add("wifi_password")  # it may be that, misspelt
        elif value and not _passes(name, value):
            problems.append(f"{where}: {name} must be {NETWORK[name][1]}")
            refused.add(name)
        elif value:
            settings[name] = value
    # Without its password the name would be joined as an open network, which anyone can offer.
    if "wifi_password" in refused and "wifi_password" not in settings:
        settings.pop("wifi_name", None)
    return settings


def wifi_config(network: dict[str, str]) -> str:
    """wpa_supplicant's file. Name and key are in hexadecimal, so no character needs quoting."""
    name = network["wifi_name"].encode()
    password = network.get("wifi_password", "")
    if not password:
        security = "key_mgmt=NONE"
    elif len(password) == 64:
        security = f"psk={password}"
    else:
        security = f"psk={hashlib.pbkdf2_hmac('sha1', password.encode(), name, 4096, 32).hex()}"
    country = f"country={network['wifi_country'].upper()}\n" if "wifi_country" in network else ""
    return f"{country}network={{\n\tssid={name.hex()}\n\tscan_ssid=1\n\t{security}\n}}\n"


def fixed_address_config(network: dict[str, str], link_type: str) -> str:
    """systemd-networkd's file for a link with a fixed address."""
    lines = [
        f"{name}={network[name.lower()]}" for name in ("Gateway", "DNS") if name.lower() in network
    ]
    head = ["[Match]", f"Type={link_type}", "[Network]", f"Address={network['address']}"]
    return "\n".join(head + lines) + "\n"
