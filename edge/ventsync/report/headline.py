"""What the first screen leads with: the main finding, its size, and how it began."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ventsync.portable.results import INDEX_TYPES, TIMING_TYPES
from ventsync.report.changes import Change
from ventsync.report.columns import median, where
from ventsync.report.findings import Findings
from ventsync.report.overview import Overview, thickest_s

# A type that raises no alarm is still told, where it is found this often for each breath.
FREQUENT = 0.1
# A change this long before a finding began is told beside it. It need not be the cause.
JUST_BEFORE_S = 900.0
# The first events are few, so the start that they give may be this much too early.
_ONSET_SLACK_S = 120.0
_LEAST_CALM_BREATHS = 30
_LEAST_EVENTS = 8
_LEAST_RISE = 3.0


@dataclass(frozen=True)
class Finding:
    type: str
    count: int
    counted: bool  # whether it adds to the index
    size: float  # the median, in the type's own unit
    tvi_ml: float  # the median of its breaths
    onset_s: float | None  # None where it has no clear one
    earlier: bool  # whether some came before the onset or, with no onset, from the very start
    typical_s: float  # one of them, where they come thickest


@dataclass(frozen=True)
class Headline:
    main: Finding | None
    also: Finding | None
    frequent: bool  # whether the main finding is
    change: Change | None  # all that was changed just before it began, as one


def headline(findings: Findings, summary: Overview, changes: list[Change]) -> Headline:
    tally = summary.tally
    frequent = [
        name
        for name, count in tally.types.most_common()
        if name in INDEX_TYPES + TIMING_TYPES and count >= FREQUENT * max(tally.breaths, 1)
    ]
    frequent.sort(key=lambda name: name in TIMING_TYPES)
    dominant = [name for name in INDEX_TYPES if name == tally.dominant_type]
    alarming = summary.episodes or tally.ai_percent >= findings.threshold_percent
    names = list(dict.fromkeys(dominant + frequent if alarming else frequent + dominant))
    if not names or not tally.breaths:
        return Headline(None, None, False, None)
    main = _finding(findings, names[0])
    also = next((_finding(findings, name) for name in frequent if name != main.type), None)
    began_s = main.onset_s
    if began_s is None and summary.worst and summary.worst.alarmed:
        began_s = summary.worst.start_s
    change = None if began_s is None else _just_before(changes, began_s)
    return Headline(main, also, main.type in frequent, change)


def _finding(findings: Findings, name: str) -> Finding:
    events = where(findings.main_events, findings.main_events["type"] == name)
    starts_s, times_s = findings.breaths["start_s"], events["time_s"]
    owners = np.maximum(findings.owners(times_s), 0)
    counts = np.bincount(owners, minlength=len(starts_s))
    judged = (findings.breaths["usable"] > 0) | (counts > 0)
    onset, earlier = _onset(counts[judged])
    return Finding(
        name,
        len(times_s),
        bool((events["counted"] > 0).any()),
        median(events["size"]),
        median(findings.breaths["tvi_ml"][owners]),
        None if onset is None else float(starts_s[judged][onset]),
        earlier,
        thickest_s(times_s),
    )


def _onset(counts: NDArray[np.intp]) -> tuple[int | None, bool]:
    """Where the run with most events over the average starts, if they were rarer before it."""
    excess = np.concatenate([[0], np.cumsum(counts - counts.mean())])
    end = max(int((excess - np.minimum.accumulate(excess)).argmax()), 1)
    start = int(excess[:end].argmin())
    before, during = counts[:start], counts[start:end]
    clear = start >= _LEAST_CALM_BREATHS and during.sum() >= _LEAST_EVENTS
    if clear and during.mean() >= _LEAST_RISE * before.mean():
        return start, bool(before.mean() > 0.1 * during.mean())
    first = counts[: 2 * _LEAST_CALM_BREATHS]
    return None, bool(first.sum() > 2 and first.mean() >= counts.mean() / _LEAST_RISE)


def _just_before(changes: list[Change], time_s: float) -> Change | None:
    near = [c for c in changes if time_s - JUST_BEFORE_S <= c.time_s <= time_s + _ONSET_SLACK_S]
    steps: dict[str, tuple[str, str]] = {}
    for change in near:
        for name, (before, after) in change.steps.items():
            steps[name] = (steps.get(name, (before,))[0], after)
    steps = {name: pair for name, pair in steps.items() if pair[0] != pair[1]}
    if not steps:
        return None
    return Change(near[0].time_s, near[-1].last_s, any(each.inferred for each in near), steps)
