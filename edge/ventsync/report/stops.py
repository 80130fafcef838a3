"""Places for the reader to step through: random stretches to review, or a method's errors."""

import math
import random
from collections.abc import Iterable
from typing import NamedTuple

from ventsync.portable.errors import InputError
from ventsync.read.signature import SECONDS, signature
from ventsync.report.track import Track, covering


class Stop(NamedTuple):
    """A stretch to review, or a moment with the words that explain it."""

    start_s: float
    end_s: float
    words: str = ""
    method: str = ""  # it is visited only while this method is shown


def signature_of(waveform: Track) -> str:
    waveform.flush()
    if not waveform.blocks:
        return ""
    first_s = math.ceil(waveform.blocks[0].start_s)
    time_s, flow_lpm, _ = waveform.read(first_s, first_s + SECONDS)
    return signature(first_s, time_s, flow_lpm)


def random_stretches(waveform: Track, count: int, length_s: int, seed: int) -> list[Stop]:
    """Drawn from all unbroken stretches alike, whatever any method found in them.

    One recording and seed always give the same ones, so that every rater sees them. Two recordings
    of one length get different ones. A larger count keeps those of a smaller.
    """
    waveform.flush()
    runs: list[list[float]] = []
    for block in waveform.blocks:
        if runs and block.start_s - runs[-1][1] < 0.1:
            runs[-1][1] = block.end_s
        else:
            runs.append([block.start_s, block.end_s])
    starts_s = [
        at
        for start_s, end_s in runs
        for at in range(math.ceil(start_s), math.floor(end_s + 0.1) - length_s + 1, length_s)
    ]
    if not starts_s:
        raise InputError(f"there is no unbroken stretch of {length_s} s; lower --sample-s")
    dice = random.Random(f"{seed} {signature_of(waveform)}")
    # random() is the one method whose results Python promises to keep.
    chosen = sorted(starts_s, key=lambda _: dice.random())[:count]
    return [Stop(start_s, start_s + length_s) for start_s in sorted(chosen)]


def windows_of(stops: Iterable[Stop]) -> set[int]:
    return {window for stop in stops for window in covering(stop.start_s, stop.end_s)}
