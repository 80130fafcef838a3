"""Captures of a Puritan Bennett's waveform port, also after a spreadsheet has saved them."""

from __future__ import annotations

import re
from collections.abc import Iterator
from datetime import datetime, timedelta
from typing import TYPE_CHECKING

from ventsync.native.engine import new_parser
from ventsync.portable.core.pb840_text import RATE_HZ
from ventsync.portable.errors import InputError
from ventsync.read import units
from ventsync.read.options import InputOptions
from ventsync.read.reader import Reader
from ventsync.read.text import Text, quote

if TYPE_CHECKING:
    from ventsync.portable.stream import Item

_START = re.compile(rb"""BS["' ]{0,9}([,;\t|]?)[,"' \t]{0,9}S: ?\d|^BS,?$""", re.MULTILINE)
# Few files need these, so they are compiled only when used.
_QUOTED_COMMA = rb'(\d),(\d+ ?")'
_OTHER_STAMP = rb"(?m)^(?!\d{4}-\d\d-\d\d.\d\d:\d\d:)[^,\n]{0,30}\d:\d\d[^,\n]{0,20},"
_TWO_NUMBERS = rb"(?m)^(?=[^\n]{0,40}\d[^\n,]{0,12},[^\n]{0,4}\d)[ -~]{3,90}$"
_SAMPLE = rb"(\d{4}-[-\d :.TZ]+,)?( *[-+]?[\d.]+ *),(?: *[-+]?[\d.]+)[ ,]*|.*BS.*"
_WHOLE_LAST_LINE = rb"(\.\d\d|BE|S: ?\d+ ?,|^)[ ,\0\x1a]*$"
_MIN_MISSPELLED_LINES = 20
_MAX_MISSPELLED = 0.2
_LAST_STAMP_US = (datetime.max - datetime.min) // timedelta(microseconds=1)


def is_pb840(head: bytes) -> bool:
    return _START.search(head) is not None


def _check_options(options: InputOptions) -> None:
    """A flag that could only be ignored is refused."""
    for flag, agrees in (
        ("--rate", options.rate_hz in (None, RATE_HZ)),
        ("--flow-unit", units.FLOW.factor(options.flow_unit or "L/min") == 1),
        ("--pressure-unit", units.PRESSURE.factor(options.pressure_unit or "cmH2O") == 1),
        ("--flow-column", options.flow_column in (None, 1, "1")),
        ("--pressure-column", options.pressure_column in (None, 2, "2")),
        ("--flow-offset", not options.flow_offset_lpm),
        ("--flow-sign", options.flow_sign != "negative"),
    ):
        if not agrees:
            raise InputError(
                f"{flag} does not fit Puritan Bennett text, which is flow in L/min, then pressure "
                "in cmH2O, at 50 Hz with inspiration positive"
            )


def _check_spelling(block: bytes) -> None:
    """Refuses numbers such as `(1.5)` or `1.5-`, which would leave only half the waveform.

    A capture's own damage is spread thin, or is not printable.
    """
    lines = re.findall(_TWO_NUMBERS, block)
    odd = [line for line in lines if not re.fullmatch(_SAMPLE, line)]
    if len(odd) > max(_MIN_MISSPELLED_LINES, _MAX_MISSPELLED * len(lines)):
        raise InputError(
            f"many lines are not `flow, pressure` as a Puritan Bennett sends them: {quote(odd[0])}"
        )


class Pb840Reader(Reader):
    format = "pb840"

    def __init__(self, text: Text, options: InputOptions) -> None:
        super().__init__()
        _check_options(options)
        self._text = text
        self._parser = new_parser(options.engine)
        start = _START.search(text.head())
        self._delimiter = (start and start[1]) or b","
        self._other_stamps = False
        if re.search(_OTHER_STAMP + b" *BS", self._as_sent(text.head()[:32768])):
            self._other_stamps = True
            self.note("the stamps are not written year-month-day, and were passed over")

    def items(self) -> Iterator[Item]:
        parser = self._parser
        for block in self._text:
            block = self._as_sent(block)
            if not block.endswith(b"\n"):  # "9.5, 1" may be all that was saved of "9.5, 12.25"
                block += b"\n" if re.search(_WHOLE_LAST_LINE, block[-64:]) else b"?\n"
            items = parser.feed(block)
            if parser.rejected - self.rejected_lines > _MIN_MISSPELLED_LINES:
                _check_spelling(block)
            self.rejected_lines = parser.rejected
            if self.start_clock is None and 0 <= parser.start_us <= _LAST_STAMP_US:
                self.start_clock = datetime.min + timedelta(microseconds=parser.start_us)
            yield from items
        if 0 < 0.9 * parser.samples < parser.rejected and parser.rejected > _MIN_MISSPELLED_LINES:
            raise InputError("hardly a line is `flow, pressure` as a Puritan Bennett sends it")

    def _as_sent(self, block: bytes) -> bytes:
        if b'"' in block:
            block = re.sub(_QUOTED_COMMA, rb"\1.\2", block).replace(b'"', b"")
        if self._delimiter != b",":
            block = block.translate(bytes.maketrans(b"," + self._delimiter, b".,"))
        return re.sub(_OTHER_STAMP, b"", block) if self._other_stamps else block
