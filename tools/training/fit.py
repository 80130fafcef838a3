"""Fits the weights: first the lung's layers, then the rest on the effort curve that they give."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import binary_cross_entropy_with_logits, smooth_l1_loss

from tools.training import network
from tools.training.examples import BREATHS, OUT, Examples
from tools.training.network import Weights
from ventsync.finetune.network import STEP, batch_of
from ventsync.portable.core.layout import CHANCE, MODES, READINGS

BATCH_PATIENTS = 48
ROUNDED_SHARE = 0.1  # the last steps see the weights as the core will
CHANCES = sum(unit == CHANCE for _, unit in READINGS)  # they come first
# The types that ring the alarm matter most.
_IMPORTANCE = dict.fromkeys(MODES, 0.25) | {
    "double_trigger": 3,
    "reverse_trigger": 2.5,
    "auto_trigger": 1.5,
    "delayed_trigger": 1,
    "early_cycling": 1.5,
    "late_cycling": 1,
    "flow_starvation": 0.7,
    "artefact": 2,
    "unfamiliar": 0.3,
    "patient_triggered": 0.5,
    "lead_s": 0.08,
    "overrun_s": 0.15,
    "effort_cmh2o": 0.1,
}
BREATH_WEIGHTS = torch.tensor([_IMPORTANCE[name] for name in OUT])
BUMP_WEIGHTS = torch.tensor([3, 0.3])
_OUTPUT_LAYERS = ("mechanics", "reading", "effort")


@dataclass
class Batch:
    """`inputs` are patients x BREATHS. Targets and `bump_breaths` go by those, flattened."""

    inputs: Tensor
    targets: Tensor
    lung_targets: Tensor
    bump_inputs: Tensor
    bump_breaths: Tensor
    bump_targets: Tensor


def batch(patients: list[Examples]) -> Batch:
    b = batch_of(patients, BREATHS)
    lungs = np.repeat([p.lung_target for p in patients], BREATHS, axis=0)
    lungs[b.learned == 0] = np.nan
    arrays = (b.inputs, b.targets, lungs, b.bump_inputs, b.bump_breaths, b.bump_targets)
    return Batch(*map(torch.from_numpy, arrays))


def _losses(outputs: Tensor, targets: Tensor, flags: int) -> Tensor:
    """Summed for each output: the first `flags` are half logits, and the rest are values."""
    outputs = outputs.flatten(0, -2)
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
    breath_loss = _losses(readings, b.targets, CHANCES) @ BREATH_WEIGHTS
    return breath_loss + _losses(bumps, b.bump_targets, 1) @ BUMP_WEIGHTS


def _orthogonal(matrix: Tensor) -> Tensor:
    """The matrix with every singular value near 1, by the Newton-Schulz steps of Muon."""
    tall = matrix.shape[0] > matrix.shape[1]
    x = (matrix.T if tall else matrix) / (matrix.norm() + 1e-9)
    for _ in range(5):
        square = x @ x.T
        x = torch.addmm(
            x, torch.addmm(square, square, square, beta=-4.775, alpha=2.0315), x, beta=3.4445
        )
    return x.T if tall else x


def fit(
    weights: Weights,
    patients: list[Examples],
    loss: Callable[[Weights, Batch], Tensor],
    epochs: int,
) -> None:
    """Changes the layers that `loss` depends on, and no others.

    Hidden layers learn by Muon (Jordan et al. 2024), which needs far fewer epochs than Adam.
    PyTorch's own is slow on a processor without bfloat16.
    """
    steps = epochs * (len(patients) // BATCH_PATIENTS)
    adam = torch.optim.AdamW([weights[name] for name in _OUTPUT_LAYERS])
    momenta = {
        name: torch.zeros_like(w) for name, w in weights.items() if name not in _OUTPUT_LAYERS
    }
    rng = np.random.default_rng(0)
    for step in range(steps):
        chosen = batch([patients[k] for k in rng.integers(len(patients), size=BATCH_PATIENTS)])
        seen = network.rounded(weights) if step > (1 - ROUNDED_SHARE) * steps else weights
        (loss(seen, chosen) / (BATCH_PATIENTS * BREATHS)).backward()
        torch.nn.utils.clip_grad_norm_(weights.values(), 2.0)
        pace = min((step + 1) / 100, 1 - step / steps)
        adam.param_groups[0]["lr"] = 3e-3 * pace
        adam.step()
        with torch.no_grad():
            for name, w in weights.items():
                if name in momenta and w.grad is not None:
                    ahead = w.grad.lerp(momenta[name].lerp_(w.grad, 0.05), 0.95)
                    w -= 0.012 * pace * (_orthogonal(ahead) + 0.03 * w)
                w.clamp_(-127 * STEP, 127 * STEP)
                w.grad = None


def scores(weights: Weights, patients: list[Examples]) -> dict[str, float]:
    """F1 of the bare outputs at a probability of one half: a check of the fit alone."""
    b = batch(patients)
    with torch.no_grad():
        readings, bumps = outputs(network.rounded(weights), b)

    def f1(output: Tensor, target: Tensor, missed: int = 0) -> float:
        said, true = (output > 0) & ~target.isnan(), target == 1
        return round(float(2 * (said & true).sum() / (said.sum() + true.sum() + missed)), 3)

    names = list(OUT)[:CHANCES]
    result = {name: f1(readings[..., k].flatten(), b.targets[:, k]) for k, name in enumerate(names)}
    missed = sum(p.missed_efforts for p in patients)
    result["bumps"] = f1(bumps[:, 0], b.bump_targets[:, 0])
    result["ineffective_effort"] = f1(bumps[:, 0], b.bump_targets[:, 0], missed)
    return result
