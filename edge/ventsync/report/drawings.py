"""Geometry for the page's still pictures, which are SVG and so need no script to print."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ventsync.report.breakdown import Group
from ventsync.report.findings import Findings
from ventsync.report.packing import Floats
from ventsync.report.track import WINDOW_S, Track

EXAMPLE_S = 12.0
# The example's curves are drawn in boxes of this size, and a distribution in one of that.
CURVE_BOX = (420, 52)
SPREAD_BOX = (180, 22)


@dataclass(frozen=True)
class Curve:
    path: str
    low: float
    high: float
    zero_y: float | None


@dataclass(frozen=True)
class Example:
    time_s: float
    pressure: Curve
    flow: Curve


def example(findings: Findings, waveform: Track, event_type: str) -> Example | None:
    """A typical event of the type, the middle one by size, with its curves."""
    events = findings.main_events
    chosen = np.flatnonzero(events["type"] == event_type)
    counted = chosen[events["counted"][chosen] > 0]
    chosen = counted if len(counted) else chosen
    by_size = events["time_s"][chosen[np.argsort(events["size"][chosen], kind="stable")]]
    from_middle = np.argsort(np.abs(np.arange(len(by_size)) - len(by_size) // 2), kind="stable")
    held = [block.window for block in waveform.blocks]
    candidates = by_size[from_middle]
    for time_s in candidates[np.isin(candidates // WINDOW_S, held)][:20]:
        times, flow, pressure = waveform.read(time_s - EXAMPLE_S / 2, time_s + EXAMPLE_S / 2)
        if np.isfinite(flow).any() and np.isfinite(pressure).any():
            x = ((times - time_s) / EXAMPLE_S + 0.5) * CURVE_BOX[0]
            return Example(float(time_s), _curve(x, pressure), _curve(x, flow))
    return None


def _curve(x: Floats, values: Floats) -> Curve:
    low, high = float(np.floor(np.nanmin(values))), float(np.ceil(np.nanmax(values)))
    high = max(high, low + 1)
    scale = CURVE_BOX[1] / (high - low)
    steps, pen = [], "M"
    for across, down in zip(x, (high - values) * scale):
        if np.isfinite(down):
            steps.append(f"{pen}{across:.1f} {down:.1f}")
        pen = "L" if np.isfinite(down) else "M"
    return Curve("".join(steps), low, high, high * scale if low < 0 < high else None)


class Spreads:
    """The distribution of AUC Edrs in each row of the table, on one axis."""

    def __init__(self, groups: Sequence[Group]) -> None:
        known = [group.auc_edrs for group in groups if group.auc_edrs]
        self.low = 10 * float(np.floor(min([0, *(each[0] for each in known)]) / 10))
        self.high = 10 * float(np.ceil(max([1, *(1.1 * each[-1] for each in known)]) / 10))

    def x(self, value: float) -> float:
        return round((value - self.low) / (self.high - self.low) * SPREAD_BOX[0], 1)

    def histogram(self, group: Group) -> str:
        counts, edges = np.histogram(group.auc_edrs_values, 45, (self.low, self.high))
        tops = SPREAD_BOX[1] * (1 - counts / max(counts.max(), 1))
        steps = "".join(f"V{top:.1f}H{self.x(edge)}" for top, edge in zip(tops, edges[1:]))
        return f"M0 {SPREAD_BOX[1]}{steps}V{SPREAD_BOX[1]}Z"
