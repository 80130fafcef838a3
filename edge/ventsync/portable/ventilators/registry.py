"""Ventilator names and their drivers.

Each driver is imported only when it is asked for, so that a small board loads one.
"""

from ventsync.portable.errors import SettingError

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from ventsync.portable.ventilators.driver import Driver

# Each name that a user may give, and the protocol that it stands for.
PROTOCOLS = {
    "pb840": "pb840",
    "pb980": "pb840",
    "medibus": "medibus",
    "medibus-x": "medibus",
    "servo-i": "servo-i",
    "servo-s": "servo-i",
    "servo-u": "servo-u",
    "servo-n": "servo-u",
    "servo-air": "servo-u",
    "servo-c": "servo-u",
}
NAMES = ("auto",) + tuple(sorted(PROTOCOLS))


def new_driver(
    name: str, probe: bool = False, baud: int = 0, parity: str = "", parser_class: "Any" = None
) -> "Driver":
    """A driver for the waveform port. `baud` and `parity` override the protocol's own.

    `probe` matters to "auto" alone, which sends nothing without it. `parser_class` makes a faster
    parser of Puritan Bennett text than the portable one.
    """
    if name == "auto":
        from ventsync.portable.ventilators.auto import AutoDriver

        return AutoDriver(
            lambda found: new_driver(found, parser_class=parser_class), probe, baud, parity
        )
    driver = _protocol_driver(_protocol(name), parser_class)
    driver.baud = baud or driver.baud
    driver.parity = parity or driver.parity
    return driver


def new_settings_driver(name: str, baud: int = 0) -> "Driver":
    """A driver for the second port of a Puritan Bennett, which yields only VentSetting items."""
    if name != "auto" and _protocol(name) != "pb840":
        raise SettingError(f"{name} sends its settings on the waveform port; use no second port")
    from ventsync.portable.ventilators.pb_settings import PbSettingsDriver

    driver = PbSettingsDriver()
    driver.baud = baud or driver.baud
    return driver


def _protocol(name: str) -> str:
    if name in PROTOCOLS:
        return PROTOCOLS[name]
    if name.lower().startswith("hamilton"):
        raise SettingError("there is no Hamilton driver: its waveform layout is not published")
    raise SettingError(f"unknown ventilator {name!r}; choose one of " + ", ".join(NAMES))


def _protocol_driver(protocol: str, parser_class: "Any") -> "Driver":
    if protocol == "pb840":
        from ventsync.portable.ventilators.pb840 import Pb840Driver

        return Pb840Driver(parser_class)
    if protocol == "medibus":
        from ventsync.portable.ventilators.medibus import MedibusDriver

        return MedibusDriver()
    from ventsync.portable.ventilators.servo import ServoDriver
    from ventsync.portable.ventilators.servo_dialects import CIE, SCI

    return ServoDriver(CIE if protocol == "servo-i" else SCI)
