"""Lays out the terminal panel: what the box shows, and the waveforms with their events."""

import math
from collections.abc import Sequence

from rich import box
from rich.console import Group, RenderableType
from rich.panel import Panel
from rich.table import Table
from rich.text import Text

from ventsync.bedside.panel import words
from ventsync.bedside.state import State
from ventsync.portable.alarm import catalog
from ventsync.portable.alarm.annunciator import Output
from ventsync.portable.results import INDEX_TYPES

WINDOW_S = 24.0
KEYS = "space: pause sound   space twice: acknowledge   n n: new patient   q: quit"

Trace = Sequence[tuple[float, float, float]]  # time_s, flow_lpm, pressure_cmh2o
Marks = Sequence[tuple[float, str]]  # time_s, event type

_LAMPS = {"green": "green1", "yellow": "yellow1", "red": "red1", "blue": "deep_sky_blue1"}
_DIGITS = {
    "0": ("█▀█", "█ █", "█▄█"),
    "1": ("▀█ ", " █ ", "▄█▄"),
    "2": ("▀▀█", "█▀▀", "█▄▄"),
    "3": ("▀▀█", " ▀█", "▄▄█"),
    "4": ("█ █", "▀▀█", "  █"),
    "5": ("█▀▀", "▀▀█", "▄▄█"),
    "6": ("█▀▀", "█▀█", "█▄█"),
    "7": ("▀▀█", "  █", "  █"),
    "8": ("█▀█", "█▀█", "█▄█"),
    "9": ("█▀█", "▀▀█", "▄▄█"),
    "-": ("   ", "▀▀▀", "   "),
}
_MARK_WORDS = {
    "ineffective_effort": "ineff.",
    "double_trigger": "double",
    "reverse_trigger": "reverse",
    "auto_trigger": "auto",
    "delayed_trigger": "delayed",
    "early_cycling": "early",
    "late_cycling": "late",
    "flow_starvation": "starved",
}
_BARS = "▁▂▃▄▅▆▇█"
# The dots of a Braille cell, by column and then by row.
_DOTS = ((0x01, 0x02, 0x04, 0x40), (0x08, 0x10, 0x20, 0x80))
_AXIS = 7
_FIXED_ROWS = 14


