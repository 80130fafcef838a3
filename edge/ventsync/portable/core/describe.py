"""Turns a breath into the network's inputs.

Most inputs are means over short windows, and the steps between them. The windows are anchored
where effort shows: at the trigger, across inspiration, at cycling, across expiration, and at each
bump. Flow and pressure are divided by this patient's usual swing, so that shape counts, not size.
"""

from math import log, sqrt

from ventsync.portable.core.network import CONSTANT, ONE
from ventsync.portable.core.patient import INTERVALS
from ventsync.portable.core.units import HISTORY, mean

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence

    from ventsync.portable.core.measure import Shape
    from ventsync.portable.core.patient import Patient
    from ventsync.portable.core.units import Signal

FLOW, PRESSURE, EFFORT_CURVE = range(3)
INSP_PARTS = 12
EXP_PARTS = 6
TRIGGER_EDGES = (-64, -46, -34, -26, -20, -15, -11, -8, -5, -2, 1, 4, 8)
CYCLE_EDGES = (-27, -21, -16, -12, -8, -4, -1, 2, 6, 10, 15, 21, 28, 37, 50, 70)
BUMP_EDGES = (-72, -54, -41, -31, -22, -15, -9, -3, 3, 9, 15, 22, 31, 41, 54, 72)


def _whole(value: float) -> int:
    # The offset makes truncation round to the nearest.
    return int(max(min(value, 8.0), -8.0) * ONE + 2048.5) - 2048


def _squeeze(value: float) -> float:
    """Like a square root with its sign: fine near zero, where weak efforts are."""
    return 2.0 * value / sqrt(abs(value) + 0.01)


def _log(value: float, usual: float) -> float:
    return log(max(value, 0.02 * usual) / usual)


def _window(p: "Patient", signal: int, n: int, anchor: int, edges: "Sequence[int]") -> "list[int]":
    unit = 1.0 / (p.flow_scale if signal == FLOW else p.pressure_scale)
    zero = p.base_cmh2o if signal == PRESSURE else 0.0
    inputs = []
    last = 0.0
    for k in range(len(edges) - 1):
        level = (mean(p.sums[signal], anchor + edges[k], anchor + edges[k + 1], n) - zero) * unit
        if signal != EFFORT_CURVE:
            inputs.append(_whole(0.7 * _squeeze(level)))
        if k:
            inputs.append(_whole(_squeeze(level - last)))
        last = level
    return inputs


