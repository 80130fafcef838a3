"""A card, and a Pi 3 in QEMU to put it in. Every socket is a file or is on loopback."""

import json
import lzma
import socket
import subprocess
import threading
import time

from tests.waiting import run

CARD_BYTES = 4 << 30  # QEMU wants a power of two
BOOT_PARTITION = "@@4M"
GPIO_LEVELS = 0x3F200034
GPIO_SET, GPIO_CLEAR = 0x3F20001C, 0x3F200028
SPIN_TABLE, PARKING = 0xD8, 0x400  # where idle cores look for an address, and a free place
SLEEP_FOR_EVER = 0x17FFFFFF_D503207F  # wfi; b .-4
PATIENCE_S = 1800

# QEMU resets the board as soon as its watchdog is armed, so the kernel's own stands in for it.
EMULATION = (
    "modprobe.blacklist=bcm2835_wdt modules_load=softdog nr_cpus=1 "
    "console=ttyAMA0,115200 systemd.show_status=1"
)


class Card:
    def __init__(self, path):
        self.path = path
        with path.open("wb") as file:
            file.truncate(CARD_BYTES)

    def flash(self, image):
        """Overwrites the start of the card and blanks its last megabyte, as flashers do."""
        with lzma.open(image) as source, self.path.open("r+b") as card:
            while block := source.read(1 << 22):
                card.write(block)
            card.seek(-(1 << 20), 2)
            card.write(bytes(1 << 20))

    def put(self, name, data):
        source = self.path.with_name("copied")
        source.write_bytes(data)
        run("mcopy", "-o", "-i", f"{self.path}{BOOT_PARTITION}", source, f"::{name}")

    def get(self, name):
        target = self.path.with_name(name)
        run("mcopy", "-n", "-i", f"{self.path}{BOOT_PARTITION}", f"::{name}", target)
        return target


