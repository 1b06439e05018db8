"""Parts that several architectures use."""

from collections.abc import Sequence
from itertools import pairwise

import torch
from torch import Tensor, nn

from ecglens.models.networks.inputs import Batch, Shapes


def need(shapes: Shapes, kind: str) -> tuple[int, ...]:
    if set(shapes) != {kind}:
        raise ValueError(f"it reads {kind} alone, but its inputs are {' and '.join(shapes)}")
    return shapes[kind]


class Stack(nn.Sequential):
    """Layers in turn, on the one input of a batch."""

    def forward(self, batch: Batch) -> Tensor:
        (values,) = batch.values()
        for layer in self:
            values = layer(values)
        return values


def block(n_in: int, n_out: int, kernel: tuple[int, int], **options: object) -> list[nn.Module]:
    """Convolution, batch norm and ReLU. Series go through as images of one row, which CPUs do faster."""
    return [nn.Conv2d(n_in, n_out, kernel, bias=False, **options), nn.BatchNorm2d(n_out), nn.ReLU(inplace=True)]  # type: ignore[arg-type]


def strided(widths: Sequence[int], kernels: Sequence[int], strides: Sequence[int]) -> list[nn.Module]:
    """Blocks along time, each of which shortens the series by its stride."""
    return [
        layer
        for (n_in, n_out), kernel, stride in zip(pairwise(widths), kernels, strides, strict=True)
        for layer in block(n_in, n_out, (1, kernel), stride=(1, stride), padding=(0, kernel // 2))
    ]


class Dilated(nn.Module):
    """Residual blocks along the last axis, which see 2 ** depth - 1 steps either way."""

    def __init__(self, width: int, depth: int) -> None:
        super().__init__()
        self.blocks = nn.ModuleList(
            nn.Sequential(*block(width, width, (1, 3), dilation=(1, 2**level), padding=(0, 2**level)))
            for level in range(depth)
        )

    def forward(self, values: Tensor) -> Tensor:
        for layer in self.blocks:
            values = values + layer(values)
        return values


class Ensemble(nn.Module):
    """The mean logits of networks of one design."""

    def __init__(self, members: Sequence[nn.Module]) -> None:
        super().__init__()
        self.members = nn.ModuleList(members)
        self.reach = getattr(members[0], "reach", None)

    def forward(self, batch: Batch) -> Tensor:
        return torch.stack([member(batch) for member in self.members]).mean(0)
