"""Named sets of analysis settings, and settings files."""

import json
import os
from pathlib import Path
from typing import Any

from ventsync.portable.errors import SettingError
from ventsync.portable.settings import ANALYSIS

_FOLDER = Path(__file__).parent


def preset_names() -> list[str]:
    return sorted(path.stem for path in _FOLDER.glob("*.toml"))


def load_settings(source: str | os.PathLike[str]) -> dict[str, Any]:
    """The analysis settings of a preset, such as "alien-calibrated", or of a TOML file.

    A bedside settings file will do: its other sections are checked, then left out.
    """
    from ventsync.config import read_overrides

    path = _FOLDER / f"{source}.toml" if source in preset_names() else Path(source)
    if not path.exists():
        raise SettingError(f"{source} is neither a file nor a preset ({', '.join(preset_names())})")
    return {key: value for key, value in read_overrides(path).items() if key in ANALYSIS}


def settings_toml(settings: dict[str, Any], comment: str) -> str:
    """Numbers, truth values and plain words, as a file that `load_settings` reads."""
    lines = [f"# {line}".rstrip() for line in comment.splitlines()]
    section = ""
    for key in (key for key in ANALYSIS if key in settings):
        if not key.startswith(section + "."):
            section = key.partition(".")[0]
            lines += ["", f"[{section}]"]
        value = settings[key]
        text = (
            json.dumps(value, ensure_ascii=False) if isinstance(value, str) else str(value).lower()
        )
        lines.append(f"{key.partition('.')[2]} = {text}")
    return "\n".join(lines) + "\n"
