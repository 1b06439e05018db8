"""Our own network for the papers' tasks: an encoder for each input, and one decision from all their codes."""

import math
from typing import Annotated

import torch
from pydantic import Field
from torch import Tensor, nn

from ecglens.core.params import Share
from ecglens.models.networks.inputs import Batch, Shapes
from ecglens.models.networks.layers import conv_block, strided_blocks

_STEPS, _SIDE = 16, 32  # to which a series is shortened, and an image is averaged


def _series(channels: int, length: int, width: int) -> list[nn.Module]:
    first = 4 if length > 8 * _STEPS else 2
    n_more = max(1, math.ceil(math.log2(length / first / _STEPS)))
    widths = [channels, width // 2, *[width] * n_more]
    return [
        nn.Unflatten(1, (channels, 1)),
        *strided_blocks(widths, [2 * first + 1, *[5] * n_more], [first, *[2] * n_more]),
    ]


def _image(channels: int, side: int, width: int) -> list[nn.Module]:
    layers: list[nn.Module] = [nn.AvgPool2d(math.ceil(side / _SIDE))]
    for n_in, n_out in ((channels, width // 2), (width // 2, width), (width, width)):
        layers += conv_block(n_in, n_out, (3, 3), stride=2, padding=1)
    return layers


def _encoder(group: str, shape: tuple[int, ...], width: int, flat: bool, dropout: float) -> nn.Module:
    layers: list[nn.Module]
    if flat:
        layers = [nn.Flatten(), nn.BatchNorm1d(math.prod(shape), affine=False), nn.Dropout(dropout)]
    elif group == "vectors":
        layers = [nn.Linear(shape[0], 4 * width), nn.BatchNorm1d(4 * width), nn.ReLU()]
    else:
        layers = [*(_series if len(shape) == 2 else _image)(shape[0], shape[-1], width), nn.Flatten()]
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
        codes = [encoder(batch[group]) for group, encoder in zip(self.groups, self.encoders, strict=True)]
        return self.head(self.skip(torch.stack(codes, 1)).flatten(1))


def fusion(
    shapes: Shapes,
    n_classes: int,
    *,
    width: Annotated[int, Field(ge=2)] = 32,
    dropout: Share = 0.2,
    skip: Share = 0.2,
    features: str = "",
) -> nn.Module:
    """`skip` is the chance that training hides an input, so that the network leans on none alone.

    `features` names the input that holds a backbone's features, along which a convolution would make no sense.
    """
    if features and f"series_{features}" not in shapes:
        raise ValueError(f"`features` is {features!r}, which must be an input, and stand after the signals")
    encoders = {
        group: _encoder(group, shapes[group], width, group == f"series_{features}", dropout) for group in sorted(shapes)
    }
    hidden = [nn.Linear(2 * width * len(shapes), 4 * width), nn.BatchNorm1d(4 * width), nn.ReLU()]
    return _Fusion(encoders, nn.Sequential(*hidden, nn.Dropout(dropout), nn.Linear(4 * width, n_classes)), skip)
