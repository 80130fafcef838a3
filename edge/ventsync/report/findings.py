"""The results of one period, ready to be counted and drawn."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ventsync.portable.detect.breath import MIN_CUT_TE_S
from ventsync.report.columns import Columns, where, with_column
from ventsync.report.episode_spans import PATIENT_CONDITIONS
from ventsync.report.packing import Floats

_BATCH = 200_000  # rows; comparing a month of them at once takes too much memory


class Gap(NamedTuple):
    start_s: float
    end_s: float
    reason: str
    guessed: bool  # whether its length comes from breath numbers, and not from a clock


@dataclass
class Alarm:
    """One occurrence of a condition, cut to the period."""

    condition: str
    start_s: float
    end_s: float
    began_earlier: bool = False
    still_on: bool = True
    pauses: int = 0

    @property
    def technical(self) -> bool:
        return self.condition not in PATIENT_CONDITIONS


def pair_alarms(
    changes: Iterable[tuple[float, str, str]], start_s: float, end_s: float
) -> list[Alarm]:
    """Joins each start to its end, from (time, condition, state) in order of time."""
    alarms = []
    active: dict[str, Alarm] = {}
    for time_s, condition, state in changes:
        if time_s > end_s:
            break
        if state == "start" and condition not in active:
            active[condition] = Alarm(condition, max(time_s, start_s), end_s, time_s < start_s)
            alarms.append(active[condition])
        elif state == "pause" and condition in active and time_s >= start_s:
            active[condition].pauses += 1
        elif state == "end" and condition in active:
            alarm = active.pop(condition)
            alarm.end_s, alarm.still_on = time_s, False
    return [alarm for alarm in alarms if alarm.end_s > start_s or not alarm.began_earlier]


def whole_breaths(
    breaths: Columns, events: Columns, gap_starts_s: list[float]
) -> NDArray[np.bool_]:
    """Those that the published methods judge: all but the damaged, artefacts included.

    The tables do not say which those are, so this follows the pipeline's rule.
    """
    ends_s = breaths["start_s"] + np.clip(breaths["ti_s"], 0, 3600)
    ends_s += np.clip(breaths["te_s"], 0, 3600)
    breaks_s = np.array([*sorted(gap_starts_s), np.inf])
    next_break_s = breaks_s[np.searchsorted(breaks_s, breaths["start_s"] + 0.01)]
    next_start_s = np.append(breaths["start_s"][1:], np.inf)[: len(ends_s)]
    cut = (next_break_s < ends_s + 0.05) | (next_start_s > ends_s + 0.05)
    damaged = (breaths["missing_s"] > 0) | (cut & (breaths["te_s"] < MIN_CUT_TE_S))
    whole: NDArray[np.bool_] = (breaths["usable"] > 0) | ~damaged
    doubted = np.flatnonzero(~whole)
    numbers = breaths["breath"][doubted]
    for at in range(0, len(events["time_s"]), _BATCH):
        whole[doubted] |= np.isin(numbers, where(events, slice(at, at + _BATCH))["breath"])
    return whole


@dataclass(frozen=True)
class Findings:
    start_s: float
    end_s: float
    settings: dict[str, Any]
    breaths: Columns
    events: Columns  # of every method
    index: Columns
    alarms: list[Alarm]
    gaps: list[Gap]
    vent_settings: list[tuple[float, str, str]]

    @property
    def duration_s(self) -> float:
        return self.end_s - self.start_s

    @property
    def method(self) -> str:
        """The method that drives the alarm, and that the page speaks of unless it says so."""
        return str(self.settings["alarm.method"])

    @property
    def threshold_percent(self) -> float:
        return float(self.settings["alarm.ai_percent"])

    @cached_property
    def main_events(self) -> Columns:
        """As the alarm counts them: none in an artefact, whichever method drives it."""
        events = self.events_of(self.method)
        events = with_column(events, "time_s", events["time_s"])  # kept, since it is searched often
        if self.method == "ventsync":  # which has left them out already
            return events
        usable = np.append(self.breaths["usable"], 1.0)  # the last stands for an earlier breath
        owners = self.owners(events["time_s"])
        return with_column(events, "counted", events["counted"] * (usable[owners] > 0))

    @cached_property
    def breath_s(self) -> Floats:
        """How long each breath lasted, lost samples aside."""
        whole_s = np.nan_to_num(self.breaths["ti_s"]) + np.nan_to_num(self.breaths["te_s"])
        lasted_s: Floats = np.maximum(whole_s - np.nan_to_num(self.breaths["missing_s"]), 0)
        return lasted_s

    def owners(self, times_s: Floats) -> NDArray[np.intp]:
        """The place of the breath in which each time falls, or -1 before the first.

        Times are logged to the millisecond, so an event may stand just before its own breath.
        """
        return np.searchsorted(self.breaths["start_s"], times_s + 2e-3) - 1

    def events_of(self, method: str) -> Columns:
        return where(self.events, self.events["method"] == method)

    def settings_at(self, time_s: float) -> dict[str, str]:
        """What the ventilator had last reported of each of its settings."""
        return {name: value for at_s, name, value in self.vent_settings if at_s <= time_s}
