"""The flags that monitor, status and selftest share."""

import argparse
import os
from pathlib import Path
from typing import Any

from ventsync import config
from ventsync.portable.settings import checked
from ventsync.portable.ventilators.registry import NAMES, new_driver

BOX_LOG_DIR = Path("/var/lib/ventsync")

_SETTING_OF_FLAG = {
    "port": "ventilator.port",
    "ventilator": "ventilator.name",
    "baud": "ventilator.baud",
    "parity": "ventilator.parity",
    "probe": "ventilator.probe",
    "settings_port": "ventilator.settings_port",
    "log_dir": "log.dir",
}


def add_log_flags(parser: argparse.ArgumentParser) -> None:
    default = f"{BOX_LOG_DIR} where that exists, else ~/ventsync-log"
    parser.add_argument("--log-dir", metavar="DIR", help=f"the log's folder (default: {default})")
    default = f"{config.BOOT_FILE} where that exists"
    parser.add_argument(
        "--config", type=Path, metavar="FILE", help=f"the settings file (default: {default})"
    )


def add_ventilator_flags(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group(
        "the ventilator", "Each of these flags overrides the same setting in the settings file."
    ).add_argument
    add(
        "--port",
        metavar="DEV",
        help="the serial port, as a device or a pattern such as '/dev/ttyUSB*' (default: auto, "
        "which finds a USB adapter)",
    )
    add("--ventilator", metavar="NAME", help=f"the kind of ventilator: {', '.join(NAMES)}")
    add("--baud", type=int, help="the baud rate (default: the protocol's usual one)")
    add(
        "--parity",
        choices=("N", "E", "O"),
        help="the port's parity: N is none, E is even and O is odd (default: the protocol's usual "
        "one)",
    )
    add(
        "--probe",
        action="store_true",
        default=None,
        help="let --ventilator auto send questions to a silent port; use it only on a Draeger or "
        "a Servo",
    )
    add(
        "--settings-port",
        metavar="DEV",
        help="a Puritan Bennett's second port, which gives its mode and settings",
    )


def load_settings(args: argparse.Namespace, forgiving: bool) -> tuple[dict[str, Any], str]:
    """The file's settings under the flags', and what is wrong with the file."""
    settings, problem = config.load(args.config, forgiving)
    if getattr(args, "ventilator", None):
        new_driver(args.ventilator)  # its refusal explains more than the list of names does
    for flag, key in _SETTING_OF_FLAG.items():
        if (value := getattr(args, flag, None)) is not None:
            settings[key] = checked(key, value, config.TABLE)
    default = BOX_LOG_DIR if BOX_LOG_DIR.is_dir() else "~/ventsync-log"
    settings["log.dir"] = os.path.abspath(os.path.expanduser(settings["log.dir"] or default))
    return settings, problem
