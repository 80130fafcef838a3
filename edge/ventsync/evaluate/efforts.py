"""Finds the patient's efforts in muscle pressure, oesophageal pressure (Pes) or Edi."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Signal = NDArray[np.float64]

MIN_EFFORT_CMH2O = 0.5
EFFORT_EDGE = 0.03  # of an effort's peak: where it begins and ends

# A patient's signals carry the heartbeat and drift, so their limits are coarser.
CHEST_WALL_CMH2O_L = 7.0  # a usual elastance; Pes rises by this much with passive inflation
MIN_PES_EFFORT_CMH2O = 3.0
MIN_EDI_UV = 1.0
PES_EDGE, EDI_EDGE = 0.2, 0.05  # of a peak: where its effort begins
END_EDGE = 0.5  # below this it is relaxing, and triggers nothing more
MIN_BURST = 0.25  # of the usual peak nearby
NEARBY_S = 15.0


class Effort(NamedTuple):
    onset_s: float
    peak_s: float
    end_s: float


def runs(mask: NDArray[np.bool_], shortest: int = 1) -> list[tuple[int, int]]:
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False)).reshape(-1, 2)
    return [(start, stop) for start, stop in edges.tolist() if stop - start >= shortest]


def smooth(signal: Signal, width: int) -> Signal:
    padded = np.pad(signal, width // 2, mode="edge")
    return np.convolve(padded, np.full(width | 1, 1 / (width | 1)), "valid")


def bridged(signal: Signal) -> Signal:
    """Lost samples become straight lines, because a step to zero would look like an effort."""
    known = np.flatnonzero(np.isfinite(signal))
    if not len(known):
        return np.zeros(len(signal))
    return np.asarray(np.interp(np.arange(len(signal)), known, signal[known]))


def _nearby(signal: Signal, percent: float, rate_hz: float, reach_s: float = NEARBY_S) -> Signal:
    """A percentile that moves along the signal."""
    reach = round(reach_s * rate_hz)
    places = range(0, len(signal), reach // 3)
    levels = [np.percentile(signal[max(0, at - reach) : at + reach], percent) for at in places]
    return np.asarray(np.interp(np.arange(len(signal)), places, levels))


def in_muscle_pressure(pmus_cmh2o: Signal, rate_hz: float) -> list[Effort]:
    pull = smooth(-np.nan_to_num(pmus_cmh2o), round(0.02 * rate_hz))
    efforts = []
    for start, stop in runs(pull > MIN_EFFORT_CMH2O, round(0.1 * rate_hz)):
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


def _bursts(activity: Signal, least: float, edge: float, rate_hz: float) -> list[Effort]:
    """Peaks over the resting level. Two are one effort unless it half relaxes between them."""
    activity = activity - _nearby(activity, 25, rate_hz)
    needed = np.maximum(least, MIN_BURST * _nearby(activity, 95, rate_hz))
    spans: list[list[int]] = []  # the valley before, the peak, and the valley after
    for start, stop in runs(activity > needed, round(0.1 * rate_hz)):
        part = activity[start:stop]
        tops = np.flatnonzero((np.diff(part, prepend=-np.inf) > 0) & (np.diff(part, append=0) <= 0))
        for peak in (start + tops).tolist():
            valley = 0
            if spans:
                last = spans[-1][1]
                valley = last + int(activity[last:peak].argmin())
                lower = min(activity[last], activity[peak])
                if lower - activity[valley] < max(0.5 * lower, 0.75 * needed[peak]):
                    spans[-1][1] = peak if activity[peak] > activity[last] else last
                    continue
                spans[-1][2] = valley
            spans.append([valley, peak, len(activity) - 1])
    efforts = []
    for before, peak, after in spans:
        onset = np.flatnonzero(activity[before:peak] < edge * activity[peak]).max(initial=0)
        ends = np.flatnonzero(activity[peak:after] < END_EDGE * activity[peak])
        end = peak + int(ends.min(initial=after - peak))
        efforts.append(Effort((before + int(onset)) / rate_hz, peak / rate_hz, end / rate_hz))
    return efforts


def in_pes(pes_cmh2o: Signal, flow_lpm: Signal, rate_hz: float) -> list[Effort]:
    volume_l = np.cumsum(np.nan_to_num(flow_lpm)) / 60 / rate_hz
    # A leak makes the sum drift. Its trend goes first, or the lowest volume would lag behind it.
    seconds = np.arange(len(volume_l)) / rate_hz
    volume_l -= seconds * volume_l[-1] / max(seconds[-1], 1.0)
    volume_l -= _nearby(volume_l, 10, rate_hz, 4.0)
    pull = CHEST_WALL_CMH2O_L * volume_l - bridged(pes_cmh2o)
    return _bursts(smooth(pull, round(0.15 * rate_hz)), MIN_PES_EFFORT_CMH2O, PES_EDGE, rate_hz)


def in_edi(edi_uv: Signal, rate_hz: float) -> list[Effort]:
    return _bursts(smooth(bridged(edi_uv), round(0.05 * rate_hz)), MIN_EDI_UV, EDI_EDGE, rate_hz)
