"""status.json: how a running monitor tells `ventsync status` what it is doing."""

import contextlib
import json
import os
import time
from pathlib import Path
from typing import Any

from ventsync.bedside.observer import Observer
from ventsync.bedside.state import State
from ventsync.log.folder import replace_file
from ventsync.portable.errors import InputError

NAME = "status.json"
VERSION = 1
SERVICE_DIR = Path("/run/ventsync")
WRITE_EVERY_S = 4.5
STALE_S = 20.0
PRIVATE_FIELDS = ("boot_id", "monotonic_s", "presses", "shows_address", "new_patient")


def _boot_id() -> str:
    try:
        return Path("/proc/sys/kernel/random/boot_id").read_text().strip()
    except OSError:
        return ""


class StatusFile(Observer):
    """Under systemd it lives in memory, and so works when the card does not."""

    def __init__(self, log_dir: Path) -> None:
        # The folder of some other unit, which a shell may inherit, is one that nobody would read.
        is_service = str(SERVICE_DIR) in os.environ.get("RUNTIME_DIRECTORY", "").split(":")
        self._path = (SERVICE_DIR if is_service else log_dir) / NAME
        self._every_s = 0.0 if is_service else WRITE_EVERY_S
        self._owner = {"version": VERSION, "pid": os.getpid(), "boot_id": _boot_id()}
        self._due_s = 0.0
        self._news: object = None

    def on_state(self, state: State) -> None:
        now_s = time.monotonic()
        sound = (state.presses, bool(state.acknowledged_s))
        news = (state.running, state.recording, state.link, state.conditions, sound)
        if now_s >= self._due_s or news != self._news:
            self._due_s, self._news = now_s + self._every_s, news
            document = {**self._owner, "monotonic_s": now_s, **state.as_dict()}
            # A card that fails has its own alarm.
            with contextlib.suppress(OSError):
                replace_file(self._path, json.dumps(document) + "\n", sync=False)


def read_status(folder: Path) -> dict[str, Any] | None:
    """The last status in `folder`, with `monitor` added: running, not_responding or stopped."""
    try:
        status = json.loads((folder / NAME).read_bytes())
        if status["version"] > VERSION:
            raise InputError(f"{folder / NAME} is from a newer ventsync; use that one")
        lives = status["running"] and status["boot_id"] == _boot_id() and _lives(status["pid"])
        is_stale = time.monotonic() - status["monotonic_s"] > STALE_S
    except (OSError, ValueError, KeyError, TypeError):
        return None
    monitor = "stopped" if not lives else "not_responding" if is_stale else "running"
    public = {name: value for name, value in status.items() if name not in PRIVATE_FIELDS}
    return {**public, "monitor": monitor, "running": monitor == "running"}


def _lives(pid: int) -> bool:
    try:
        os.kill(pid, 0)
    except ProcessLookupError:
        return False
    except PermissionError:
        pass
    return True
