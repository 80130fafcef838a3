"""Reads several files as one recording."""

import os
import zlib
from collections.abc import Iterator, Sequence
from datetime import datetime
from itertools import chain, islice
from pathlib import Path
from typing import TYPE_CHECKING

from ventsync.portable.errors import InputError
from ventsync.portable.stream import BREATH_START, NO_NUMBER, Gap, Samples
from ventsync.read.source import open_source

if TYPE_CHECKING:
    from ventsync.portable.stream import Item
    from ventsync.read.options import InputOptions
    from ventsync.read.source import Source

_COUNTER_WRAP = 65536  # of the Puritan Bennett's breath numbers
_CLOCK_SLACK_S = 1.0
_MAX_DRIFT = 0.01  # between a logger's clock and a ventilator's sample rate
_LOOK_AHEAD_ITEMS = 8
_MAX_APART_S = 1e9  # the longest gap that the pipeline takes


def size_of(path: Path) -> int:
    """Bytes in a file or a recording's folder, as a weight for progress. Never 0."""
    try:
        parts = os.scandir(path) if path.is_dir() else [path]
        return max(1, sum(part.stat().st_size for part in parts))
    except OSError:
        return 1  # whoever opens it will say what is wrong


def _breath_numbers(item: "Item") -> list[int]:
    if not isinstance(item, Samples) or not item.marks:
        return []
    marks = zip(item.marks[1::3], item.marks[2::3])
    return [number for kind, number in marks if kind == BREATH_START and number != NO_NUMBER]


def _span(seconds: float) -> str:
    for unit_s, unit in ((365.25 * 86400, "years"), (86400, "days"), (3600, "h"), (60, "min")):
        if seconds >= 2 * unit_s:
            return f"{seconds / unit_s:.0f} {unit}"
    return f"{seconds:.0f} s"


class Joined:
    """Has the attributes of a `Source`. Files abut unless their clocks or breath numbers show
    that something is missing between them, and that becomes a gap."""

    def __init__(self, paths: Sequence[Path], options: "InputOptions | None" = None) -> None:
        for path in paths:  # a missing last file should not wait for hours of analysis
            if str(path) != "-" and not os.path.exists(path):
                raise InputError(f"{path}: No such file or directory")
        self._paths = paths
        self._options = options
        self._sizes = [size_of(path) for path in paths]
        self._source = open_source(paths[0], options)
        self.format = self._source.format
        self.start_clock = self._source.start_clock
        self.settings = self._source.settings
        self._bytes_before = self._rejected_before = 0
        self._size = self._sizes[0]
        self.notes: list[str] = []
        self._names_by_data: dict[tuple[int, int], str] = {}
        self._last_number: int | None = None
        self._breaths = 0
        self._sampled_s = 0.0
        # The latest file with a clock: when it started, and the signal time since.
        self._clock: datetime | None = None
        self._since_clock_s = 0.0

    @property
    def rejected_lines(self) -> int:
        return self._rejected_before + self._source.rejected_lines

    @property
    def fraction_read(self) -> float:
        return (self._bytes_before + self._size * self._source.fraction_read) / sum(self._sizes)

    def _gap_before(self, path: Path, source: "Source", head: "list[Item]") -> Gap | None:
        numbers = [number for item in head for number in _breath_numbers(item)]
        skipped = 0
        if numbers and self._last_number is not None:
            skipped = (numbers[0] - self._last_number - 1) % _COUNTER_WRAP
            if not skipped:
                return None
        if source.start_clock and self._clock:
            try:
                apart_s = (source.start_clock - self._clock).total_seconds()
            except TypeError:
                raise InputError(f"{path}: only some of the files give a time zone") from None
            missing_s = apart_s - self._since_clock_s
            if not -_CLOCK_SLACK_S - _MAX_DRIFT * self._since_clock_s <= missing_s <= _MAX_APART_S:
                side = "before" if missing_s < 0 else "after"
                raise InputError(
                    f"{path} starts {_span(abs(missing_s))} {side} the previous file ends; "
                    "joined files must be of one recording, in time order"
                )
            if missing_s > _CLOCK_SLACK_S or skipped:
                return Gap(max(0.0, missing_s), "between_files")
        elif skipped:
            # A counter that went backwards was reset, and tells nothing about the time.
            known = skipped < _COUNTER_WRAP // 2
            missing_s = known * skipped * self._sampled_s / self._breaths
            length = f"about {_span(missing_s)}, going by breath numbers" if known else "unknown"
            self.notes.append(f"{path.name}: the gap before it is {length}")
            return Gap(missing_s, "between_files")
        return None

    def _note(self, item: "Item") -> None:
        if isinstance(item, Gap):
            self._since_clock_s += item.duration_s
        elif isinstance(item, Samples):
            duration_s = len(item.flow_lpm) / item.rate_hz
            self._since_clock_s += duration_s
            if numbers := _breath_numbers(item):
                self._last_number = numbers[-1]
                self._breaths += len(numbers)
            self._sampled_s += duration_s

    def items(self) -> "Iterator[Item]":
        for place, path in enumerate(self._paths):
            if place:
                following = open_source(path, self._options)
                if following.format != self.format:
                    self.notes.append(f"{path.name}: is {following.format}, unlike the first file")
                self._rejected_before = self.rejected_lines
                self._bytes_before += self._size
                self._source, self._size = following, self._sizes[place]
            rest = iter(self._source.items())
            head = list(islice(rest, _LOOK_AHEAD_ITEMS if place else 1))
            if place and (gap := self._gap_before(path, self._source, head)):
                self._note(gap)
                yield gap
            if self._source.start_clock:
                self._clock, self._since_clock_s = self._source.start_clock, 0.0
            self._last_number = None
            samples = checksum = 0
            for item in chain(head, rest):
                self._note(item)
                if isinstance(item, Samples):
                    samples += len(item.flow_lpm)
                    checksum = zlib.crc32(item.flow_lpm, checksum)
                yield item
            if earlier := self._names_by_data.get((samples, checksum)):
                self.notes.append(f"{path.name}: repeats {earlier}, so these breaths count again")
            self._names_by_data.setdefault((samples, checksum), path.name)
            self.notes += [f"{path.name}: {note}" for note in self._source.notes]


def open_joined(paths: Sequence[Path], options: "InputOptions | None" = None) -> "Source | Joined":
    return open_source(paths[0], options) if len(paths) == 1 else Joined(paths, options)
