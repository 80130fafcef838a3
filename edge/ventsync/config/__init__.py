"""The settings file: TOML in, flat settings out. ventsync.toml describes every key."""

import codecs
import os
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from ventsync.config.ward import WARD, Table
from ventsync.portable.core.weights import SETTING, hold_weights
from ventsync.portable.errors import SettingError
from ventsync.portable.settings import ANALYSIS, checked, resolve
from ventsync.portable.ventilators.registry import NAMES

Settings = dict[str, Any]

BOOT_FILE = Path("/boot/firmware/ventsync.toml")
MAX_FILE_BYTES = 1 << 16
MAX_BROKEN_SECTIONS = 20

BEDSIDE: Table = {
    "ventilator.name": ("auto", NAMES),
    "ventilator.port": ("auto",),
    "ventilator.baud": (0, 0, 921_600),
    "ventilator.parity": ("", ("", "N", "E", "O")),
    "ventilator.probe": (False,),
    "ventilator.settings_port": ("",),
    "ventilator.settings_baud": (0, 0, 921_600),
    "log.dir": ("",),
    "log.min_free_mb": (200.0, 1.0, 100_000.0),
    "log.new_recording_after_s": (600.0, 30.0, 86400.0),
    "log.episode_reports": (True,),
    "log.capture": ("",),
    "panel.sounder": ("passive", ("passive", "pwm", "active", "none")),
    "panel.pause_s": (120.0, 10.0, 120.0),
    "panel.gpio_chip": ("",),
    "panel.green_pin": (17, -1, 511),
    "panel.yellow_pin": (27, -1, 511),
    "panel.red_pin": (22, -1, 511),
    "panel.blue_pin": (23, -1, 511),
    "panel.sounder_pin": (18, -1, 511),
    "panel.button_pin": (24, -1, 511),
    "panel.lamps_active_low": (False,),
    "panel.sounder_active_low": (False,),
    "panel.pwm": ("",),
    "display.type": ("auto", ("auto", "ssd1306", "sh1106", "none")),
    "display.i2c_bus": (-1, -1, 255),
    "display.i2c_address": (0x3C, 0x03, 0x77),
    "display.upside_down": (False,),
}
TABLE = {**BEDSIDE, **ANALYSIS, **WARD}

_SECTION_LINE = re.compile(r"\s*\[+([^\]]*)\]")
_ANY_SECTION_LINE = re.compile(r"\s*(\[|\w+\s*\])")  # even one that lacks a bracket
_KEY_LINE = re.compile(r"""\s*([\w.\-"' ]+)=""")
_ERROR_PLACE = re.compile(r" \(at (?:line (\d+), column \d+|end of document)\)")


def read_overrides(path: str | os.PathLike[str], table: Table = TABLE) -> Settings:
    """The settings that the file gives. Its first mistake raises a SettingError."""
    overrides, mistakes = _read(Path(path), table)
    if mistakes:
        raise mistakes[0]
    return overrides


def load(path: Path | None, forgiving: bool = False) -> tuple[Settings, str]:
    """Every setting, and what was wrong with the file.

    A forgiving load never fails. A section with a mistake in it falls back to its defaults as a
    whole, since its keys depend on each other.
    """
    if path is None and not os.path.isfile(BOOT_FILE):
        return resolve(None, TABLE), ""
    overrides, mistakes = _read(path or BOOT_FILE, TABLE)
    try:
        if overrides.get(SETTING):
            hold_weights(overrides[SETTING])
    except SettingError as error:
        mistakes.append(error)
    if mistakes and not forgiving:
        raise mistakes[0]
    spoilt = {mistake.key.partition(".")[0] for mistake in mistakes}
    kept = {key: value for key, value in overrides.items() if key.partition(".")[0] not in spoilt}
    return resolve(kept, TABLE), "; ".join(map(str, mistakes[:3]))


def _read(path: Path, table: Table) -> tuple[Settings, list[SettingError]]:
    try:
        with path.open("rb") as file:
            data = file.read(MAX_FILE_BYTES + 1)
    except OSError as error:
        return {}, [SettingError(f"{path}: {error.strerror}")]
    overrides, mistakes = parse(data, str(path), table)
    if overrides.get(SETTING):
        overrides[SETTING] = os.path.abspath(path.parent / os.path.expanduser(overrides[SETTING]))
    return overrides, mistakes


def parse(data: bytes, name: str, table: Table = TABLE) -> tuple[Settings, list[SettingError]]:
    """The sound settings in a file's bytes, and its mistakes."""
    import tomllib  # here, since most commands start without a settings file

    if len(data) > MAX_FILE_BYTES:
        return {}, [SettingError(f"{name}: a settings file is at most {MAX_FILE_BYTES} bytes")]
    text = _decode(data)
    keys = list(_key_of_each_line(text))
    overrides = {}
    mistakes: list[SettingError] = []
    try:
        document = tomllib.loads(text)
    except (ValueError, RecursionError):
        document, mistakes = _sound_sections(name, text, keys)
    for key, value in _flatten(document):
        try:
            overrides[key] = _checked(key, value, table)
        except SettingError as error:
            # A key of an inline table stands on its section's line.
            lines = [n for each in (key, key.partition(".")[0]) for n in _lines_of(each, keys)]
            place = f"{name} line {lines[0]}" if lines else name
            mistakes.append(SettingError(f"{place}: {error}", key))
    return overrides, mistakes


