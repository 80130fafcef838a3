"""Labels a recording from its measured effort: muscle pressure, Pes or Edi.

The ventilator's inspirations come from its own marks or from a plain rule, never from the
pipeline under test: a breath that the pipeline invents must not excuse an effort that it misses.
"""

from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Iterator
from itertools import pairwise
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ventsync.evaluate import efforts
from ventsync.evaluate.efforts import Effort, Signal, runs, smooth
from ventsync.evaluate.labels import REVIEWED, Label, Truth
from ventsync.portable import results
from ventsync.portable.errors import InputError
from ventsync.portable.stream import BREATH_START, Gap, Samples

if TYPE_CHECKING:
    from ventsync.portable.stream import Item

# An auto trigger needs the ventilator's timer, and flow starvation is a judgement of shape.
MUSCLE_TYPES = (
    results.INEFFECTIVE_EFFORT,
    results.DOUBLE_TRIGGER,
    results.REVERSE_TRIGGER,
    results.DELAYED_TRIGGER,
    results.EARLY_CYCLING,
    results.LATE_CYCLING,
)
DELAYED_S = 0.25
EARLY_S = 0.1
LATE_S = 0.3

INFLOW_FRACTION = 0.2  # of the usual peak inflow
MIN_INFLOW_S = 0.1
SMALL_ADULT_LPM = 15.0
MIN_SUPPORT_CMH2O = 1.5
OUTFLOW_LPM = -2.0
MIN_EXPIRED_ML = 30.0
HOLD_S = 1.0
OCCLUDED_CMH2O = 5.0


class Inspiration(NamedTuple):
    start_s: float
    end_s: float
    pause_s: float
    volume_ml: float


class Rules(NamedTuple):
    """What differs between a lung simulator's exact signal and a patient's."""

    types: tuple[str, ...]
    slack_s: float  # a breath that starts this long before an effort shows may still answer it
    lag_s: float = 0.0  # of the signal behind the muscle
    # As shares of the usual inflow: one this large is a breath even with no support, as on NAVA,
    whole_breath: float = np.inf
    aborted_breath: float = 0.0  # and one this small stacks and sets off nothing


RULES = {
    "pmus": Rules(MUSCLE_TYPES, 0.05),
    # Other muscles often trigger the ventilator before the diaphragm starts.
    "edi": Rules(MUSCLE_TYPES, 0.2, 0.0, 0.5, 0.2),
    # A balloon's delay is too uncertain for the timing types.
    "pes": Rules(MUSCLE_TYPES[:3], 0.3, 0.15, 0.5, 0.1),
}


def _stacked_starts(pressure: Signal, peep: float, rate_hz: float) -> list[int]:
    """Within one inflow: where the pressure returns, after it fell to PEEP at a stroke."""
    support = float(np.percentile(pressure, 75)) - peep
    highs = runs(pressure > peep + 0.5 * support, round(0.15 * rate_hz))
    return [
        start
        for (_, stop), (start, _) in pairwise(highs)
        if support > 4 * MIN_SUPPORT_CMH2O
        and pressure[stop : min(start, stop + round(0.1 * rate_hz))].min() < peep + 0.1 * support
    ]


def _supported_starts(
    inflows: list[tuple[int, int]], flow: Signal, pressure: Signal, rate_hz: float, rules: Rules
) -> list[int]:
    """The starts of the inflows that the ventilator drove, rather than the patient alone."""
    starts = []
    reach = round(15 * rate_hz)
    sums = [flow[start:stop].sum() for start, stop in inflows]
    whole = rules.whole_breath * np.percentile(sums or [1], 60)
    for (start, stop), inflow_sum in zip(inflows, sums):
        near = slice(max(0, start - reach), stop + reach)
        resting = pressure[near][flow[near] <= 0]
        peep = np.percentile(resting, 25) if resting.size else pressure[start]
        if np.percentile(pressure[start:stop], 75) > peep + MIN_SUPPORT_CMH2O or inflow_sum > whole:
            stacked = [start + at for at in _stacked_starts(pressure[start:stop], peep, rate_hz)]
            # Back down to the foot of the edge, which would climb the whole peak in a second.
            step = flow[start:stop].max() / rate_hz
            while start > 0 and flow[start - 1] > 0 and flow[start] - flow[start - 1] > step:
                start -= 1
            starts += [start, *stacked]
    # On CPAP no inflow is driven, and every one is a breath.
    return starts if len(starts) >= 0.1 * len(inflows) else [start for start, _ in inflows]


