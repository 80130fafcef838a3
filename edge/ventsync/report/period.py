"""Turns the ends of a report's period, as people write them, into signal time."""

import re
from datetime import date, datetime, time, timedelta, tzinfo

from ventsync.portable.errors import InputError

# Seconds since the first sample, a time of day, or a date and time.
Edge = float | time | datetime

_UNITS_S = {"": 1, "s": 1, "m": 60, "min": 60, "h": 3600, "d": 86400}
_DAY = timedelta(days=1)


def parse_edge(text: str) -> Edge:
    """Raises ValueError. `2:30:00` is a length, so a time of day has no seconds, or a date."""
    if match := re.fullmatch(r"(\d{1,9}(?:\.\d+)?) ?(|s|m|min|h|d)", text):
        return float(match[1]) * _UNITS_S[match[2]]
    if match := re.fullmatch(r"(\d{1,5}):([0-5]\d):([0-5]\d)", text):
        return int(match[1]) * 3600.0 + int(match[2]) * 60 + int(match[3])
    if match := re.fullmatch(r"(\d\d?):(\d\d)", text):
        return time(int(match[1]), int(match[2]))
    if re.match(r"\d{4}-\d\d-\d\d", text):
        return datetime.fromisoformat(text)
    raise ValueError(text)


def in_zone(zero: datetime | None, zone: tzinfo | None) -> datetime | None:
    if zone is None:
        return zero
    if zero is None or zero.tzinfo is None:
        raise InputError("--time-zone needs a recording whose clock has a time zone")
    return zero.astimezone(zone)


def signal_times(start: Edge, end: Edge, zero: datetime | None) -> tuple[float, float]:
    """`zero` is the clock at the first sample. A time of day is its first after that.

    Two times of day are the first such stretch that reaches into the recording, so a shift may be
    named by its hours although the recording began during it.
    """
    if not isinstance(start, time | datetime) and not isinstance(end, time | datetime):
        return start, end
    if zero is None:
        raise InputError("the recording has no clock: give a time since its start, such as 45m")
    try:
        if isinstance(start, time) and isinstance(end, time):
            end = _next(end, zero + timedelta(seconds=1))
            start = _on(end.date() - _DAY * (start >= end.time()), start, zero)
        elif isinstance(start, time):
            start = _next(start, zero.replace(second=0, microsecond=0))
        start_s = max(_seconds(start, zero), 0.0)
        if isinstance(end, time):
            end = _next(end, zero + timedelta(seconds=start_s + 1))
        end_s = _seconds(end, zero)
    except OverflowError:
        raise InputError("--from or --to lies outside the calendar") from None
    if end_s <= start_s:
        first = zero.isoformat(" ", "seconds")
        raise InputError(f"--to must come after --from, and after the first sample at {first}")
    return start_s, end_s


def _on(day: date, of_day: time, zero: datetime) -> datetime:
    return datetime.combine(day, of_day, zero.tzinfo)


def _next(of_day: time, after: datetime) -> datetime:
    moment = _on(after.date(), of_day, after)
    return moment if moment >= after else moment + _DAY


def _seconds(edge: float | datetime, zero: datetime) -> float:
    if not isinstance(edge, datetime):
        return edge
    if edge.tzinfo and not zero.tzinfo:
        raise InputError("the recording's clock has no time zone, so give none in --from or --to")
    # By each one's own offset, since summer time may begin or end between them.
    edge = edge.replace(tzinfo=edge.tzinfo or zero.tzinfo)
    shift = (edge.utcoffset() or timedelta()) - (zero.utcoffset() or timedelta())
    return (edge.replace(tzinfo=None) - zero.replace(tzinfo=None) - shift).total_seconds()
