"""Checks of each part of the box. A check returns what it found, or raises with what is wrong."""

import os
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import closing
from pathlib import Path
from typing import Any

from ventsync.bedside.panel.header import choose_sounder
from ventsync.bedside.panel.oled import Glass
from ventsync.bedside.panel.pins import LAMPS, Pins
from ventsync.bedside.panel.sounders import open_sounder
from ventsync.bedside.serial_feed import SerialFeed
from ventsync.log import space
from ventsync.log.clock import WallClock, iso
from ventsync.portable.alarm import link, patterns
from ventsync.portable.alarm.button import Button
from ventsync.portable.errors import VentsyncError

Settings = dict[str, Any]
Say = Callable[[str], None]

LAMP_S = 1.0
DISPLAY_S = 3.0
BUTTON_S = 15.0
LISTEN_S = 2.0
MAX_REJECTED = 5
CARD_BYTES = 1 << 20
SLOW_SYNC_S = 1.0
BYTES_PER_DAY = 120e6  # at 50 Hz; docs/log.md has the measurement

_BURSTS = {
    "high priority, ten pulses": patterns.HIGH_BURST,
    "medium priority, three notes": patterns.MEDIUM_BURST,
    "technical, three of one note": patterns.TECHNICAL_BURST,
    "low priority, two falling notes": patterns.LOW_BURST,
}


class NotFitted(Exception):
    """The settings say that there is no such part."""


def check_lamps(settings: Settings, say: Say) -> str:
    with closing(Pins(settings)) as pins:
        fitted = [lamp for lamp in LAMPS if pins.has(lamp)]
        for lamp in fitted:
            say(f"{lamp} alone should be lit (GPIO {settings[f'panel.{lamp}_pin']})")
            pins.set(lamp, True)
            time.sleep(LAMP_S)
            pins.set(lamp, False)
    if not fitted:
        raise NotFitted
    return f"drove {', '.join(fitted)}; only you can tell that they lit"


def check_sounder(settings: Settings, say: Say) -> str:
    settings, note = choose_sounder(settings)
    if note:
        say(note)
    kind = settings["panel.sounder"]
    if kind == "none" or (kind != "pwm" and settings["panel.sounder_pin"] < 0):
        raise NotFitted
    with closing(Pins(settings)) as pins, closing(open_sounder(settings, pins)) as sounder:
        for name, burst in _BURSTS.items():
            say(name)
            for duration_ms, tone_hz in burst.steps:
                sounder.play(tone_hz)
                time.sleep(min(duration_ms, 700) / 1000)
    return f"drove it as {kind}; clicks alone mean that panel.sounder should be passive"


def check_display(settings: Settings, say: Say) -> str:
    if settings["display.type"] == "none":
        raise NotFitted
    with closing(Glass(settings)) as glass:
        from ventsync.bedside.panel.screens import draw_message

        try:
            glass.connect()
        except Exception as error:
            if settings["display.type"] == "auto":
                raise NotFitted(f"none answers ({error})") from None
            raise
        say("the display should show a whole frame")
        glass.device.display(draw_message("ventsync self-test", "Is the frame whole?"))
        time.sleep(DISPLAY_S)
    return "it answered; noise or a missing side means that display.type should change"


def check_button(settings: Settings, say: Say, wait: bool = True) -> str:
    if settings["panel.button_pin"] < 0:
        raise NotFitted
    with closing(Pins(settings)) as pins:
        if pins.button_is_down():
            raise VentsyncError("it reads as held down; check that it is not jammed or miswired")
        if not wait:
            return "it reads as released; no press was asked for"
        say(f"press the button within {BUTTON_S:.0f} s")
        button = Button()
        for now_s in _ticks(BUTTON_S):
            if button.update(pins.button_is_down(), now_s):
                return "pressed"
            time.sleep(0.01)
    raise VentsyncError("no press was seen")


def check_port(settings: Settings, say: Say) -> str:
    with closing(SerialFeed(settings)) as feed:
        feed.read(0.0)
        if feed.port_problem:
            raise VentsyncError(feed.port_problem)
        say(f"listening on {feed.port} for up to {link.START_GRACE_S:.0f} s")
        while (found := feed.link(time.monotonic()))[0] == link.WAITING:
            feed.read(0.25)
        if found[0] != link.OK:
            raise VentsyncError(found[1])
        # A good start proves little: a stream may break off into noise.
        rejected = feed.rejected
        for _ in _ticks(LISTEN_S):
            feed.read(0.25)
        if feed.rejected - rejected > MAX_REJECTED:
            raise VentsyncError(
                f"{feed.rejected - rejected} lines or frames on {feed.port} were damaged in "
                f"{LISTEN_S:.0f} s; check the cable and the port's settings"
            )
        return f"{feed.ventilator} samples arrive on {feed.port}, {feed.rejected} rejected"


def check_card(settings: Settings, say: Say) -> str:
    log_dir = Path(settings["log.dir"])
    log_dir.mkdir(parents=True, exist_ok=True)
    data = os.urandom(CARD_BYTES)
    with tempfile.TemporaryFile(dir=log_dir) as file:
        began_s = time.monotonic()
        file.write(data)
        file.flush()
        os.fsync(file.fileno())
        sync_s = time.monotonic() - began_s
        if hasattr(os, "posix_fadvise"):
            # Otherwise the read would come from memory and prove nothing about the card.
            os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)
        file.seek(0)
        if file.read() != data:
            raise VentsyncError("what was written read back differently; replace the card")
    free, reserve = space.free_and_reserve(log_dir, settings["log.min_free_mb"])
    if free < 2 * reserve:
        raise VentsyncError(f"only {free / 1e6:.0f} MB free in {log_dir}; copy old logs off")
    slow = " (slow)" if sync_s > SLOW_SYNC_S else ""
    days = (free - reserve) / BYTES_PER_DAY
    return (
        f"{log_dir}: 1 MB synced in {sync_s:.2f} s{slow}; "
        f"{free / 1e9:.1f} GB free, about {days:.0f} days at 50 Hz"
    )


def check_clock(settings: Settings, say: Say) -> str:
    if WallClock().is_set:
        return f"{iso(time.time())[:19]} UTC"
    raise NotFitted("not set; recordings will be numbered but not dated")


def _ticks(duration_s: float) -> Iterator[float]:
    end_s = time.monotonic() + duration_s
    while (now_s := time.monotonic()) < end_s:
        yield now_s
