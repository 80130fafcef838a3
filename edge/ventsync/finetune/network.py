"""The network of portable/core/effort.py in floating point, for autograd to differentiate."""

from collections.abc import Sequence
from typing import NamedTuple

import autograd.numpy as anp
import numpy as np

from ventsync.finetune.examples import RUN_BREATHS, Array, Run
from ventsync.portable.core.layout import LAYERS, READINGS
from ventsync.portable.core.network import CONSTANT, HIGHEST, ONE
from ventsync.portable.core.weights import open_weights

Weights = dict[str, Array]

STEP = 1 / 128  # a weight is -127 to 127 of these
# These make the effort curve, from which the other layers' inputs come. Labels say nothing about
# the lung, so they stay as they are.
FIXED_LAYERS = ("lung", "mechanics")
_USUAL_BREATHS = 8


class Batch(NamedTuple):
    """Runs, each padded to the same length. `bump_breaths` are places among all their breaths."""

    inputs: Array
    targets: Array
    learned: Array
    bump_inputs: Array
    bump_breaths: Array
    bump_targets: Array


def batch_of(runs: Sequence[Run], breaths: int = RUN_BREATHS) -> Batch:
    inputs = np.zeros((len(runs), breaths, runs[0].breath_inputs.shape[1]), np.float32)
    targets = np.full((len(runs), breaths, len(READINGS)), np.nan, np.float32)
    learned = np.zeros((len(runs), breaths), np.float32)
    for at, run in enumerate(runs):
        count = len(run.breath_inputs)
        inputs[at, :count], targets[at, :count] = run.breath_inputs, run.breath_targets
        learned[at, run.lead : count] = 1
    return Batch(
        inputs / ONE,
        targets.reshape(-1, len(READINGS)),
        learned.ravel(),
        np.concatenate([run.bump_inputs for run in runs]).astype(np.float32) / ONE,
        np.concatenate([run.bump_breaths + at * breaths for at, run in enumerate(runs)]),
        np.concatenate([run.bump_targets for run in runs]),
    )


def read_weights(path: str) -> Weights:
    return {
        name: (np.array([list(row) for row in rows], np.float32) - 128) * STEP
        for name, rows in open_weights(path).layers.items()
    }


def rounded(weights: Weights) -> Weights:
    return {name: np.round(each / STEP).clip(-127, 127) * STEP for name, each in weights.items()}


def to_bytes(weights: Weights) -> bytes:
    whole = rounded(weights)
    return b"".join((whole[name] / STEP + 128).astype(np.uint8).tobytes() for name, _, _ in LAYERS)


def memory(breaths: int) -> tuple[Array, Array]:
    """Row n holds each breath's share in the last shape, and in the usual one, at breath n."""
    last, usual = np.eye(breaths, k=-1, dtype=np.float32), np.eye(breaths, dtype=np.float32)
    last[0, 0] = 1
    for n in range(1, breaths):
        gain = 1 / min(n + 1, _USUAL_BREATHS)
        usual[n] = (1 - gain) * usual[n - 1] + gain * usual[n]
    return last, usual


_LAST, _USUAL = memory(RUN_BREATHS)


def _hidden(inputs: Array, weights: Array) -> Array:
    """A hidden layer's last unit is the next one's constant."""
    constant = np.full((len(inputs), 1), CONSTANT / ONE, np.float32)
    units = anp.clip(anp.matmul(inputs, weights[:-1].T), 0, HIGHEST / ONE)
    joined: Array = anp.concatenate([units, constant], axis=1)
    return joined


def outputs(weights: Weights, batch: Batch) -> tuple[Array, Array]:
    """A row of readings for each breath, and one for each bump."""
    runs, _, width = batch.inputs.shape
    shape = _hidden(batch.inputs.reshape(-1, width), weights["shape"]).reshape(
        runs, RUN_BREATHS, -1
    )
    seen = anp.concatenate([shape, anp.matmul(_LAST, shape), anp.matmul(_USUAL, shape)], axis=2)
    context = _hidden(seen.reshape(runs * RUN_BREATHS, -1), weights["context"])
    units = _hidden(context, weights["breath"])
    bumps = _hidden(batch.bump_inputs, weights["bump"])
    verdicts = _hidden(
        anp.concatenate([bumps, units[batch.bump_breaths]], axis=1), weights["verdict"]
    )
    return anp.matmul(units, weights["reading"].T), anp.matmul(verdicts, weights["effort"].T)
