"""The approach that the network has to beat: plain thresholds on the same effort curve."""

import numpy as np

from tools.training.examples import OUT, Examples
from ventsync.finetune.examples import Array
from ventsync.portable import results
from ventsync.portable.core import layout

_BUMP, _BREATH = layout.places(layout.BUMP_INPUTS), layout.places(layout.BREATH_INPUTS)
SINCE_CYCLING, BEFORE_NEXT, HEIGHT = (_BUMP[n] for n in ("since_cycling", "before_next", "height"))
TI, LAST_TE, LAST_EXHALED = (_BREATH[name] for name in ("ti", "log_last_te", "last_exhaled"))
REGULAR, BEFORE_TIMER = _BREATH["start_rhythm"], _BREATH["start_rhythm"] + 2
EFFORT_AT_START, EFFORT_AT_CYCLING = _BREATH["effort_at_start"], _BREATH["effort_at_cycling"]
EFFORT_AFTER = _BREATH["effort_after"]

# Each rule is a list of inputs that must all be above (1) or below (-1) a fitted threshold.
BUMP_RULE = ((HEIGHT, 1), (SINCE_CYCLING, 1), (BEFORE_NEXT, 1))
BREATH_RULES = {
    results.DOUBLE_TRIGGER: ((LAST_TE, -1), (EFFORT_AT_START, 1), (LAST_EXHALED, -1)),
    results.REVERSE_TRIGGER: (
        (REGULAR, 1),
        (BEFORE_TIMER, -1),
        (EFFORT_AT_START, -1),
        (EFFORT_AT_CYCLING, 1),
    ),
    results.DELAYED_TRIGGER: ((EFFORT_AT_START, 1), (LAST_TE, 1), (EFFORT_AT_CYCLING, -1)),
    results.EARLY_CYCLING: ((EFFORT_AFTER, 1), (EFFORT_AT_START, 1), (TI, -1)),
    results.LATE_CYCLING: ((EFFORT_AT_CYCLING, -1), (EFFORT_AT_START, 1), (TI, 1)),
}


def _best_f1(
    inputs: Array, targets: Array, rule: tuple[tuple[int, int], ...], missed: int = 0
) -> float:
    """Moves one threshold at a time to its best place."""
    known = ~np.isnan(targets)
    values = np.stack([sign * inputs[known, place] for place, sign in rule])
    true = targets[known] == 1
    limits = np.quantile(values[:, true], 0.05, axis=1)

    def f1(said: Array | np.bool_) -> float:
        return float(2 * (said & true).sum() / (said.sum() + true.sum() + missed))

    for k in list(range(len(rule))) * 3:
        others = np.delete(values >= limits[:, None], k, axis=0).all(axis=0)
        choices = np.quantile(values[k, true], np.linspace(0, 0.7, 36))
        limits[k] = choices[np.argmax([f1(others & (values[k] >= each)) for each in choices])]
    return round(f1((values >= limits[:, None]).all(axis=0)), 3)


def scores(patients: list[Examples]) -> dict[str, float]:
    """Fitted on the very patients that are scored, which favours the rules."""
    inputs = np.concatenate([p.breath_inputs for p in patients])
    targets = np.concatenate([p.breath_targets for p in patients])
    result = {
        kind: _best_f1(inputs, targets[:, OUT[kind]], rule) for kind, rule in BREATH_RULES.items()
    }
    result[results.INEFFECTIVE_EFFORT] = _best_f1(
        np.concatenate([p.bump_inputs for p in patients]),
        np.concatenate([p.bump_targets[:, 0] for p in patients]),
        BUMP_RULE,
        sum(p.missed_efforts for p in patients),
    )
    return result
