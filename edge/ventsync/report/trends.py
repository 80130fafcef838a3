"""The whole period in a few thousand points, however long it is."""

import math
from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from ventsync.portable.results import EVENT_TYPES
from ventsync.report.columns import where
from ventsync.report.findings import Findings
from ventsync.report.packing import Floats

_STEPS_S = (1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 14400)
_MAX_POINTS = 9000


class Bins:
    """Equal stretches that cover the period, each no shorter than `least_s`."""

    def __init__(self, findings: Findings, least_s: float) -> None:
        least_s = max(least_s, findings.duration_s / _MAX_POINTS)
        self.step_s = next(step_s for step_s in _STEPS_S if step_s >= least_s)
        self.count = max(1, math.ceil(findings.duration_s / self.step_s))
        self._start_s = findings.start_s

    def of(self, times_s: Floats) -> NDArray[np.intp]:
        places = ((times_s - self._start_s) // self.step_s).astype(np.intp)
        return np.minimum(places, self.count - 1)

    def sum(self, times_s: Floats, values: Floats) -> Floats:
        return np.bincount(self.of(times_s), np.nan_to_num(values), self.count).astype(np.float64)

    def highest(self, times_s: Floats, values: Floats) -> Floats:
        highest = np.full(self.count, np.nan)
        np.fmax.at(highest, self.of(times_s), values)
        return highest

    def mean(self, times_s: Floats, values: Floats) -> Floats:
        counts = self.sum(times_s, np.isfinite(values) * 1.0)
        return self.sum(times_s, values) / np.where(counts > 0, counts, np.nan)


def trends(findings: Findings) -> dict[str, object]:
    return {"index": _index(findings), "events": _events(findings), "breaths": _breaths(findings)}


def _index(findings: Findings) -> dict[str, object]:
    steps_s = np.diff(findings.index["time_s"][:100_000])  # enough to tell the usual one
    bins = Bins(findings, min(float(np.median(steps_s)) - 0.01, 3600) if len(steps_s) else 1)
    # The highest, so that no crossing of the threshold is averaged away.
    highest = bins.highest(findings.index["time_s"], findings.index["ai_percent"])
    return {"step_s": bins.step_s, "ai_percent": _listed(highest)}


def _events(findings: Findings) -> dict[str, object]:
    bins = Bins(findings, 1)
    events = findings.main_events
    counts = {
        name: np.bincount(bins.of(times_s), minlength=bins.count).tolist()
        for name in EVENT_TYPES
        if len(times_s := events["time_s"][events["type"] == name])
    }
    return {"step_s": bins.step_s, "counts": counts}


def _breaths(findings: Findings) -> dict[str, object]:
    bins = Bins(findings, min(max(findings.duration_s / 60, 15), 60))
    usable = findings.breaths["usable"] > 0
    breaths = where(findings.breaths, usable)
    starts = breaths["start_s"]
    minutes = bins.sum(starts, findings.breath_s[usable]) / 60
    minutes[minutes <= 0] = np.nan
    return {
        "step_s": bins.step_s,
        "rate_per_min": _listed(bins.sum(starts, np.ones(len(starts))) / minutes),
        "minute_volume_lpm": _listed(bins.sum(starts, breaths["tve_ml"]) / 1000 / minutes),
        **{
            name: _listed(bins.mean(starts, breaths[name]))
            for name in ("tve_ml", "pip_cmh2o", "peep_cmh2o", "effort_cmh2o")
        },
    }


def _listed(values: Iterable[float]) -> list[float | None]:
    return [round(float(value), 1) if math.isfinite(value) else None for value in values]
