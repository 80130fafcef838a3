"""A wire capture, played to the drivers just as the monitor's ports played it."""

from __future__ import annotations

import re
from collections.abc import Iterator
from datetime import datetime, timedelta
from functools import partial
from typing import TYPE_CHECKING

from ventsync.log.capture import FORMAT_VERSION, MAX_BYTES
from ventsync.log.layout import CAPTURE_MAGIC
from ventsync.log.waveform import without_leading_gaps
from ventsync.native.engine import new_parser
from ventsync.portable.alarm.link import LinkWatch
from ventsync.portable.errors import InputError, SettingError
from ventsync.portable.stream import Samples
from ventsync.portable.ventilators.driver import Driver
from ventsync.portable.ventilators.registry import new_driver, new_settings_driver
from ventsync.read.options import InputOptions
from ventsync.read.reader import Reader
from ventsync.read.text import Text, quote

if TYPE_CHECKING:
    from ventsync.portable.stream import Item

MAX_SPAN_DAYS = 366
WAVEFORMS = b"1"

_LINE = re.compile(rb"(\d{1,10}(?:\.\d{1,9})?)\s+([012])\s+(start|open|line|stop|<|>)\s*(.*)")
_OPEN = re.compile(rb"([a-z0-9-]{1,20})\s+probe=([01])\s+baud=(\d{1,7})\s+parity=([NEO]?)")
_OF_TABLES = (
    "rate_hz",
    "flow_column",
    "pressure_column",
    "flow_unit",
    "pressure_unit",
    "flow_sign",
)


class CaptureReader(Reader):
    format = "capture"

    def __init__(self, text: Text, options: InputOptions) -> None:
        super().__init__()
        if any(getattr(options, name) is not None for name in _OF_TABLES):
            raise InputError("is a wire capture, whose driver knows its rate, columns and units")
        self._text = text
        self._new_parser = partial(new_parser, options.engine)
        self._drivers: dict[bytes, Driver] = {}  # by port
        self._output: dict[bytes, bytes] = {}  # what each driver wants to send
        self._watch = LinkWatch(0.0, 0.0)  # finds the gaps that no driver knows of
        self._reopened = False
        self._status = ""
        # Times start afresh with each run of the monitor. Those of the watch go on.
        self._now_s = self._first_s = self._offset_s = 0.0
        self._clock: tuple[datetime, float] | None = None  # and the time at which it read so

    def items(self) -> Iterator[Item]:
        lines = self._lines()
        words = next(lines, (1, b""))[1].split()
        if words[:1] != [CAPTURE_MAGIC]:
            raise InputError(f"is no wire capture: it does not begin with {CAPTURE_MAGIC.decode()}")
        if words[1:] != [b"%d" % FORMAT_VERSION]:
            version = quote(b" ".join(words[1:]))
            raise InputError(f"is a capture of version {version}, which needs a newer ventsync")
        for number, line in lines:
            try:
                yield from self._play(line)
            except (InputError, SettingError) as error:
                raise InputError(f"line {number}: {error}") from None
        yield from self._end_run()
        if self._watch.samples_s is None:
            why = self._status or "the driver understood none of the bytes, if any came"
            raise InputError(f"holds no samples: {why}")

    def _lines(self) -> Iterator[tuple[int, bytes]]:
        number = size = 0
        for block in self._text:
            size += len(block)
            if size > MAX_BYTES:
                raise InputError(f"is larger than a capture's limit of {MAX_BYTES / 1e6:g} MB")
            for line in block.splitlines():
                number += 1
                if line := line.partition(b"#")[0].strip(b" \t\0\x1a"):
                    yield number, line

    def _play(self, line: bytes) -> list[Item]:
        match = _LINE.fullmatch(line)
        if match is None:
            return self._reject()
        now_s, port, kind, rest = float(match[1]), match[2], match[3], match[4]
        if kind == b"start":
            items = self._end_run()
            self._start_run(now_s, rest)
            return items
        if now_s < self._now_s:
            raise InputError("its time is earlier than that of the line before")
        self._now_s, self._first_s = now_s, self._first_s or now_s
        if now_s + self._offset_s - self._first_s > MAX_SPAN_DAYS * 86400:
            raise InputError(f"a capture can span {MAX_SPAN_DAYS} days at most")
        if kind == b"open":
            return self._open(port, rest)
        if port not in self._drivers:
            return self._reject()
        if kind == b"stop":
            self._output[port] = self._drivers[port].farewell()
        elif kind != b"line":  # the driver chooses the same line by itself
            try:
                data = bytes.fromhex(rest.decode())
            except ValueError:
                return self._reject()
            if kind == b"<":
                return self._feed(port, data)
            if data != self._output.get(port):
                self.note("the driver does not send what the capture shows, so data may be lost")
        return []

    def _reject(self) -> list[Item]:
        self.rejected_lines += 1
        return []

    def _start_run(self, now_s: float, stamp: bytes) -> None:
        try:
            clock = datetime.fromisoformat(stamp.decode())
        except ValueError:
            clock = None
        if clock and (clock.tzinfo is None or not 2000 < clock.year < 9000):
            clock = None
        if self._first_s:
            between_s = 0.0
            if clock and self._clock:
                before, before_s = self._clock
                between_s = (clock - before).total_seconds() - (self._now_s - before_s)
            self._offset_s += self._now_s + max(0.0, between_s) - now_s
        if self._watch.samples_s is not None:
            self.note("the monitor was started again; all its runs are read as one recording")
        self._now_s, self._clock = now_s, (clock, now_s) if clock else None

    def _end_run(self) -> list[Item]:
        """A full file or a power cut leaves samples in the driver's hands."""
        items: list[Item] = []
        if WAVEFORMS in self._drivers:
            self._drivers[WAVEFORMS].farewell()
            items = self._feed(WAVEFORMS, b"")
        self._drivers.clear()
        return items

    def _open(self, port: bytes, words: bytes) -> list[Item]:
        self._drivers.pop(port, None)
        match = _OPEN.fullmatch(words)
        if match is None:
            return self._reject()
        name, probe, baud = match[1].decode(), match[2] == b"1", int(match[3])
        if port == WAVEFORMS:
            self._drivers[port] = new_driver(name, probe, baud, match[4].decode(), self._new_parser)
            self._reopened = True
        else:
            self._drivers[port] = new_settings_driver(name, baud)
        return []

    def _feed(self, port: bytes, data: bytes) -> list[Item]:
        driver = self._drivers[port]
        rejected = driver.rejected
        items = driver.feed(data, self._now_s)
        self._output[port] = driver.take_output()
        if port != WAVEFORMS:
            return items
        self.rejected_lines += driver.rejected - rejected
        self._status = driver.status or self._status
        watch, samples_s = self._watch, self._watch.samples_s
        watch.max_silence_s = driver.max_silence_s
        items = watch.take(0, items, self._now_s + self._offset_s, self._reopened)
        self._reopened = self._reopened and watch.samples_s == samples_s
        if watch.is_another_patient:
            self.note("the breath numbers jump after a break, so it may hold several patients")
        return self._begin(items) if samples_s is None else items

    def _begin(self, items: list[Item]) -> list[Item]:
        runs = [item for item in items if isinstance(item, Samples)]
        signal_s = sum(len(run.flow_lpm) / run.rate_hz for run in runs)
        if signal_s and self._clock:
            clock, clock_s = self._clock
            self.start_clock = clock + timedelta(seconds=self._now_s - signal_s - clock_s)
        return without_leading_gaps(items)
