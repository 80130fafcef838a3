"""ROC sweeps of a method's constants, and the search for the best ones."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from ventsync.evaluate.statistics import Confusion, area_under_roc
from ventsync.portable import results
from ventsync.portable.errors import SettingError
from ventsync.portable.results import METHODS
from ventsync.portable.settings import ANALYSIS, checked

if TYPE_CHECKING:
    from ventsync.portable.settings import Settings

CRITERIA = ("youden", "f1")
MAX_VALUES = 200
MAX_ROUNDS = 4
_DEFAULT_VALUES = 13
# ALIEN's published fractions lie far below the noise, so their grids must reach much further.
_SPANS = {
    "alien.k_q_insp": (0.0012, 1.0),
    "alien.k_p_insp": (0.0009, 1.0),
    "alien.k_q_exp": (0.0022, 1.0),
    "alien.k_tau_exp": (0.05, 10.0),
    "alien.k_a_exp": (0.1, 30.0),
    "chen.fdef_lpm": (1.0, 40.0),
    "chen.pdef_cmh2o": (0.01, 5.0),
}
_NO_THRESHOLDS = ("chen.settle_s", "ventilateview.settle_s", "elastance.resistance_cmh2o_s_l")
# Under each of these values of chen.rule, only one of its thresholds has any effect.
_CHEN_TESTS = {"flow": "chen.fdef_lpm", "pressure": "chen.pdef_cmh2o"}
# Where a method names several types: the words in the names of the constants that bear on each.
_BEARING: dict[str, dict[str, tuple[str, ...]]] = {
    "ventsync": {
        results.INEFFECTIVE_EFFORT: ("ineffective", "sure"),
        results.DOUBLE_TRIGGER: ("double",),
        results.REVERSE_TRIGGER: ("reverse", "sure"),
        results.AUTO_TRIGGER: ("auto",),
        **dict.fromkeys(results.TIMING_TYPES, ("timing",)),
        results.ARTEFACT: ("artefact", "exhaled"),
        results.ASYNCHRONOUS_BREATH: ("ineffective", "sure", "double", "reverse", "auto", "timing"),
    },
    "ventilateview": {
        results.INEFFECTIVE_EFFORT: ("deflection",),
        results.DOUBLE_TRIGGER: ("te_fraction",),
    },
}

Grids = dict[str, list[float]]
Curves = dict[str, list[tuple[float, Confusion]]]


def _rounded(key: str, values: Sequence[float]) -> list[float]:
    whole = isinstance(ANALYSIS[key][0], int)
    return sorted({round(value) if whole else float(f"{value:.3g}") for value in values})


def _default_values(key: str) -> list[float]:
    default, lowest, highest = ANALYSIS[key]
    if default <= 0:
        return _rounded(key, np.linspace(lowest, highest, _DEFAULT_VALUES).tolist())
    low, high = _SPANS.get(key, (max(lowest, default / 8), min(highest, default * 8)))
    return _rounded(key, [default, *np.geomspace(low, high, _DEFAULT_VALUES).tolist()])


def _given_values(key: str, text: str) -> list[float]:
    try:
        if ":" in text:
            low, high, count = text.split(":")
            if not 2 <= int(count) <= MAX_VALUES or not math.isfinite(float(high) - float(low)):
                raise ValueError
            values = _rounded(key, np.linspace(float(low), float(high), int(count)).tolist())
        else:
            values = sorted({float(value) for value in text.split(",", MAX_VALUES - 1)})
    except ValueError:
        raise SettingError(
            f"sweep {key} over values such as 1,2,4 or LOW:HIGH:COUNT ({MAX_VALUES} at most), "
            f"not {text[:60]!r}",
            key,
        ) from None
    return [checked(key, int(each) if each % 1 == 0 else each, ANALYSIS) for each in values]


def parse_grids(requests: Sequence[str]) -> tuple[str, Grids]:
    """The method and the values to try, from `METHOD`, `KEY` and `KEY=VALUES` requests."""
    numeric = [key for key, entry in ANALYSIS.items() if len(entry) == 3]
    numeric = [key for key in numeric if key.partition(".")[0] in METHODS]
    grids: Grids = {}
    for request in requests:
        key, _, text = request.partition("=")
        # A whole method means its thresholds; counts and window lengths are swept by name.
        keys = [k for k in numeric if k.startswith(key + ".") and type(ANALYSIS[k][0]) is float]
        keys = [each for each in keys if each not in _NO_THRESHOLDS]
        if keys and not text:
            grids |= {each: _default_values(each) for each in keys if each not in grids}
        elif key in numeric:
            grids[key] = _given_values(key, text) if text else _default_values(key)
        else:
            raise SettingError(
                f"cannot sweep {key!r}; name a method, or one of {', '.join(numeric)}"
            )
    methods = {key.partition(".")[0] for key in grids}
    if len(methods) > 1:
        raise SettingError("sweep one method at a time, not " + " and ".join(sorted(methods)))
    return methods.pop(), grids


def narrowed(grids: Grids, requests: Sequence[str], kind: str, start: "Settings") -> Grids:
    """Of a whole method, only what bears on the type. A default grid gains the value in force."""
    named = dict(request.partition("=")[::2] for request in requests)
    kept = {}
    for key, grid in grids.items():
        words = _BEARING.get(key.partition(".")[0], {}).get(kind, ("",))
        if key in named or any(word in key.partition(".")[2] for word in words):
            kept[key] = grid if named.get(key) else sorted({*grid, _in_force(key, start)})
    return kept


def _in_force(key: str, start: "Settings") -> float:
    value: float = start[key] if key in start else ANALYSIS[key][0]
    return value


def merit(confusion: Confusion, criterion: str) -> float:
    if criterion == "f1":
        return confusion.estimate("f1").value
    return confusion.estimate("sensitivity").value + confusion.estimate("specificity").value - 1


@dataclass(frozen=True)
class Sweep:
    """Each curve varies one constant, with the others at their best."""

    method: str
    type: str
    criterion: str
    best: dict[str, float]
    curves: Curves
    settings: "Settings"  # those that the sweep began with, changed to the best
    apart: dict[str, str]  # the chen.rule of each curve that was drawn with another than theirs

    @property
    def idle(self) -> list[str]:
        """The constants that made no difference, so that their "best" values mean nothing."""
        return [
            key
            for key, curve in self.curves.items()
            if len(curve) > 1 and len({confusion for _, confusion in curve}) == 1
        ]

    def area(self, key: str) -> float:
        return math.nan if key in self.idle else area_under_roc([c for _, c in self.curves[key]])


def run_sweep(
    method: str,
    kind: str,
    grids: Grids,
    start: "Settings",
    criterion: str,
    try_settings: "Callable[[list[Settings]], list[Confusion]]",
) -> Sweep:
    """Chen's two tests each get a curve of their own, as in the paper, unless a rule joins them."""
    rule = start.get("chen.rule", ANALYSIS["chen.rule"][0])
    swept = {name: key for name, key in _CHEN_TESTS.items() if key in grids}
    apart = {key: name for name, key in swept.items() if name != rule and rule in _CHEN_TESTS}
    if apart and rule not in swept:  # only the other test is wanted
        start, apart = start | {"chen.rule": apart.popitem()[1]}, {}
    joint = {key: grid for key, grid in grids.items() if key not in apart}
    best, curves = search(joint, start, criterion, try_settings)
    for key, name in apart.items():
        alone = start | best | {"chen.rule": name}
        value, curve = search({key: grids[key]}, alone, criterion, try_settings)
        best, curves = best | value, curves | curve
    return Sweep(method, kind, criterion, best, curves, start | best, apart)


