"""The I2C display, through luma.oled, on an observer's thread so that a slow bus delays nothing."""

import contextlib
import time
from typing import Any

from ventsync.bedside.causes import describe
from ventsync.bedside.observer import Observer
from ventsync.bedside.state import State

RETRY_S = 10.0
# A display that lost its power comes back blank and reports no error, so it is set up anew.
SET_UP_EVERY_S = 600.0
DIM_AFTER_S = 120.0
BRIGHT, DIM = 255, 24


def open_device(settings: dict[str, Any]) -> Any:
    from luma.core.interface.serial import i2c
    from luma.oled import device

    bus = i2c(port=settings["display.i2c_bus"], address=settings["display.i2c_address"])
    controller = device.sh1106 if settings["display.type"] == "sh1106" else device.ssd1306
    try:
        return controller(bus, rotate=2 * settings["display.upside_down"])
    except Exception:
        bus.cleanup()
        raise


class Oled(Observer):
    """`failure` stays empty for a display that was never asked for and never seen."""

    def __init__(self, settings: dict[str, Any]) -> None:
        self.failure = ""
        self._settings = settings
        self._expected = settings["display.type"] != "auto"
        self._device: Any = None
        self._open_due_s = self._bright_until_s = 0.0
        self._shown: tuple[bytes, int] = (b"", -1)
        self._news: object = None

    def on_state(self, state: State) -> None:
        now_s = time.monotonic()
        news = (state.conditions, state.presses, state.recording, state.address)
        if news != self._news or state.priority in ("high", "medium"):
            self._news, self._bright_until_s = news, now_s + DIM_AFTER_S
        if self._device is not None and now_s >= self._open_due_s + SET_UP_EVERY_S:
            self.close()
        try:
            if self._device is None and now_s >= self._open_due_s:
                self._open_due_s = now_s + RETRY_S
                self._device = open_device(self._settings)
                self._expected, self._shown = True, (b"", -1)
            if self._device is not None:
                self._draw(state, BRIGHT if now_s < self._bright_until_s else DIM)
                self.failure = ""
        except Exception as error:
            self.failure = f"display: {describe(error)}" if self._expected else ""
            self.close()

    def _draw(self, state: State, contrast: int) -> None:
        from ventsync.panel.screens import draw_state

        picture = draw_state(state)
        shown = (picture.tobytes(), contrast)
        if shown != self._shown:
            self._device.contrast(contrast)
            self._device.display(picture)
            self._shown = shown

    def close(self) -> None:
        """Blanks the display: a frozen index would look like a live one."""
        if self._device is not None:
            with contextlib.suppress(Exception):
                self._device.cleanup()
        self._device = None
