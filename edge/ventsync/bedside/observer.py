"""How the display, the ward and the like follow the monitor without ever holding it up."""

import threading
import time
from collections import deque
from collections.abc import Iterable
from pathlib import Path

from ventsync.bedside.state import State
from ventsync.portable.results import Update
from ventsync.portable.stream import Samples

MAX_WAITING_CALLS = 1000
_HOOKS = ("on_state", "on_update", "on_samples", "on_note", "on_recording_closed", "close")


class Observer:
    """Override what you need. The calls come in order, on a thread that is yours alone."""

    # What is wrong, in words for `ventsync status`; empty while all is well. It raises no alarm.
    problem = ""

    def on_state(self, state: State) -> None:
        """Every second, and at once when a condition changes. If you lag, only the newest."""

    def on_update(self, recording_name: str, update: Update) -> None:
        """What became final. Technical conditions and pauses are among its alarms."""

    def on_samples(self, recording_name: str, start_s: float, samples: Samples) -> None:
        """The waveform, as it arrives."""

    def on_note(self, text: str) -> None:
        """Something that a person should know, in one line."""

    def on_recording_closed(self, folder: Path) -> None:
        """The recording is whole, and on the card."""

    def close(self) -> None:
        """The monitor is stopping."""


class _Worker(threading.Thread):
    def __init__(self, observer: Observer, observers: "Observers") -> None:
        super().__init__(name=type(observer).__name__, daemon=True)
        self._observer = observer
        self._observers = observers
        self._calls: deque[tuple[str, tuple[object, ...]]] = deque(maxlen=MAX_WAITING_CALLS)
        self._called = threading.Event()
        self._newest_state: tuple[object, ...] = ()

    def put(self, hook: str, args: tuple[object, ...]) -> None:
        if hook == "on_state":
            self._newest_state = args
        self._calls.append((hook, args))
        self._called.set()

    def run(self) -> None:
        last_failure = hook = ""
        while hook != "close":
            if not self._calls:
                self._called.wait()
                self._called.clear()
                continue
            hook, args = self._calls.popleft()
            if hook == "on_state" and args is not self._newest_state:
                continue
            try:
                getattr(self._observer, hook)(*args)
            except Exception as error:
                # Said once: a failure on every call would flood the journal.
                if type(error).__name__ != last_failure and hook != "on_note":
                    self._observers.call("on_note", f"{self.name} failed: {error!r}")
                last_failure = type(error).__name__


class Observers:
    """Hands each call to the observers that override it. A slow one loses its oldest calls."""

    def __init__(self, observers: Iterable[Observer] = ()) -> None:
        self._workers: dict[str, list[_Worker]] = {hook: [] for hook in _HOOKS}
        self._observers = list(observers)
        for observer in self._observers:
            worker = _Worker(observer, self)
            for hook in _HOOKS:
                if hook == "close" or getattr(type(observer), hook) is not getattr(Observer, hook):
                    self._workers[hook].append(worker)
            worker.start()

    def problems(self) -> str:
        return "; ".join(each.problem for each in self._observers if each.problem)

    def call(self, hook: str, *args: object) -> None:
        for worker in self._workers[hook]:
            worker.put(hook, args)

    def close(self, wait_s: float) -> None:
        self.call("close")
        deadline_s = time.monotonic() + wait_s
        for worker in self._workers["close"]:
            worker.join(max(0.0, deadline_s - time.monotonic()))
