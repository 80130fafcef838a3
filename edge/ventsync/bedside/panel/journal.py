"""The monitor as plain lines, for a pipe, a file or systemd's journal."""

import sys

from ventsync.bedside.observer import Observer
from ventsync.bedside.panel import words
from ventsync.bedside.state import State
from ventsync.portable.alarm import catalog
from ventsync.portable.results import Update


class Journal(Observer):
    """With `index_every_s`, it also prints the index that often in signal time."""

    def __init__(self, index_every_s: float = 0.0) -> None:
        self._index_every_s = index_every_s

    def on_note(self, text: str) -> None:
        self._print(text)

    def on_update(self, recording_name: str, update: Update) -> None:
        lines = []
        for point in update.index if self._index_every_s else ():
            if point.time_s and round(point.time_s) % self._index_every_s == 0:
                ai_percent = point.ai_percent if point.state == "ok" else None
                state = State(
                    link="ok",
                    index_state=point.state,
                    ai_percent=ai_percent,
                    timing_percent=point.timing_percent,
                    dominant_type=point.dominant_type,
                )
                text = f"AI {words.index_digits(state):>3}%  {words.finding(state)}"
                lines.append((point.time_s, text))
        for change in update.alarms:
            condition = catalog.BY_NAME[change.condition]
            text = f"alarm {change.state}: {condition.name}"
            if change.state == "start":
                text += f" ({condition.priority} priority). {condition.advice}"
            lines.append((change.time_s, text))
        for time_s, text in sorted(lines, key=lambda line: line[0]):
            self._print(f"{words.hours_minutes_seconds(time_s)}  {text}")

    def _print(self, line: str) -> None:
        sys.stdout.write(words.printable(line) + "\n")
        sys.stdout.flush()
