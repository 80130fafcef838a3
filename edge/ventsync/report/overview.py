"""The figures of the first screen."""

from collections import Counter
from dataclasses import dataclass

import numpy as np

from ventsync.portable.results import ASYNCHRONOUS_BREATH, INEFFECTIVE_EFFORT, NAN
from ventsync.report.columns import Columns, median, where
from ventsync.report.episode_spans import merged
from ventsync.report.findings import Findings
from ventsync.report.packing import Floats


@dataclass(frozen=True)
class Tally:
    """What one method made of some breaths."""

    breaths: int  # those that it judges
    events: int  # those that it counts
    ai_percent: float
    types: Counter[str]  # every event, counted or not
    counted_types: Counter[str]

    @property
    def dominant_type(self) -> str:
        return _commonest(self.counted_types)

    @property
    def cycles(self) -> int:
        """What the index divides by."""
        return self.breaths + self.counted_types[INEFFECTIVE_EFFORT]


def tally(breaths: Columns, events: Columns, with_artefacts: bool = False) -> Tally:
    """`events` are one method's. The papers keep artefacts; ventsync and the alarm do not."""
    judged = int((breaths["whole" if with_artefacts else "usable"] > 0).sum())
    counted = Counter(events["type"][events["counted"] > 0].tolist())
    types = Counter(events["type"].tolist())
    if ASYNCHRONOUS_BREATH in types:  # alien has an event for each phase of such a breath
        types[ASYNCHRONOUS_BREATH] = counted[ASYNCHRONOUS_BREATH]
    cycles = judged + counted[INEFFECTIVE_EFFORT]
    ai_percent = 100 * counted.total() / cycles if cycles else NAN
    return Tally(judged, counted.total(), ai_percent, types, counted)


@dataclass(frozen=True)
class Episode:
    start_s: float
    end_s: float
    alarmed: bool
    peak_percent: float
    dominant_type: str
    busiest_s: float  # an event of that type, where they come thickest


def episode(findings: Findings, start_s: float, end_s: float, alarmed: bool) -> Episode:
    # The events that raised an alarm came before it did.
    from_s = start_s - (findings.settings["alarm.window_s"] if alarmed else 0)
    events = _between(findings.main_events, from_s, end_s)
    events = where(events, events["counted"] > 0)
    dominant = _commonest(Counter(events["type"].tolist()))
    busiest_s = thickest_s(events["time_s"][events["type"] == dominant]) if dominant else start_s
    peak = np.fmax.reduce(_between(findings.index, start_s, end_s)["ai_percent"], initial=NAN)
    return Episode(start_s, end_s, alarmed, float(peak), dominant, busiest_s)


def thickest_s(times_s: Floats) -> float:
    """The one of these sorted times that has most others within 15 s."""
    near = np.searchsorted(times_s, times_s + 15) - np.searchsorted(times_s, times_s - 15)
    return float(times_s[near.argmax()])


def _commonest(counts: Counter[str]) -> str:
    return next((name for name, count in counts.most_common(1) if count), "")


def episodes(findings: Findings) -> list[Episode]:
    spans = merged((each.start_s, each.end_s) for each in findings.alarms if not each.technical)
    return [episode(findings, start_s, end_s, True) for start_s, end_s in spans]


def worst_episode(findings: Findings) -> Episode | None:
    """The alarm episode with the highest AI or, with no alarm, the window with the highest."""
    if alarmed := episodes(findings):
        return max(alarmed, key=lambda e: (np.nan_to_num(e.peak_percent), e.end_s - e.start_s))
    ai_percent = np.nan_to_num(findings.index["ai_percent"])
    if not ai_percent.any():
        return None
    end_s = float(findings.index["time_s"][ai_percent.argmax()])
    start_s = max(findings.start_s, end_s - findings.settings["alarm.window_s"])
    return episode(findings, start_s, end_s, False)


def _between(columns: Columns, start_s: float, end_s: float) -> Columns:
    first = np.searchsorted(columns["time_s"], start_s)
    last = np.searchsorted(columns["time_s"], end_s, "right")
    return where(columns, slice(int(first), int(last)))


@dataclass(frozen=True)
class Overview:
    tally: Tally
    last_percent: float  # the sliding index at the end, or NaN
    effort_cmh2o: float  # the median of the usable breaths
    usable_s: float
    unusable_s: float  # artefacts and damaged breaths
    gap_s: float
    judged_s: float  # while the sliding window gave an index
    above_s: float
    episodes: list[Episode]
    technical_alarms: int
    worst: Episode | None

    @property
    def alarm_s(self) -> float:
        return sum(each.end_s - each.start_s for each in self.episodes)


def overview(findings: Findings, episode_s: float | None = None) -> Overview:
    """The episode singled out is the worst, or else the one that began at `episode_s`."""
    alarmed = episodes(findings)
    events, breaths = findings.main_events, findings.breaths
    whole = tally(breaths, events)
    # The last breath may run on past the period's end.
    breath_s = np.minimum(findings.breath_s, findings.end_s - breaths["start_s"])
    ai_percent = findings.index["ai_percent"]
    steps_s = np.diff(findings.index["time_s"])
    step_s = float(np.median(steps_s)) if len(steps_s) else 1.0
    last = ai_percent[findings.index["time_s"] >= findings.end_s - 2 * step_s - 1]
    return Overview(
        tally=whole,
        last_percent=float(last[-1]) if len(last) else NAN,
        effort_cmh2o=median(breaths["effort_cmh2o"][breaths["usable"] > 0]),
        usable_s=float(breath_s[breaths["usable"] > 0].sum()),
        unusable_s=float(breath_s[breaths["usable"] <= 0].sum()),
        gap_s=sum(gap.end_s - gap.start_s for gap in findings.gaps),
        judged_s=step_s * int(np.isfinite(ai_percent).sum()),
        above_s=step_s * int((ai_percent >= findings.threshold_percent).sum()),
        episodes=alarmed,
        technical_alarms=sum(alarm.technical for alarm in findings.alarms),
        worst=next((e for e in alarmed if e.start_s == episode_s), None) or worst_episode(findings),
    )
