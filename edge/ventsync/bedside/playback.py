"""Plays a file or a simulated patient to the monitor, at any speed."""

import math
import os
import time
from collections.abc import Iterable, Iterator
from datetime import datetime, timedelta

from ventsync.bedside.feed import Feed
from ventsync.log.clock import SignalClock, WallClock
from ventsync.log.waveform import Item, cut
from ventsync.portable.stream import Gap, Samples
from ventsync.read.options import InputOptions

PIECE_S = 0.2  # of the viewer's time
MAX_PIECE_S = 30.0  # of signal, so that the loop turns often even at full speed
MAX_GAP_WAIT_S = 1.0


class Playback(Feed):
    """`speed` is seconds of signal each second, and may be infinite."""

    def __init__(
        self,
        kind: str,
        items: Iterable[Item],
        speed: float = 1.0,
        duration_s: float = math.inf,
        start_clock: datetime | None = None,
    ) -> None:
        super().__init__()
        self.kind = self.ventilator = kind
        self._speed = speed
        self._start_clock = start_clock
        self._time_s = 0.0
        self._pieces = self._cut_up(items, duration_s)
        self._due_s: float | None = None

    def _cut_up(self, items: Iterable[Item], duration_s: float) -> Iterator[Item]:
        piece_s = min(PIECE_S * self._speed, MAX_PIECE_S)
        for item in items:
            if not isinstance(item, Samples):
                self._time_s += item.duration_s if isinstance(item, Gap) else 0.0
                yield item
                continue
            step = math.ceil(piece_s * item.rate_hz)
            for begin in range(0, max(1, len(item.flow_lpm)), step):
                left = (duration_s - self._time_s) * item.rate_hz
                if left < 0.5:
                    return
                piece = cut(item, begin, begin + round(min(step, left + 1e-6)))
                self._time_s += len(piece.flow_lpm) / item.rate_hz
                yield piece

    def read(self, timeout_s: float, hurry: bool = True) -> list[Item]:
        now_s = time.monotonic()
        # After a stall, go on from here rather than rush to catch up.
        due_s = now_s if self._due_s is None else max(self._due_s, now_s - 1.0)
        if due_s > now_s:
            time.sleep(min(due_s - now_s, timeout_s))
            if due_s - now_s > timeout_s:
                return []
        before_s = self._time_s
        item = next(self._pieces, None)
        if item is None:
            self.ended = True
            return []
        wait_s = (self._time_s - before_s) / self._speed
        self._due_s = due_s + (min(wait_s, MAX_GAP_WAIT_S) if isinstance(item, Gap) else wait_s)
        return [item]

    def clock(self, wall: WallClock) -> SignalClock:
        start = self._start_clock
        return SignalClock(start and start + timedelta(seconds=self._time_s))


def replay(path: str, options: InputOptions, speed: float, duration_s: float) -> Playback:
    from ventsync.read.source import open_source

    source = open_source(path, options)

    def items() -> Iterator[Item]:
        for item in source.items():
            feed.rejected = source.rejected_lines
            yield item
        feed.rejected = source.rejected_lines
        feed.notes.extend(source.notes)

    feed = Playback("replay", items(), speed, duration_s, source.start_clock)
    feed.port = os.path.basename(path.rstrip("/"))
    return feed
