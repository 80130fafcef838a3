"""The ventilators that can be emulated, under the names that the monitor uses."""

from collections.abc import Callable

from ventsync.portable.errors import SettingError
from ventsync.simulate.emulators.draeger import Draeger
from ventsync.simulate.emulators.emulator import Emulator
from ventsync.simulate.emulators.puritan_bennett import WaveformPort
from ventsync.simulate.emulators.servo import Servo

_MAKERS: dict[str, Callable[[], Emulator]] = {
    "pb840": WaveformPort,
    "pb980": WaveformPort,
    "medibus": Draeger,
    "medibus-x": lambda: Draeger(medibus_x=True),
    "servo-i": lambda: Servo("Servo-i"),
    "servo-s": lambda: Servo("Servo-s"),
    "servo-u": lambda: Servo("SERVO-U"),
    "servo-n": lambda: Servo("SERVO-n"),
    "servo-air": lambda: Servo("SERVO-air"),
    "servo-c": lambda: Servo("SERVO-c"),
}
NAMES = tuple(_MAKERS)


def new_emulator(name: str) -> Emulator:
    if name not in _MAKERS:
        raise SettingError(f"cannot act as {name!r}; choose one of {', '.join(NAMES)}")
    return _MAKERS[name]()
