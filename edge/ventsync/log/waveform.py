"""The waveform files: stream items to CSV rows and back, without losing a bit.

A row is a sample (`12.340,31.5,18.2,`) or a note (`12.340,,,breath_start 7`). Numbers are written
with as many digits as they need to read back the same. The time of each row is redundant, and
lets the reader see what a damaged line took with it.
"""

import math
import re
from array import array
from collections.abc import Iterator
from pathlib import Path
from urllib.parse import quote, unquote

from ventsync.log.layout import WAVEFORM_FILE_S, WAVEFORM_HEADER
from ventsync.log.lines import whole_lines
from ventsync.portable.stream import (
    BREATH_END,
    BREATH_START,
    MAX_RATE_HZ,
    MIN_RATE_HZ,
    NO_NUMBER,
    Gap,
    Samples,
    VentSetting,
    floats,
)

Item = Samples | Gap | VentSetting

# The rate is repeated, so that no single line is needed to read the rest.
RATE_NOTE_EVERY_S = 10.0
# Damage up to this long becomes lost samples inside a breath; anything longer is a gap.
MAX_LOST_S = 0.1
MAX_TIME_S = 1e9

_MARK_WORDS = {BREATH_START: "breath_start", BREATH_END: "breath_end"}
_MARK_KINDS = {word: kind for kind, word in _MARK_WORDS.items()}
_NOTE = re.compile(rb"^([0-9.]{1,20}),,,([ -~]+)\r?\n", re.MULTILINE)
_RATE_NOTE = re.compile(rb",,,(rate_hz [0-9.]+ (?:un)?marked)\r?\n")
_HEADER = WAVEFORM_HEADER.encode().rstrip()


def cut(samples: Samples, begin: int, end: int) -> Samples:
    """Samples `begin` to `end` with their marks. The last piece takes the marks after the end."""
    count = len(samples.flow_lpm)
    if begin == 0 and end >= count:
        return samples
    marks = None
    if samples.marks is not None:
        marks = array("i")
        for at in range(0, len(samples.marks), 3):
            index, kind, number = samples.marks[at : at + 3]
            if begin <= index and (index < end or end >= count):
                marks.extend((index - begin, kind, number))
    flow, pressure = samples.flow_lpm[begin:end], samples.pressure_cmh2o[begin:end]
    return Samples(samples.rate_hz, flow, pressure, marks)


def without_leading_gaps(items: list[Item]) -> list[Item]:
    """A recording's time starts at its first sample, so no gap comes before that."""
    kept: list[Item] = []
    begun = False
    for item in items:
        begun = begun or (isinstance(item, Samples) and len(item.flow_lpm) > 0)
        if begun or not isinstance(item, Gap):
            kept.append(item)
    return kept


class _Timeline:
    """Signal time, counted in samples since the last change so that no rounding piles up."""

    def __init__(self) -> None:
        self.rate_hz = 0.0
        self.marked = False
        self.base_s = 0.0
        self.count = 0

    @property
    def time_s(self) -> float:
        return self.base_s + self.count / self.rate_hz if self.count else self.base_s

    def jump(self, duration_s: float) -> None:
        self.base_s = self.time_s + duration_s
        self.count = 0


