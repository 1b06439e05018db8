"""A 1-D convolutional network for raw signals, with one input channel per lead."""

from typing import Annotated

import torch
from pydantic import Field
from torch import Tensor, nn

from ecglens.core.params import Count, Share
from ecglens.models.networks.inputs import Batch, Shapes
from ecglens.models.networks.layers import MeanAndMaxPool, conv_block, only_input_shape

_STEM_KERNEL = 7
_KERNEL = 5


class _ResidualStage(nn.Module):
    """Halve the length with a strided convolution, and then add one residual convolution."""

    def __init__(self, n_in: int, n_out: int) -> None:
        super().__init__()
        kernel, padding = (1, _KERNEL), (0, _KERNEL // 2)
        self.downsample = nn.Sequential(*conv_block(n_in, n_out, kernel, stride=(1, 2), padding=padding))
        self.residual = nn.Sequential(*conv_block(n_out, n_out, kernel, padding=padding))

    def forward(self, maps: Tensor) -> Tensor:
        maps = self.downsample(maps)
        return maps + self.residual(maps)


class _CropEnsemble(nn.Module):
    """Train on one random crop of each signal, and predict the mean logits of crops that cover all of it."""

    def __init__(self, layers: nn.Module, crop_samples: int) -> None:
        super().__init__()
        self.layers = layers
        self.crop_samples = crop_samples

    def forward(self, batch: Batch) -> Tensor:
        (signals,) = batch.values()
        n_signals, _, n_samples = signals.shape
        last_start = n_samples - self.crop_samples
        crops = signals.unfold(2, self.crop_samples, 1).transpose(1, 2)  # a view: signals × starts × leads × samples
        if self.training:
            starts = torch.randint(last_start + 1, (n_signals,), device=signals.device)
            return self.layers(crops[torch.arange(n_signals, device=signals.device), starts].unsqueeze(2))
        half_overlapping = [*range(0, last_start, self.crop_samples // 2), last_start]
        logits = self.layers(crops[:, half_overlapping].flatten(0, 1).unsqueeze(2))
        return logits.unflatten(0, (n_signals, len(half_overlapping))).mean(1)


def signal_cnn(
    shapes: Shapes,
    n_classes: int,
    *,
    crop: Annotated[int, Field(ge=16)] | None = None,
    width: Count = 64,
    depth: Count = 3,
    dropout: Share = 0.3,
) -> nn.Module:
    """Build a residual 1-D CNN on leads × samples, with `depth` stages of `width` channels.

    With `crop`, it trains on random crops of that many samples, and averages over overlapping crops to predict. It
    never rescales a signal by its own amplitude, so it can read diagnoses that depend on voltage, such as hypertrophy.
    """
    n_leads, n_samples = only_input_shape(shapes, "series")
    if crop is not None and crop > n_samples:
        raise ValueError(f"`crop` is {crop} samples, but the segments have only {n_samples}")
    layers = nn.Sequential(
        *conv_block(n_leads, width, (1, _STEM_KERNEL), stride=(1, 2), padding=(0, _STEM_KERNEL // 2)),
        *(_ResidualStage(width, width) for _ in range(depth)),
        MeanAndMaxPool(),
        nn.Flatten(),
        nn.Dropout(dropout),
        nn.Linear(2 * width, n_classes),
    )
    return _CropEnsemble(layers, crop or n_samples)
