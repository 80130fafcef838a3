"""Reads the ward server's settings file."""

import tomllib
from pathlib import Path
from typing import Any

from ventsync.errors import SettingError
from ventsync.settings import checked, resolve
from ventsync.ward.settings import SERVER

_PATHS = ("broker.ca_file", "store.file")


def load_settings(path: Path, flags: dict[str, Any] | None = None) -> dict[str, Any]:
    """Every setting: from the flags, or else the file, or else its default."""
    try:
        document = tomllib.loads(path.read_text(encoding="utf-8-sig"))
        given = {}
        for section, members in document.items():
            if not isinstance(members, dict):
                raise SettingError(f"{section} must stand under a [section]")
            for name, value in members.items():
                given[f"{section}.{name}"] = checked(f"{section}.{name}", value, SERVER)
    except FileNotFoundError:
        raise SettingError(
            f"{path} is missing; make it with `ventsync ward set-up --host NAME`, "
            "or name it with --config"
        ) from None
    except UnicodeDecodeError:
        raise SettingError(f"{path}: not UTF-8 text") from None
    except (tomllib.TOMLDecodeError, SettingError) as error:
        raise SettingError(f"{path}: {error}") from None
    settings = resolve(given | (flags or {}), SERVER)
    for key in _PATHS:
        settings[key] = settings[key] and str(path.parent / settings[key])
    return settings
