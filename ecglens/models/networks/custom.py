"""A team's own network, which `params.yaml` names by its import path, such as `networks.tiny:TinyNet`."""

from collections.abc import Mapping
from typing import Any

import torch
from torch import Tensor, nn

from ecglens.core.errors import EcglensError
from ecglens.core.import_paths import import_object, running_own_code
from ecglens.models.networks.inputs import Batch, Shapes

_TRIAL_BATCH_SIZES = (2, 1)  # The last batch of a prediction can hold one row, whose axis `squeeze()` would drop.


class CustomNetwork(nn.Module):
    """Call a team's network with a plain tensor if it has one input, and with a dictionary of tensors otherwise."""

    def __init__(self, network: nn.Module) -> None:
        super().__init__()
        self.network = network

    def forward(self, batch: Batch) -> Tensor:
        return self.network(_unwrap_single(batch))


def _unwrap_single(by_kind: Mapping[str, Any]) -> Any:
    return next(iter(by_kind.values())) if len(by_kind) == 1 else dict(by_kind)


def build_custom_network(network: str, shapes: Shapes, n_classes: int, options: Mapping[str, Any]) -> nn.Module:
    """Import `network`, call it as `network(input_shape, n_classes, **options)`, and check what it returns.

    This runs the code that the import path names, so the caller must have the user's permission.
    """
    factory, input_shape = import_object(network, allow_code=True), _unwrap_single(shapes)
    call = f"{network.partition(':')[2]}({input_shape}, {n_classes}, **options)"
    with running_own_code(f"{network} cannot be built as {call}"):
        built = factory(input_shape, n_classes, **options)
    if not isinstance(built, nn.Module):
        raise EcglensError(f"{network} must give a torch.nn.Module, but gave the type {type(built).__name__}")

    # Besides finding mistakes before training starts, these passes give lazy layers their sizes.
    wrapped = CustomNetwork(built).eval()
    for n_rows in _TRIAL_BATCH_SIZES:
        with running_own_code(f"{network} fails on a batch of inputs of shape {input_shape}"), torch.no_grad():
            logits = wrapped({kind: torch.zeros(n_rows, *shape) for kind, shape in shapes.items()})
        if not isinstance(logits, Tensor) or logits.shape != (n_rows, n_classes):
            found = f"the shape {tuple(logits.shape)}" if isinstance(logits, Tensor) else f"a {type(logits).__name__}"
            raise EcglensError(
                f"{network} must return one logit per class, which is the shape {(n_rows, n_classes)} "
                f"for a batch of {n_rows}, but returned {found}"
            )
    if not any(weight.requires_grad for weight in wrapped.parameters()):
        raise EcglensError(f"{network} has no weights to train")
    return wrapped
