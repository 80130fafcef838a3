"""A whole ward on this machine's loopback: for the demo, the tests and the benchmark."""

import os
import socket
import subprocess
import sys
import time
from pathlib import Path
from typing import Any

from ventsync.config.ward import WARD
from ventsync.portable.errors import VentsyncError
from ventsync.portable.settings import resolve
from ventsync.ward.broker import folder as broker

HOST = "127.0.0.1"
START_S = 120.0


def free_port() -> int:
    with socket.create_server((HOST, 0)) as listener:
        return int(listener.getsockname()[1])


class LocalWard:
    """The shipped broker configuration, with TLS and logins. It ends the processes it started."""

    def __init__(self, folder: Path, beds: list[str], page_port: int = 0) -> None:
        self.folder = folder
        self.unit = "icu"
        self.broker_port = free_port()
        self.page_port = page_port or free_port()
        self.url = f"http://{HOST}:{self.page_port}/"
        self.settings_file = folder / broker.SETTINGS
        self.database = folder / "ward.db"
        self._processes: list[subprocess.Popen[bytes]] = []
        broker.set_up(folder, [HOST], self.unit, self.broker_port, loopback=True)
        if os.geteuid() == 0:  # it would become the user mosquitto, who cannot read this folder
            with open(folder / broker.CONFIGURATION, "a") as file:
                file.write("user root\n")
        self.passwords = broker.add_logins(folder, beds)

    def __enter__(self) -> "LocalWard":
        return self

    def __exit__(self, *_: object) -> None:
        for process in reversed(self._processes):
            process.terminate()
            try:
                process.wait(10)
            except subprocess.TimeoutExpired:
                process.kill()
                process.wait()

    def bed_settings(self, bed: str) -> dict[str, Any]:
        given = {
            "ward.host": HOST,
            "ward.port": self.broker_port,
            "ward.ca_file": str(self.folder / broker.AUTHORITY),
            "ward.bed": bed,
            "ward.password": self.passwords[bed],
        }
        return resolve(given, WARD)

    def bed_folder(self, bed: str) -> Path:
        """Numbered, since a bed's name is no file name."""
        return self.folder / f"bed-{list(self.passwords).index(bed) + 1}"

    def start_broker(self) -> subprocess.Popen[bytes]:
        command = [broker.find_program("mosquitto"), "-c", str(self.folder / broker.CONFIGURATION)]
        process = self._start(command, self.folder / "mosquitto.log")
        return self._started(process, self.folder / "mosquitto.log", " running")

    def start_server(self) -> subprocess.Popen[bytes]:
        command = [sys.executable, "-m", "ventsync", "ward", "--port", str(self.page_port)]
        log = self.folder / "server.log"
        process = self._start([*command, "--config", str(self.settings_file)], log)
        return self._started(process, log, self.url)

    def start_bed(self, bed: str, *arguments: str) -> subprocess.Popen[bytes]:
        """Runs `ventsync monitor` with these arguments as that bed."""
        folder = self.bed_folder(bed)
        folder.mkdir(exist_ok=True)
        authority = str(self.folder / broker.AUTHORITY)
        (folder / "ventsync.toml").write_text(
            broker.bed_settings(
                HOST, self.broker_port, self.unit, bed, self.passwords[bed], authority
            ),
            encoding="utf-8",
        )
        command = [sys.executable, "-m", "ventsync", "monitor", "--board", "none", *arguments]
        command += ["--config", str(folder / "ventsync.toml"), "--log-dir", str(folder / "log")]
        return self._start(command, folder / "monitor.log")

    def _start(self, command: list[str], log: Path) -> subprocess.Popen[bytes]:
        with open(log, "wb") as output:
            process = subprocess.Popen(
                command,
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=output,
                env={**os.environ, "OPENBLAS_NUM_THREADS": "1"},
            )
        self._processes.append(process)
        return process

    def _started(
        self, process: subprocess.Popen[bytes], log: Path, sign: str
    ) -> subprocess.Popen[bytes]:
        deadline_s = time.monotonic() + START_S
        while sign not in log.read_text(errors="replace"):
            if process.poll() is not None or time.monotonic() > deadline_s:
                cause = log.read_text(errors="replace").strip().rpartition("\n")[2]
                raise VentsyncError(f"the {log.stem} did not start: {cause}")
            time.sleep(0.05)
        return process
