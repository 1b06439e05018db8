"""1-D convolutional networks for raw signals, with one input channel per lead.

They never rescale a signal by its own amplitude, so they can read diagnoses that depend on voltage, like hypertrophy.
"""

from collections.abc import Sequence
from typing import Annotated

import torch
from pydantic import Field
from torch import Tensor, nn

from ecglens.core.params import Count, Share
from ecglens.features.ecg_network import EcgNetwork
from ecglens.features.signal_layers import MeanAndMaxPool, ResidualStage, covering_crops, stem_block
from ecglens.models.networks.inputs import Batch, Shapes
from ecglens.models.networks.layers import only_input_shape

Crop = Annotated[int, Field(ge=16)] | None


class _CropEnsemble(nn.Module):
    """Train on one random crop of each signal, and predict the mean logits of crops that cover all of it."""

    def __init__(self, layers: nn.Module, crop_samples: int | None, n_samples: int) -> None:
        super().__init__()
        if crop_samples is not None and crop_samples > n_samples:
            raise ValueError(f"`crop` is {crop_samples} samples, but the segments have only {n_samples}")
        self.layers = layers
        self.crop_samples = crop_samples or n_samples

    def forward(self, batch: Batch) -> Tensor:
        (signals,) = batch.values()
        n_signals, _, n_samples = signals.shape
        if self.training:
            # This is a view, of shape signals × starts × leads × samples.
            crops = signals.unfold(2, self.crop_samples, 1).transpose(1, 2)
            starts = torch.randint(n_samples - self.crop_samples + 1, (n_signals,), device=signals.device)
            return self.layers(crops[torch.arange(n_signals, device=signals.device), starts].unsqueeze(2))
        crops = covering_crops(signals, self.crop_samples)
        return self.layers(crops.flatten(0, 1).unsqueeze(2)).unflatten(0, crops.shape[:2]).mean(1)


def signal_cnn(
    shapes: Shapes, n_classes: int, *, crop: Crop = None, width: Count = 64, depth: Count = 3, dropout: Share = 0.3
) -> nn.Module:
    """Build a residual 1-D CNN on leads × samples, with `depth` stages of `width` channels.

    With `crop`, it trains on random crops of that many samples, and averages over overlapping crops to predict.
    """
    n_leads, n_samples = only_input_shape(shapes, "series")
    layers = nn.Sequential(
        *stem_block(n_leads, width),
        *(ResidualStage(width, width) for _ in range(depth)),
        MeanAndMaxPool(),
        nn.Flatten(),
        nn.Dropout(dropout),
        nn.Linear(2 * width, n_classes),
    )
    return _CropEnsemble(layers, crop, n_samples)


def ecg_network(
    shapes: Shapes,
    n_classes: int,
    *,
    crop: Crop = None,
    widths: Annotated[Sequence[Count], Field(min_length=2)] = (48, 64, 96, 128, 128),
    dropout: Share = 0.2,
) -> nn.Module:
    """Build the architecture of the shipped ECG network, with random weights. `crop` works as in `signal_cnn`."""
    n_leads, n_samples = only_input_shape(shapes, "series")
    return _CropEnsemble(EcgNetwork(n_leads, n_classes, widths, dropout), crop, n_samples)
