"""Puritan Bennett text to samples, marks and gaps. The twin of core_c/pb840_text.c.

The ventilator sends `BS, S:<n>,`, then `<flow>, <pressure>` every 20 ms, then `BE`. The next BS
follows at once and no time passes between them, so a gap shows only in the breath numbers, or in
the stamps that a logger put before each breath or on each line.
"""

from array import array

from ventsync.portable.stream import BREATH_END, BREATH_START, Gap, Samples, floats

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ventsync.portable.stream import Item

RATE_HZ = 50.0
MAX_LINE = 128
GAP_SKIPPED, GAP_RESET, GAP_CLOCK = 1, 2, 3
GAP_REASONS = ("", "breaths_skipped", "counter_reset", "clock_jump")

_NONE = -1
_NAN = float("nan")
_SAMPLE_US = 20000
# Well past what the ventilator sends: such a value has lost its decimal point.
_MAX_FLOW_LPM = 500.0
_MAX_PRESSURE_CMH2O = 200.0
_MAX_DIGITS = 6
_MAX_DECIMALS = 9
_LAST_NUMBER = 65535
# About eight hours. A longer skip is more likely a garbled number, or another ventilator.
_MAX_SKIPPED = 10000
# Stamps are arrival times, and a breath of up to 11 s may be sent only once it has ended.
_STAMP_SLACK_US = 12000000
# A longer jump is a clock being set, and says nothing of how much is missing.
_MAX_GAP_US = 30 * 86400 * 1000000
_MAX_TYPICAL_US = 15000000
# After 2 s of damaged lines in a row, the breath has broken off, and the rest is noise.
_MAX_LOST = 100
_BLANKS = b" \t"


def _number(text: bytes) -> float:
    """NaN unless `text` is a plain decimal. Decimals past the ninth are dropped."""
    text = text.strip(_BLANKS)
    sign = text[:1]
    if sign == b"-" or sign == b"+":
        text = text[1:]
    point = text.find(b".")
    whole, decimals = (text, b"") if point < 0 else (text[:point], text[point + 1 :])
    if len(whole) > _MAX_DIGITS or not (whole + decimals).isdigit():
        return _NAN
    if point >= 0 and not decimals:
        return _NAN
    decimals = decimals[:_MAX_DECIMALS]
    value: float = int(whole + decimals) / 10 ** len(decimals)
    return -value if sign == b"-" else value


def _count_digits(text: bytes) -> int:
    return len(text) - len(text.lstrip(b"0123456789"))


def _days_since_year_one(year: int, month: int, day: int) -> int:
    if month <= 2:  # so that the leap day ends the year
        year -= 1
        month += 12
    leap_days = year // 4 - year // 100 + year // 400
    return 365 * year + leap_days + (153 * (month - 3) + 2) // 5 + day - 307


def _take_stamp(t: bytes) -> "tuple[int, bytes]":
    """A leading `2016-05-05-13-25-36.944930` or `2015-08-27 16:15:18.749,`, and the rest."""
    if len(t) < 19 or t[4:5] != b"-" or t[7:8] != b"-" or t[10:11] not in b"- T":
        return _NONE, t
    parts = (t[:4], t[5:7], t[8:10], t[11:13], t[14:16], t[17:19])
    if t[13:14] not in b"-:" or t[16] != t[13] or not b"".join(parts).isdigit():
        return _NONE, t
    year, month, day, hour, minute, second = [int(part) for part in parts]
    if year < 1000 or not (1 <= month <= 12 and 1 <= day <= 31):
        return _NONE, t
    if hour > 23 or minute > 59 or second > 60:
        return _NONE, t
    minutes = (_days_since_year_one(year, month, day) * 24 + hour) * 60 + minute
    stamp_us = (minutes * 60 + second) * 1000000
    t = t[19:]
    if t[:1] == b".":
        end = 1 + _count_digits(t[1:])
        stamp_us += int((t[1:end] + b"000000")[:6])
        t = t[end:]
    for separator in (b"Z", b","):
        t = (t[1:] if t[:1] == separator else t).lstrip(_BLANKS)
    return stamp_us, t


def _take_breath_number(text: bytes) -> "tuple[int, bytes]":
    text = text.lstrip(_BLANKS)
    digits = _count_digits(text)
    rest = text[digits:].lstrip(_BLANKS)
    whole = 0 < digits <= _MAX_DECIMALS and (not rest or rest[:1] == b",")
    return int(text[:digits]) if whole else _NONE, rest


def _after(number: int) -> int:
    return _NONE if number == _NONE else 0 if number == _LAST_NUMBER else number + 1


