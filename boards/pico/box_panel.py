"""Lamps, sounder and button, on a timer so that the analysis of a breath cannot hold them up.

The timer's callback runs between any two steps of the main loop. The two therefore share only
attributes that one of them replaces whole.
"""

import box_settings
from box_clock import Clock
from machine import PWM, Pin, Timer

from ventsync.portable.alarm.annunciator import RESUME, Annunciator
from ventsync.portable.alarm.button import LONG_PRESS, PRESS, Button
from ventsync.portable.alarm.catalog import BY_NAME
from ventsync.portable.alarm.patterns import TONE_DUTY

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ventsync.portable.results import IndexPoint

PERIOD_MS = 20
# The patterns need a fine clock. It restarts when nobody would notice, or else when it must.
RESTART_WHEN_QUIET_S = 600
RESTART_S = 65000
# Green stops if the loop has not called `show` for this long.
STALE_TICKS = 3000 // PERIOD_MS


class Panel:
    def __init__(self) -> None:
        self.long_presses = 0
        self.sound = ("", 0)  # what last became of the sound, and at which tick
        self._lamps = {
            name: Pin(number, Pin.OUT, value=0) for name, number in box_settings.LAMP_PINS.items()
        }
        self._switch = Pin(box_settings.BUTTON_PIN, Pin.IN, Pin.PULL_UP)
        self._sounder = PWM(Pin(box_settings.SOUNDER_PIN), freq=440, duty_u16=0)
        self._duty = 65535 if box_settings.SOUNDER_IS_ACTIVE else int(65535 * TONE_DUTY)
        self._tone_hz = self._ticks = 0
        self._wanted: tuple[tuple[str, ...], bool, IndexPoint | None, int] = ((), False, None, 0)
        self._restart()
        self._timer = Timer(-1, mode=Timer.PERIODIC, period=PERIOD_MS, callback=self._tick)

    def button_is_down(self) -> bool:
        return not self._switch.value()

    def show(
        self, conditions: "tuple[str, ...]", watching: bool, point: "IndexPoint | None" = None
    ) -> None:
        self._wanted = (conditions, watching, point, self._ticks)

    def _restart(self) -> None:
        self._clock = Clock()
        self._annunciator = Annunciator()
        self._button = Button()
        self._shown: tuple[str, ...] = ()

    def _tick(self, _timer: Timer) -> None:
        self._ticks += 1
        now_s, down = self._clock.now_s(), self.button_is_down()
        request = self._button.update(down, now_s)
        conditions, watching, point, shown_at = self._wanted
        annunciator = self._annunciator
        if conditions != self._shown:
            self._shown = conditions
            for name in BY_NAME:
                annunciator.set(name, name in conditions, now_s)
        if request == PRESS and (effect := annunciator.press(now_s)):
            self.sound = (effect, self._ticks)
        elif request == LONG_PRESS:
            self.long_presses += 1
        elif point and annunciator.review(point, now_s):
            self.sound = (RESUME, self._ticks)

        output = annunciator.output(now_s, watching and self._ticks - shown_at < STALE_TICKS)
        for name, lamp in self._lamps.items():
            lamp.value(getattr(output, name))
        if output.tone_hz != self._tone_hz:
            self._tone_hz = output.tone_hz
            if output.tone_hz:
                self._sounder.freq(output.tone_hz)
            self._sounder.duty_u16(self._duty if output.tone_hz else 0)

        limit_s = RESTART_S if conditions else RESTART_WHEN_QUIET_S
        is_hushed = annunciator.paused_s(now_s) or annunciator.acknowledged
        if now_s > limit_s and not down and not is_hushed:
            self._restart()
