"""The table by day and by mode."""

from collections import Counter
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ventsync.report.changes import modes_of
from ventsync.report.columns import where
from ventsync.report.findings import Findings
from ventsync.report.overview import Tally, tally
from ventsync.report.packing import Floats
from ventsync.report.times import Clock
from ventsync.report.wording import mode_name

# A mode is inferred from the breaths of this long, since one breath's shape can mislead.
_INFER_OVER_S = 300
# A ventilator has a dozen modes. More names than this are line noise, and would swamp the table.
_MAX_MODES = 24


@dataclass(frozen=True)
class Group:
    day: str
    mode: str
    duration_s: float
    tally: Tally
    elastance_percent: float  # the elastance method's own AI
    auc_edrs: list[float]  # 5th, 25th, 50th, 75th and 95th percentile, or empty
    peep_cmh2o: list[float]  # the same
    auc_edrs_values: Floats
    total: bool = False


def groups(findings: Findings, clock: Clock) -> list[Group]:
    """A row for each mode of each day, then totals where they say something new."""
    starts = findings.breaths["start_s"]
    if not len(starts):
        return []
    days = (starts + clock.day_offset_s) // 86400
    modes, mode_names = _modes(findings)
    owned = {}
    sources = {findings.method: findings.main_events, "elastance": findings.events_of("elastance")}
    for method, events in sources.items():
        events = {name: events[name] for name in ("time_s", "type", "counted")}
        owned[method] = events, np.maximum(findings.owners(events["time_s"]), 0)

    def group(day: str, mode: str, chosen: NDArray[np.bool_], total: bool = False) -> Group:
        breaths = where(findings.breaths, chosen)
        tallies = {
            method: tally(breaths, where(events, chosen[owners]), method == "elastance")
            for method, (events, owners) in owned.items()
        }
        usable = breaths["usable"] > 0
        auc_edrs = breaths["auc_edrs_cmh2o_l"][usable]
        auc_edrs = auc_edrs[np.isfinite(auc_edrs)]
        return Group(
            day,
            mode,
            float(findings.breath_s[chosen].sum()),
            tallies[findings.method],
            tallies["elastance"].ai_percent,
            _percentiles(auc_edrs),
            _percentiles(breaths["peep_cmh2o"][usable]),
            auc_edrs,
            total,
        )

    rows = []
    for day in np.unique(days):
        today = days == day
        name = clock.day(float(starts[today][0]))
        rows += [group(name, mode_names[m], today & (modes == m)) for m in np.unique(modes[today])]
    several_days, several_modes = days[0] != days[-1], len(np.unique(modes)) > 1
    if several_days and several_modes:
        rows += [group("All days", mode_names[m], modes == m, True) for m in np.unique(modes)]
    if several_days or several_modes:
        rows.append(group("All days" if several_days else "All", "All modes", days == days, True))
    return rows


def _modes(findings: Findings) -> tuple[NDArray[np.intp], list[str]]:
    """Each breath's mode, as a place in a list of names.

    Until the ventilator has named its mode, that of most breaths stands in.
    """
    starts, of_breaths = findings.breaths["start_s"], modes_of(findings.breaths)
    stretch = ((starts - starts[0]) // _INFER_OVER_S).astype(np.intp)
    seen = [mode for mode, _ in Counter(of_breaths.tolist()).most_common(_MAX_MODES // 2) if mode]
    names = ["Not known", *(f"{mode_name(mode)} (inferred)" for mode in seen)]
    names = [name[0].upper() + name[1:] for name in names]
    votes = [np.bincount(stretch, of_breaths == mode) for mode in seen]
    modes = np.argmax([np.zeros(stretch[-1] + 1), *votes], axis=0)[stretch]
    changes = [
        (time_s, mode_name(value))
        for time_s, name, value in findings.vent_settings
        if name == "mode"
    ]
    firsts = np.searchsorted(starts, [time_s for time_s, _ in changes] + [np.inf])
    for (_, mode), first, last in zip(changes, firsts, firsts[1:]):
        if mode and first < last:
            name = mode if mode in names or len(names) < _MAX_MODES else "Other"
            names += [name] * (name not in names)
            modes[first:last] = names.index(name)
    return modes, names


def _percentiles(values: Floats) -> list[float]:
    values = values[np.isfinite(values)]
    return list(np.percentile(values, (5, 25, 50, 75, 95))) if len(values) else []
