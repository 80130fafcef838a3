"""Draws the 128x64 display. The same state always gives the same picture."""

import functools
import math
import re
import textwrap

from luma.core import legacy
from luma.core.legacy.font import LCD_FONT
from PIL import Image, ImageDraw, ImageFont

from ventsync.bedside.panel import words
from ventsync.bedside.state import State
from ventsync.portable.alarm import catalog

SIZE = (128, 64)
# Against burn-in, the picture is two pixels smaller than the glass and wanders over it, and the
# digits and the trend change sides.
WIDTH, HEIGHT = 126, 62
SHIFT_EVERY_S = 60
SWAP_EVERY_S = 900
_ORBIT = ((0, 0), (1, 0), (2, 0), (2, 1), (2, 2), (1, 2), (0, 2), (0, 1), (1, 1))

PAGE_S = 4
COLUMNS = 21
_LINE, _PITCH = 10, 6
_TREND_WIDTH, _TREND_HEIGHT = 60, 26

_large = functools.cache(ImageFont.load_default)


def draw_state(state: State) -> Image.Image:
    picture = Image.new("1", (WIDTH, HEIGHT))
    draw = ImageDraw.Draw(picture)
    conditions = [catalog.BY_NAME[name] for name in state.conditions]
    page = int(state.uptime_s // PAGE_S)
    # A lasting fault, such as a full card, takes turns with the index rather than hide it.
    if not conditions or (conditions[0].technical and state.ai_percent is not None and page % 2):
        _figures(draw, state, top=2)
        _lines(draw, 31, [words.finding(state)])
        _footer(draw, state)
    elif not conditions[0].technical:
        _banner(draw, conditions[0].title)
        _figures(draw, state, top=13)
        age = words.alarm_age(state)
        room = COLUMNS - len(age) - 1
        turns = _notices(state) + [each.title for each in conditions if each.technical]
        finding = words.finding(state).replace("Ineffective", "Ineff.")  # to fit beside the age
        if state.ai_percent is not None and not state.dominant_type:
            finding = "None just now"
        _lines(draw, 41, [f"{finding:<{room}.{room}} {age}", _turn(state, turns)])
    else:
        _fault(draw, state, conditions[page // 2 % len(conditions)])
    return _shifted(picture, state.uptime_s)


def draw_message(*lines: str) -> Image.Image:
    """Lines in a frame at the very edge, which shows a wrong controller type as a missing side."""
    picture = Image.new("1", SIZE)
    draw = ImageDraw.Draw(picture)
    draw.rectangle((0, 0, SIZE[0] - 1, SIZE[1] - 1), outline=1)
    _lines(draw, (SIZE[1] - _LINE * len(lines)) // 2, list(lines))
    return picture


def _shifted(picture: Image.Image, uptime_s: float) -> Image.Image:
    glass = Image.new("1", SIZE)
    glass.paste(picture, _ORBIT[int(uptime_s // SHIFT_EVERY_S) % len(_ORBIT)])
    return glass


def _lines(draw: ImageDraw.ImageDraw, top: int, lines: list[str], ink: int = 1) -> None:
    for row, line in enumerate(lines):
        line = line[:COLUMNS]
        _text(draw, (WIDTH - _PITCH * len(line) + 1) // 2, top + row * _LINE + 2, line, ink)


def _text(draw: ImageDraw.ImageDraw, left: int, top: int, text: str, ink: int = 1) -> None:
    """In the 5x7 letters of a character display, which stay sharp at this size."""
    for column, character in enumerate(text.encode("ascii", "replace").decode()):
        drop = character in "gpqy"
        legacy.text(draw, (left + column * _PITCH, top + drop), character, ink, LCD_FONT)


def _banner(draw: ImageDraw.ImageDraw, title: str) -> None:
    draw.rectangle((0, 0, WIDTH, 10), fill=1)
    _lines(draw, 0, [title], ink=0)


def _notices(state: State) -> list[str]:
    """What takes turns on the last line."""
    notices = ["NEW PATIENT"] * state.new_patient
    if state.paused_s:
        notices.append(f"SOUND PAUSED {words.minutes_and_seconds(state.paused_s)}")
    if state.acknowledged_s:
        notices.append(f"ACKNOWLEDGED {math.ceil(state.acknowledged_s / 60)}min")
    elif state.priority in (catalog.HIGH, catalog.MEDIUM):
        notices.append("2 presses: quiet 1 h")
    if state.shows_address:
        notices.append(f"ssh {state.address}" if state.address else "No network")
    return notices


def _turn(state: State, lines: list[str]) -> str:
    return lines[int(state.uptime_s // PAGE_S) % len(lines)] if lines else ""


def _health(state: State) -> str:
    return f"{words.link_word(state):<10}{words.log_word(state):>11}"


def _footer(draw: ImageDraw.ImageDraw, state: State) -> None:
    age = [f"On for {words.alarm_age(state)}"] if state.alarm_s >= 60 else []
    _lines(draw, 41, [_health(state), _turn(state, _notices(state) + age)])


def _fault(draw: ImageDraw.ImageDraw, state: State, condition: catalog.Condition) -> None:
    """Framed where a patient alarm is filled, so that the two differ at a glance."""
    draw.rectangle((0, 0, WIDTH - 1, 12), outline=1)
    _lines(draw, 1, [condition.title])
    advice = condition.advice
    if condition.name == catalog.NO_DATA and state.link == "no_port":
        advice = "Check the USB serial adapter"
    elif condition.name == catalog.BAD_SETTINGS:
        place = re.search(r"line \d+", state.details.get(condition.name, ""))
        advice = f"Defaults in use. Fix {place[0]} of the file" if place else advice
    _lines(draw, 17, textwrap.wrap(advice, COLUMNS)[:2])
    _footer(draw, state)


def _figures(draw: ImageDraw.ImageDraw, state: State, top: int) -> None:
    swapped = int(state.uptime_s // SWAP_EVERY_S) % 2
    left = _TREND_WIDTH + 5 if swapped else 0
    digits = words.index_digits(state)
    font = _large(36 if len(digits) < 3 else 26)
    draw.text((left + 46, top + 26), digits, 1, font, anchor="rs", stroke_width=0.4)
    _text(draw, left + 48, top + 1, "AI")
    _text(draw, left + 48, top + 19, "%")
    _trend(draw, state, 0 if swapped else WIDTH - _TREND_WIDTH, top + _TREND_HEIGHT)


def _trend(draw: ImageDraw.ImageDraw, state: State, left: int, bottom: int) -> None:
    """A column for each of the last 60 minutes, and the alarm's threshold dotted across."""
    values = state.trend[-_TREND_WIDTH:]
    full_percent = max([3 * state.threshold_percent, *filter(None, values)])
    right = left + _TREND_WIDTH
    heights = {}
    for x, value in enumerate(values, right - len(values)):
        if value is not None:
            heights[x] = round(value / full_percent * _TREND_HEIGHT)
            draw.line((x, bottom, x, bottom - heights[x]), 1)
    threshold = round(state.threshold_percent / full_percent * _TREND_HEIGHT)
    for x in range(left, right, 3):
        draw.point((x, bottom - threshold), int(heights.get(x, -1) <= threshold))