def search(
    grids: Grids,
    start: "Settings",
    criterion: str,
    try_settings: "Callable[[list[Settings]], list[Confusion]]",
) -> tuple[dict[str, float], Curves]:
    """The best values, found one constant at a time, and the curve of each constant."""
    tried: dict[tuple[float, ...], Confusion] = {}

    def results_of(points: list[dict[str, float]]) -> list[Confusion]:
        keys = [tuple(point.values()) for point in points]
        fresh = {key: point for key, point in zip(keys, points) if key not in tried}
        if fresh:
            tried.update(zip(fresh, try_settings([start | point for point in fresh.values()])))
        return [tried[key] for key in keys]

    def best_of(points: list[dict[str, float]]) -> dict[str, float]:
        merits = [merit(confusion, criterion) for confusion in results_of(points)]
        if any(confusion.tp + confusion.fn == 0 for confusion in results_of(points)):
            raise SettingError("cannot sweep: the labels hold no event of the swept type")
        if any(math.isnan(each) for each in merits):
            raise SettingError("cannot sweep: the labels hold no breath free of the swept type")
        # The middle of a plateau is further from a cliff than either of its ends.
        ties = [point for point, each in zip(points, merits) if each == max(merits)]
        return ties[len(ties) // 2]

    # Where several rules each flag everything, no single change helps: first move them together.
    steps = np.linspace(0, 1, max(map(len, grids.values())))
    best = best_of(
        [
            {key: grid[round(step * (len(grid) - 1))] for key, grid in grids.items()}
            for step in steps
        ]
    )
    for _ in range(MAX_ROUNDS):
        before = best
        for key, grid in grids.items():
            best = best_of([best | {key: value} for value in grid])
        if best == before:
            break
    # A change that gains nothing on these recordings has no evidence behind it.
    present = {key: value for key in grids if (value := _in_force(key, start)) in grids[key]}
    for undone in (present, *({key: value} for key, value in present.items())):
        without, changed = (merit(each, criterion) for each in results_of([best | undone, best]))
        if without >= changed:
            best = best | undone
    return best, {
        key: list(zip(grid, results_of([best | {key: value} for value in grid])))
        for key, grid in grids.items()
    }
