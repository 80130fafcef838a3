"""The MQTT topics, `ventsync/v1/UNIT/BED/KIND`, and the names that may stand in them."""

import unicodedata

from ventsync.portable.errors import SettingError

ROOT = "ventsync/v1"
MAX_NAME_LENGTH = 40

STATE = "state"
WAVEFORM = "waveform"
RECORDING = "recording"
STORED = "stored"  # the only kind that the ward server writes
LOG = "log/"

# The log's tables, the most urgent first, and the column that holds each row's time.
TABLES = {
    "alarms": "time_s",
    "events": "time_s",
    "gaps": "start_s",
    "vent_settings": "time_s",
    "breaths": "start_s",
    "index": "time_s",
}


def name_fault(name: str) -> str:
    """Why `name` cannot be a level of a topic, a login and a part of a URL; or nothing."""
    if not 1 <= len(name) <= MAX_NAME_LENGTH:
        return f"must have 1 to {MAX_NAME_LENGTH} characters"
    if not name.isprintable():
        return "must have printable characters only"
    if any(character in name for character in "/+#:"):
        return "must not contain / + # or :"
    if name != name.strip() or name in (".", ".."):
        return "must not begin or end with a space, nor be . or .."
    return ""


def checked_name(name: str, what: str) -> str:
    """`name` with its accents composed, so that it is one login however it was typed."""
    name = unicodedata.normalize("NFC", name)
    if fault := name_fault(name):
        raise SettingError(f"{what} {fault}, but is {name!r}", what)
    return name


def topic(unit: str, bed: str, kind: str) -> str:
    return f"{ROOT}/{unit}/{bed}/{kind}"


def from_beds(unit: str) -> list[str]:
    """The filters that match all that a unit's beds send."""
    return [topic(unit, "+", kind) for kind in (STATE, WAVEFORM, RECORDING, LOG + "+")]