class Pi:
    """With a USB network adapter, and an FTDI serial adapter whose far end is `ventilator`."""

    def __init__(self, card):
        self.card = card
        self.folder = card.path.parent
        self.process = None
        for user in ("logs", "root"):
            if not (self.folder / user).exists():
                run("ssh-keygen", "-q", "-t", "ed25519", "-N", "", "-f", self.folder / user)

    def public_key(self, user):
        return (self.folder / f"{user}.pub").read_bytes()

    def power_on(self):
        """Does the firmware's part, which QEMU lacks: loads the files that config.txt names."""
        config = self.card.get("config.txt").read_text().replace("=", " ").splitlines()
        named = dict(line.split(maxsplit=1) for line in config if " " in line)
        tree = self.card.get("bcm2837-rpi-3-b.dtb")
        run("fdtput", "-r", tree, "/soc/serial@7e201000/bluetooth")  # frees the console's UART
        with socket.create_server(("127.0.0.1", 0)) as free:
            self.port = free.getsockname()[1]
        options = [
            ("-M", "raspi3b"),
            ("-accel", "tcg"),
            # Its clock counts instructions, so a busy host sets off none of its time limits.
            ("-icount", "shift=2"),
            ("-display", "none"),
            ("-action", "reboot=shutdown"),
            ("-kernel", self.card.get(named["kernel"])),
            ("-initrd", self.card.get(named["initramfs"])),
            ("-dtb", tree),
            ("-append", f"{self.card.get('cmdline.txt').read_text().strip()} {EMULATION}"),
            ("-drive", f"file={self.card.path.name},if=sd,format=raw"),
            ("-serial", "file:console.log"),
            ("-netdev", f"user,id=net,restrict=on,hostfwd=tcp:127.0.0.1:{self.port}-:22"),
            ("-device", "usb-net,netdev=net"),
            ("-chardev", "socket,id=wire,path=wire.sock,server=on,wait=off"),
            ("-device", "usb-serial,chardev=wire,always-plugged=on"),
            ("-qtest", "unix:bus.sock,server=on,wait=off"),
            ("-qtest-log", "none"),
        ]
        command = ["qemu-system-aarch64", *(str(part) for option in options for part in option)]
        with (self.folder / "qemu.log").open("w") as log:
            self.process = subprocess.Popen(
                command, cwd=self.folder, stdin=subprocess.DEVNULL, stderr=log
            )
        self.ventilator = self.wait("QEMU's serial socket", lambda: self._connect("wire.sock"))
        self._bus = self.wait("QEMU's test socket", lambda: self._connect("bus.sock"))
        self._park_other_cores()

    def _park_other_cores(self):
        """While it counts instructions, QEMU 7.2 sometimes hangs a guest with several cores."""
        self._ask_bus(f"writeq {PARKING:#x} {SLEEP_FOR_EVER:#x}")
        for core in (1, 2, 3):
            self._ask_bus(f"writeq {SPIN_TABLE + 8 * core:#x} {PARKING:#x}")

    def cut_power(self):
        if self.process is not None:
            self.process.kill()
            self.process.wait()
            self.ventilator.close()
            self._bus.close()
            self.process = None

    def _connect(self, name):
        connection = socket.socket(socket.AF_UNIX)
        if connection.connect_ex(str(self.folder / name)) == 0:
            return connection
        connection.close()

    def wait(self, what, condition, every_s=1.0):
        deadline = time.monotonic() + PATIENCE_S
        while not (result := condition()):
            alive = self.process.poll() is None
            assert alive and time.monotonic() < deadline, f"waited for {what}:\n{self.console()}"
            time.sleep(every_s)
        return result

    def console(self):
        logs = sorted(self.folder.glob("*.log"))
        return "\n".join(log.read_text(errors="replace")[-3000:] for log in logs)

    def _ask_bus(self, request):
        self._bus.sendall(f"{request}\n".encode())
        reply = b""
        while not reply.endswith(b"\n"):
            part = self._bus.recv(100)
            assert part, f"QEMU has ended:\n{self.console()}"
            reply += part
        return reply.split()[-1]

    def pin(self, number):
        """A GPIO line's level, read from the chip's register: the guest has no say in it."""
        return int(self._ask_bus(f"readl {GPIO_LEVELS:#x}"), 16) >> number & 1

    def drive_pin(self, number, level):
        self._ask_bus(f"writel {GPIO_SET if level else GPIO_CLEAR:#x} {1 << number:#x}")

    def play(self, data, bytes_per_s):
        """Sends from a thread, until the data ends or the power is cut."""

        def send():
            try:
                for start in range(0, len(data), bytes_per_s // 10):
                    self.played_bytes = start + bytes_per_s // 10
                    wire.sendall(data[start : self.played_bytes])
                    time.sleep(0.1)
            except OSError:
                pass

        wire = self.ventilator
        threading.Thread(target=send, daemon=True).start()

    def ssh_command(self, key):
        """The host key is learnt once for each card, and any other is then refused."""
        options = {
            "BatchMode": "yes",
            "ConnectTimeout": 120,
            # One login serves every command until the power is cut: a login is slow in QEMU.
            "ControlMaster": "auto",
            "ControlPath": self.folder / f"{key}-%r-%p",
            "ControlPersist": 600,
            "HostKeyAlias": "ventsync",
            "IdentitiesOnly": "yes",
            "IdentityFile": self.folder / key,
            "Port": self.port,
            "StrictHostKeyChecking": "accept-new",
            "UserKnownHostsFile": self.folder / "known_hosts",
        }
        return ["ssh", "-F", "none", *(f"-o{name}={value}" for name, value in options.items())]

    def try_ssh(self, command, user="logs", key=None):
        command = [*self.ssh_command(key or user), f"{user}@127.0.0.1", command]
        return subprocess.run(command, capture_output=True, text=True, timeout=PATIENCE_S, input="")

    def ssh(self, command, user="logs"):
        done = self.try_ssh(command, user)
        assert done.returncode == 0, f"{command}: {done.stdout}{done.stderr}"
        return done.stdout

    def status(self):
        """The running monitor's status, or an empty one."""
        done = self.try_ssh("ventsync status --json")
        assert "IDENTIFICATION HAS CHANGED" not in done.stderr, "the host key was not kept"
        return json.loads(done.stdout) if done.returncode == 0 else {}

    def copy(self, source, target):
        run("rsync", "-e", " ".join(self.ssh_command("root")), source, f"root@127.0.0.1:{target}")

    def pull_logs(self, target):
        """The line that the docs give."""
        shell = " ".join(self.ssh_command("logs"))
        run("rsync", "-rt", "-e", shell, "logs@127.0.0.1:/data/log/", f"{target}/")
        return sorted(path for path in target.iterdir() if (path / "recording.json").exists())