def render(
    state: State,
    output: Output,
    trace: Trace,
    marks: Marks,
    size: tuple[int, int],
    footer: str = KEYS,
) -> RenderableType:
    columns = max(10, size[0] - 4 - _AXIS)
    rows = min(8, max(2, (size[1] - _FIXED_ROWS) // 2))
    end_s = trace[-1][0] if trace else 0.0
    start_s = max(0.0, end_s - WINDOW_S)
    shown = [sample for sample in trace if sample[0] >= start_s]
    source = " ".join(filter(None, (state.ventilator, state.port)))
    parts: tuple[RenderableType, ...] = (
        _figures(state, output, size[0]),
        *_alarm_lines(state),
        _line(" " * _AXIS + "Pressure, cmH2O", "dim"),
        *_plot(shown, 2, start_s, columns, rows, "gold1"),
        _mark_line(marks, start_s, columns),
        _line(" " * _AXIS + f"Flow, L/min; {WINDOW_S:.0f} s across", "dim"),
        *_plot(shown, 1, start_s, columns, rows, "cyan"),
        _line(_health(state)),
        _line(f"Log: {state.folder}", "dim"),
    )
    title = _line(f"ventsync  {source}  {words.hours_minutes_seconds(state.time_s)}")
    return Panel(Group(*parts), box.ROUNDED, title=title, subtitle=_line(footer, "dim"))


def _line(text: str, style: str = "") -> Text:
    return Text(words.printable(text), style, no_wrap=True, overflow="ellipsis")


def _colour(name: str) -> str:
    condition = catalog.BY_NAME[name]
    lamp = "blue" if condition.technical else "red" if condition.priority == "high" else "yellow"
    return _LAMPS[lamp]


def _figures(state: State, output: Output, width: int) -> Table:
    patient = [name for name in state.conditions if not catalog.BY_NAME[name].technical]
    glyphs = [_DIGITS[digit] for digit in words.index_digits(state)]
    digits = Text(style=_colour(patient[0]) if patient else "bold", no_wrap=True)
    for row, unit in enumerate((" AI\n", "\n", " %")):
        digits.append(" ".join(glyph[row] for glyph in glyphs).rjust(11) + unit)
    lamps = Text(no_wrap=True)
    for lamp, colour in _LAMPS.items():
        lit = getattr(output, lamp)
        lamps.append(f"{'●' if lit else '○'} {lamp}  ", f"bold {colour}" if lit else "dim")
    if state.paused_s:
        lamps.append(f"sound paused {words.minutes_and_seconds(state.paused_s)}", "reverse")
    elif state.acknowledged_s:
        lamps.append("acknowledged", "reverse")
    elif output.tone_hz:
        lamps.append("♪")
    values = state.trend[-max(1, width - 45) :]
    full_percent = max([3 * state.threshold_percent, *filter(None, values)])
    trend = Text.assemble(("Index by minute ", "dim"), no_wrap=True)
    for value in values:
        bar = "·" if value is None else _BARS[round(value / full_percent * (len(_BARS) - 1))]
        trend.append(bar, _LAMPS["yellow"] if (value or 0) >= state.threshold_percent else "")
    grid = Table.grid(padding=(0, 3))
    grid.add_row(digits, Group(_line(words.finding(state), "bold"), lamps, trend))
    return grid


def _alarm_lines(state: State) -> list[Text]:
    lines = []
    for name in state.conditions:
        condition = catalog.BY_NAME[name]
        age = f" {words.alarm_age(state)}:" if name == state.conditions[0] else ""
        line = _line(f"{age} {state.details.get(name) or condition.advice}")
        lines.append(_line("") + Text(f" {condition.title} ", f"black on {_colour(name)}") + line)
    lines += [_line(state.details[key], "dim") for key in ("link", "other") if key in state.details]
    if state.new_patient:
        lines.append(_line("New patient: fresh baselines and a fresh recording", "bold"))
    return lines + [Text()] * (2 - len(lines))


def _health(state: State) -> str:
    parts = [words.link_word(state), words.log_word(state), f"{state.breaths} breaths"]
    parts.append(f"{state.rejected} rejected")
    parts.append(f"{state.engine} engine")
    if state.address:
        parts.append(f"ssh {state.address}")
    return "   ".join(parts)


def _mark_line(marks: Marks, start_s: float, columns: int) -> Text:
    """The index's events stand out, and get their words first. A word is whole or left out."""
    kinds: dict[int, str] = {}
    for time_s, kind in sorted(marks, key=lambda mark: mark[1] not in INDEX_TYPES):
        at = int((time_s - start_s) / WINDOW_S * columns)
        if time_s >= start_s and at < columns:
            kinds.setdefault(at, kind)
    cells = [(" ", "")] * columns
    for at, kind in kinds.items():
        is_counted = kind in INDEX_TYPES
        label = "▲" + _MARK_WORDS.get(kind, kind)[:9]
        near = [kinds[each] for each in range(at + 1, at + len(label)) if each in kinds]
        if at + len(label) > columns or any(not is_counted or k in INDEX_TYPES for k in near):
            label = "▲"
        if cells[at][0] == " ":
            style = "bold magenta1" if is_counted else "dim"
            cells[at : at + len(label)] = [(letter, style) for letter in label]
    return Text.assemble(" " * _AXIS, *cells, no_wrap=True)


def _plot(
    trace: Trace, channel: int, start_s: float, columns: int, rows: int, style: str
) -> list[Text]:
    """Braille dots, joined upright from one sample to the next. A gap stays empty."""
    points = [(each[0], each[channel]) for each in trace if abs(each[channel]) < 1e4]
    # Whole tens keep the scale from twitching with every breath.
    low = 10 * math.floor(min([0.0, *(value for _, value in points)]) / 10)
    high = 10 * math.ceil(max([1.0, *(value for _, value in points)]) / 10)
    cells = [[0] * columns for _ in range(rows)]
    last_x = last_y = -2
    for time_s, value in points:
        x = min(2 * columns - 1, int((time_s - start_s) / WINDOW_S * 2 * columns))
        y = round((high - value) / (high - low) * (4 * rows - 1))
        from_y = last_y if x - last_x <= 1 else y
        for dot_y in range(min(y, from_y), max(y, from_y) + 1):
            cells[dot_y // 4][x // 2] |= _DOTS[x % 2][dot_y % 4]
        last_x, last_y = x, y
    labels = [str(high), *[""] * (rows - 2), str(low)]
    return [
        Text.assemble(
            (f"{label:>{_AXIS - 2}} │", "dim"),
            ("".join(chr(0x2800 + dots) for dots in row), style),
            no_wrap=True,
        )
        for label, row in zip(labels, cells)
    ]
