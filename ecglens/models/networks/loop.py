"""The training loop that every network uses, and its settings."""

import math
from collections.abc import Callable, Iterator
from itertools import islice
from typing import Annotated, Literal, Self, TypeVar

import numpy as np
import pandas as pd
import torch
from pydantic import Field, model_validator
from torch import Tensor, nn
from torch.optim import Optimizer
from torch.optim.lr_scheduler import ConstantLR, LambdaLR, LRScheduler, StepLR
from tqdm import tqdm

from ecglens.core.device import resolve
from ecglens.core.errors import EcglensError
from ecglens.core.files import Arrays
from ecglens.core.params import Count, ParamsSection, Positive, Precision, Share, one_of, refuse
from ecglens.core.workers import worker_number
from ecglens.models.networks.custom import CustomNetwork
from ecglens.models.networks.inputs import AUGMENTATIONS, Batch, augment
from ecglens.models.networks.muon import Muon

CURVES = ("training", "validation")
SHORT_RUN_PIECES = 4  # the number of pieces that `short_runs` cuts a run into
_WEIGHTS_PREFIX = "weights."
_WARM_UP_SHARE = 0.15  # of the steps of the `one_cycle` schedule
_WARM_UP_START = 0.04  # the factor on the learning rate in its first step
N = TypeVar("N", bound=nn.Module)

OPTIMISERS: dict[str, Callable[..., Optimizer]] = {
    "adamw": lambda weights, **options: torch.optim.AdamW(weights, fused=True, **options),
    "adam": lambda weights, **options: torch.optim.Adam(weights, fused=True, **options),
    "muon": Muon,
    "sgd": lambda weights, **options: torch.optim.SGD(weights, momentum=0.9, **options),
}


def _one_cycle(optimiser: Optimizer, params: "FitParams", n_batches: int) -> LRScheduler:
    """Warm up linearly, and then decay to zero along a cosine.

    torch's OneCycleLR cannot do this, because it gives both phases the same shape.
    """

    def factor(step: int) -> float:
        epoch, batch = divmod(step, n_batches)
        progress = (epoch + batch / n_batches) / params.epochs
        if progress < _WARM_UP_SHARE:
            return _WARM_UP_START + (1 - _WARM_UP_START) * progress / _WARM_UP_SHARE
        return (1 + math.cos(math.pi * (progress - _WARM_UP_SHARE) / (1 - _WARM_UP_SHARE))) / 2

    return LambdaLR(optimiser, factor)


# Each gets the optimiser, the settings and the number of batches per epoch, and is stepped after every batch.
SCHEDULES: dict[str, Callable[[Optimizer, "FitParams", int], LRScheduler]] = {
    "one_cycle": _one_cycle,
    "constant": lambda optimiser, params, n_batches: ConstantLR(optimiser, factor=1),
    "step": lambda optimiser, params, n_batches: StepLR(optimiser, params.step_epochs * n_batches, params.step_factor),
}


class FitParams(ParamsSection):
    """The settings of one training run, which `params.yaml` holds under `fit`."""

    epochs: Count
    batch: Annotated[int, Field(ge=2)] = 64
    batches: Count | None = None
    run: Count = 1
    short_runs: Share = 0
    balance: Share = 0
    patient_cap: Annotated[float, Field(gt=0, le=1)] = 1
    optimiser: Annotated[str, one_of(OPTIMISERS)] = "adamw"
    learning_rate: Positive = 0.001
    weight_decay: Annotated[float, Field(ge=0)] = 0.01
    schedule: Annotated[str, one_of(SCHEDULES)] = "one_cycle"
    step_epochs: Count = 200
    step_factor: Share = 0.75
    label_smoothing: Share = 0
    augment: dict[Annotated[str, one_of(AUGMENTATIONS)], Share] = {}
    validation: Annotated[float, Field(ge=0, le=0.5)] = 0
    validation_folds: list[int] = []
    keep_best: bool = False
    refit_head: Positive | None = None
    precision: Precision = "auto"
    save_as: Literal["float32", "float16"] = "float32"

    @property
    def has_validation_rows(self) -> bool:
        """Whether some of a fold's training rows are held out."""
        return bool(self.validation or self.validation_folds)

    @model_validator(mode="after")
    def _check_related_keys(self) -> Self:
        if self.validation and self.validation_folds:
            raise refuse("validation_folds", "takes the place of `validation`. Remove one of the two")
        if self.keep_best and not self.has_validation_rows:
            raise refuse("keep_best", "needs a `validation` share, or `validation_folds`, to choose the epoch by")
        if self.short_runs and self.run % SHORT_RUN_PIECES:
            raise refuse("short_runs", f"needs a `run` that is a multiple of {SHORT_RUN_PIECES}")
        return self