def find_inspirations(
    flow_lpm: Signal, pressure_cmh2o: Signal, rate_hz: float, marks: list[int], rules: Rules
) -> list[Inspiration]:
    flow = smooth(np.nan_to_num(flow_lpm), round(0.02 * rate_hz))
    shortest = round(MIN_INFLOW_S * rate_hz)
    peak_lpm = float(np.percentile(flow, 97))
    scale = min(max(peak_lpm / SMALL_ADULT_LPM, 0.05), 1.0)  # for children
    inflow = flow > max(3.0 * scale, INFLOW_FRACTION * peak_lpm)
    inflows = runs(inflow, shortest)
    pressure = np.nan_to_num(pressure_cmh2o)
    starts = marks or _supported_starts(inflows, flow, pressure, rate_hz, rules)
    # Valves ring at the end of inflow and gas swings in a hold, so expiration must empty the lung.
    outflows = [
        start
        for start, stop in runs(flow < OUTFLOW_LPM * scale, shortest)
        if -flow[start:stop].sum() / rate_hz * 1000 / 60 > MIN_EXPIRED_ML * scale
    ] + [len(flow)]
    inspirations = []
    for start, following in zip(starts, [*starts[1:], len(flow)]):
        end = min(outflows[min(bisect_right(outflows, start), len(outflows) - 1)], following)
        flowing = np.flatnonzero(inflow[start:end])
        pause = end - start - int(flowing[-1]) if flowing.size else 0
        volume_ml = float(flow[start:end].sum()) / rate_hz * 1000 / 60
        times_s = (start / rate_hz, end / rate_hz, pause / rate_hz)
        inspirations.append(Inspiration(*times_s, volume_ml))
    return inspirations


def _timing_labels(effort: Effort, breath: Inspiration, alone: bool) -> Iterator[Label]:
    if breath.start_s - effort.onset_s > DELAYED_S:
        yield Label(breath.start_s, breath.start_s, results.DELAYED_TRIGGER)
    if effort.peak_s - breath.end_s > EARLY_S:
        yield Label(breath.start_s, breath.end_s, results.EARLY_CYCLING)
    elif alone and breath.end_s - effort.peak_s > LATE_S:
        yield Label(breath.start_s, breath.end_s, results.LATE_CYCLING)


def label_efforts(found: list[Effort], breaths: list[Inspiration], rules: Rules) -> Iterator[Label]:
    """Each type as docs/glossary.md defines it."""
    for breath in breaths:
        if breath.pause_s > HOLD_S:
            yield Label(breath.start_s, breath.end_s, results.ARTEFACT)
    starts = [breath.start_s for breath in breaths]
    aborted_ml = rules.aborted_breath * np.median([each.volume_ml for each in breaths] or [0])
    triggered: set[int] = set()
    for effort in found:
        first = bisect_left(starts, effort.onset_s - rules.slack_s)
        within = breaths[first : bisect_right(starts, effort.end_s)]
        under_way = first and effort.onset_s - rules.lag_s < breaths[first - 1].end_s
        if under_way and max(0, breaths[first - 1].volume_ml) >= aborted_ml:
            if first - 1 not in triggered:
                yield Label(effort.onset_s, effort.end_s, results.REVERSE_TRIGGER)
            answers = [breaths[first - 1], *within]
        elif within:
            yield from _timing_labels(effort, within[0], alone=len(within) == 1)
            answers = within
        else:
            yield Label(effort.onset_s, effort.end_s, results.INEFFECTIVE_EFFORT)
            continue
        triggered.update(range(first, first + len(within)))
        for breath in [each for each in answers if max(0, each.volume_ml) >= aborted_ml][1:]:
            yield Label(breath.start_s, breath.start_s, results.DOUBLE_TRIGGER)


