"""The I2C display, through luma.oled, on an observer's thread so that a slow bus delays nothing."""

import contextlib
import time
from typing import Any

from ventsync.bedside.observer import Observer
from ventsync.bedside.panel.header import i2c_bus
from ventsync.bedside.state import State
from ventsync.log.causes import describe

RETRY_S = 10.0
# A display that lost its power comes back blank and reports no error, so it is set up anew.
SET_UP_EVERY_S = 300.0
DIM_AFTER_S = 120.0
BRIGHT, DIM = 255, 24


class Glass:
    """A display that can be connected any number of times.

    luma keeps every device that it ever made until the process ends, so there is only one. This
    object stands as its bus, and repeats its first commands to set the controller up again.
    """

    def __init__(self, settings: dict[str, Any]) -> None:
        from luma.oled import device

        self._settings = settings
        self._bus: Any = None
        self._set_up: list[tuple[int, ...]] = []
        self._is_made = False
        controller = device.sh1106 if settings["display.type"] == "sh1106" else device.ssd1306
        self.device = controller(self, rotate=2 * settings["display.upside_down"])
        self._is_made = True

    @property
    def is_connected(self) -> bool:
        return self._bus is not None

    def connect(self) -> None:
        from luma.core.interface.serial import i2c

        if self._bus is None:
            port, address = i2c_bus(self._settings), self._settings["display.i2c_address"]
            self._bus = i2c(port=port, address=address)
        for values in self._set_up:
            self._bus.command(*values)

    def close(self) -> None:
        """Blanks the display: a frozen index would look like a live one."""
        with contextlib.suppress(Exception):
            self.device.hide()
        with contextlib.suppress(Exception):
            self.cleanup()

    # What luma asks of a bus.

    def command(self, *values: int) -> None:
        if not self._is_made:
            self._set_up.append(values)
        elif self._bus is not None:
            self._bus.command(*values)

    def data(self, values: list[int]) -> None:
        if self._bus is not None:
            self._bus.data(values)

    def cleanup(self) -> None:
        bus, self._bus = self._bus, None
        if bus is not None:
            bus.cleanup()


class Oled(Observer):
    """`failure` stays empty for a display that was never asked for and never seen."""

    def __init__(self, settings: dict[str, Any]) -> None:
        self.failure = ""
        self._settings = settings
        self._expected = settings["display.type"] != "auto"
        self._glass: Glass | None = None
        self._connect_due_s = self._bright_until_s = 0.0
        self._shown: tuple[bytes, int] | None = None
        self._news: object = None

    def on_state(self, state: State) -> None:
        now_s = time.monotonic()
        news = (state.conditions, state.presses, state.recording, state.address)
        if news != self._news or state.priority in ("high", "medium"):
            self._news, self._bright_until_s = news, now_s + DIM_AFTER_S
        try:
            if now_s >= self._connect_due_s:
                self._glass = self._glass or Glass(self._settings)
                self._glass.connect()
                self._expected, self._shown = True, None
                self._connect_due_s = now_s + SET_UP_EVERY_S
            if self._glass and self._glass.is_connected:
                self._draw(self._glass.device, state, now_s < self._bright_until_s)
                self.failure = ""
        except Exception as error:
            self.failure = f"display: {describe(error)}" if self._expected else ""
            self._connect_due_s = now_s + RETRY_S
            self.close()

    def _draw(self, device: Any, state: State, bright: bool) -> None:
        from ventsync.bedside.panel.screens import draw_state

        picture = draw_state(state)
        shown = (picture.tobytes(), BRIGHT if bright else DIM)
        if shown != self._shown:
            device.contrast(shown[1])
            device.display(picture)
            self._shown = shown

    def close(self) -> None:
        if self._glass:
            self._glass.close()
