"""Fits the weights: first the lung's layers, then the rest on the effort curve that they give."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import binary_cross_entropy_with_logits, smooth_l1_loss

from tools.training import network
from tools.training.examples import BREATHS, FLAGS, LEAD, Examples
from tools.training.network import Weights

BATCH_PATIENTS = 24
ROUNDED_SHARE = 0.2  # the last steps see the weights as the core will
# The types that ring the alarm matter most. The last three are the effort's timing and size.
BREATH_WEIGHTS = torch.tensor([3, 2, 1.5, 1, 1.5, 1, 0.5, 2, 0.5, 0.3, 0.08, 0.15, 0.1])
BUMP_WEIGHTS = torch.tensor([3, 0.3])


@dataclass
class Batch:
    inputs: Tensor
    targets: Tensor
    lung_targets: Tensor
    bump_inputs: Tensor
    bump_breaths: Tensor  # places in the flattened patients x BREATHS
    bump_targets: Tensor


def batch(patients: list[Examples]) -> Batch:
    first = patients[0]
    inputs = np.zeros((len(patients), BREATHS, first.breath_inputs.shape[1]), np.float32)
    targets = np.full((len(patients), BREATHS, first.breath_targets.shape[1]), np.nan, np.float32)
    lungs = np.full((len(patients), BREATHS, 3), np.nan, np.float32)
    for k, p in enumerate(patients):
        count = len(p.breath_inputs)
        inputs[k, :count] = p.breath_inputs
        targets[k, :count] = p.breath_targets
        lungs[k, :count] = p.lung_target
    arrays = (
        inputs / 256,
        targets,
        lungs,
        np.concatenate([p.bump_inputs for p in patients]).astype(np.float32) / 256,
        np.concatenate([p.bump_breaths + k * BREATHS for k, p in enumerate(patients)]),
        np.concatenate([p.bump_targets for p in patients]),
    )
    return Batch(*map(torch.from_numpy, arrays))


def _losses(outputs: Tensor, targets: Tensor, flags: int) -> Tensor:
    """Summed for each output: the first `flags` are half logits, and the rest are values."""
    outputs, targets = outputs.flatten(0, -2), targets.flatten(0, -2)
    known, filled = ~targets.isnan(), targets.nan_to_num()
    parts = (
        binary_cross_entropy_with_logits(
            2 * outputs[:, :flags], filled[:, :flags], reduction="none"
        ),
        smooth_l1_loss(outputs[:, flags:], filled[:, flags:], reduction="none", beta=0.3),
    )
    return (torch.cat(parts, dim=1) * known).sum(0)


def lung_loss(w: Weights, b: Batch) -> Tensor:
    return _losses(network.lung(w, b.inputs), b.lung_targets, 0).sum()


def outputs(w: Weights, b: Batch) -> tuple[Tensor, Tensor]:
    readings, units = network.breaths(w, b.inputs)
    return readings, network.bumps(w, b.bump_inputs, units.flatten(0, 1)[b.bump_breaths])


def effort_loss(w: Weights, b: Batch) -> Tensor:
    readings, bumps = outputs(w, b)
    breath_loss = _losses(readings, b.targets, LEAD) @ BREATH_WEIGHTS
    return breath_loss + _losses(bumps, b.bump_targets, 1) @ BUMP_WEIGHTS


def fit(
    weights: Weights,
    patients: list[Examples],
    loss: Callable[[Weights, Batch], Tensor],
    epochs: int,
) -> None:
    """Changes the layers that `loss` depends on, and no others."""
    steps = epochs * (len(patients) // BATCH_PATIENTS)
    optimiser = torch.optim.AdamW(weights.values(), weight_decay=0.03)
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimiser, 5e-3, steps, pct_start=0.1)
    rng = np.random.default_rng(0)
    for step in range(steps):
        chosen = batch([patients[k] for k in rng.integers(len(patients), size=BATCH_PATIENTS)])
        seen = network.rounded(weights) if step > (1 - ROUNDED_SHARE) * steps else weights
        optimiser.zero_grad()
        (loss(seen, chosen) / (BATCH_PATIENTS * BREATHS)).backward()
        torch.nn.utils.clip_grad_norm_(weights.values(), 2.0)
        optimiser.step()
        schedule.step()
        with torch.no_grad():
            for w in weights.values():
                w.clamp_(-127 * network.STEP, 127 * network.STEP)


def scores(weights: Weights, patients: list[Examples]) -> dict[str, float]:
    """F1 of the bare outputs at a probability of one half: a check of the fit alone."""
    b = batch(patients)
    with torch.no_grad():
        readings, bumps = outputs(network.rounded(weights), b)

    def f1(output: Tensor, target: Tensor, missed: int = 0) -> float:
        said, true = (output > 0) & ~target.isnan(), target == 1
        return round(float(2 * (said & true).sum() / (said.sum() + true.sum() + missed)), 3)

    names = FLAGS + ("artefact", "patient_triggered", "volume_control")
    result = {name: f1(readings[..., k], b.targets[..., k]) for k, name in enumerate(names)}
    missed = sum(p.missed_efforts for p in patients)
    result["bumps"] = f1(bumps[:, 0], b.bump_targets[:, 0])
    result["ineffective_effort"] = f1(bumps[:, 0], b.bump_targets[:, 0], missed)
    return result
