"""Turns a breath into the network's inputs, which layout.py lists.

Most inputs are means over short windows, and the steps between them. The windows are anchored
where effort shows: at the trigger, across inspiration, at cycling, across expiration, and at each
bump. Flow and pressure are divided by this patient's usual swing, so that shape counts, not size.
Every other constant here only brings an input to about -1 to 1, where whole numbers hold it well.
"""

from math import log, sqrt

from ventsync.portable.core import layout
from ventsync.portable.core.network import CONSTANT, ONE
from ventsync.portable.core.patient import INTERVALS
from ventsync.portable.core.units import HISTORY, ML_PER_LPM_TICK, mean

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence

    from ventsync.portable.core.measure import Shape
    from ventsync.portable.core.outlines import Outlines
    from ventsync.portable.core.patient import Patient
    from ventsync.portable.core.units import Signal

    Values = dict[str, float | list[float]]

FLOW, PRESSURE, EFFORT_CURVE = range(3)


def _whole(value: float) -> int:
    # The offset makes truncation round to the nearest.
    return int(max(min(value, 8.0), -8.0) * ONE + 2048.5) - 2048


def _squeeze(value: float) -> float:
    """Like a square root with its sign: fine near zero, where weak efforts are."""
    return 2.0 * value / sqrt(abs(value) + 0.01)


def _log(value: float, usual: float) -> float:
    return log(max(value, 0.02 * usual) / usual)


def _in_order(values: "Values", table: "Sequence[tuple[str, int]]") -> "list[int]":
    inputs: list[float] = []
    for name, _ in table:
        value = CONSTANT / ONE if name == "constant" else values[name]
        inputs += value if isinstance(value, list) else [value]
    return [_whole(value) for value in inputs]


def _window(
    p: "Patient", signal: int, n: int, anchor: int, edges: "Sequence[int]"
) -> "list[float]":
    unit = 1.0 / (p.flow_scale if signal == FLOW else p.pressure_scale)
    zero = p.base_cmh2o if signal == PRESSURE else 0.0
    inputs = []
    last = 0.0
    for k in range(len(edges) - 1):
        level = (mean(p.sums[signal], anchor + edges[k], anchor + edges[k + 1], n) - zero) * unit
        if signal != EFFORT_CURVE:
            inputs.append(0.7 * _squeeze(level))
        if k:
            inputs.append(_squeeze(level - last))
        last = level
    return inputs


