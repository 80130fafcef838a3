"""Diagnostic measures with 95% confidence intervals, Cohen's kappa, and Bland-Altman agreement."""

import math
from collections.abc import Sequence
from dataclasses import astuple, dataclass
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

Z_95 = 1.959964
MEASURES = ("sensitivity", "specificity", "ppv", "npv", "f1")
MIN_RECORDINGS_TO_RESAMPLE = 5
_RESAMPLES = 1000


class Estimate(NamedTuple):
    """All three are NaN where there is nothing to divide by."""

    value: float
    low: float
    high: float


@dataclass(frozen=True)
class Confusion:
    tp: int = 0
    fp: int = 0
    fn: int = 0
    tn: int = 0

    def __add__(self, other: "Confusion") -> "Confusion":
        return Confusion(
            self.tp + other.tp, self.fp + other.fp, self.fn + other.fn, self.tn + other.tn
        )

    def estimate(self, measure: str) -> Estimate:
        share = wilson(*_fraction(measure, *astuple(self)))
        return Estimate(*map(_f1_of_overlap, share)) if measure == "f1" else share


def _fraction(measure: str, tp: int, fp: int, fn: int, tn: int) -> tuple[int, int]:
    # F1 is no proportion, but it rises with tp / (tp + fp + fn), which is one.
    hits, misses = {
        "sensitivity": (tp, fn),
        "specificity": (tn, fp),
        "ppv": (tp, fp),
        "npv": (tn, fn),
        "f1": (tp, fp + fn),
    }[measure]
    return hits, hits + misses


def _f1_of_overlap(overlap: float) -> float:
    return 2 * overlap / (1 + overlap)


def wilson(hits: int, trials: int) -> Estimate:
    if not trials:
        return Estimate(math.nan, math.nan, math.nan)
    share, pull = hits / trials, Z_95**2 / trials
    centre = (share + pull / 2) / (1 + pull)
    half = Z_95 * math.sqrt((share * (1 - share) + pull / 4) / trials) / (1 + pull)
    return Estimate(share, min(share, max(0.0, centre - half)), max(share, min(1.0, centre + half)))


def _resampled(confusions: Sequence[Confusion]) -> Any:
    """The four counts, each for many studies that were drawn from these recordings."""
    counts = np.array([astuple(confusion) for confusion in confusions])
    draws = np.random.default_rng(0).integers(len(counts), size=(_RESAMPLES, len(counts)))
    return counts[draws].sum(axis=1).T


def pooled_estimates(confusions: Sequence[Confusion]) -> dict[str, Estimate]:
    """Each measure over all recordings.

    One patient's breaths resemble each other, so Wilson's interval is too narrow for a cohort. It
    is widened to the interval from resampling whole recordings, where there are enough of them.
    """
    total = sum(confusions, Confusion())
    estimates = {measure: total.estimate(measure) for measure in MEASURES}
    if len(confusions) < MIN_RECORDINGS_TO_RESAMPLE:
        return estimates
    resampled = _resampled(confusions)
    for measure, (value, low, high) in estimates.items():
        hits, trials = map(np.asarray, _fraction(measure, *resampled))
        if trials.any():
            bounds = np.percentile(hits[trials > 0] / trials[trials > 0], [2.5, 97.5]).tolist()
            if measure == "f1":
                bounds = [_f1_of_overlap(bound) for bound in bounds]
            estimates[measure] = Estimate(value, min(low, bounds[0]), max(high, bounds[1]))
    return estimates


def _kappa(both: Any, second: Any, first: Any, neither: Any) -> tuple[Any, Any]:
    """As a fraction, of single counts or of arrays of them."""
    by_chance = (both + second) * (second + neither) + (both + first) * (first + neither)
    return 2 * (both * neither - first * second), by_chance


def kappa(confusions: Sequence[Confusion]) -> Estimate:
    """Cohen's kappa of two raters over all recordings, taking the first for the truth.

    The interval follows from that of the disagreements, and is widened as in `pooled_estimates`.
    """
    total = sum(confusions, Confusion())
    part, whole = _kappa(*astuple(total))
    if not whole:
        return Estimate(math.nan, math.nan, math.nan)
    value, count = part / whole, sum(astuple(total))
    # Wilson's interval for the share of disagreements keeps its width where there are none.
    _, fewest, most = wilson(total.fp + total.fn, count)
    bounds = [1 - share * count**2 / whole for share in (fewest, most)]
    if len(confusions) >= MIN_RECORDINGS_TO_RESAMPLE:
        parts, wholes = _kappa(*_resampled(confusions).astype(float))
        bounds += np.percentile(parts[wholes > 0] / wholes[wholes > 0], [2.5, 97.5]).tolist()
    return Estimate(value, max(-1.0, min(value, *bounds)), max(value, *bounds))


class Agreement(NamedTuple):
    """The mean of (method - truth), and the limits that hold 95% of the differences."""

    windows: int
    bias: float
    low: float
    high: float


def bland_altman(pairs: Sequence[tuple[float, float]]) -> Agreement:
    """`pairs` are (truth, method)."""
    differences = np.array([found - true for true, found in pairs])
    bias = float(differences.mean()) if pairs else math.nan
    spread = Z_95 * float(differences.std(ddof=1)) if len(pairs) > 1 else math.nan
    return Agreement(len(pairs), bias, bias - spread, bias + spread)


def area_under_roc(confusions: Sequence[Confusion]) -> float:
    """By trapezoids through the points of a sweep, closed at both corners."""
    points = [(0.0, 0.0), (1.0, 1.0)]
    for each in confusions:
        if not (each.tp + each.fn and each.tn + each.fp):
            return math.nan
        points.append((each.fp / (each.tn + each.fp), each.tp / (each.tp + each.fn)))
    points.sort()
    return sum((x1 - x0) * (y0 + y1) / 2 for (x0, y0), (x1, y1) in pairwise(points))
