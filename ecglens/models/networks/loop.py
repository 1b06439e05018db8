"""The one training loop."""

import math
from collections.abc import Callable, Iterator
from typing import Annotated, Any, Self, TypeVar

import numpy as np
import pandas as pd
import torch
from pydantic import Field, model_validator
from torch import Tensor, nn
from tqdm import tqdm

from ecglens.core.device import Precision, resolve
from ecglens.core.errors import EcglensError
from ecglens.core.files import Arrays
from ecglens.core.params import Count, ParamsSection, Positive, Share, one_of, refuse
from ecglens.core.workers import worker_number
from ecglens.models.networks.inputs import AUGMENTATIONS, Batch, augment

CURVES = ("training", "validation")
SHORTER = 4  # the pieces that `short_runs` cuts a run into
_PACKED = "weights."
N = TypeVar("N", bound=nn.Module)

OPTIMISERS: dict[str, Callable[..., torch.optim.Optimizer]] = {
    "adamw": lambda weights, **options: torch.optim.AdamW(weights, fused=True, **options),
    "adam": lambda weights, **options: torch.optim.Adam(weights, fused=True, **options),
    "sgd": lambda weights, **options: torch.optim.SGD(weights, momentum=0.9, **options),
}


def _one_cycle(epoch: float, params: "FitParams") -> float:
    done, rise = epoch / params.epochs, 0.15
    return 0.04 + 0.96 * done / rise if done < rise else (1 + math.cos(math.pi * (done - rise) / (1 - rise))) / 2


# The factor on the learning rate, after a fractional number of epochs.
SCHEDULES: dict[str, Callable[[float, Any], float]] = {
    "one_cycle": _one_cycle,
    "constant": lambda epoch, params: 1,
    "step": lambda epoch, params: params.step_factor ** (epoch // params.step_epochs),
}


class FitParams(ParamsSection):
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
    keep_best: bool = False
    precision: Precision = "auto"

    @model_validator(mode="after")
    def _best_needs_validation(self) -> Self:
        if self.keep_best and not self.validation:
            raise refuse("keep_best", "needs a `validation` share to choose the epoch by")
        if self.short_runs and self.run % SHORTER:
            raise refuse("short_runs", f"needs a `run` that {SHORTER} divides")
        return self


def weights_of(network: nn.Module) -> Arrays:
    return {name: tensor.detach().cpu().contiguous().numpy().copy() for name, tensor in network.state_dict().items()}


def set_weights(network: N, weights: Arrays) -> N:
    network.load_state_dict({name: torch.tensor(array) for name, array in weights.items()})
    network.to(memory_format=torch.channels_last)
    return network.eval()


def pack_weights(network: nn.Module) -> Arrays:
    """The weights under names that can stand beside a task's other results."""
    return {_PACKED + name: array for name, array in weights_of(network).items()}


def unpack_weights(result: Arrays) -> Arrays:
    return {name.removeprefix(_PACKED): array for name, array in result.items() if name.startswith(_PACKED)}


def curve_table(curves: np.ndarray, protocol: str, model: str) -> pd.DataFrame:
    """What `fit` returned, with a row per point."""
    points = pd.DataFrame(curves, columns=CURVES).assign(
        protocol=protocol, model=model, epoch=range(1, len(curves) + 1)
    )
    return points.melt(["protocol", "model", "epoch"], var_name="rows", value_name="loss").dropna()


def _bar(title: str, n_steps: int) -> Any:
    return tqdm(desc=title, total=n_steps, leave=False, disable=None, position=worker_number())


def fit(
    network: nn.Module,
    batches: Iterator[tuple[Batch, Tensor]],
    n_batches: int,
    loss_of: Callable[[Tensor, Tensor], Tensor],
    validation_loss: Callable[[], float] | None,
    params: FitParams,
    title: str,
) -> np.ndarray:
    """Train on `n_batches` an epoch, and return epochs × `CURVES`. The caller seeds torch and picks the device."""
    network.to(memory_format=torch.channels_last)
    optimiser = OPTIMISERS[params.optimiser](
        network.parameters(), lr=params.learning_rate, weight_decay=params.weight_decay
    )
    halved = resolve(params.precision) == "bfloat16"
    curves = np.full((params.epochs, len(CURVES)), np.nan)
    best = None
    with _bar(title, params.epochs * n_batches) as bar:
        for epoch in range(params.epochs):
            network.train()
            total = 0.0
            for step, (batch, targets) in zip(range(n_batches), batches, strict=False):
                factor = SCHEDULES[params.schedule](epoch + step / n_batches, params)
                optimiser.param_groups[0]["lr"] = params.learning_rate * factor
                batch = augment(batch, params.augment)
                with torch.autocast(targets.device.type, torch.bfloat16, enabled=halved):
                    outputs = network(batch)
                loss = loss_of(outputs.float(), targets)
                total += loss.item()
                if not math.isfinite(total):
                    raise EcglensError(
                        f"{title}: the loss turned NaN or infinite in epoch {epoch + 1}. Lower learning_rate"
                    )
                optimiser.zero_grad()
                loss.backward()
                optimiser.step()
                bar.update()
            network.eval()
            curves[epoch] = total / n_batches, validation_loss() if validation_loss else np.nan
            if params.keep_best and curves[epoch, 1] <= curves[: epoch + 1, 1].min():
                best = weights_of(network)
    if best is not None:
        set_weights(network, best)
    if not all(weight.isfinite().all() for weight in network.parameters()):
        raise EcglensError(f"{title}: the weights turned NaN or infinite in the last step. Lower learning_rate")
    return curves