class Pb840Parser:
    """Takes bytes cut anywhere. Stamps are microseconds since 0001-01-01, and -1 is "none"."""

    def __init__(self) -> None:
        self.samples = 0  # so far, lost ones included
        self.rejected = 0  # damaged lines so far
        self.start_us = _NONE  # the first sample's time, going by the first stamp
        self._stamp_at = 0
        self._typical_us = self._lost = 0
        self._items: list[Item] = []
        self._new_run()
        self._stamp_us = self._breath_stamp_us = self._breath_at = self._end_at = _NONE
        self._expected = self._fallback = _NONE
        self._in_breath = self._fresh_stamp = self._gap_told = False
        self._clear_line()

    def feed(self, data: bytes) -> "list[Item]":
        pieces = data.replace(b"\r", b"\n").split(b"\n")
        unfinished = pieces.pop()
        for piece in pieces:
            self._extend_line(piece)
            if not self._on_line(self._line) or self._had_nul or self._broken:
                self.rejected += 1
            self._clear_line()
        self._extend_line(unfinished)
        self._end_run()
        items, self._items = self._items, []
        return items

    def _clear_line(self) -> None:
        self._line = b""
        self._after_nul = self._had_nul = self._broken = False

    def _extend_line(self, piece: bytes) -> None:
        """NULs around a line do no harm. Inside it, they may join halves of different lines."""
        if b"\0" in piece:
            self._had_nul = True
            inner = (piece if self._line else piece.lstrip(b"\0")).rstrip(b"\0")
            if inner and (self._after_nul or b"\0" in inner):
                self._broken = True
            self._line += inner.replace(b"\0", b"")
            self._after_nul = bool(self._line) and piece[-1] == 0
        elif piece:
            self._broken = self._broken or self._after_nul
            self._line += piece
        excess = len(self._line) - MAX_LINE
        if excess > 0:  # keep the end, dropping half a buffer at a time
            half = MAX_LINE // 2
            self._line = self._line[(excess + half - 1) // half * half :]
            self._broken = True

    def _on_line(self, text: bytes) -> bool:
        """Returns whether the line was whole."""
        text = text.lstrip(_BLANKS).rstrip(b" \t,")
        if not self._broken:
            stamp_us, text = _take_stamp(text)
            if stamp_us != _NONE:
                self._on_stamp(stamp_us)
        if not text:
            return True
        if text == b"BE":
            self._put_mark(BREATH_END, _NONE)
            self._in_breath = False
            self._end_at = self.samples
            return True
        if text == b"BS":
            self._on_start(_NONE)
            return True
        # When the counter resets, BS follows a cut sample on the same line.
        start = text.find(b"BS")
        label = text.find(b"S:", start + 2) if start >= 0 else -1
        if label >= 0:
            number, rest = _take_breath_number(text[label + 2 :])
            if self._in_breath and text[:1] in b"-0123456789":
                self._put_sample(_NAN, _NAN)
            self._on_start(number)
            return start == 0 and number != _NONE and not rest
        fields = text.split(b",")
        if len(fields) == 2 and not self._broken:
            flow, pressure = _number(fields[0]), _number(fields[1])
            if abs(flow) <= _MAX_FLOW_LPM and abs(pressure) <= _MAX_PRESSURE_CMH2O:
                self._put_sample(flow, pressure)
                return True
        if self._in_breath:  # between breaths, noise takes no sample's place
            self._put_sample(_NAN, _NAN)
        return False

    def _on_stamp(self, stamp_us: int) -> None:
        if self.start_us == _NONE:
            self.start_us = stamp_us - self.samples * _SAMPLE_US
        if self._stamp_us != _NONE:
            missing_us = stamp_us - self._stamp_us - (self.samples - self._stamp_at) * _SAMPLE_US
            if missing_us > _STAMP_SLACK_US:
                self._put_gap(GAP_CLOCK, missing_us)
        self._stamp_us = stamp_us
        self._stamp_at = self.samples
        self._fresh_stamp = True

    def _on_start(self, number: int) -> None:
        # `_fallback` goes on counting from before a jump, so one garbled number makes one gap.
        known = number != _NONE and self._expected != _NONE
        jumped = known and number != self._expected and number != self._fallback
        stamp_us = _NONE
        if self._fresh_stamp:
            stamp_us = self._stamp_us + (self.samples - self._stamp_at) * _SAMPLE_US
        if self._breath_at != _NONE and (not jumped or self._typical_us == 0):
            length_us = min((self.samples - self._breath_at) * _SAMPLE_US, _MAX_TYPICAL_US)
            typical_us = self._typical_us
            self._typical_us = (7 * typical_us + length_us) // 8 if typical_us else length_us
        if jumped and not self._gap_told:
            self._on_jump(number - self._expected, stamp_us)
        self._put_mark(BREATH_START, number)
        self._fallback = _after(self._expected) if jumped else _NONE
        self._expected = _after(self._expected if number == _NONE else number)
        self._breath_stamp_us = stamp_us
        self._breath_at = self.samples
        self._end_at = _NONE
        self._lost = 0
        self._in_breath = True
        self._fresh_stamp = self._gap_told = False

    def _on_jump(self, skipped: int, stamp_us: int) -> None:
        """Times the gap by the stamps, or else as so many breaths of the recent length."""
        missing_us = 0
        if stamp_us != _NONE and self._breath_stamp_us != _NONE:
            seen_us = (self.samples - self._breath_at) * _SAMPLE_US
            missing_us = stamp_us - self._breath_stamp_us - seen_us
        elif 0 < skipped <= _MAX_SKIPPED:
            unmarked = 0 if self._end_at == _NONE else self.samples - self._end_at
            missing_us = skipped * self._typical_us - unmarked * _SAMPLE_US
        self._put_gap(GAP_SKIPPED if skipped > 0 else GAP_RESET, missing_us)

    def _put_sample(self, flow_lpm: float, pressure_cmh2o: float) -> None:
        self._flow.append(flow_lpm)
        self._pressure.append(pressure_cmh2o)
        self.samples += 1
        self._lost = 0 if flow_lpm == flow_lpm else self._lost + 1
        self._in_breath = self._lost < _MAX_LOST

    def _put_mark(self, kind: int, number: int) -> None:
        self._marks.extend(array("i", (len(self._flow), kind, number)))

    def _put_gap(self, reason: int, duration_us: int) -> None:
        self._end_run()
        duration_s = duration_us / 1e6 if 0 < duration_us <= _MAX_GAP_US else 0.0
        self._items.append(Gap(duration_s, GAP_REASONS[reason]))
        self._gap_told = True

    def _new_run(self) -> None:
        self._flow, self._pressure, self._marks = floats(), floats(), array("i")

    def _end_run(self) -> None:
        if len(self._flow) or len(self._marks):
            self._items.append(Samples(RATE_HZ, self._flow, self._pressure, self._marks))
            self._new_run()
