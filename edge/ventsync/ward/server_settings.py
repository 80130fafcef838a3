"""Reads the ward server's settings file."""

from pathlib import Path
from typing import Any

from ventsync.config import read_overrides
from ventsync.config.ward import SERVER
from ventsync.portable.errors import SettingError
from ventsync.portable.settings import resolve

_PATHS = ("broker.ca_file", "store.file")


def load_settings(path: Path, flags: dict[str, Any] | None = None) -> dict[str, Any]:
    """Every setting: from the flags, or else the file, or else its default."""
    if not path.exists():
        raise SettingError(
            f"{path} is missing; make it with `ventsync ward set-up --host NAME`, "
            "or name it with --config"
        )
    settings = resolve(read_overrides(path, SERVER) | (flags or {}), SERVER)
    for key in _PATHS:
        settings[key] = settings[key] and str(path.parent / settings[key])
    return settings
