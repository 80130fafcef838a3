"""Draws oled.png and terminal.svg from a simulated patient, through the real monitor.

Run: make pictures
"""

import dataclasses
import io
import math
import re
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from PIL import Image, ImageDraw, ImageFont
from rich.console import Console
from rich.terminal_theme import MONOKAI

from ventsync import config
from ventsync.bedside.monitor import Monitor
from ventsync.bedside.observer import Observers
from ventsync.bedside.panel import screens
from ventsync.bedside.panel.terminal import TerminalBoard, TerminalPanel
from ventsync.bedside.state import State
from ventsync.cli.monitor_extras import simulation
from ventsync.log.writer import LogWriter
from ventsync.native.engine import resolve_engine
from ventsync.portable.alarm.annunciator import Output
from ventsync.portable.settings import resolve

HERE = Path(__file__).parent
ADDRESS = "192.0.2.17"
SCALE, MARGIN, CAPTION = 2, 10, 22
TERMINAL = (96, 26)


class AtOnce(Observers):
    """Calls one observer on the loop's own thread, so that no call is dropped at full speed."""

    def __init__(self, panel: TerminalPanel) -> None:
        super().__init__()
        self.panel = panel

    def call(self, hook: str, *args: object) -> None:
        if hook in ("on_samples", "on_update"):
            getattr(self.panel, hook)(*args)


def watch(minutes: float) -> tuple[State, TerminalPanel, TerminalBoard]:
    """The state and the terminal panel after so many minutes of the demo patient."""
    settings = resolve(None, config.TABLE)
    board = TerminalBoard()
    panel = TerminalPanel(board, settings["alarm.method"])
    feed = simulation("copd", 0, math.inf, minutes * 60)
    with tempfile.TemporaryDirectory() as log_dir:
        writer = LogWriter(Path(log_dir), 1)
        monitor = Monitor(settings, resolve_engine(), feed, writer, board, AtOnce(panel))
        while not feed.ended:
            monitor.turn()
        state = monitor.state(math.inf)
        monitor.close()
    folder = ".../log/000001-20260101T120000Z"
    return dataclasses.replace(state, address=ADDRESS, uptime_s=0.0, folder=folder), panel, board


def oled_states() -> Iterator[tuple[str, State]]:
    calm, alarm = watch(2.9)[0], watch(40)[0]
    lost = dataclasses.replace(calm, ai_percent=None, index_state="no_data", link="no_data")
    blind = dataclasses.replace(calm, ai_percent=None, index_state="cannot_judge")
    bad_line = {"bad_settings": "ventsync.toml line 12"}
    cases: tuple[tuple[str, State, dict[str, Any]], ...] = (
        ("Starting", lost, {"link": "waiting", "trend": (), "shows_address": True}),
        ("Warming up", blind, {"index_state": "warming_up", "trend": (), "new_patient": True}),
        ("Calm", calm, {}),
        ("Yellow alarm", alarm, {"conditions": ("asynchrony",), "priority": "medium"}),
        ("Acknowledged", alarm, {"conditions": ("asynchrony",), "acknowledged_s": 2500}),
        ("Red alarm, paused", alarm, {"conditions": ("effort_cluster",), "paused_s": 97}),
        ("No data", lost, {"conditions": ("no_data",)}),
        ("Unreadable data", lost, {"conditions": ("unreadable_data",), "link": "unreadable"}),
        ("No breaths", blind, {"conditions": ("no_breaths",)}),
        ("Bad pressure signal", blind, {"conditions": ("bad_pressure",)}),
        ("Cannot judge", blind, {"conditions": ("cannot_judge",)}),
        ("Log failing", calm, {"conditions": ("log_failing",), "log": "failing"}),
        ("Card nearly full", calm, {"conditions": ("card_nearly_full",), "log": "nearly_full"}),
        ("Bad settings", calm, {"conditions": ("bad_settings",), "details": bad_line}),
        ("Panel failing", calm, {"conditions": ("panel_failing",)}),
    )
    for caption, state, changes in cases:
        yield caption, dataclasses.replace(state, **changes)


def draw_sheet(states: list[tuple[str, State]], path: Path, columns: int = 3) -> None:
    width, height = (SCALE * side for side in screens.SIZE)
    cell = (width + 2 * MARGIN, height + 2 * MARGIN + CAPTION)
    sheet = Image.new("L", (columns * cell[0], math.ceil(len(states) / columns) * cell[1]), 255)
    draw = ImageDraw.Draw(sheet)
    for number, (caption, state) in enumerate(states):
        left, top = number % columns * cell[0] + MARGIN, number // columns * cell[1] + MARGIN
        draw.rounded_rectangle((left - 6, top - 6, left + width + 5, top + height + 5), 4, 0)
        sheet.paste(screens.draw_state(state).resize((width, height)), (left, top))
        draw.text((left, top + height + 8), caption, 0, ImageFont.load_default(14))
    sheet.quantize(8).save(path, optimize=True)


def draw_terminal(path: Path) -> None:
    """The README's demo, shortly before its end."""
    state, panel, board = watch(9.5)
    panel.state = state
    board.output = Output(**{"red" if state.priority == "high" else "yellow": True})
    console = Console(record=True, width=TERMINAL[0], file=io.StringIO(), force_terminal=True)
    console.print(panel.picture(TERMINAL))
    picture = console.export_svg(
        title="ventsync monitor --simulate copd --log-dir log", theme=MONOKAI
    )
    # The picture must not fetch a font.
    path.write_text(re.sub(r"@font-face \{.*?\}", "", picture, flags=re.DOTALL))


if __name__ == "__main__":
    draw_sheet(list(oled_states()), HERE / "oled.png")
    draw_terminal(HERE / "terminal.svg")
