"""Signal time in words. scripts/format.js does the same for the charts."""

from datetime import datetime, timedelta, timezone

_MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")


def duration(seconds: float) -> str:
    """To the two largest units: 45 s, 3 min 20 s, 48 min, 2 h 5 min, 3 d 4 h."""
    whole_s = round(seconds)
    if whole_s < 600:
        parts = zip(divmod(whole_s, 60), ("min", "s"))
    elif whole_s < 48 * 3600:
        parts = zip(divmod(round(seconds / 60), 60), ("h", "min"))
    else:
        parts = zip(divmod(round(seconds / 3600), 24), ("d", "h"))
    return " ".join(f"{count}\xa0{unit}" for count, unit in parts if count) or "0\xa0s"


class Clock:
    """Clock time where the recording has one, and otherwise time since its first sample."""

    def __init__(self, zero: datetime | None, start_s: float, end_s: float) -> None:
        self.zone = ""
        try:
            if zero is not None and zero.tzinfo is not None:
                # One offset throughout, so that a change to summer time cannot fold the axis.
                offset = (zero + timedelta(0, start_s)).utcoffset() or timedelta()
                first = zero.astimezone(timezone(offset))
                self.zone, zero = str(first.tzname()), first.replace(tzinfo=None)
            if zero is not None:
                zero + timedelta(2, end_s)
        except OverflowError:
            zero, self.zone = None, ""
        self._zero = zero
        self.known = zero is not None
        # The clock's reading at signal time 0, as seconds since 1970 with the zone left aside.
        self.zero_s = (zero - datetime(1970, 1, 1)).total_seconds() if zero else None
        self.day_offset_s = (self.zero_s or 0.0) % 86400
        self._one_day = (start_s + self.day_offset_s) // 86400 == (
            end_s + self.day_offset_s
        ) // 86400

    def day(self, time_s: float) -> str:
        if self._zero is None:
            return f"Day\xa0{int(time_s // 86400) + 1}"
        moment = self._zero + timedelta(0, time_s)
        return f"{moment.day}\xa0{_MONTHS[moment.month - 1]}\xa0{moment.year}"

    def time(self, time_s: float) -> str:
        minutes, seconds = divmod(int(time_s + self.day_offset_s + 1e-4), 60)
        hours, minutes = divmod(minutes, 60)
        return f"{f'{hours % 24:02}' if self.known else hours}:{minutes:02}:{seconds:02}"

    def moment(self, time_s: float) -> str:
        """The time, with its day if the period has more than one."""
        if self._one_day or not self.known:
            return self.time(time_s)
        return f"{self.day(time_s).rpartition(chr(0xA0))[0]} {self.time(time_s)}"

    def minute(self, time_s: float) -> str:
        """The moment without its seconds, where it cannot then be taken for minutes and seconds."""
        return self.moment(time_s)[:-3] if self.known else self.moment(time_s)

    def span(self, start_s: float, end_s: float, dated: bool = False) -> str:
        if not self.known:
            return f"{self.time(start_s)} to {self.time(end_s)}"
        first, last = (
            f"{self.day(time_s)}, {self.time(time_s)}" if dated else self.moment(time_s)
            for time_s in (start_s, end_s)
        )
        return f"{first} to {self.time(end_s) if self.day(start_s) == self.day(end_s) else last}"