def _use_channels_last(network: nn.Module) -> None:
    """Switch to the memory layout in which convolutions are fastest.

    A team's own network keeps its layout, because common code such as `x.view(len(x), -1)` fails in this one.
    """
    if not any(isinstance(module, CustomNetwork) for module in network.modules()):
        network.to(memory_format=torch.channels_last)


def weights_of(network: nn.Module) -> Arrays:
    """Return a copy of a network's weights and buffers as NumPy arrays."""
    return {name: tensor.detach().cpu().contiguous().numpy().copy() for name, tensor in network.state_dict().items()}


def set_weights(network: N, weights: Arrays) -> N:
    """Load `weights` into `network`, and return it in evaluation mode."""
    network.load_state_dict({name: torch.tensor(array) for name, array in weights.items()})
    _use_channels_last(network)
    return network.eval()


def round_weights(network: nn.Module, save_as: str, title: str) -> None:
    """Round a network's weights as they will be saved, so that the network that is scored is the one that is saved."""
    if save_as == "float16":
        network.half().float()
        if not all(values.isfinite().all() for values in network.state_dict().values()):
            raise EcglensError(f"{title}: the weights are too large for `save_as: float16`. Use float32")


def pack_weights(network: nn.Module, save_as: str = "float32") -> Arrays:
    """Return a network's weights under prefixed names, so that a task can return them among its other results."""
    return {
        _WEIGHTS_PREFIX + name: array.astype(save_as) if array.dtype == np.float32 else array
        for name, array in weights_of(network).items()
    }


def unpack_weights(result: Arrays) -> Arrays:
    """Return the weights that `pack_weights` put into a task's result, which may be none."""
    return {
        name.removeprefix(_WEIGHTS_PREFIX): array for name, array in result.items() if name.startswith(_WEIGHTS_PREFIX)
    }


def without_weights(result: Arrays) -> Arrays:
    """Return a task's result without what `pack_weights` put into it."""
    return {name: array for name, array in result.items() if not name.startswith(_WEIGHTS_PREFIX)}


def curve_table(curves: np.ndarray, protocol: str, model: str) -> pd.DataFrame:
    """Convert the learning curves that `fit` returns to a table with one row per epoch and curve."""
    points = pd.DataFrame(curves, columns=CURVES).assign(
        protocol=protocol, model=model, epoch=range(1, len(curves) + 1)
    )
    return points.melt(["protocol", "model", "epoch"], var_name="rows", value_name="loss").dropna()


def fit(
    network: nn.Module,
    batches: Iterator[tuple[Batch, Tensor]],
    n_batches: int,
    loss_of: Callable[[Tensor, Tensor], Tensor],
    validation_loss: Callable[[], float] | None,
    params: FitParams,
    title: str,
) -> np.ndarray:
    """Train `network` on `n_batches` batches per epoch, and return its losses as epochs × `CURVES`.

    The caller seeds torch and puts the network on its device.
    """
    _use_channels_last(network)
    optimiser = OPTIMISERS[params.optimiser](
        network.parameters(), lr=params.learning_rate, weight_decay=params.weight_decay
    )
    scheduler = SCHEDULES[params.schedule](optimiser, params, n_batches)
    use_bfloat16 = resolve(params.precision) == "bfloat16"
    curves = np.full((params.epochs, len(CURVES)), np.nan)
    best_weights = None
    n_steps = params.epochs * n_batches
    with tqdm(desc=title, total=n_steps, leave=False, disable=None, position=worker_number()) as progress:
        for epoch in range(params.epochs):
            network.train()
            total_loss = 0.0
            for batch, targets in islice(batches, n_batches):
                batch = augment(batch, params.augment)
                with torch.autocast(targets.device.type, torch.bfloat16, enabled=use_bfloat16):
                    outputs = network(batch)
                loss = loss_of(outputs.float(), targets)
                total_loss += loss.item()
                if not math.isfinite(total_loss):
                    raise EcglensError(
                        f"{title}: the loss turned NaN or infinite in epoch {epoch + 1}. Lower learning_rate"
                    )
                optimiser.zero_grad()
                loss.backward()
                optimiser.step()
                scheduler.step()
                progress.update()
            network.eval()
            curves[epoch] = total_loss / n_batches, validation_loss() if validation_loss else np.nan
            if params.keep_best and curves[epoch, 1] <= curves[: epoch + 1, 1].min():
                best_weights = weights_of(network)
    if best_weights is not None:
        set_weights(network, best_weights)
    if not all(weight.isfinite().all() for weight in network.parameters()):
        raise EcglensError(f"{title}: the weights turned NaN or infinite in the last step. Lower learning_rate")
    return curves
