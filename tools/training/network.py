"""The network of core_c/effort.c in PyTorch, and its weights as the core's bytes."""

import torch
from torch import Tensor

from tools.training.examples import BREATHS
from ventsync.portable.core.layout import LAYERS

Weights = dict[str, Tensor]

STEP = 1 / 128  # a weight is -127 to 127 of these
CONSTANT = 4.0


def new_weights() -> Weights:
    weights = {}
    for name, inputs, outputs in LAYERS:
        weights[name] = torch.randn(outputs, inputs) * inputs**-0.5
        weights[name][:, -1] = 0
        weights[name].requires_grad_()
    return weights


def rounded(weights: Weights) -> Weights:
    """As the core has them, with gradients passed straight through the rounding."""
    return {name: w + (torch.round(w / STEP) * STEP - w).detach() for name, w in weights.items()}


def to_bytes(weights: Weights) -> bytes:
    whole = [torch.round(weights[name].detach() / STEP).clamp(-127, 127) for name, _, _ in LAYERS]
    return b"".join((w + 128).to(torch.uint8).numpy().tobytes() for w in whole)


def _hidden(inputs: Tensor, weights: Tensor) -> Tensor:
    units = torch.nn.functional.hardtanh(inputs @ weights.T, 0, 32)
    units[..., -1] = CONSTANT
    return units


def _usual_matrix() -> Tensor:
    """Row n holds the share of each breath in the usual shape at breath n."""
    matrix = torch.eye(BREATHS)
    for n in range(1, BREATHS):
        gain = 1 / min(n + 1, 8)
        matrix[n] = (1 - gain) * matrix[n - 1] + gain * matrix[n]
    return matrix


_USUAL = _usual_matrix()


def lung(w: Weights, inputs: Tensor) -> Tensor:
    return _hidden(inputs[..., : w["lung"].shape[1]], w["lung"]) @ w["mechanics"].T


def breaths(w: Weights, inputs: Tensor) -> tuple[Tensor, Tensor]:
    """From inputs of patients x BREATHS: the outputs, and the units that the bumps see."""
    shape = _hidden(inputs, w["shape"])
    last = torch.cat([shape[:, :1], shape[:, :-1]], dim=1)
    context = _hidden(torch.cat([shape, last, _USUAL @ shape], dim=2), w["context"])
    units = _hidden(context, w["breath"])
    return units @ w["reading"].T, units


def bumps(w: Weights, inputs: Tensor, breath_units: Tensor) -> Tensor:
    joined = torch.cat([_hidden(inputs, w["bump"]), breath_units], dim=1)
    return _hidden(joined, w["verdict"]) @ w["effort"].T
