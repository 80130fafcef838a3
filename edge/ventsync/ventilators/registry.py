"""Ventilator names and their drivers. Portable.

Each driver is imported only when it is asked for, so that a small board loads one.
"""

from ventsync.errors import SettingError

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ventsync.ventilators.driver import Driver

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


def new_driver(name: str, probe: bool = False, baud: int = 0, parity: str = "") -> "Driver":
    """A driver for the waveform port. `baud` and `parity` override the protocol's own.

    `probe` matters to "auto" alone, which sends nothing without it.
    """
    if name == "auto":
        from ventsync.ventilators.auto import AutoDriver

        return AutoDriver(new_driver, probe, baud, parity)
    driver = _protocol_driver(_protocol(name))
    driver.baud = baud or driver.baud
    driver.parity = parity or driver.parity
    return driver


def new_settings_driver(name: str, baud: int = 0) -> "Driver":
    """A driver for the second port of a Puritan Bennett, which yields only VentSetting items."""
    if name != "auto" and _protocol(name) != "pb840":
        raise SettingError(f"{name} sends its settings on the waveform port; use no second port")
    from ventsync.ventilators.pb_settings import PbSettingsDriver

    driver = PbSettingsDriver()
    driver.baud = baud or driver.baud
    return driver


def _protocol(name: str) -> str:
    if name in PROTOCOLS:
        return PROTOCOLS[name]
    if name.lower().startswith("hamilton"):
        raise SettingError("there is no Hamilton driver: its waveform layout is not published")
    raise SettingError(f"unknown ventilator {name!r}; choose one of " + ", ".join(NAMES))


def _protocol_driver(protocol: str) -> "Driver":
    if protocol == "pb840":
        from ventsync.ventilators.pb840 import Pb840Driver

        return Pb840Driver()
    if protocol == "medibus":
        from ventsync.ventilators.medibus import MedibusDriver

        return MedibusDriver()
    from ventsync.ventilators.servo import ServoDriver
    from ventsync.ventilators.servo_dialects import CIE, SCI

    return ServoDriver(CIE if protocol == "servo-i" else SCI)