def _signal(p: "Patient", signal: int, n: int, shape: "Shape") -> "list[float]":
    ti = shape[0]
    inspiration = [shape[1] * k // layout.INSP_PARTS for k in range(layout.INSP_PARTS + 1)]
    expiration = [(n - ti) * k // layout.EXP_PARTS for k in range(layout.EXP_PARTS + 1)]
    return (
        _window(p, signal, n, 0, layout.TRIGGER_EDGES)
        + _window(p, signal, n, 0, inspiration)
        + _window(p, signal, n, ti, layout.CYCLE_EDGES)
        + _window(p, signal, n, ti, expiration)
    )


def _roughness(signal: "Signal", start: int, stop: int, scale: float) -> float:
    total = 0.0
    for i in range(HISTORY + start, HISTORY + stop):
        total += abs(signal[i] - 2.0 * signal[i - 1] + signal[i - 2])
    return 2.0 * _squeeze((total / (stop - start) if stop > start else 0.0) / scale)


def _rhythm(lengths: "list[int]", ticks: int) -> "list[float]":
    """How much `ticks` is like the remembered lengths. A timer repeats itself."""
    same, longest, nearest = 0, ticks, 50
    for length in lengths:
        apart = abs(length - ticks)
        same += apart <= 1
        nearest = min(nearest, apart)
        longest = max(longest, length)
    return [
        2.0 * same / len(lengths) if lengths else 0.0,
        0.3 * sqrt(nearest),
        2.0 * sqrt((longest - ticks) / (longest + 1.0)),
    ]


def describe_plain(
    p: "Patient", flow: "Signal", raw_flow: "Signal", pressure: "Signal", shape: "Shape"
) -> "list[int]":
    n = len(flow) - HISTORY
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
    values: Values = {
        "flow": _signal(p, FLOW, n, shape),
        "pressure": _signal(p, PRESSURE, n, shape),
        "log_ti": _log(ti, 50.0),
        "ti": ti / 50.0 - 1.0,
        "log_te": _log(n - ti, 80.0),
        "pause": (ti - flow_ticks) / 25.0,
        "time_to_peak_exp": (peak_exp_tick - ti) / 25.0,
        "time_held_still": still / 50.0,
        "log_volume": _log(tvi_ml, 400.0),
        "exhaled": tve_ml / (abs(tvi_ml) + 20.0) - 1.0,
        "log_flow_scale": _log(flow_scale, 45.0),
        "log_pressure_scale": _log(pressure_scale, 16.0),
        "leak": _squeeze(p.leak_lpm / flow_scale),
        "peak_insp": peak_insp / flow_scale - 1.0,
        "peak_exp": peak_exp / flow_scale - 1.0,
        "top_late_flow": _squeeze(top_late / flow_scale),
        "pip": 2.0 * (pip_cmh2o - base) / pressure_scale - 1.5,
        "lowest_pressure": _squeeze((lowest - base) / pressure_scale),
        "top_late_pressure": _squeeze((highest_late - base) / pressure_scale),
        "roughness": [  # of flow as it came, since lining it up smooths it
            _roughness(raw_flow, 0, ti, flow_scale),
            _roughness(raw_flow, ti + 16, n, flow_scale),
            _roughness(pressure, 0, ti, pressure_scale),
            _roughness(pressure, ti + 10, n, pressure_scale),
        ],
        "after_gap": 0.0 if p.follows else 1.0,
        "newness": 2.0 / (p.breaths + 1),
        "log_last_ti": _log(p.last_ti if p.follows else 50, 50.0),
        "log_last_te": _log(p.last_te if p.follows else 80, 80.0),
        "last_exhaled": p.last_exhaled - 1.0 if p.follows else 0.0,
        "start_rhythm": _rhythm(p.intervals[1:known], p.intervals[0]),
        "length_rhythm": _rhythm(p.intervals[:known], n),
        "ti_rhythm": _rhythm(p.tis[:known], ti),
        "support": 0.3 * _squeeze(p.support_cmh2o) - 1.5,
        "support_over_usual": _squeeze((p.support_cmh2o - p.usual_support_cmh2o) / pressure_scale),
        "volume_over_usual": _log(tvi_ml, p.usual_ml + 1.0),
        "ti_spread": 2.0 * _squeeze(p.ti_spread),
        "support_spread": 3.0 * _squeeze(p.support_spread),
        "volume_spread": 2.0 * _squeeze(p.volume_spread),
        "support_follows_volume": 3.0 * _squeeze(p.support_follows_volume),
        "log_usual_support": _log(p.usual_support_cmh2o + 1.0, 10.0),
    }
    return _in_order(values, layout.PLAIN_INPUTS)


def _over_rest(p: "Patient", n: int, ti: int, start: int, stop: int) -> float:
    """The effort curve's mean over its level at rest."""
    sums = p.sums[EFFORT_CURVE]
    return 0.2 * _squeeze(mean(sums, start, stop, n) - mean(sums, (ti + n) // 2, n - 5, n))


def _differences(p: "Patient", cmh2o: "list[float]") -> "list[float]":
    return [1.5 * _squeeze(each / p.pressure_scale) for each in cmh2o]


def describe_effort(p: "Patient", o: "Outlines", n: int, shape: "Shape") -> "list[int]":
    """The inputs that follow the plain ones."""
    ti = shape[0]
    values: Values = {
        "effort": _signal(p, EFFORT_CURVE, n, shape),
        "lung": p.lung,
        "effort_at_start": _over_rest(p, n, ti, -3, 3),
        "effort_midway": _over_rest(p, n, ti, ti // 4, 3 * ti // 4),
        "effort_at_cycling": _over_rest(p, n, ti, ti - 6, ti),
        "effort_after": _over_rest(p, n, ti, ti + 8, ti + 16),
        "over_quietest": _differences(p, o.over_quietest),
        "from_nearest": _differences(p, o.from_nearest),
        "from_all": _differences(p, o.from_all),
    }
    return _in_order(values, layout.BREATH_INPUTS[len(layout.PLAIN_INPUTS) :])


def describe_bump(
    p: "Patient",
    o: "Outlines",
    n: int,
    ti: int,
    index: int,
    ticks: "list[int]",
    heights: "list[float]",
) -> "list[int]":
    tick, height, last = ticks[index], heights[index], len(ticks) - 1
    flow, effort = p.sums[FLOW], p.sums[EFFORT_CURVE]
    window = layout.OUTLINE_PARTS + 1 + sum([tick - ti >= at for at in layout.OUTLINE_EDGES[2:-2]])
    left = flow[HISTORY + tick] - flow[HISTORY] - p.leak_lpm * tick
    over_start = mean(effort, tick - 5, tick + 5, n) - mean(effort, -30, -10, n)
    values: Values = {
        "flow": _window(p, FLOW, n, tick, layout.BUMP_EDGES),
        "pressure": _window(p, PRESSURE, n, tick, layout.BUMP_EDGES),
        "effort": _window(p, EFFORT_CURVE, n, tick, layout.BUMP_EDGES),
        "since_cycling": _log(tick - ti, 50.0),
        "since_start": _log(tick, 100.0),
        "before_next": _log(n - tick, 50.0),
        "height": _log(height, 1.0),
        "highest_other": _log(max([0.0] + heights[:index] + heights[index + 1 :]) + 0.1, 1.0),
        "usual_height": _log(p.typical_bump + 0.1, 1.0),
        "neighbour_distances": [
            _log(tick - ticks[index - 1] if index else 200, 50.0),
            _log(ticks[index + 1] - tick if index < last else 200, 50.0),
        ],
        "neighbour_heights": [
            _log(heights[index - 1] if index else 0.1, height),
            _log(heights[index + 1] if index < last else 0.1, height),
        ],
        "log_flow_scale": _log(p.flow_scale, 45.0),
        "log_pressure_scale": _log(p.pressure_scale, 16.0),
        "log_exp_resistance": p.lung[1],
        "last_length": _log(p.intervals[0] if p.breaths else n, n),
        "crowding": (last + 1) * 25.0 / (n - ti),
        "over_quietest": _differences(p, o.over_quietest[window - 1 : window + 2]),
        "from_all": _differences(p, [o.spread[window]]),
        "over_rest": _over_rest(p, n, ti, tick - 5, tick + 5),
        "over_start": 0.2 * _squeeze(over_start),
        "flow_lpm": 0.2 * _squeeze(mean(flow, tick - 3, tick + 3, n) - p.leak_lpm),
        "volume_left": 2.0 * left * ML_PER_LPM_TICK / (p.usual_ml + 20.0),
    }
    return _in_order(values, layout.BUMP_INPUTS)