def _sound_sections(
    name: str, text: str, keys: list[str]
) -> tuple[dict[str, Any], list[SettingError]]:
    """Of a file with broken syntax: the sections that can be read, and the others' mistakes."""
    import tomllib

    lines = text.split("\n")
    starts = [at for at, line in enumerate(lines) if at == 0 or _ANY_SECTION_LINE.match(line)]
    document: dict[str, Any] = {}
    mistakes: list[SettingError] = []
    for start, end in zip(starts, [*starts[1:], len(lines)]):
        if len(mistakes) >= MAX_BROKEN_SECTIONS:
            return {}, mistakes
        part = "\n".join(lines[start:end])
        try:
            sections = tomllib.loads(part)
        except (ValueError, RecursionError) as error:
            mistakes.append(_syntax_mistake(error, name, lines[start:end], keys, start))
            continue
        for section in sections.keys() & document.keys():
            place = f"{name} line {start + 1}"
            mistakes.append(SettingError(f"{place}: the section {section!r} comes twice", section))
        document |= sections
    return document, mistakes or [SettingError(f"{name}: not a settings file")]


def _lines_of(key: str, keys: list[str]) -> list[int]:
    return [number for number, each in enumerate(keys, 1) if each == key]


def _decode(data: bytes) -> str:
    """Notepad saves UTF-8 with or without a mark, UTF-16, or the local code page."""
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        text = data.decode("utf-16", "replace")
    else:
        # A code page cannot be told. Its bytes do no harm in a comment; a value is refused.
        text = data.decode("utf-8-sig", "replace")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def _key_of_each_line(text: str) -> Iterator[str]:
    section = ""
    for line in text.split("\n"):
        if match := _SECTION_LINE.match(line):
            section = match[1]
            key = section
        elif match := _KEY_LINE.match(line.lstrip()):
            key = f"{section}.{match[1]}" if section else match[1]
        else:
            key = ""
        yield re.sub(r"""["'\s]""", "", key)


def _syntax_mistake(
    error: Exception, name: str, lines: list[str], keys: list[str], start: int
) -> SettingError:
    """`lines` are those that were parsed, and follow `start` others."""
    match = _ERROR_PLACE.search(str(error))
    if match is None:
        return SettingError(f"{name}: not a settings file: a value is too long or too deep")
    last = max([1, *(number for number, line in enumerate(lines, 1) if line)])
    number = start + min(int(match[1] or last), last)
    key, line = keys[number - 1], lines[number - start - 1]
    cause = str(error)[: match.start()]
    if re.search("[\u2018\u2019\u201c\u201d]", line):
        cause = 'use straight quotes (")'
    elif "\xa0" in line:
        cause = "retype the spaces; one is a no-break space"
    elif "\0" in line:
        cause = "this is not text; save it as UTF-8"
    elif re.search(r"=\s*[0-9]+,[0-9]", line):
        cause = "use a decimal point, not a comma"
    elif cause == "Invalid value":
        cause = "a value is a number, true, false or text in quotes"
    elif cause == "Cannot overwrite a value":
        cause = "it is set twice"
    return SettingError(f"{name} line {number}: {key + ': ' if key else ''}{cause}", key)


def _flatten(document: dict[str, Any]) -> Iterator[tuple[str, Any]]:
    for section, content in document.items():
        if isinstance(content, dict):
            yield from ((f"{section}.{name}", value) for name, value in content.items())
        else:
            yield section, content


def _checked(key: str, value: object, table: Table) -> Any:
    if key not in table:
        import difflib

        name = key.rpartition(".")[2].lower()
        close = [each for each in table if each.endswith(f".{name}")]
        close = difflib.get_close_matches(key.lower(), close or table, 1, 0.0 if close else 0.7)
        hint = f"; did you mean {close[0]}?" if close else ""
        raise SettingError(f"unknown setting {key if key.isprintable() else repr(key)}{hint}")
    if isinstance(value, str) and ("\ufffd" in value or not value.isprintable()):
        raise SettingError(f"{key} holds a character that cannot be read; save the file as UTF-8")
    if isinstance(value, dict | list):
        raise SettingError(f"{key} takes one value")
    if isinstance(value, int) and abs(value) > 2**63:
        raise SettingError(f"{key} is too large")
    if key.endswith("password") and not isinstance(value, str):
        # The usual message would repeat the value, on the display and in the log.
        raise SettingError(f"{key} must be text in quotes")
    return checked(key, value, table)