def _pieces(items: "Iterable[Item]") -> Iterator[tuple[float, list[Samples]]]:
    """Each unbroken run of samples, and the time at which it starts."""
    time_s = start_s = 0.0
    piece: list[Samples] = []
    for item in items:
        new_rate = piece and isinstance(item, Samples) and item.rate_hz != piece[0].rate_hz
        if piece and (new_rate or isinstance(item, Gap)):
            yield start_s, piece
            piece = []
        if isinstance(item, Gap):
            time_s += item.duration_s
        elif isinstance(item, Samples) and item.flow_lpm:
            start_s = start_s if piece else time_s
            piece.append(item)
            time_s += len(item.flow_lpm) / item.rate_hz
    if piece:
        yield start_s, piece


def _marked_starts(piece: list[Samples]) -> list[int]:
    starts: list[int] = []
    offset = 0
    for samples in piece:
        if marks := samples.marks:
            starts += [
                offset + at for at, kind in zip(marks[::3], marks[1::3]) if kind == BREATH_START
            ]
        offset += len(samples.flow_lpm)
    return starts


def _is_occlusion(label: Label, flow: Signal, pressure: Signal, rate_hz: float) -> bool:
    """A patient's effort against closed valves is a manoeuvre, made to check the balloon."""
    during = slice(round(label.start_s * rate_hz), round(label.end_s * rate_hz) + 1)
    return bool(
        label.type == results.INEFFECTIVE_EFFORT
        and np.ptp(pressure[during]) > OCCLUDED_CMH2O
        and np.median(np.abs(flow[during])) < min(-OUTFLOW_LPM, 0.1 * flow.max())
    )


def _piece_labels(piece: list[Samples], name: str) -> Iterator[Label]:
    flow, pressure, effort = (
        np.concatenate([getattr(samples, signal) for samples in piece])
        for signal in ("flow_lpm", "pressure_cmh2o", "pmus_cmh2o")
    )
    kind, rate_hz = piece[0].effort_kind, piece[0].rate_hz
    if kind == "pes":
        found = efforts.in_pes(effort, flow, rate_hz)
    elif kind == "edi":
        found = efforts.in_edi(effort, rate_hz)
    elif np.nansum(effort) > efforts.MIN_EFFORT_CMH2O * len(effort):
        raise InputError(f"{name}: the muscle pressure is positive; an effort must be negative")
    else:
        found = efforts.in_muscle_pressure(effort, rate_hz)
    breaths = find_inspirations(flow, pressure, rate_hz, _marked_starts(piece), RULES[kind])
    for label in label_efforts(found, breaths, RULES[kind]):
        occluded = kind != "pmus" and _is_occlusion(label, flow, pressure, rate_hz)
        yield label._replace(type=results.ARTEFACT) if occluded else label
    # Without the signal nothing is known, and that must not read as a patient at rest.
    measured = np.isfinite(effort) if kind == "pmus" or np.ptp(efforts.bridged(effort)) else []
    start = 0
    for lost, back in [
        *runs(~np.asarray(measured, bool), round(0.5 * rate_hz)),
        (len(measured), 0),
    ]:
        if lost > start:
            yield Label(start / rate_hz, lost / rate_hz, REVIEWED)
        start = back


def truth_from_muscle(items: "Iterable[Item]", name: str) -> Truth:
    labels = []
    types: tuple[str, ...] = MUSCLE_TYPES
    for start_s, piece in _pieces(items):
        if any(samples.pmus_cmh2o is None for samples in piece):
            raise InputError(
                f"{name} has no column of muscle pressure, oesophageal pressure or Edi to score "
                "against; give labels with --truth"
            )
        types = RULES[piece[0].effort_kind].types
        for label in _piece_labels(piece, name):
            labels.append(Label(start_s + label.start_s, start_s + label.end_s, label.type))
    if not any(label.type == REVIEWED for label in labels):
        raise InputError(f"{name}: the column of measured effort is empty, or never changes")
    return Truth.of(labels, types)
