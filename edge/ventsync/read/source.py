"""Opens a recording of any format."""

from __future__ import annotations

import os
from collections.abc import Generator, Iterator
from datetime import datetime
from typing import TYPE_CHECKING, Any

from ventsync.portable.errors import InputError
from ventsync.portable.stream import Samples
from ventsync.read.byte_stream import ByteStream
from ventsync.read.options import InputOptions
from ventsync.read.reader import Reader
from ventsync.read.recognise import choose_reader, pair_reader

if TYPE_CHECKING:
    from ventsync.portable.stream import Item

_MAX_ITEMS_BEFORE_SAMPLES = 10_000


class Source:
    """An open recording, to be read once. Opening reads up to its first samples, so most faults
    show before any result is written."""

    def __init__(self, path: str, options: InputOptions) -> None:
        self.name = "standard input" if path == "-" else path
        self._stream: ByteStream | None = None
        self._ended = False
        self._items = self._read(path, options)
        self._first: list[Item] = []
        for item in self._items:
            self._first.append(item)
            if _has_samples(item) or len(self._first) >= _MAX_ITEMS_BEFORE_SAMPLES:
                break

    @property
    def format(self) -> str:
        return self._reader.format

    @property
    def start_clock(self) -> datetime | None:
        """The time of the first sample. It has a time zone only if the file gives one."""
        return self._reader.start_clock

    @property
    def rejected_lines(self) -> int:
        return self._reader.rejected_lines

    @property
    def notes(self) -> list[str]:
        """What the user should know about how the file was read; complete after `items`."""
        return self._reader.notes

    @property
    def settings(self) -> dict[str, Any]:
        """The analysis settings that a bedside recording was made with; empty for a file."""
        return self._reader.settings

    @property
    def fraction_read(self) -> float:
        return 1.0 if self._ended else (self._stream or self._reader).fraction_read

    def items(self) -> Iterator[Item]:
        self._first.reverse()
        while self._first:
            yield self._first.pop()
        yield from self._items

    def close(self) -> None:
        """Needed only if `items` is not read to its end."""
        self._items.close()

    def _read(self, path: str, options: InputOptions) -> Generator[Item, None, None]:
        partner = None
        try:
            if path != "-" and os.path.isdir(path):
                from ventsync.read.folder import FolderReader, waveform_in

                path = waveform_in(path) or path
            if options.pressure_file is not None:
                self._stream = ByteStream(path)
                partner = _open_partner(path, os.fspath(options.pressure_file))
                self._reader: Reader = pair_reader(self._stream, partner, options)
            elif path != "-" and os.path.isdir(path):
                self._reader = FolderReader(path)
            else:
                self._stream = ByteStream(path)
                self._reader = choose_reader(self._stream, options)
            any_samples = False
            for item in self._reader.items():
                any_samples = any_samples or _has_samples(item)
                yield item
            if not any_samples:
                raise InputError("holds no samples")
            if any(stream and stream.cut_short for stream in (self._stream, partner)):
                self._reader.note("the compressed file is cut short; it was read up to the cut")
            self._ended = True
        except InputError as error:
            raise InputError(f"{self.name}: {error}") from None
        except OSError as error:
            raise InputError(f"{self.name}: {error.strerror or error}") from error
        finally:
            for stream in filter(None, (self._stream, partner)):
                stream.close()


def _open_partner(path: str, partner: str) -> ByteStream:
    if os.path.realpath(partner) == os.path.realpath(path):
        raise InputError("is also the --pressure-file; leave that flag out")
    try:
        return ByteStream(partner)
    except OSError as error:
        raise InputError(f"{partner}: {error.strerror}") from error


def open_source(path: str | os.PathLike[str], options: InputOptions | None = None) -> Source:
    """`path` is a file, a bedside recording's folder, or `-` for standard input."""
    return Source(os.fspath(path), options or InputOptions())


def _has_samples(item: Item) -> bool:
    return isinstance(item, Samples) and len(item.flow_lpm) > 0
