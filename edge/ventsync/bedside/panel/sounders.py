"""Three ways to make a tone: a buzzer with its own pitch, software, and a PWM channel."""

import threading
import time
from pathlib import Path
from typing import Any

from ventsync.bedside.panel.pins import Pins
from ventsync.portable.alarm.patterns import TONE_DUTY

# No pulse of any pattern is this long. A loop that hangs in mid-pulse must not leave it on.
MAX_TONE_S = 1.0


class Sounder:
    """This one is silent."""

    def play(self, tone_hz: int) -> None:
        """Sounds until the next call; 0 is silence."""

    def close(self) -> None:
        self.play(0)


class ActiveBuzzer(Sounder):
    def __init__(self, pins: Pins) -> None:
        self._pins = pins

    def play(self, tone_hz: int) -> None:
        self._pins.set("sounder", tone_hz > 0)


class SoftwareTone(Sounder):
    """Toggles any pin from a thread, which sleeps between pulses."""

    def __init__(self, pins: Pins) -> None:
        self._pins = pins
        self._tone_hz = 0
        self._until_s = 0.0
        self._error: Exception | None = None
        self._closed = False
        self._changed = threading.Event()
        self._thread = threading.Thread(target=self._run, name="tone", daemon=True)
        self._thread.start()

    def play(self, tone_hz: int) -> None:
        if self._error:
            raise self._error
        self._until_s = time.monotonic() + MAX_TONE_S
        self._tone_hz = tone_hz
        self._changed.set()

    def close(self) -> None:
        self._closed, self._tone_hz = True, 0
        self._changed.set()
        self._thread.join(1.0)

    def _run(self) -> None:
        try:
            while not self._closed:
                self._changed.wait()
                self._changed.clear()
                self._sound()
        except Exception as error:
            self._error = error

    def _sound(self) -> None:
        edge_s = time.monotonic()
        while (tone_hz := self._tone_hz) and edge_s < self._until_s:
            # Edges follow a timetable, so late wake-ups roughen the tone but do not lower it.
            edge_s = max(edge_s, time.monotonic() - 1 / tone_hz)
            for level, share in ((True, TONE_DUTY), (False, 1 - TONE_DUTY)):
                self._pins.set("sounder", level)
                edge_s += share / tone_hz
                time.sleep(max(0.0, edge_s - time.monotonic()))


class PwmTone(Sounder):
    """A channel of the kernel's PWM interface, such as /sys/class/pwm/pwmchip0/pwm0."""

    def __init__(self, channel: Path) -> None:
        self._channel = channel
        if not channel.is_dir():
            (channel.parent / "export").write_text(channel.name.removeprefix("pwm"))
        # The kernel refuses everything but a period until the channel has one.
        if not int((channel / "period").read_text()):
            self._write("period", 1_000_000)
        self.play(0)

    def play(self, tone_hz: int) -> None:
        # The duty cycle may never exceed the period, so it goes to zero first.
        self._write("duty_cycle", 0)
        if tone_hz:
            period_ns = round(1e9 / tone_hz)
            self._write("period", period_ns)
            self._write("duty_cycle", round(period_ns * TONE_DUTY))
        self._write("enable", int(tone_hz > 0))

    def _write(self, name: str, value: int) -> None:
        (self._channel / name).write_text(str(value))


def open_sounder(settings: dict[str, Any], pins: Pins) -> Sounder:
    kind = settings["panel.sounder"]
    if kind == "pwm":
        return PwmTone(Path(settings["panel.pwm"]))
    if not pins.has("sounder"):
        return Sounder()
    return ActiveBuzzer(pins) if kind == "active" else SoftwareTone(pins)
