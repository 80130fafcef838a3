"""The panel's GPIO lines, through libgpiod v2."""

import glob
import threading
from typing import Any

from ventsync.config.extras import missing_text
from ventsync.portable.errors import VentsyncError

LAMPS = ("green", "yellow", "red", "blue")
# The chip behind the 40-pin header, whose number differs between models and kernels.
_HEADER_CHIPS = ("pinctrl-bcm2", "pinctrl-rp1")


class Pins:
    """Lines by name. A part whose pin is -1 is absent, and ignored. Outputs start off."""

    def __init__(self, settings: dict[str, Any]) -> None:
        try:
            import gpiod
            from gpiod.line import Bias, Direction, Value
        except ImportError:
            raise VentsyncError(missing_text("gpiod")) from None
        names = [*LAMPS, "button"]
        if settings["panel.sounder"] in ("passive", "active"):
            names.append("sounder")
        pins = {name: settings[f"panel.{name}_pin"] for name in names}
        self._pins = {name: pin for name, pin in pins.items() if pin >= 0}
        self._values = (Value.INACTIVE, Value.ACTIVE)
        config: dict[Any, Any] = {}
        for name, pin in self._pins.items():
            if pin in config:
                raise VentsyncError(f"panel.{name}_pin: GPIO {pin} is given to two parts")
            if name == "button":
                line = gpiod.LineSettings(
                    direction=Direction.INPUT, bias=Bias.PULL_UP, active_low=True
                )
            else:
                line = gpiod.LineSettings(
                    direction=Direction.OUTPUT,
                    output_value=Value.INACTIVE,
                    active_low=settings[f"panel.{'lamps' if name in LAMPS else name}_active_low"],
                )
            config[pin] = line
        # libgpiod's calls on one request share a buffer, and the tone has a thread of its own.
        self._lock = threading.Lock()
        self.chip = settings["panel.gpio_chip"] or _header_chip(gpiod)
        self._lines = gpiod.request_lines(self.chip, consumer="ventsync", config=config)

    def has(self, name: str) -> bool:
        return name in self._pins

    def set(self, name: str, on: bool) -> None:
        if name in self._pins:
            with self._lock:
                self._lines.set_value(self._pins[name], self._values[on])

    def button_is_down(self) -> bool:
        if not self.has("button"):
            return False
        with self._lock:
            return self._lines.get_value(self._pins["button"]) == self._values[1]

    def close(self) -> None:
        try:
            for name in self._pins.keys() - {"button"}:
                self.set(name, False)
        finally:
            self._lines.release()


def _header_chip(gpiod: Any) -> str:
    for path in sorted(glob.glob("/dev/gpiochip*")):
        with gpiod.Chip(path) as chip:
            if chip.get_info().label.startswith(_HEADER_CHIPS):
                return path
    raise VentsyncError("no Raspberry Pi GPIO chip found; set panel.gpio_chip to use another")
