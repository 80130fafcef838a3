"""The real panel. A part that is missing or fails is reported and tried again; nothing stops."""

import contextlib
from typing import Any

from ventsync.bedside.panel.board import Board
from ventsync.bedside.panel.header import choose_sounder
from ventsync.bedside.panel.oled import Oled
from ventsync.bedside.panel.pins import LAMPS, Pins
from ventsync.bedside.panel.sounders import Sounder, open_sounder
from ventsync.log.causes import describe
from ventsync.portable.alarm.annunciator import Output
from ventsync.portable.alarm.button import Button

RETRY_S = 5.0


class PiBoard(Board):
    # Polled, as not every GPIO chip reports edges.
    poll_s = 0.04
    has_signals = True

    def __init__(self, settings: dict[str, Any], oled: Oled | None = None) -> None:
        self._settings, self._note = choose_sounder(settings)
        self._oled = oled
        self._pins: Pins | None = None
        self._sounder: Sounder | None = None
        self._pins_failure = self._sounder_failure = ""
        self._lit: dict[str, bool] = {}
        self._tone_hz = 0
        self._button = Button()
        self._retry_s = 0.0

    @property
    def failure(self) -> str:
        display_failure = self._oled.failure if self._oled else ""
        return "; ".join(filter(None, (self._pins_failure, self._sounder_failure, display_failure)))

    def take_note(self) -> str:
        note, self._note = self._note, ""
        return note

    def show(self, output: Output) -> None:
        if self._pins is None:
            return
        try:
            for lamp in LAMPS:
                if (on := getattr(output, lamp)) != self._lit.get(lamp, False):
                    self._pins.set(lamp, on)
                    self._lit[lamp] = on
        except Exception as error:
            self._lose_pins(error)
        if self._sounder is not None and output.tone_hz != self._tone_hz:
            self._tone_hz = output.tone_hz
            try:
                self._sounder.play(output.tone_hz)
            except Exception as error:
                self._close_sounder()
                self._sounder_failure = f"sounder: {describe(error)}"

    def poll(self, now_s: float) -> str:
        if self._sounder is None and now_s >= self._retry_s:
            self._retry_s = now_s + RETRY_S
            self._open()
        try:
            return self._button.update(self._pins.button_is_down(), now_s) if self._pins else ""
        except Exception as error:
            self._lose_pins(error)
            return ""

    def close(self) -> None:
        self._close_sounder()
        if self._pins is not None:
            with contextlib.suppress(Exception):
                self._pins.close()
        self._pins, self._lit = None, {}

    def _open(self) -> None:
        try:
            self._pins = self._pins or Pins(self._settings)
            self._pins_failure = ""
        except Exception as error:
            self._lose_pins(error)
            return
        try:
            self._sounder = open_sounder(self._settings, self._pins)
            self._sounder_failure = ""
        except Exception as error:
            self._sounder_failure = f"sounder: {describe(error)}"

    def _lose_pins(self, error: Exception) -> None:
        self.close()
        self._pins_failure = f"GPIO: {describe(error)}"

    def _close_sounder(self) -> None:
        if self._sounder is not None:
            with contextlib.suppress(Exception):
                self._sounder.close()
        self._sounder, self._tone_hz = None, 0
