"""The main figures of the elastance and Chen papers, drawn for this recording."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ventsync.portable.core.mechanics import MIN_TICKS, MIN_VOLUME_FRACTION
from ventsync.report.columns import Columns, where
from ventsync.report.findings import Findings
from ventsync.report.packing import Floats
from ventsync.report.track import WINDOW_S, Track

BOX = (340, 180)
_LIMIT_POINTS = 170
_MAX_TRIES = 20


@dataclass(frozen=True)
class Plot:
    """`paths` are SVG paths in BOX, by their style. What lies outside is drawn at its edge."""

    x_range: tuple[float, float]
    y_range: tuple[float, float]
    paths: dict[str, str]

    def _places(self, x: Floats, y: Floats) -> Floats:
        across = np.interp(x, self.x_range, (0, BOX[0]))
        down = np.interp(y, self.y_range, (BOX[1], 0))
        return np.array([across, down]).T[np.isfinite(x) & np.isfinite(y)]

    def dots(self, style: str, x: Floats, y: Floats) -> None:
        # One dot for each place, so that a week of breaths makes no larger a page than a day.
        places = np.unique(2 * np.round(self._places(x, y) / 2).astype(int), axis=0)
        self.paths[style] = "".join(f"M{across} {down}h0" for across, down in places)

    def line(self, style: str, x: Floats, y: Floats) -> None:
        steps = "L".join(f"{across:.1f} {down:.1f}" for across, down in self._places(x, y))
        self.paths[style] = self.paths.get(style, "") + f"M{steps}" * bool(steps)


def _range(values: Floats, step: float, least: float = 0.0) -> tuple[float, float]:
    """Round limits that hold zero, `least`, and all but the wildest values."""
    values = np.append(values[np.isfinite(values)], 0.0).clip(-1e6, 1e6)
    low, high = np.percentile(values, (1, 99), method="nearest")
    top = max(1.05 * high, least, step)
    return step * float(np.floor(min(low, 0) / step)), step * float(np.ceil(top / step))


def _measured(findings: Findings, method: str, column: str) -> tuple[Columns, NDArray[np.bool_]]:
    """The breaths that the method judged and measured, and which of them it flagged."""
    breaths = findings.breaths
    owners = findings.owners(findings.events_of(method)["time_s"])
    flagged = np.isin(np.arange(len(breaths["start_s"])), owners)
    kept = breaths["whole"] & np.isfinite(breaths[column])
    return where(breaths, kept), flagged[kept]


def auc_edrs_over_time(findings: Findings) -> Plot | None:
    breaths, flagged = _measured(findings, "elastance", "auc_edrs_cmh2o_l")
    times_s, auc_edrs = breaths["start_s"], breaths["auc_edrs_cmh2o_l"]
    if len(times_s) < 2:
        return None
    # The tables do not hold the running median, so it is worked out again.
    span = findings.settings["elastance.median_breaths"]
    at = np.unique(np.linspace(0, len(times_s) - 1, _LIMIT_POINTS).astype(int))
    medians = np.array([np.median(auc_edrs[max(0, end - span) : end]) for end in at + 1])
    margins = findings.settings["elastance.band"] * np.abs(medians)
    y_range = _range(auc_edrs, 10, 1.1 * float(np.median(medians + margins)))
    plot = Plot((findings.start_s, findings.end_s), y_range, {})
    plot.dots("dots", times_s[~flagged], auc_edrs[~flagged])
    plot.dots("dots flagged", times_s[flagged], auc_edrs[flagged])
    plot.line("limit", times_s[at], medians + margins)
    if findings.settings["elastance.sides"] == "both":
        plot.line("limit", times_s[at], medians - margins)
    return plot


def _edrs(breaths: Columns, at: int, waveform: Track) -> tuple[Floats, Floats] | None:
    """The share of inspiration that has passed, and Edrs, if the breath's curves are held."""
    start_s, ti_s = breaths["start_s"][at], breaths["ti_s"][at]
    times_s, flow_lpm, pressure_cmh2o = waveform.read(start_s - 1e-3, start_s + ti_s - 2e-3)
    if len(times_s) < MIN_TICKS or not np.isfinite(flow_lpm + pressure_cmh2o).all():
        return None
    flow_l_s, step_s = flow_lpm / 60, times_s[1] - times_s[0]
    volume_l = (np.cumsum(flow_l_s) - flow_l_s / 2) * step_s
    if volume_l[-1] <= 0:
        return None
    kept = volume_l >= MIN_VOLUME_FRACTION * volume_l[-1]
    pressure_term = (pressure_cmh2o - breaths["peep_cmh2o"][at])[kept] / volume_l[kept]
    flow_term = flow_l_s[kept] / volume_l[kept]
    if flow_term.mean() <= 0:
        return None
    # The resistance in use is not stored, but only one gives the AUC Edrs that is.
    resistance = (pressure_term.mean() - breaths["auc_edrs_cmh2o_l"][at]) / flow_term.mean()
    return (times_s[kept] + step_s / 2 - start_s) / ti_s, pressure_term - resistance * flow_term


def edrs_within_breaths(findings: Findings, waveform: Track) -> Plot | None:
    """The middle breath by AUC Edrs of those flagged, and that of the others."""
    breaths, flagged = _measured(findings, "elastance", "auc_edrs_cmh2o_l")
    held = np.isin(breaths["start_s"] // WINDOW_S, [block.window for block in waveform.blocks])
    curves = {}
    for style, chosen in (("curve", ~flagged), ("curve flagged", flagged)):
        places = np.flatnonzero(chosen & held)
        places = places[np.argsort(breaths["auc_edrs_cmh2o_l"][places], kind="stable")]
        tried = (_edrs(breaths, at, waveform) for at in places[len(places) // 2 :][:_MAX_TRIES])
        if curve := next(filter(None, tried), None):
            curves[style] = curve
    if not curves:
        return None
    plot = Plot((0, 100), _range(np.concatenate([edrs for _, edrs in curves.values()]), 10), {})
    for style, (share, edrs) in curves.items():
        plot.line(style, 100 * share, edrs)
    return plot


def deflections(findings: Findings) -> Plot | None:
    breaths, flagged = _measured(findings, "chen", "fdef_lpm")
    fdef, pdef = breaths["fdef_lpm"], breaths["pdef_cmh2o"]
    if not (fdef > 0).any():
        return None
    limit_lpm, limit_cmh2o = (findings.settings[f"chen.{n}"] for n in ("fdef_lpm", "pdef_cmh2o"))
    plot = Plot(_range(fdef, 10, 2 * limit_lpm), _range(pdef, 1, 2 * limit_cmh2o), {})
    plot.dots("dots", fdef[~flagged], pdef[~flagged])
    plot.dots("dots flagged", fdef[flagged], pdef[flagged])
    plot.line("limit", np.full(2, limit_lpm), np.array(plot.y_range))
    plot.line("limit", np.array(plot.x_range), np.full(2, limit_cmh2o))
    return plot
