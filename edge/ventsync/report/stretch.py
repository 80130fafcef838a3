"""How the patient was ventilated between two times: by the hour, around a change, at the end."""

import math
from collections import Counter
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from ventsync.portable.results import DOUBLE_TRIGGER, NAN
from ventsync.report.changes import Change, modes_of
from ventsync.report.columns import Columns, median, where
from ventsync.report.findings import Findings
from ventsync.report.overview import Tally, tally
from ventsync.report.times import Clock
from ventsync.report.wording import mode_name

MEDIANS = ("pip_cmh2o", "peep_cmh2o", "tvi_ml", "effort_cmh2o")
AROUND_CHANGE_S = 600.0
_MAX_ROWS = 25  # a day's hours, and what fits on one sheet
_ROW_HOURS = (1, 2, 3, 4, 6, 12, 24, 48, 168, 384)


@dataclass(frozen=True)
class Stretch:
    """Of the usable breaths that start in it."""

    start_s: float
    end_s: float
    usable_s: float
    tally: Tally
    medians: dict[str, float]  # of the columns in MEDIANS
    mode: str
    stacked_ml: float  # the median over the double triggers

    @property
    def rate_per_min(self) -> float:
        return 60 * self.tally.breaths / self.usable_s if self.usable_s else NAN


def stretch(findings: Findings, start_s: float, end_s: float) -> Stretch:
    last_s = end_s if end_s < findings.end_s else math.inf
    first, last = np.searchsorted(findings.breaths["start_s"], (start_s, last_s))
    usable = first + np.flatnonzero(findings.breaths["usable"][first:last] > 0)
    breaths = where(findings.breaths, usable)
    events = findings.main_events
    events = where(events, np.arange(*np.searchsorted(events["time_s"], (start_s, last_s))))
    return Stretch(
        start_s,
        end_s,
        float(findings.breath_s[usable].sum()),
        tally(breaths, events),
        {name: median(breaths[name]) for name in MEDIANS},
        mode_name(findings.settings_at(end_s - 0.001).get("mode", "")) or _usual_mode(breaths),
        median(events["size"][events["type"] == DOUBLE_TRIGGER]),
    )


def _usual_mode(breaths: Columns) -> str:
    """Both kinds of breath, where there are two, as in SIMV."""
    commonest = Counter(modes_of(breaths).tolist()).most_common(2)
    shared = [mode for mode, count in commonest if mode and count >= len(breaths["mode"]) / 4]
    return " and ".join(map(mode_name, shared))


def hours(findings: Findings, clock: Clock) -> list[Stretch]:
    """The period cut at whole hours of the clock, or at several where it is longer than a day."""
    start_s, end_s = findings.start_s + clock.day_offset_s, findings.end_s + clock.day_offset_s
    for step_s in (3600 * count for count in _ROW_HOURS):
        cuts = range(int(start_s // step_s) + 1, math.ceil((end_s - 1) / step_s))
        if len(cuts) < _MAX_ROWS:
            break
    edges_s = [
        findings.start_s,
        *(cut * step_s - clock.day_offset_s for cut in cuts),
        findings.end_s,
    ]
    return [stretch(findings, *span) for span in pairwise(edges_s)]


def around(findings: Findings, changes: list[Change], place: int) -> tuple[Stretch, Stretch]:
    """Before and after one of the changes, but not past its neighbours."""
    change = changes[place]
    earliest_s = changes[place - 1].last_s if place else findings.start_s
    latest_s = changes[place + 1].time_s if place + 1 < len(changes) else findings.end_s
    return (
        stretch(findings, max(change.time_s - AROUND_CHANGE_S, earliest_s), change.time_s),
        stretch(findings, change.last_s, min(change.last_s + AROUND_CHANGE_S, latest_s)),
    )
