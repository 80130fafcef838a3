"""Scenarios from text: settings by name, and the stored scenario.json."""

import difflib
import json
from collections.abc import Iterator, Mapping
from dataclasses import Field, asdict, fields, replace
from pathlib import Path
from typing import Any

from ventsync.portable.errors import InputError, SettingError
from ventsync.simulate.scenario import (
    Change,
    Drive,
    Incident,
    Lung,
    Machine,
    Nuisance,
    Scenario,
    Sensors,
    Ventilator,
    allowed,
    check_range,
)

FORMAT = "ventsync-simulation"
FORMAT_VERSION = 1
MAX_FILE_BYTES = 16 << 20

_PARTS: dict[str, Any] = {
    "lung": Lung,
    "drive": Drive,
    "ventilator": Ventilator,
    "machine": Machine,
    "sensors": Sensors,
    "nuisance": Nuisance,
}
_CHANGING = ("ventilator", "drive", "nuisance")
# No two parts share a name, so a setting needs no prefix.
_SETTINGS: dict[str, tuple[str, Field[Any]]] = {
    spec.name: (part, spec) for part, kind in _PARTS.items() for spec in fields(kind)
}


def describe(scenario: Scenario) -> Iterator[tuple[str, str, str, str]]:
    """Each setting's part, name, value and range."""
    for name, (part, spec) in _SETTINGS.items():
        value = getattr(getattr(scenario, part), name)
        yield part, name, value if isinstance(value, str) else f"{value:.4g}", allowed(spec)


def _by_part(settings: Mapping[str, str]) -> dict[str, dict[str, object]]:
    parts: dict[str, dict[str, object]] = {}
    for name, text in settings.items():
        if name not in _SETTINGS:
            close = difflib.get_close_matches(name, _SETTINGS, 1, 0.5)
            hint = f"did you mean {close[0]}?" if close else "--list-settings shows them all"
            raise SettingError(f"the simulator has no setting {name!r}; {hint}", name)
        part, spec = _SETTINGS[name]
        value: object = text
        if "range" in spec.metadata:
            try:
                number = float(text)
                value = int(number) if number.is_integer() and abs(number) < 1e9 else number
            except ValueError:
                pass  # the part refuses it, and gives the range
        parts.setdefault(part, {})[name] = value
    return parts


def with_settings(
    scenario: Scenario, settings: Mapping[str, str], time_s: float | None = None
) -> Scenario:
    """The scenario with these settings from its start, or from `time_s`, to its end."""
    parts = _by_part(settings)
    changes = sorted(scenario.changes, key=lambda change: change.time_s)
    if time_s is None:
        edited = {part: replace(getattr(scenario, part), **new) for part, new in parts.items()}
        scenario, later = replace(scenario, **edited), 0
    else:
        check_range("the time of a change", time_s, 0, scenario.duration_s)
        later = sum(change.time_s <= time_s for change in changes)
        edited = {}
        for part, new in parts.items():
            if part not in _CHANGING:
                name = next(iter(new))
                raise SettingError(f"{name} cannot change in mid-run", name)
            so_far = [getattr(each, part) for each in (scenario, *changes[:later])]
            edited[part] = replace([each for each in so_far if each][-1], **new)
        changes.insert(later, Change(time_s=time_s, **edited))
    # A change replaces a whole part, so a later one would undo these settings.
    for i in range(later, len(changes)):
        for part in _CHANGING:
            if part in parts and getattr(changes[i], part):
                edited = {part: replace(getattr(changes[i], part), **parts[part])}
                changes[i] = replace(changes[i], **edited)
    return replace(scenario, changes=tuple(changes))


def scenario_text(scenario: Scenario) -> str:
    document = {"format": FORMAT, "version": FORMAT_VERSION, "scenario": asdict(scenario)}
    return json.dumps(document, indent=2) + "\n"


def _build(kind: Any, stored: object) -> Any:
    what = kind.__name__.lower()
    if not isinstance(stored, dict):
        raise InputError(f"{what} must be an object")
    names = {spec.name for spec in fields(kind)}
    values = {}
    for name, value in stored.items():
        if name not in names:
            raise InputError(f"{what} has no field {name[:40]!r}")
        if name in _PARTS and not (value is None and kind is Change):
            value = _build(_PARTS[name], value)
        elif name in ("incidents", "changes"):
            if not isinstance(value, list):
                raise InputError(f"{name} must be a list")
            value = tuple(_build(Change if name == "changes" else Incident, each) for each in value)
        elif name == "name" and not (isinstance(value, str) and value.isprintable()):
            raise InputError("name must be one line of text")
        values[name] = value
    return kind(**values)


def parse_scenario(data: bytes) -> Scenario:
    if len(data) > MAX_FILE_BYTES:
        raise InputError(f"a scenario may hold {MAX_FILE_BYTES >> 20} MB at most")
    try:
        document = json.loads(data)
    except (ValueError, RecursionError) as error:
        raise InputError(f"not JSON: {error}") from None
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise InputError(f'not a scenario: it lacks "format": "{FORMAT}"')
    version = document.get("version")
    if not isinstance(version, int | float) or not version >= 1:
        raise InputError(f"version must be a number from 1, not {version!r:.20}")
    if version != FORMAT_VERSION:
        raise InputError(
            f"format version {version!r:.20} needs a newer ventsync; "
            f"this one reads version {FORMAT_VERSION}"
        )
    scenario: Scenario = _build(Scenario, document.get("scenario"))
    return scenario


def read_scenario(path: Path) -> Scenario:
    with open(path, "rb") as file:
        data = file.read(MAX_FILE_BYTES + 1)
    try:
        return parse_scenario(data)
    except (InputError, SettingError) as error:
        raise InputError(f"{path}: {error}") from None
