"""Dates as people write them, and times of day that run past midnight."""

import re
from datetime import UTC, date, datetime, time, timedelta, timezone

import numpy as np

from ventsync.read.channels import Floats
from ventsync.read.options import DATE_ORDERS
from ventsync.read.units import fold

DAY_S = 86400.0

_MONTHS = (
    "jan|ene|gen feb|fev mar|mrz apr|abr|avr may|mai|mag|mei jun|juin|giu jul|juil|lug "
    "aug|ago|aou sep|set oct|okt|ott|out nov dec|dez|dic"
)
_TIME_OF_DAY = re.compile(r"\d{1,2}:\d\d(:\d\d)?([.,:]\d+)?( ?[AaPp]\.?[Mm]\.?)?")
_ZONE = re.compile(r" ?(?:(Z|UTC|GMT)|(?:UTC|GMT)?([+-])([01]\d):?([0-5]\d)?)$")
_FIRST_UNIX_S, _LAST_UNIX_S = 6e8, 1e10
_SPREADSHEET_EPOCH = datetime(1899, 12, 30)


def _date_parts(text: str) -> tuple[list[str], tuple[str, ...]]:
    """The numbers of a date, and the orders that its spelling allows."""
    text = fold(_TIME_OF_DAY.split(text[:80], 1)[0])
    parts = re.findall(r"[0-9]+", text)
    if len(parts) == 1 and len(parts[0]) == 8:
        return [parts[0][:4], parts[0][4:6], parts[0][6:]], ("ymd",)
    # March comes last, because "mar" also begins Tuesday in French, Spanish and Italian.
    for month, names in sorted(enumerate(_MONTHS.split(), 1), key=lambda each: each[0] == 3):
        if len(parts) == 2 and re.search(rf"(?<![a-z])({names})", text):
            return [parts[0], str(month), parts[1]], ("ymd" if len(parts[0]) == 4 else "dmy",)
    if len(parts) == 3 and len(parts[0]) == 4:
        return parts, ("ymd",)
    return parts, ("dmy",) if "." in text else ("dmy", "mdy")


def readings(text: str, order: str | None = None) -> dict[str, date]:
    """Each order in which the date at the start of `text` can be read, with the result."""
    parts, orders = _date_parts(text)
    if len(parts) != 3 or max(map(len, parts)) > 4:
        return {}
    if order in DATE_ORDERS and (len(orders) > 1 or (order == "ymd" and len(parts[2]) < 4)):
        orders = (order,)
    found = {}
    for letters in orders:
        year, month, day = (int(parts[letters.index(letter)]) for letter in "ymd")
        if year < 100:
            year += 2000 if year < 70 else 1900
        if 1000 <= year <= 9000 and 1 <= month <= 12:
            try:
                found[letters] = date(year, month, day)
            except ValueError:
                continue
    return found


def _zone(text: str) -> timezone | None:
    clock = _TIME_OF_DAY.search(text)
    zone = clock and _ZONE.match(text[clock.end() :])
    if not zone:
        return None
    if zone[1]:
        return UTC
    offset = timedelta(hours=int(zone[3]), minutes=int(zone[4] or 0))
    return timezone(-offset if zone[2] == "-" else offset)


def clock_at(text: str, day: date, since_midnight_s: float) -> datetime:
    return datetime.combine(day, time(), _zone(text)) + timedelta(seconds=since_midnight_s)


def from_spreadsheet_days(days: float) -> datetime | None:
    if not 20000 < days < 200000:
        return None
    return _SPREADSHEET_EPOCH + timedelta(milliseconds=round(days * DAY_S * 1000))


def from_unix(seconds: float) -> datetime | None:
    if not _FIRST_UNIX_S < seconds < _LAST_UNIX_S:
        return None
    return datetime.fromtimestamp(0, UTC) + timedelta(seconds=seconds)


class Calendar:
    """Makes one running time of times of day. Dates are read only where the time jumps."""

    _JUMP_S = 2.5

    def __init__(self, order: str | None) -> None:
        self._order = order
        self._last_s = np.nan
        self._offset_s = 0.0
        self._days: dict[str, date] = {}
        self._zone_s = 0.0

    def jumps(self, times_s: Floats) -> list[int]:
        """The rows whose text `unwrap` needs."""
        steps_s = np.abs(np.diff(times_s, prepend=self._last_s))
        return np.flatnonzero(~(steps_s < self._JUMP_S)).tolist()

    def unwrap(self, times_s: Floats, texts: dict[int, str]) -> Floats:
        changes_s = np.zeros(len(times_s))
        for row, text in texts.items():
            before_s = times_s[row - 1] if row else self._last_s
            changes_s[row] = self._change_s(times_s[row] - before_s, text)
        offsets_s = self._offset_s + np.cumsum(changes_s)
        self._last_s, self._offset_s = times_s[-1], offsets_s[-1]
        return times_s + offsets_s

    def _change_s(self, step_s: float, text: str) -> float:
        days, zone = readings(text, self._order), _zone(text)
        zone_s = zone.utcoffset(None).total_seconds() if zone else self._zone_s
        passed = [(day - self._days[key]).days for key, day in days.items() if key in self._days]
        zone_change_s = self._zone_s - zone_s
        self._days, self._zone_s = days or self._days, zone_s
        if np.isnan(step_s):
            return 0.0
        # Minutes and seconds alone wrap each hour, and a 12-hour clock twice a day.
        for wrap_s in (3600.0, DAY_S / 2):
            if not zone and abs(step_s + wrap_s) < self._JUMP_S:
                return wrap_s
        if passed and (any(passed) or step_s > -DAY_S / 2):
            return min(passed, key=abs) * DAY_S + zone_change_s
        return -round(step_s / DAY_S) * DAY_S
