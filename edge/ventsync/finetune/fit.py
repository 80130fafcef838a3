"""Moves the weights towards a site's labels, and holds them in place wherever no label speaks.

Every output that has no label, and every output on simulated patients, takes the starting network's
answer as its target (Li and Hoiem 2016, "learning without forgetting").
"""

import itertools
from collections.abc import Callable, Sequence
from typing import Any

import autograd.numpy as anp
import numpy as np
from autograd import grad
from autograd.misc.optimizers import adam

from ventsync.finetune.examples import Array, Run
from ventsync.finetune.network import FIXED_LAYERS, Batch, Weights, batch_of, outputs, rounded
from ventsync.portable.core.layout import BUMP_READINGS, CHANCE, READINGS

SITE_RUNS, SIMULATED_RUNS = 12, 12  # in each step
LEARNING_RATE = 3e-4  # a higher one gained no more on a quirk, and lost more on rare types


def _cost(
    said: Array, before: Array, labels: Array, learned: Array, table: Sequence[tuple[str, float]]
) -> Any:
    """Cross-entropy for the outputs that are half logits, and squared error for the others."""
    is_chance = np.array([unit == CHANCE for _, unit in table], np.float32)
    wanted = np.where(np.isnan(labels), (1 + np.tanh(before)) / 2, labels)
    entropy = anp.logaddexp(0, 2 * said) - 2 * said * wanted
    costs = is_chance * entropy + (1 - is_chance) * (said - before) ** 2 / 2
    return anp.sum(costs * learned[:, None])


def _loss(weights: Weights, start: Weights, batch: Batch) -> Any:
    (readings, bumps), (old_readings, old_bumps) = outputs(weights, batch), outputs(start, batch)
    bump_labels = np.full(old_bumps.shape, np.nan, np.float32)
    bump_labels[:, 0] = batch.bump_targets
    cost = _cost(readings, old_readings, batch.targets, batch.learned, READINGS)
    cost += _cost(bumps, old_bumps, bump_labels, batch.learned[batch.bump_breaths], BUMP_READINGS)
    return cost / batch.learned.sum()


def fit(
    start: Weights,
    site: Sequence[Sequence[Run]],
    simulated: Sequence[Sequence[Run]],
    steps: int,
    report: Callable[[float], None],
) -> Weights:
    """`site` and `simulated` hold each patient's runs. A long recording counts as a short one."""
    dice, done = np.random.default_rng(0), itertools.count()

    def drawn(patients: Sequence[Sequence[Run]], count: int) -> list[Run]:
        chosen = (patients[at] for at in dice.integers(len(patients), size=count).tolist())
        return [runs[int(dice.integers(len(runs)))] for runs in chosen]

    def gradient(weights: Weights, _: int) -> Any:
        report(min(next(done) / steps, 1.0))
        batch = batch_of(drawn(site, SITE_RUNS) + drawn(simulated, SIMULATED_RUNS))
        # The slope is taken at the weights as the core will have them.
        return grad(_loss)(rounded(weights), start, batch)

    free = {name: each for name, each in start.items() if name not in FIXED_LAYERS}
    # The smaller steps of the later stages let the rounded weights settle.
    for pace, share in ((1.0, 0.6), (0.3, 0.25), (0.1, 0.15)):
        free = adam(gradient, free, num_iters=round(share * steps), step_size=pace * LEARNING_RATE)
    return start | free
