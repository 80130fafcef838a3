"""Captures of a Puritan Bennett's waveform port, also after a spreadsheet has saved them."""

from __future__ import annotations

import re
from collections.abc import Iterator
from datetime import datetime, timedelta
from typing import TYPE_CHECKING

from ventsync.errors import InputError
from ventsync.files.options import InputOptions
from ventsync.files.reader import Reader
from ventsync.files.text import Text
from ventsync.ventilators.pb840 import new_parser

if TYPE_CHECKING:
    from ventsync.stream import Item

_START = re.compile(rb"""BS["' \t]*([,;\t|]?)[,"' \t]*S: ?\d|^BS,?$""", re.MULTILINE)
_QUOTED_COMMA = re.compile(rb'(" ?-?\d+),(\d+")')
_WHOLE_LAST_LINE = re.compile(rb"(\.\d\d|BE|S: ?\d+ ?,|^)[ ,\0\x1a]*$")
_LAST_STAMP_US = (datetime.max - datetime.min) // timedelta(microseconds=1)


def is_pb840(head: bytes) -> bool:
    return _START.search(head) is not None


class Pb840Reader(Reader):
    format = "pb840"

    def __init__(self, text: Text, options: InputOptions) -> None:
        super().__init__()
        self._text = text
        self._parser = new_parser(options.engine)
        start = _START.search(text.head())
        self._delimiter = (start and start[1]) or b","

    def items(self) -> Iterator[Item]:
        parser = self._parser
        for block in self._text:
            block = self._as_sent(block)
            if not block.endswith(b"\n"):  # "9.5, 1" may be all that was saved of "9.5, 12.25"
                block += b"\n" if _WHOLE_LAST_LINE.search(block[-64:]) else b"?\n"
            items = parser.feed(block)
            self.rejected_lines = parser.rejected
            if self.start_clock is None and 0 <= parser.start_us <= _LAST_STAMP_US:
                self.start_clock = datetime.min + timedelta(microseconds=parser.start_us)
            yield from items
        if parser.rejected > parser.samples / 2:
            raise InputError("most lines are not `flow, pressure` as a Puritan Bennett sends them")

    def _as_sent(self, block: bytes) -> bytes:
        if b'"' in block:
            block = _QUOTED_COMMA.sub(rb"\1.\2", block).replace(b'"', b"")
        if self._delimiter != b",":
            block = block.translate(bytes.maketrans(b"," + self._delimiter, b".,"))
        return block