class WaveformEncoder(_Timeline):
    def __init__(self) -> None:
        super().__init__()
        self._rate_note_due_s = 0.0

    def encode(self, item: Item) -> Iterator[tuple[int, str]]:
        """The rows for `item`, each lot with the hour whose file it belongs in."""
        if isinstance(item, Samples):
            yield from self._samples(item)
        elif isinstance(item, Gap):
            yield self._hour(), self._note(f"gap {item.duration_s!r} {quote(item.reason, ' ')}")
            if 0 < item.duration_s < math.inf:
                self.jump(item.duration_s)
        else:
            yield self._hour(), self._note(f"setting {quote(item.name)} {quote(item.value, ' /+')}")

    def _hour(self) -> int:
        return int((self.time_s + 1e-6) // WAVEFORM_FILE_S)

    def _note(self, text: str) -> str:
        return f"{self.time_s:.4f},,,{text}\n"

    def _samples(self, samples: Samples) -> Iterator[tuple[int, str]]:
        marked = samples.marks is not None
        if (samples.rate_hz, marked) != (self.rate_hz, self.marked):
            self.jump(0.0)
            self.rate_hz, self.marked = samples.rate_hz, marked
            self._rate_note_due_s = 0.0
        begin = 0
        while True:
            hour, text = self._hour(), ""
            if self.time_s + 1e-6 >= self._rate_note_due_s:
                kind = "marked" if marked else "unmarked"
                text = self._note(f"rate_hz {float(self.rate_hz)!r} {kind}")
                periods = (self.time_s + 1e-6) // RATE_NOTE_EVERY_S
                self._rate_note_due_s = (periods + 1) * RATE_NOTE_EVERY_S
            # The period divides the hour, so this cut also falls where the file changes.
            room = math.ceil((self._rate_note_due_s - self.time_s - 1e-6) * self.rate_hz)
            end = begin + max(1, room)
            yield hour, text + self._rows(cut(samples, begin, end))
            if end >= len(samples.flow_lpm):
                return
            begin = end

    def _rows(self, samples: Samples) -> str:
        base_s, rate_hz, first = self.base_s, self.rate_hz, self.count
        row = "%.3f,%r,%r,\n" if rate_hz <= 125 else "%.4f,%r,%r,\n"
        pairs = enumerate(zip(samples.flow_lpm, samples.pressure_cmh2o), first)
        rows = [row % (base_s + n / rate_hz, flow, pressure) for n, (flow, pressure) in pairs]
        marks = samples.marks or ()
        for at in range(len(marks) - 3, -1, -3):
            index, kind, number = marks[at : at + 3]
            text = _MARK_WORDS[kind] + ("" if number == NO_NUMBER else f" {number}")
            rows.insert(index, f"{base_s + (first + index) / rate_hz:.4f},,,{text}\n")
        self.count += len(samples.flow_lpm)
        return "".join(rows)


class WaveformDecoder(_Timeline):
    """Reads the files of one recording, in order. `missing` names the gap before the next row."""

    def __init__(self) -> None:
        super().__init__()
        self.rejected = 0
        self.missing = "log_damaged"
        self._items: list[Item] = []
        self._flow, self._pressure, self._marks = floats(), floats(), array("i")

    def read(self, path: Path, start_s: float) -> Iterator[Item]:
        """The items of the file for the hour that begins at `start_s`."""
        self._earliest_s, self._latest_s = start_s - 1, start_s + WAVEFORM_FILE_S + 1
        if not self.rate_hz:
            self._find_rate(path)
        for block in whole_lines(path):
            at = 0
            for note in _NOTE.finditer(block):
                self._read_samples(block[at : note.start()])
                self._read_note(note[1], note[2].decode())
                at = note.end()
            self._read_samples(block[at:])
            self._end_samples()
            items, self._items = self._items, []
            yield from items

    def _find_rate(self, path: Path) -> None:
        for block in whole_lines(path):
            for note in _RATE_NOTE.finditer(block):
                try:
                    return self._set_rate(note[1].decode().split(" ")[1:])
                except ValueError:
                    continue

    def _set_rate(self, words: list[str]) -> None:
        rate, kind = words
        rate_hz, marked = float(rate), kind == "marked"
        if not MIN_RATE_HZ <= rate_hz <= MAX_RATE_HZ or kind not in ("marked", "unmarked"):
            raise ValueError
        if (rate_hz, marked) != (self.rate_hz, self.marked):
            self._end_samples()
            self.jump(0.0)
            self.rate_hz, self.marked = rate_hz, marked

    def _end_samples(self) -> None:
        if self._flow or self._marks:
            marks = self._marks if self.marked else None
            self._items.append(Samples(self.rate_hz, self._flow, self._pressure, marks))
            self._flow, self._pressure, self._marks = floats(), floats(), array("i")

    def _add_gap(self, duration_s: float, reason: str) -> None:
        self._end_samples()
        self._items.append(Gap(duration_s, reason))
        self.jump(duration_s)

    def _reach(self, time_s: float) -> None:
        """Accounts for whatever is missing before a row at `time_s`."""
        rate_hz = self.rate_hz or MAX_RATE_HZ
        late_s = time_s - self.time_s
        if not (self._earliest_s <= time_s <= self._latest_s and late_s * rate_hz > -0.5):
            raise ValueError
        lost = round(late_s * rate_hz)
        if lost and late_s <= MAX_LOST_S and self.rate_hz:
            self._flow.extend([math.nan] * lost)
            self._pressure.extend([math.nan] * lost)
            self.count += lost
        elif lost:
            self._add_gap(late_s, self.missing)
        self.missing = "log_damaged"

    def _read_note(self, time_text: bytes, text: str) -> None:
        word, *words = text.split(" ")
        try:
            self._reach(float(time_text))
            if word in _MARK_KINDS and self.marked:
                number = int(words[0]) if words else NO_NUMBER
                self._marks += array("i", (len(self._flow), _MARK_KINDS[word], number))
            elif word == "rate_hz":
                self._set_rate(words)
            elif word == "gap" and 0 <= float(words[0]) <= MAX_TIME_S:
                self._add_gap(float(words[0]), unquote(" ".join(words[1:])))
            elif word == "setting":
                self._end_samples()
                self._items.append(VentSetting(unquote(words[0]), unquote(" ".join(words[1:]))))
            else:
                raise ValueError
        except (ValueError, IndexError, OverflowError):
            self.rejected += 1

    def _read_samples(self, rows: bytes) -> None:
        if not rows or self._read_sound_run(rows):
            return
        lines = rows.split(b"\n")[:-1]
        for at, line in enumerate(lines):
            if line.rstrip() == _HEADER:
                continue
            try:
                time_text, flow, pressure, note = line.split(b",")
                time_s, flow_lpm, pressure_cmh2o = float(time_text), float(flow), float(pressure)
                if note.strip() or not self.rate_hz or _is_ahead(time_s, lines[at + 1 : at + 2]):
                    raise ValueError
                self._reach(time_s)
            except ValueError:
                self.rejected += 1
                continue
            self._flow.append(flow_lpm)
            self._pressure.append(pressure_cmh2o)
            self.count += 1

    def _read_sound_run(self, rows: bytes) -> bool:
        """The usual case in a few calls: whole rows that begin and end just when they should."""
        cells = rows.split(b",")
        count = rows.count(b"\n")
        if not self.rate_hz or len(cells) != 3 * count + 1 or rows.count(b",\n") != count:
            return False
        try:
            first_s, last_s = float(cells[0]), float(cells[-4])
            flow, pressure = floats([*map(float, cells[1::3])]), floats([*map(float, cells[2::3])])
        except ValueError:
            return False
        first, last = ((time_s - self.time_s) * self.rate_hz for time_s in (first_s, last_s))
        if not (abs(first) < 0.5 and abs(last - (count - 1)) < 0.5):
            return False
        self._flow += flow
        self._pressure += pressure
        self.count += count
        return True


def _is_ahead(time_s: float, next_lines: list[bytes]) -> bool:
    """A garbled time that leaps ahead would, if believed, put all the sound rows in the past."""
    try:
        return time_s > float(next_lines[0].partition(b",")[0])
    except (ValueError, IndexError):
        return False
