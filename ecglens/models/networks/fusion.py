"""A network that fuses several inputs, with one encoder for each and one classifier on all their embeddings."""

import math
from typing import Annotated

import torch
from pydantic import Field
from torch import Tensor, nn

from ecglens.core.params import Share
from ecglens.features.signal_layers import conv_block
from ecglens.models.networks.inputs import Batch, Shapes
from ecglens.models.networks.layers import strided_blocks

_SERIES_STEPS = 16  # Strided convolutions shorten a signal to about this many steps.
_IMAGE_SIDE = 32  # A larger image is first averaged down to about this many pixels per side.


def _series_layers(channels: int, length: int, width: int) -> list[nn.Module]:
    first_stride = 4 if length > 8 * _SERIES_STEPS else 2
    n_halvings = max(1, math.ceil(math.log2(length / first_stride / _SERIES_STEPS)))
    widths = [channels, width // 2, *[width] * n_halvings]
    return [
        nn.Unflatten(1, (channels, 1)),
        *strided_blocks(widths, [2 * first_stride + 1, *[5] * n_halvings], [first_stride, *[2] * n_halvings]),
    ]


def _image_layers(channels: int, side: int, width: int) -> list[nn.Module]:
    layers: list[nn.Module] = [nn.AvgPool2d(math.ceil(side / _IMAGE_SIDE))]
    for n_in, n_out in ((channels, width // 2), (width // 2, width), (width, width)):
        layers += conv_block(n_in, n_out, (3, 3), stride=2, padding=1)
    return layers


def _encoder(group: str, shape: tuple[int, ...], width: int, is_backbone_features: bool, dropout: float) -> nn.Module:
    """Return a network that turns one group of inputs into 2 × `width` features."""
    layers: list[nn.Module]
    if is_backbone_features:
        layers = [nn.Flatten(), nn.BatchNorm1d(math.prod(shape), affine=False), nn.Dropout(dropout)]
    elif group == "vectors":
        layers = [nn.Linear(shape[0], 4 * width), nn.BatchNorm1d(4 * width), nn.ReLU()]
    elif len(shape) == 2:
        layers = [*_series_layers(shape[0], shape[-1], width), nn.Flatten()]
    else:
        layers = [*_image_layers(shape[0], shape[-1], width), nn.Flatten()]
    body = nn.Sequential(*layers).eval()
    with torch.no_grad():
        n_values = body(torch.zeros(1, *shape)).shape[1]
    return body.extend([nn.Linear(n_values, 2 * width), nn.BatchNorm1d(2 * width), nn.ReLU()])


class _Fusion(nn.Module):
    def __init__(self, encoders: dict[str, nn.Module], head: nn.Module, skip: float) -> None:
        super().__init__()
        self.groups, self.encoders, self.head = list(encoders), nn.ModuleList(encoders.values()), head
        self.skip = nn.Dropout1d(skip)

    def forward(self, batch: Batch) -> Tensor:
        embeddings = [encoder(batch[group]) for group, encoder in zip(self.groups, self.encoders, strict=True)]
        return self.head(self.skip(torch.stack(embeddings, 1)).flatten(1))


def fusion(
    shapes: Shapes,
    n_classes: int,
    *,
    width: Annotated[int, Field(ge=2)] = 32,
    dropout: Share = 0.2,
    skip: Share = 0.2,
    features: str = "",
) -> nn.Module:
    """Build a network that encodes each input separately, and classifies the concatenated embeddings.

    `skip` is the probability that training hides an input, so that the network does not rely on any single one.
    `features` names the input that holds a backbone's features, along which a convolution would make no sense.
    """
    if features and f"series_{features}" not in shapes:
        raise ValueError(f"`features` is {features!r}, but it must be one of the inputs, listed after the signals")
    encoders = {
        group: _encoder(group, shapes[group], width, group == f"series_{features}", dropout) for group in sorted(shapes)
    }
    hidden = [nn.Linear(2 * width * len(shapes), 4 * width), nn.BatchNorm1d(4 * width), nn.ReLU()]
    return _Fusion(encoders, nn.Sequential(*hidden, nn.Dropout(dropout), nn.Linear(4 * width, n_classes)), skip)
