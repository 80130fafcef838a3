"""The network of core_c/effort.c in PyTorch, and its weights as the core's bytes."""

import torch
from torch import Tensor

from tools.training.examples import BREATHS
from ventsync.finetune import network as in_numpy
from ventsync.finetune.network import STEP
from ventsync.portable.core.layout import LAYERS
from ventsync.portable.core.network import CONSTANT, ONE

Weights = dict[str, Tensor]

_USUAL = torch.from_numpy(in_numpy.memory(BREATHS)[1])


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
    return in_numpy.to_bytes({name: w.detach().numpy() for name, w in weights.items()})


def _hidden(inputs: Tensor, weights: Tensor) -> Tensor:
    units = torch.nn.functional.hardtanh(inputs @ weights.T, 0, 32)
    units[..., -1] = CONSTANT / ONE
    return units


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
