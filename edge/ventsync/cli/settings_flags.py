"""The flags that say how to analyse, for every command that analyses files."""

import argparse
import os
from contextlib import suppress
from typing import TYPE_CHECKING

from ventsync.config.presets import load_settings, preset_names
from ventsync.native.engine import ENGINES
from ventsync.portable.core.weights import SETTING, open_weights
from ventsync.portable.errors import SettingError
from ventsync.portable.settings import ANALYSIS, checked

if TYPE_CHECKING:
    from ventsync.portable.settings import Settings


def add_settings_flags(parser: argparse.ArgumentParser, pooled: bool = False) -> None:
    """A command that pools the results of many recordings needs one set of settings for all."""
    recorded = (
        "All recordings get the same settings, so those that a bedside recording was made with are "
        "not used."
        if pooled
        else "A bedside recording is analysed with the settings that it was made with, unless "
        "these flags change them."
    )
    group = parser.add_argument_group(
        "analysis", f"--set overrides --preset, which overrides --config. {recorded}"
    )
    add = group.add_argument
    add(
        "--engine",
        choices=ENGINES,
        help="analyse with the C code or the slower Python code; both give the same results "
        "(default: c, if it was built)",
    )
    add(
        "--ignore-markers",
        action="store_true",
        help="find breaths from flow and pressure, even where the ventilator marks them",
    )
    add("--config", metavar="FILE", help="take the analysis settings from this ventsync.toml")
    add(
        "--preset",
        choices=preset_names(),
        help="a named set of constants for the method alien; alien-published holds the defaults",
    )
    add(
        "--set",
        action="append",
        default=[],
        metavar="KEY=VALUE",
        help="change one setting, such as chen.fdef_lpm=4; may be repeated",
    )


def _value(text: str) -> object:
    for kind in (int, float):
        with suppress(ValueError):
            return kind(text)
    return {"true": True, "false": False}.get(text.lower(), text)


def settings_from(args: argparse.Namespace) -> "Settings":
    """The checked settings that the flags give; the rest keep their defaults."""
    settings: Settings = {}
    for source in (args.config, args.preset):
        if source:
            settings |= load_settings(source)
    for request in args.set:
        key, equals, text = (part.strip() for part in request.partition("="))
        if not equals:
            raise SettingError(f"--set needs KEY=VALUE, such as chen.fdef_lpm=4, not {request!r}")
        settings[key] = checked(key, text if key == SETTING else _value(text), ANALYSIS)
    if args.ignore_markers:
        settings["breaths.use_marks"] = False
    if settings.get(SETTING):
        open_weights(settings[SETTING])  # refused once, and not for each of many recordings
        settings[SETTING] = os.path.abspath(settings[SETTING])
    return settings
