"""Labels a recording from its measured muscle pressure.

The ventilator's inspirations come from its own marks or from a plain rule, never from the
pipeline under test: a breath that the pipeline invents must not excuse an effort that it misses.
"""

from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ventsync.evaluate.labels import Label, Truth
from ventsync.portable import results
from ventsync.portable.errors import InputError
from ventsync.portable.stream import BREATH_START, Gap, Samples

if TYPE_CHECKING:
    from ventsync.portable.stream import Item

Signal = NDArray[np.float64]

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

MIN_EFFORT_CMH2O = 0.5
EFFORT_EDGE = 0.03  # of an effort's peak: where it begins and ends
ONSET_SLACK_S = 0.05  # the edge is crossed a little after the true onset
INFLOW_FRACTION = 0.2  # of the usual peak inflow
MIN_INFLOW_S = 0.1
MIN_SUPPORT_CMH2O = 1.5
OUTFLOW_LPM = -2.0
MIN_EXPIRED_ML = 30.0
HOLD_S = 1.0


class Effort(NamedTuple):
    onset_s: float
    peak_s: float
    end_s: float


class Inspiration(NamedTuple):
    start_s: float
    end_s: float
    pause_s: float


def _runs(mask: NDArray[np.bool_], shortest: int = 1) -> list[tuple[int, int]]:
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False)).reshape(-1, 2)
    return [(start, stop) for start, stop in edges.tolist() if stop - start >= shortest]


