"""The panel's stand-in on a terminal: lamps, sounder and button, and live waveforms."""

import contextlib
import os
import select
import sys
import termios
import threading
import time
import tty
from collections import deque

from rich.console import Console, RenderableType
from rich.live import Live

from ventsync.bedside.observer import Observer
from ventsync.bedside.panel import terminal_view
from ventsync.bedside.panel.board import QUIT, Board
from ventsync.bedside.state import State
from ventsync.portable.alarm.annunciator import Output
from ventsync.portable.alarm.button import LONG_PRESS, PRESS
from ventsync.portable.results import Update
from ventsync.portable.stream import Samples

FRAME_S = 0.125
PLOT_RATE_HZ = 50
CONFIRM_S = 3.0
# The terminal's bell stands for a whole burst, so pulses this close together ring once.
BELL_REST_S = 4.0


class TerminalBoard(Board):
    """Keys stand for the button. Only `TerminalPanel`'s thread writes to the terminal."""

    poll_s = 0.1
    has_signals = True

    def __init__(self) -> None:
        self.output = Output()
        self.tones = 0
        self.confirm_until_s = 0.0
        self._keyboard: int | None = None
        # A job in the background would be stopped for touching the terminal.
        with contextlib.suppress(OSError, termios.error, ValueError, AttributeError):
            fd = sys.stdin.fileno()
            if os.tcgetpgrp(fd) == os.getpgrp():
                self._modes = termios.tcgetattr(fd)
                tty.setcbreak(fd)
                self._keyboard = fd

    def show(self, output: Output) -> None:
        self.tones += bool(output.tone_hz and not self.output.tone_hz)
        self.output = output

    def poll(self, now_s: float) -> str:
        key = b""
        if self._keyboard is not None and select.select([self._keyboard], [], [], 0)[0]:
            with contextlib.suppress(OSError):
                key = os.read(self._keyboard, 1).lower()
        if key == b"n":
            confirmed = now_s < self.confirm_until_s
            self.confirm_until_s = 0.0 if confirmed else now_s + CONFIRM_S
            return LONG_PRESS if confirmed else ""
        return {b" ": PRESS, b"q": QUIT}.get(key, "")

    def close(self) -> None:
        self.output = Output()
        if self._keyboard is not None:
            with contextlib.suppress(termios.error):
                termios.tcsetattr(self._keyboard, termios.TCSANOW, self._modes)
            self._keyboard = None


class TerminalPanel(Observer):
    """Marks the events of `method`, the one that drives the alarm."""

    def __init__(self, board: TerminalBoard, method: str) -> None:
        self._board = board
        self._method = method
        self.state = State()
        self._recording = ""
        room = int(2 * PLOT_RATE_HZ * terminal_view.WINDOW_S)
        self._trace: deque[tuple[float, float, float]] = deque(maxlen=room)
        self._marks: deque[tuple[float, str]] = deque(maxlen=100)
        self._closing = threading.Event()
        self._painter = threading.Thread(target=self._paint, name="terminal", daemon=True)

    def on_state(self, state: State) -> None:
        self.state = state
        if self._painter.ident is None:
            self._painter.start()

    def on_samples(self, recording_name: str, start_s: float, samples: Samples) -> None:
        if recording_name != self._recording:
            self._recording = recording_name
            self._trace.clear()
            self._marks.clear()
        flow, pressure, rate_hz = samples.flow_lpm, samples.pressure_cmh2o, samples.rate_hz
        picked = range(0, len(flow), max(1, int(rate_hz // PLOT_RATE_HZ)))
        self._trace.extend([(start_s + n / rate_hz, flow[n], pressure[n]) for n in picked])

    def on_update(self, recording_name: str, update: Update) -> None:
        ours = [event for event in update.events if event.method == self._method]
        self._marks.extend([(event.time_s, event.type) for event in ours])

    def close(self) -> None:
        self._closing.set()
        if self._painter.is_alive():
            self._painter.join()

    def picture(self, size: tuple[int, int]) -> RenderableType:
        confirming = time.monotonic() < self._board.confirm_until_s
        footer = "press n again to start a new patient" if confirming else terminal_view.KEYS
        trace, marks = list(self._trace.copy()), list(self._marks.copy())
        return terminal_view.render(self.state, self._board.output, trace, marks, size, footer)

    def _paint(self) -> None:
        console = Console()
        tones, tone_s = 0, 0.0
        live = Live(console=console, auto_refresh=False, redirect_stdout=False)
        # A terminal that has gone takes the picture with it, and nothing else.
        with contextlib.suppress(OSError), live:
            while True:
                closing = self._closing.wait(FRAME_S)
                live.update(self.picture(console.size), refresh=True)
                if closing:
                    return
                if tones != self._board.tones:
                    if time.monotonic() - tone_s > BELL_REST_S:
                        console.bell()
                    tones, tone_s = self._board.tones, time.monotonic()
