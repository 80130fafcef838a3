"""Applies the card's SSH keys and network settings at each boot, and reports on the card."""

import os
import socket
import subprocess
import sys
from pathlib import Path

import card_files

CARD = Path("/boot/firmware")
KEPT = Path("/data/system")
RUN = Path("/run")
OURS = RUN / "ventsync-setup"
HOST_KEY = "ssh_host_ed25519_key"
REPORT = CARD / "setup-report.txt"
KEY_FILES = {"logs": "authorized_keys.txt", "root": "admin_keys.txt"}


def write(path: Path, text: str, mode: int = 0o644) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    with open(os.open(path, os.O_WRONLY | os.O_CREAT | os.O_TRUNC, mode), "w") as file:
        file.write(text)
        file.flush()
        os.fsync(file.fileno())


def keygen(*arguments: str | Path) -> str:
    command = ["ssh-keygen", "-q", *map(str, arguments)]
    return subprocess.run(command, check=True, capture_output=True, text=True, input="").stdout


def install_host_key(problems: list[str]) -> str:
    """Hands sshd the kept host key, or a new one, and returns its fingerprint."""
    kept, live = KEPT / HOST_KEY, OURS / HOST_KEY
    try:
        write(live, kept.read_text(), 0o600)
        write(live.with_suffix(".pub"), keygen("-y", "-P", "", "-f", live))
    except (OSError, UnicodeError, subprocess.CalledProcessError):
        live.unlink(missing_ok=True)
        keygen("-t", "ed25519", "-N", "", "-C", "", "-f", live)
        try:
            write(kept.with_suffix(".new"), live.read_text(), 0o600)
            kept.with_suffix(".new").replace(kept)
            os.sync()
        except OSError as error:
            problems.append(f"the host key cannot be kept on the data partition: {error.strerror}")
    return keygen("-l", "-f", live.with_suffix(".pub")).split()[1]


def install_user_keys(user: str, problems: list[str]) -> int:
    paths = [CARD / KEY_FILES[user]]
    if user == "logs":
        # macOS leaves a ._ file beside each one that it copies.
        public = [path for path in CARD.glob("[!.]*") if path.suffix.lower() == ".pub"]
        paths += [CARD / "authorized_keys", *sorted(public)]
    keys = [key for path in paths for key in card_files.read_keys(path, problems)]
    write(OURS / "keys" / user, "".join(f"{key}\n" for key in keys))
    return len(keys)


def install_network(network: dict[str, str], problems: list[str]) -> str:
    """Writes the files that the network's services read, and says which Wi-Fi will be joined."""
    wifi, joined = card_files.read_text(CARD / "wpa_supplicant.conf", problems), "off"
    if wifi:
        joined = "as in wpa_supplicant.conf"
    elif "wifi_name" in network:
        wifi, joined = card_files.wifi_config(network), network["wifi_name"]
    if wifi:
        write(OURS / "wpa_supplicant.conf", wifi, 0o600)
    if "address" in network:
        config = card_files.fixed_address_config(network, "wlan" if wifi else "ether")
        write(RUN / "systemd/network/10-fixed.network", config)
    if "time_server" in network:
        config = f"[Time]\nNTP={network['time_server']}\n"
        write(RUN / "systemd/timesyncd.conf.d/ventsync.conf", config)
    return joined


def leave_report(lines: list[str]) -> None:
    """The only write to the boot partition, so it is made only when the text has changed."""
    if card_files.read_text(REPORT, []).splitlines() == lines:
        return
    subprocess.run(["mount", "-o", "remount,rw", CARD], check=True)
    try:
        write(REPORT, "".join(f"{line}\r\n" for line in lines))
    finally:
        subprocess.run(["mount", "-o", "remount,ro", CARD], check=True)


def main() -> int:
    problems: list[str] = []
    OURS.mkdir(exist_ok=True)
    network = card_files.read_network(CARD / "network.txt", problems)
    hostname = network.get("hostname", "ventsync")
    socket.sethostname(hostname)
    lines = [
        f"host name: {hostname}",
        f"address: {network.get('address', 'by DHCP')}",
        f"Wi-Fi: {install_network(network, problems)}",
        f"SSH host key: {install_host_key(problems)}",
    ]
    lines += [f"keys for {user}: {install_user_keys(user, problems)}" for user in KEY_FILES]
    if not os.path.ismount(KEPT.parent):
        problems.append("no data partition, so nothing is logged: is the card 4 GB or larger?")
    lines += [f"PROBLEM: {problem}" for problem in problems] or ["no problems"]
    print("\n".join(lines), flush=True)
    try:
        leave_report(lines)
    except (OSError, subprocess.CalledProcessError) as error:
        print(f"could not write {REPORT}: {error}", file=sys.stderr)
        return 1
    return 0


if __name__ == "__main__":
    sys.exit(main())