def _signal(p: "Patient", signal: int, n: int, shape: "Shape") -> "list[int]":
    ti = shape[0]
    inspiration = [shape[1] * k // INSP_PARTS for k in range(INSP_PARTS + 1)]
    expiration = [(n - ti) * k // EXP_PARTS for k in range(EXP_PARTS + 1)]
    return (
        _window(p, signal, n, 0, TRIGGER_EDGES)
        + _window(p, signal, n, 0, inspiration)
        + _window(p, signal, n, ti, CYCLE_EDGES)
        + _window(p, signal, n, ti, expiration)
    )


def _roughness(signal: "Signal", start: int, stop: int, scale: float) -> float:
    total = 0.0
    for i in range(HISTORY + start, HISTORY + stop):
        total += abs(signal[i] - 2.0 * signal[i - 1] + signal[i - 2])
    return 2.0 * _squeeze((total / (stop - start) if stop > start else 0.0) / scale)


def _rhythm(lengths: "list[int]", ticks: int) -> "tuple[float, float, float]":
    """How much `ticks` is like the remembered lengths. A timer repeats itself."""
    same, longest, nearest = 0, ticks, 50
    for length in lengths:
        apart = abs(length - ticks)
        same += apart <= 1
        nearest = min(nearest, apart)
        longest = max(longest, length)
    return (
        2.0 * same / len(lengths) if lengths else 0.0,
        0.3 * sqrt(nearest),
        2.0 * sqrt((longest - ticks) / (longest + 1.0)),
    )


def describe_plain(
    p: "Patient", flow: "Signal", pressure: "Signal", n: int, shape: "Shape"
) -> "list[int]":
    ti, flow_ticks, peak_exp_tick, peak_insp, peak_exp, tvi_ml, tve_ml, pip_cmh2o, _ = shape
    base, flow_scale, pressure_scale = p.base_cmh2o, p.flow_scale, p.pressure_scale
    lowest, highest_late, top_late, still = pressure[HISTORY], base, 0.0, 0
    for i in range(HISTORY, HISTORY + n):
        lowest = min(lowest, pressure[i])
        if i >= HISTORY + ti + 10:
            highest_late = max(highest_late, pressure[i])
            top_late = max(top_late, flow[i])
        still += abs(flow[i]) < 2.0 and pressure[i] > base + 2.0
    known = min(p.breaths, INTERVALS)
    values: tuple[float, ...] = (
        _log(ti, 50.0),
        ti / 50.0 - 1.0,
        _log(n - ti, 80.0),
        (ti - flow_ticks) / 25.0,
        (peak_exp_tick - ti) / 25.0,
        still / 50.0,
        _log(tvi_ml, 400.0),
        tve_ml / (abs(tvi_ml) + 20.0) - 1.0,
        _log(flow_scale, 45.0),
        _log(pressure_scale, 16.0),
        _squeeze(p.leak_lpm / flow_scale),
        peak_insp / flow_scale - 1.0,
        peak_exp / flow_scale - 1.0,
        _squeeze(top_late / flow_scale),
        2.0 * (pip_cmh2o - base) / pressure_scale - 1.5,
        _squeeze((lowest - base) / pressure_scale),
        _squeeze((highest_late - base) / pressure_scale),
        _roughness(flow, 0, ti, flow_scale),
        _roughness(flow, ti + 10, n, flow_scale),
        _roughness(pressure, 0, ti, pressure_scale),
        _roughness(pressure, ti + 10, n, pressure_scale),
        0.0 if p.follows else 1.0,
        2.0 / (p.breaths + 1),
        _log(p.last_ti if p.follows else 50, 50.0),
        _log(p.last_te if p.follows else 80, 80.0),
        p.last_exhaled - 1.0 if p.follows else 0.0,
    )
    values += _rhythm(p.intervals[1:known], p.intervals[0])
    values += _rhythm(p.intervals[:known], n) + _rhythm(p.tis[:known], ti)
    windows = _signal(p, FLOW, n, shape) + _signal(p, PRESSURE, n, shape)
    return windows + [_whole(value) for value in values] + [CONSTANT]


def describe_effort(p: "Patient", n: int, shape: "Shape") -> "list[int]":
    sums, ti = p.sums[EFFORT_CURVE], shape[0]
    rest = mean(sums, (ti + n) // 2, n - 5, n)
    spans = ((-3, 3), (ti // 4, 3 * ti // 4), (ti - 6, ti), (ti + 8, ti + 16))
    values = p.lung + [0.2 * _squeeze(mean(sums, start, stop, n) - rest) for start, stop in spans]
    return _signal(p, EFFORT_CURVE, n, shape) + [_whole(value) for value in values]


def describe_bump(
    p: "Patient", n: int, ti: int, index: int, ticks: "list[int]", heights: "list[float]"
) -> "list[int]":
    tick, height, last = ticks[index], heights[index], len(ticks) - 1
    inputs = []
    for signal in (FLOW, PRESSURE, EFFORT_CURVE):
        inputs += _window(p, signal, n, tick, BUMP_EDGES)
    values = (
        _log(tick - ti, 50.0),
        _log(tick, 100.0),
        _log(n - tick, 50.0),
        _log(height, 1.0),
        _log(max([0.0] + heights[:index] + heights[index + 1 :]) + 0.1, 1.0),
        _log(p.typical_bump + 0.1, 1.0),
        _log(tick - ticks[index - 1] if index else 200, 50.0),
        _log(ticks[index + 1] - tick if index < last else 200, 50.0),
        _log(heights[index - 1] if index else 0.1, height),
        _log(heights[index + 1] if index < last else 0.1, height),
        _log(p.flow_scale, 45.0),
        _log(p.pressure_scale, 16.0),
        p.lung[1],
        _log(p.intervals[0] if p.breaths else n, n),
        (last + 1) * 25.0 / (n - ti),
    )
    return inputs + [_whole(value) for value in values] + [CONSTANT]