def _smooth(signal: Signal, width: int) -> Signal:
    padded = np.pad(signal, width // 2, mode="edge")
    return np.convolve(padded, np.full(width | 1, 1 / (width | 1)), "valid")


def find_efforts(pmus_cmh2o: Signal, rate_hz: float) -> list[Effort]:
    pull = _smooth(-np.nan_to_num(pmus_cmh2o), round(0.02 * rate_hz))
    runs = _runs(pull > MIN_EFFORT_CMH2O, round(0.1 * rate_hz))
    efforts = []
    for start, stop in runs:
        peak = start + int(np.argmax(pull[start:stop]))
        edge = EFFORT_EDGE * pull[peak]
        above = np.flatnonzero(pull[start:stop] > edge)
        onset, end = start + int(above[0]), start + int(above[-1])
        while onset > 0 and edge < pull[onset - 1] < pull[onset]:
            onset -= 1
        while end + 1 < len(pull) and edge < pull[end + 1] < pull[end]:
            end += 1
        # On a flat top, the effort lasts until relaxation begins.
        peak += int(np.flatnonzero(pull[peak:stop] >= 0.995 * pull[peak])[-1])
        efforts.append(Effort(onset / rate_hz, peak / rate_hz, end / rate_hz))
    return efforts


def _supported_starts(
    inflows: list[tuple[int, int]], flow: Signal, pressure: Signal, rate_hz: float
) -> list[int]:
    """The starts of the inflows that the ventilator drove, rather than the patient alone."""
    starts = []
    reach = round(15 * rate_hz)
    for start, stop in inflows:
        near = slice(max(0, start - reach), stop + reach)
        resting = pressure[near][flow[near] <= 0]
        peep = np.percentile(resting, 25) if resting.size else pressure[start]
        if np.percentile(pressure[start:stop], 75) > peep + MIN_SUPPORT_CMH2O:
            # Back down to the foot of the edge, which would climb the whole peak in a second.
            step = flow[start:stop].max() / rate_hz
            while start > 0 and flow[start - 1] > 0 and flow[start] - flow[start - 1] > step:
                start -= 1
            starts.append(start)
    # On CPAP no inflow is driven, and every one is a breath.
    return starts if len(starts) >= 0.1 * len(inflows) else [start for start, _ in inflows]


def find_inspirations(
    flow_lpm: Signal, pressure_cmh2o: Signal, rate_hz: float, marks: list[int]
) -> list[Inspiration]:
    flow = _smooth(np.nan_to_num(flow_lpm), round(0.02 * rate_hz))
    shortest = round(MIN_INFLOW_S * rate_hz)
    inflow = flow > max(3.0, INFLOW_FRACTION * float(np.percentile(flow, 97)))
    inflows = _runs(inflow, shortest)
    starts = marks or _supported_starts(inflows, flow, np.nan_to_num(pressure_cmh2o), rate_hz)
    # Valves ring at the end of inflow and gas swings in a hold, so expiration must empty the lung.
    outflows = [
        start
        for start, stop in _runs(flow < OUTFLOW_LPM, shortest)
        if -flow[start:stop].sum() / rate_hz * 1000 / 60 > MIN_EXPIRED_ML
    ] + [len(flow)]
    inspirations = []
    for start, following in zip(starts, [*starts[1:], len(flow)]):
        end = min(outflows[min(bisect_right(outflows, start), len(outflows) - 1)], following)
        flowing = np.flatnonzero(inflow[start:end])
        pause = end - start - int(flowing[-1]) if flowing.size else 0
        inspirations.append(Inspiration(start / rate_hz, end / rate_hz, pause / rate_hz))
    return inspirations


def _timing_labels(effort: Effort, breath: Inspiration, alone: bool) -> Iterator[Label]:
    if breath.start_s - effort.onset_s > DELAYED_S:
        yield Label(breath.start_s, breath.start_s, results.DELAYED_TRIGGER)
    if effort.peak_s - breath.end_s > EARLY_S:
        yield Label(breath.start_s, breath.end_s, results.EARLY_CYCLING)
    elif alone and breath.end_s - effort.peak_s > LATE_S:
        yield Label(breath.start_s, breath.end_s, results.LATE_CYCLING)


def label_efforts(efforts: list[Effort], breaths: list[Inspiration]) -> Iterator[Label]:
    """Each type as docs/formats.md defines it."""
    for breath in breaths:
        if breath.pause_s > HOLD_S:
            yield Label(breath.start_s, breath.end_s, results.ARTEFACT)
    starts = [breath.start_s for breath in breaths]
    triggered: set[int] = set()
    for effort in efforts:
        first = bisect_left(starts, effort.onset_s - ONSET_SLACK_S)
        within = breaths[first : bisect_right(starts, effort.end_s)]
        if first and effort.onset_s < breaths[first - 1].end_s:
            if first - 1 not in triggered:
                yield Label(effort.onset_s, effort.end_s, results.REVERSE_TRIGGER)
            seconds = within
        elif within:
            yield from _timing_labels(effort, within[0], alone=len(within) == 1)
            seconds = within[1:]
        else:
            yield Label(effort.onset_s, effort.end_s, results.INEFFECTIVE_EFFORT)
            continue
        triggered.update(range(first, first + len(within)))
        for breath in seconds:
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


def truth_from_muscle(items: "Iterable[Item]", name: str) -> Truth:
    labels = []
    for start_s, piece in _pieces(items):
        if any(samples.pmus_cmh2o is None or samples.effort_kind != "pmus" for samples in piece):
            raise InputError(
                f"{name} has no muscle-pressure column to score against; give labels with --truth"
            )
        flow, pressure, pmus = (
            np.concatenate([getattr(samples, signal) for samples in piece])
            for signal in ("flow_lpm", "pressure_cmh2o", "pmus_cmh2o")
        )
        if np.nansum(pmus) > MIN_EFFORT_CMH2O * len(pmus):
            raise InputError(f"{name}: the muscle pressure is positive; an effort must be negative")
        rate_hz = piece[0].rate_hz
        efforts = find_efforts(pmus, rate_hz)
        breaths = find_inspirations(flow, pressure, rate_hz, _marked_starts(piece))
        for label in label_efforts(efforts, breaths):
            labels.append(Label(start_s + label.start_s, start_s + label.end_s, label.type))
    return Truth.of(labels, MUSCLE_TYPES)
