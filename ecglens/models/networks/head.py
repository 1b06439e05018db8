"""Fit a trained network's last layer again, to convergence, with everything before it frozen.

Training meets a rare class too seldom to settle its weights, which then mostly encode that the class is rare. With
centred features and a bias that is not penalised, the bias does that, and the weights describe the class.
"""

from collections.abc import Callable, Iterable

import torch
from torch import Tensor, nn

from ecglens.core.errors import EcglensError
from ecglens.models.networks.inputs import Batch

_MAX_ITERATIONS = 80


@torch.no_grad()
def _inputs_of_head(
    network: nn.Module, head: nn.Linear, batches: Iterable[tuple[Batch, Tensor]], title: str
) -> tuple[Tensor, Tensor]:
    """Return the features that reach `head`, and the targets, of all rows of the batches."""
    network.eval()
    network.training = True  # The outermost module still takes random crops, while its layers stay frozen.
    features, targets = [], []
    with head.register_forward_pre_hook(lambda _layer, inputs: features.append(inputs[0])):
        for batch, batch_targets in batches:
            targets.append(batch_targets)
            logits = network(batch)
            if len(features) != len(targets) or not torch.equal(logits, head.forward(features[-1])):
                raise EcglensError(f"{title}: `refit_head` needs a network whose output is its last linear layer's")
    network.eval()
    return torch.cat(features).flatten(0, -2), torch.cat(targets).flatten(0, -2)


def refit_head(
    network: nn.Module,
    batches: Iterable[tuple[Batch, Tensor]],
    loss_of: Callable[[Tensor, Tensor], Tensor],
    penalty: float,
    title: str,
) -> None:
    """Minimise the loss on `batches`, plus `penalty` times half the mean squared norm of a class's weights."""
    head = next((layer for layer in reversed(list(network.modules())) if isinstance(layer, nn.Linear)), None)
    if head is None or head.bias is None:
        raise EcglensError(f"{title}: `refit_head` needs a network that ends in a linear layer with a bias")
    features, targets = _inputs_of_head(network, head, batches, title)
    mean = features.mean(0)
    features -= mean
    weight = torch.zeros_like(head.weight, requires_grad=True)
    bias = head(mean).detach().requires_grad_()
    optimiser = torch.optim.LBFGS([weight, bias], max_iter=_MAX_ITERATIONS, line_search_fn="strong_wolfe")

    def objective() -> Tensor:
        optimiser.zero_grad()
        loss = loss_of(features @ weight.T + bias, targets) + penalty / 2 * weight.square().sum(1).mean()
        total = loss * len(features)  # The optimiser's tolerances are absolute, and suit a sum better than a mean.
        total.backward()
        return total

    optimiser.step(objective)
    with torch.no_grad():
        head.weight.copy_(weight)
        head.bias.copy_(bias - weight @ mean)
