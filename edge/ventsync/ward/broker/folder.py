"""The folder that holds a unit's broker configuration, certificates and logins."""

import contextlib
import json
import os
import secrets
import shutil
import subprocess
import tempfile
from pathlib import Path
from string import Template

from ventsync.portable.errors import SettingError, VentsyncError
from ventsync.ward.broker.certificates import hosts_of, issue
from ventsync.ward.topics import checked_name

SETTINGS = "ward.toml"
CONFIGURATION = "mosquitto.conf"
AUTHORITY = "ca.crt"
PASSWORDS = "passwords"
CERTIFICATE = "broker.crt"
KEY = "broker.key"
RENEWAL = "renewal.json"
_LOOPBACK = ["localhost", "127.0.0.1", "::1"]


def find_program(name: str) -> str:
    """Debian keeps the broker in /usr/sbin, which is not on a user's path."""
    found = shutil.which(name) or shutil.which(name, path="/usr/sbin:/usr/local/sbin")
    if not found:
        raise VentsyncError(f"{name} is missing; install Mosquitto (apt install mosquitto)")
    return found


def toml_text(text: str) -> str:
    return json.dumps(text, ensure_ascii=False)


def _filled(template: str, **values: object) -> bytes:
    text = (Path(__file__).parent / template).read_text(encoding="utf-8")
    return Template(text).substitute(values).encode()


def _write(path: Path, content: bytes, mode: int) -> None:
    """Whole or not at all, and never readable by others on the way."""
    with tempfile.NamedTemporaryFile(dir=path.parent, delete=False) as file:
        file.write(content)
        file.flush()
        os.fsync(file.fileno())
    os.chmod(file.name, mode)
    with contextlib.suppress(FileNotFoundError, PermissionError):
        old = path.stat()  # root may be at work in another user's folder
        os.chown(file.name, old.st_uid, old.st_gid)
    if mode == 0o640:  # a secret of the broker, which as a service has a user of its own
        with contextlib.suppress(LookupError, PermissionError):
            shutil.chown(file.name, group="mosquitto")
    os.replace(file.name, path)


def set_up(folder: Path, hosts: list[str], unit: str, port: int, loopback: bool = False) -> None:
    """Writes all that the broker and the ward server need. Beds reach the broker at `hosts`."""
    unit = checked_name(unit, "the unit's name")
    folder = folder.absolute()
    if "%" in unit or not str(folder).isprintable():
        raise SettingError("the unit's name must not contain %, nor the folder's a line break")
    if not 1 <= port <= 65535:
        raise SettingError(f"the broker's port must be from 1 to 65535, not {port}")
    if folder.exists() and any(folder.iterdir()):
        raise SettingError(f"{folder} is not empty; name a new folder")
    find_program("mosquitto_passwd")
    authority, certificate, key = issue(list(dict.fromkeys(hosts + _LOOPBACK)))
    folder.mkdir(parents=True, exist_ok=True)
    address = " 127.0.0.1" if loopback else ""
    configuration = _filled(CONFIGURATION, folder=folder, port=port, address=address)
    _write(folder / CONFIGURATION, configuration, 0o644)
    _write(folder / AUTHORITY, authority, 0o644)
    _write(folder / CERTIFICATE, certificate, 0o644)
    _write(folder / KEY, key, 0o640)
    _write(folder / "acl.conf", _filled("acl.conf", unit=unit), 0o640)
    _write(folder / PASSWORDS, b"", 0o640)
    username = f"server/{unit}"
    password = add_logins(folder, [username])[username]
    texts = {"host": hosts[0], "unit": unit, "username": username, "password": password}
    quoted = {name: toml_text(text) for name, text in texts.items()}
    _write(folder / SETTINGS, _filled(SETTINGS, port=port, **quoted), 0o600)


def begin_renewal(folder: Path) -> None:
    """Adds a new authority to ca.crt, beside the old one. The broker goes on as it is.

    The old authority's key was not kept, so each bed needs the new file before the broker changes.
    """
    logins(folder)
    if not (folder / RENEWAL).exists():
        made = issue(hosts_of((folder / CERTIFICATE).read_bytes()))
        files = {name: each.decode() for name, each in zip((AUTHORITY, CERTIFICATE, KEY), made)}
        _write(folder / RENEWAL, json.dumps({"version": 1, **files}).encode(), 0o600)
    trusted, new = (folder / AUTHORITY).read_bytes(), _renewal(folder)[AUTHORITY]
    if new not in trusted:
        _write(folder / AUTHORITY, trusted.rstrip() + b"\n" + new, 0o644)


def finish_renewal(folder: Path) -> None:
    """Gives the broker its new certificate. If this is cut short, it can be run again."""
    if not (folder / RENEWAL).exists():
        raise SettingError("no renewal has begun; run `ventsync ward renew` first")
    begin_renewal(folder)
    files = _renewal(folder)
    _write(folder / KEY, files[KEY], 0o640)
    _write(folder / CERTIFICATE, files[CERTIFICATE], 0o644)
    (folder / RENEWAL).unlink()


def _renewal(folder: Path) -> dict[str, bytes]:
    try:
        files = json.loads((folder / RENEWAL).read_bytes())
        return {name: files[name].encode() for name in (AUTHORITY, CERTIFICATE, KEY)}
    except (ValueError, KeyError, TypeError, AttributeError):
        raise SettingError(f"{folder / RENEWAL} is damaged; delete it, and begin again") from None


def _entries(path: Path) -> dict[str, str]:
    lines = path.read_text(encoding="utf-8").splitlines()
    return {line.partition(":")[0]: line for line in lines if line}


def _save(folder: Path, entries: dict[str, str]) -> None:
    _write(folder / PASSWORDS, "".join(f"{line}\n" for line in entries.values()).encode(), 0o640)


def logins(folder: Path) -> list[str]:
    if not (folder / PASSWORDS).exists():
        raise SettingError(f"{folder} was not made by `ventsync ward set-up`")
    return list(_entries(folder / PASSWORDS))


def add_logins(folder: Path, names: list[str]) -> dict[str, str]:
    """Gives each name a new random password, and returns them. Only their hashes are kept."""
    logins(folder)
    passwords = {name: secrets.token_urlsafe(18) for name in names}
    with tempfile.TemporaryDirectory() as private:
        # Through a file, because every user of the machine can read a command line.
        path = Path(private, PASSWORDS)
        _write(path, "".join(f"{n}:{word}\n" for n, word in passwords.items()).encode(), 0o600)
        command = [find_program("mosquitto_passwd"), "-U", str(path)]
        done = subprocess.run(command, capture_output=True, text=True)
        hashed = _entries(path)
    if done.returncode or not all(hashed.get(n, "").startswith(f"{n}:$") for n in names):
        raise VentsyncError(f"mosquitto_passwd failed: {done.stderr.strip()}")
    _save(folder, _entries(folder / PASSWORDS) | hashed)
    return passwords


def remove_login(folder: Path, name: str) -> None:
    if name not in logins(folder):
        raise SettingError(f"the broker has no login {name!r}")
    entries = _entries(folder / PASSWORDS)
    del entries[name]
    _save(folder, entries)


def bed_settings(host: str, port: int, unit: str, bed: str, password: str, ca_file: str) -> str:
    """The section to put into the bed's settings file."""
    texts = {"host": host, "ca_file": ca_file, "unit": unit, "bed": bed, "password": password}
    lines = [f"{name} = {toml_text(text)}" for name, text in texts.items()]
    return "\n".join(["[ward]", lines[0], f"port = {port}", *lines[1:], ""])
