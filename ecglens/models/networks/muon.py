"""The Muon optimiser (Jordan et al. 2024), for the kernels of a convolutional network.

Muon replaces each kernel's momentum with the nearest orthogonal matrix, so that rare directions are learned as fast as
common ones. torch's own Muon takes no kernels, and always computes in bfloat16, which most CPUs only emulate.
"""

import math
from collections.abc import Iterable
from typing import Any

import torch
from torch import Tensor
from torch.optim import AdamW, Optimizer

_MOMENTUM = 0.95
_NEWTON_SCHULZ_COEFFICIENTS = (3.4445, -4.7750, 2.0315)
_NEWTON_SCHULZ_STEPS = 5
_UPDATE_RMS = 0.2  # That of a typical AdamW update, so that one learning rate suits both.


def orthogonalise(matrix: Tensor) -> Tensor:
    """Return a matrix with the same singular vectors, and with singular values from about 0.7 to 1.2."""
    if len(matrix) > matrix.shape[1]:
        return orthogonalise(matrix.T).T
    linear, cubic, quintic = _NEWTON_SCHULZ_COEFFICIENTS
    matrix = matrix / matrix.norm().clamp(min=1e-12)
    for _ in range(_NEWTON_SCHULZ_STEPS):
        gram = matrix @ matrix.T
        matrix = linear * matrix + (cubic * gram + quintic * gram @ gram) @ matrix
    return matrix


class Muon(Optimizer):
    """Update every convolution kernel but the first with Muon, and all other weights with AdamW."""

    def __init__(self, weights: Iterable[Tensor], lr: float, weight_decay: float) -> None:
        weights = list(weights)
        self._kernels = [weight for weight in weights if weight.ndim > 2][1:]
        others = [weight for weight in weights if not any(weight is kernel for kernel in self._kernels)]
        super().__init__([{"params": self._kernels}], {"lr": lr, "weight_decay": weight_decay})
        self._adamw = AdamW(others, lr, weight_decay=weight_decay, fused=True)
        self.param_groups += self._adamw.param_groups  # so that a scheduler and `zero_grad` reach them too

    @torch.no_grad()
    def step(self, closure: Any = None) -> Any:
        """Update all weights from their gradients."""
        self._adamw.step()
        rate, decay = self.param_groups[0]["lr"], self.param_groups[0]["weight_decay"]
        for kernel in self._kernels:
            if kernel.grad is None:
                continue
            gradient = kernel.grad.flatten(1)
            momentum = self.state[kernel].setdefault("momentum", torch.zeros_like(gradient))
            momentum.lerp_(gradient, 1 - _MOMENTUM)
            update = orthogonalise(gradient.lerp(momentum, _MOMENTUM))  # Nesterov's look-ahead
            kernel.mul_(1 - rate * decay)
            kernel.sub_(update.reshape(kernel.shape), alpha=rate * _UPDATE_RMS * math.sqrt(max(update.shape)))
