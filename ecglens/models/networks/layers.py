"""Layers and helpers that several architectures share."""

from collections.abc import Sequence
from itertools import pairwise

import torch
from torch import Tensor, nn

from ecglens.features.signal_layers import conv_block
from ecglens.models.networks.inputs import Batch, Shapes


def only_input_shape(shapes: Shapes, kind: str) -> tuple[int, ...]:
    """Return the input shape of a network that reads one `kind` of input, or raise a ValueError if it got others."""
    if set(shapes) != {kind}:
        raise ValueError(f"it reads only {kind}, but its inputs are {' and '.join(shapes)}")
    return shapes[kind]


class SingleInputSequential(nn.Sequential):
    """Apply layers in order to the only input of a batch."""

    def forward(self, batch: Batch) -> Tensor:
        (values,) = batch.values()
        for layer in self:
            values = layer(values)
        return values


def strided_blocks(widths: Sequence[int], kernels: Sequence[int], strides: Sequence[int]) -> list[nn.Module]:
    """Return convolution blocks along time, each of which shortens the signal by its stride."""
    layers = []
    for (n_in, n_out), kernel, stride in zip(pairwise(widths), kernels, strides, strict=True):
        layers += conv_block(n_in, n_out, (1, kernel), stride=(1, stride), padding=(0, kernel // 2))
    return layers


class DilatedBlocks(nn.Module):
    """Residual dilated convolutions along the last axis, which together see 2 ** depth - 1 steps to either side."""

    def __init__(self, width: int, depth: int) -> None:
        super().__init__()
        self.blocks = nn.ModuleList(
            nn.Sequential(*conv_block(width, width, (1, 3), dilation=(1, 2**level), padding=(0, 2**level)))
            for level in range(depth)
        )

    def forward(self, values: Tensor) -> Tensor:
        for layer in self.blocks:
            values = values + layer(values)
        return values


class Ensemble(nn.Module):
    """Average the logits of several networks of the same architecture."""

    def __init__(self, members: Sequence[nn.Module]) -> None:
        super().__init__()
        self.members = nn.ModuleList(members)
        self.reach = getattr(members[0], "reach", None)

    def forward(self, batch: Batch) -> Tensor:
        return torch.stack([member(batch) for member in self.members]).mean(0)
