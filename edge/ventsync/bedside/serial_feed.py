"""A live ventilator: its one or two ports, and the health of the link."""

import select
import time
from functools import partial
from pathlib import Path
from typing import Any

from ventsync.bedside.feed import Feed
from ventsync.bedside.port import Port
from ventsync.log.capture import Capture
from ventsync.log.clock import LiveClock, SignalClock, WallClock
from ventsync.log.waveform import Item
from ventsync.native.engine import new_parser
from ventsync.portable.alarm import link
from ventsync.portable.ventilators.driver import Driver
from ventsync.portable.ventilators.registry import new_driver, new_settings_driver

NO_PORT = "no_port"
# An adapter hands over a few bytes at a time, and waking for each lot would be most of the
# monitor's work. Bytes wait in the kernel for the loop's next turn, unless there is a hurry.
EASY_INTERVAL_S = 0.2
HURRIED_INTERVAL_S = 0.005
# A read this large means that the kernel's buffer of 4096 bytes is filling.
LARGE_READ_BYTES = 2048
CATCH_UP_S = 2.0
# With several adapters plugged in, one that has never spoken gives way to the next.
TRY_ANOTHER_AFTER_S = 90.0


class SerialFeed(Feed):
    kind = "port"
    is_live = True

    def __init__(self, settings: dict[str, Any]) -> None:
        super().__init__()
        name, second = settings["ventilator.name"], settings["ventilator.settings_port"]

        def waveform_driver() -> Driver:
            probe, baud = settings["ventilator.probe"], settings["ventilator.baud"]
            return new_driver(name, probe, baud, settings["ventilator.parity"], new_parser)

        def settings_driver() -> Driver:
            return new_settings_driver(name, settings["ventilator.settings_baud"])

        self._main = Port(settings["ventilator.port"], waveform_driver, self.notes.append, second)
        self._ports = [self._main]
        if second:
            self._ports.append(Port(second, settings_driver, self.notes.append))
        self.ventilator, self.port = self._main.driver.name, self._main.wanted
        self._watch = link.LinkWatch(self._main.driver.max_silence_s, time.monotonic())
        self._read_s = self._behind_until_s = 0.0
        self._settings_due_s = time.monotonic() + link.START_GRACE_S
        self._settings = settings
        self._capture: Capture | None = None

    def capture_to(self, path: Path) -> None:
        """Call it before the first read."""
        self._capture = capture = Capture(path, self.notes.append)
        settings = self._settings

        def tap(number: int, now_s: float, words: str, data: bytes) -> None:
            if words == "open":
                baud = settings["ventilator.baud" if number == 1 else "ventilator.settings_baud"]
                words += f" {settings['ventilator.name']} probe={settings['ventilator.probe']:d}"
                words += f" baud={baud} parity={settings['ventilator.parity']}"
            capture.add(number, now_s, words, data)

        for number, port in enumerate(self._ports, 1):
            port.tap = partial(tap, number)

    @property
    def port_problem(self) -> str:
        return "; ".join(port.problem for port in self._ports if port.problem)

    def read(self, timeout_s: float, hurry: bool = True) -> list[Item]:
        now_s = round(time.monotonic(), 3)  # as a capture holds it
        if not hurry and now_s > self._behind_until_s:
            time.sleep(timeout_s)
            if now_s + timeout_s < self._read_s + EASY_INTERVAL_S:
                return []
            timeout_s = 0.0
        elif now_s > self._behind_until_s:
            rest_s = max(0.0, min(self._read_s + HURRIED_INTERVAL_S - now_s, timeout_s))
            time.sleep(rest_s)
            timeout_s -= rest_s
        for port in self._ports:
            port.open(now_s)
        fds = [port.fd for port in self._ports if port.fd is not None]
        readable = select.select(fds, [], [], timeout_s)[0]
        self._read_s = now_s = round(time.monotonic(), 3)
        n_bytes, items = self._main.exchange(self._main.fd in readable, now_s)
        if n_bytes >= LARGE_READ_BYTES:
            self._behind_until_s = now_s + CATCH_UP_S
        items = self._account(n_bytes, items, now_s)
        for port in self._ports[1:]:
            items += port.exchange(port.fd in readable, now_s)[1]
            self._check_settings_port(port, now_s)
        return items

    def _account(self, n_bytes: int, items: list[Item], now_s: float) -> list[Item]:
        port, driver, watch = self._main, self._main.driver, self._watch
        watch.max_silence_s = driver.max_silence_s
        reopened = port.opened_s > (watch.samples_s or 0.0)
        items = watch.take(0 if driver.understood else n_bytes, items, now_s, reopened)
        self.ventilator, self.port = driver.name, port.path or port.wanted
        self.rejected, self.is_another_patient = port.rejected, watch.is_another_patient
        if (watch.samples_s or 0.0) < port.opened_s < now_s - TRY_ANOTHER_AFTER_S:
            port.opened_s = now_s
            if port.has_alternative():
                port.try_another()
        return items

    def _check_settings_port(self, port: Port, now_s: float) -> None:
        problem = port.problem or port.driver.status
        if not problem:
            self._settings_due_s = now_s
        self.settings_problem = problem if now_s > self._settings_due_s else ""

    def forget_patient(self) -> bool:
        self._watch.forget_patient()
        self.is_another_patient = False
        for port in self._ports[1:]:
            # A driver tells only what has changed, so a new one takes its place.
            port.close(wait_s=0.0)
            if not self.settings_problem:
                self._settings_due_s = time.monotonic() + link.START_GRACE_S
        return len(self._ports) > 1

    def link(self, now_s: float) -> tuple[str, str]:
        state, port = self._watch.state(now_s), self._main
        if state == link.OK:
            return state, ""
        if port.fd is None and port.problem:
            return (state if state == link.WAITING else NO_PORT), port.problem
        if state == link.UNREADABLE and self._watch.is_slow:
            return state, "samples arrive, but too few for the time that passes; check the cable"
        if state == link.UNREADABLE:
            driver = port.driver
            return state, driver.status or (
                f"bytes arrive, but they are not {driver.name} waveforms at {driver.baud} baud; "
                "check the baud rate, the ventilator's port setting and ventilator.name"
            )
        return state, port.driver.status or f"nothing arrives on {port.path or port.wanted}"

    def clock(self, wall: WallClock) -> SignalClock:
        return LiveClock(wall)

    def close(self) -> list[Item]:
        items = [item for port in self._ports for item in port.close()]
        if self._capture is not None:
            self._capture.close()
        return items
