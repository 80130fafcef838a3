"""The one time zone of the page and its reports."""

import os
from datetime import UTC, tzinfo
from pathlib import Path
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from ventsync.portable.errors import SettingError


def _named(name: str) -> tzinfo | None:
    try:
        return UTC if name == "UTC" else ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        return None


def find_zone(name: str) -> tzinfo:
    """The zone of that name. Without one it is this machine's, or UTC if that has no name."""
    if not name:
        local = os.environ.get("TZ", "").lstrip(":") or "/etc/localtime"
        if local.startswith("/"):
            local = str(Path(local).resolve()).rpartition("zoneinfo/")[2]
        return _named(local) or UTC
    if zone := _named(name):
        return zone
    raise SettingError(
        f"page.time_zone must be a name such as Europe/Warsaw or UTC, not {name!r}",
        "page.time_zone",
    )
