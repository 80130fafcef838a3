"""Text of any encoding and line end, as blocks of whole lines in an ASCII-compatible encoding."""

import codecs
from collections.abc import Iterator

from ventsync.portable.errors import InputError
from ventsync.read.byte_stream import ByteStream

BLOCK_BYTES = 256 * 1024
MAX_LINE_BYTES = 256 * 1024
# A power cut leaves runs of NULs, as long as what the card had not yet written.
MAX_NUL_RUN_BYTES = 64 * 1024 * 1024

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# Typographic signs and spaces; and byte-order marks, also where files were joined end to end.
_PLAIN = {"\u2212": b"-", "\u2013": b"-", "\xa0": b" ", "\u202f": b" ", "\ufeff": b""}
# Only names and units are not ASCII. A code page is right if it makes them readable.
CODE_PAGES = ("cp1252", "cp850", "mac_roman", "cp1250", "cp1251", "gbk", "cp932", "cp949")


def _wide_encoding(start: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding
    even, odd, half = start[0::2].count(0), start[1::2].count(0), len(start) / 2
    if max(even, odd) > 0.7 * half and min(even, odd) < 0.1 * half:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def decode(line: bytes, code_page: str = CODE_PAGES[0]) -> str:
    try:
        return line.decode("utf-8")
    except UnicodeDecodeError:
        return line.decode(code_page, "replace")


def quote(text: bytes) -> str:
    """A piece of a file, fit for a one-line message."""
    return repr(decode(text[:200])[:50])


def _plain(block: bytes) -> bytes:
    if not block.isascii():
        for fancy, plain in _PLAIN.items():
            block = block.replace(fancy.encode(), plain)
    return block


def _chunks(stream: ByteStream, encoding: str | None) -> Iterator[bytes]:
    encoding = _wide_encoding(stream.peek(4096)) or encoding
    decoder = codecs.getincrementaldecoder(encoding)("replace") if encoding else None
    held = b""  # a CR that may be half of a CRLF
    while chunk := stream.read(BLOCK_BYTES):
        if decoder:
            try:
                chunk = decoder.decode(chunk).encode("utf-8", "replace")
            except UnicodeError as error:
                raise InputError(f"is not {encoding} text ({error})") from None
        if held or b"\r" in chunk:
            chunk = held + chunk
            body = chunk.removesuffix(b"\r")
            chunk, held = body.replace(b"\r\n", b"\n").replace(b"\r", b"\n"), chunk[len(body) :]
        yield chunk
    if held:
        yield b"\n"


def line_blocks(stream: ByteStream, encoding: str | None) -> Iterator[bytes]:
    """Each block ends in LF, but for a last line that had none, which comes alone."""
    tail = b""
    nul_run = 0
    for chunk in _chunks(stream, encoding):
        if b"\0" in chunk:
            nul_run = 0 if chunk.strip(b"\0") else nul_run + len(chunk)
            if nul_run > MAX_NUL_RUN_BYTES:
                raise InputError(f"holds over {MAX_NUL_RUN_BYTES >> 20} MB of NUL bytes in a row")
            for run in (4096, 64, 2, 2, 2, 2, 2, 2, 2):  # so that no run counts as a long line
                chunk = chunk.replace(bytes(run), b"\0")
            if tail.endswith(b"\0"):
                chunk = chunk.lstrip(b"\0")
        end = chunk.rfind(b"\n") + 1
        if len(tail) + (chunk.find(b"\n") if end else len(chunk)) > MAX_LINE_BYTES:
            raise InputError(f"has a line longer than the limit of {MAX_LINE_BYTES >> 10} kB")
        if end:
            yield _plain(tail + chunk[:end])
            tail = b""
        tail += chunk[end:]
    if tail:
        yield _plain(tail)


class Text:
    """Blocks of lines, of which the first can be looked at before they are read."""

    def __init__(self, blocks: Iterator[bytes]) -> None:
        self._blocks = blocks
        self._ahead: list[bytes] = []

    def head(self, size: int = BLOCK_BYTES // 2) -> bytes:
        """At least `size` bytes, if there are as many."""
        have = sum(map(len, self._ahead))
        while have < size and (block := next(self._blocks, None)) is not None:
            self._ahead.append(block)
            have += len(block)
        return b"".join(self._ahead)

    def ahead(self) -> Iterator[bytes]:
        """Every block in turn, each of which is kept to be read later."""
        yield from list(self._ahead)
        for block in self._blocks:
            self._ahead.append(block)
            yield block

    def put_back(self, block: bytes) -> None:
        if block:
            self._ahead.insert(0, block)

    def skip_lines(self, count: int) -> None:
        while count and (block := next(self, None)) is not None:
            *skipped, rest = block.split(b"\n", count)
            count -= len(skipped)
            if not count:
                self.put_back(rest)

    def __iter__(self) -> "Text":
        return self

    def __next__(self) -> bytes:
        return self._ahead.pop(0) if self._ahead else next(self._blocks)
