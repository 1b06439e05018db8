"""Faster training steps for a backbone on small images, whose last maps have only a few pixels.

On a 2 × 2 map, five of a 3 × 3 kernel's nine taps meet only padding, and torch's CPU convolution spends long on
rearranging the weights. Here each tap is one matrix product, which skips the padding and leaves the weights in place.
"""

from collections.abc import Iterator
from itertools import product
from typing import Any

import torch
from torch import Tensor, nn

_MAX_OUTPUT_PIXELS = 16  # On larger maps torch is as fast, and Winograd's transform gains nothing either.
# A tap is one position in the kernel: its row and column, the inputs that it reads, and the outputs that it adds to.
_Tap = tuple[tuple[int, int], tuple[slice, slice], tuple[slice, slice]]


def _overlaps(n_out: int, n_in: int, kernel: int, stride: int, padding: int) -> Iterator[tuple[int, slice, slice]]:
    """Yield, along one axis, each tap that overlaps the map, the inputs that it reads and the outputs it adds to."""
    for tap in range(kernel):
        shift = tap - padding
        if reached := [out for out in range(n_out) if 0 <= out * stride + shift < n_in]:
            first, last = reached[0], reached[-1]
            yield tap, slice(first * stride + shift, last * stride + shift + 1, stride), slice(first, last + 1)


class _ByTaps(torch.autograd.Function):
    """Convolve maps of shape H × W × N × C with one matrix product per tap.

    The backward pass is written out, because autograd would give each tap a gradient as large as the whole kernel.
    """

    @staticmethod
    def forward(ctx: Any, maps: Tensor, kernel: Tensor, taps: list[_Tap], size: list[int]) -> Tensor:
        ctx.save_for_backward(maps, kernel)
        ctx.taps = taps
        out = maps.new_zeros(*size, maps.shape[2], len(kernel))
        for (row, column), read, written in taps:
            out[written].add_(maps[read].contiguous() @ kernel[..., row, column].T)
        return out

    @staticmethod
    def backward(ctx: Any, grad_out: Tensor) -> tuple[Tensor, Tensor, None, None]:
        maps, kernel = ctx.saved_tensors
        grad_maps, grad_kernel = torch.zeros_like(maps), torch.zeros_like(kernel)
        for (row, column), read, written in ctx.taps:
            part = grad_out[written].contiguous()
            grad_maps[read].add_(part @ kernel[..., row, column])
            grad_kernel[..., row, column].addmm_(part.flatten(0, 2).T, maps[read].flatten(0, 2))
        return grad_maps, grad_kernel, None, None


class _SmallMapConv(nn.Conv2d):
    """A convolution that uses `_ByTaps` while it trains on small maps."""

    def forward(self, maps: Tensor) -> Tensor:
        axes: list[Any] = list(zip(maps.shape[2:], self.kernel_size, self.stride, self.padding, strict=True))
        size = [(n_in + 2 * padding - kernel) // stride + 1 for n_in, kernel, stride, padding in axes]
        # The gain has been measured only for float32 on a CPU.
        is_float32_on_cpu = maps.is_cpu and not torch.is_autocast_enabled("cpu")
        if not (self.training and is_float32_on_cpu and 0 < size[0] * size[1] <= _MAX_OUTPUT_PIXELS):
            return super().forward(maps)
        rows, columns = (_overlaps(n_out, *axis) for n_out, axis in zip(size, axes, strict=True))
        taps = [tuple(zip(row, column, strict=True)) for row, column in product(rows, columns)]
        out = _ByTaps.apply(maps.permute(2, 3, 0, 1).contiguous(), self.weight, taps, size).permute(2, 3, 0, 1)
        out = out if self.bias is None else out + self.bias[:, None, None]
        return out.contiguous(memory_format=torch.channels_last)


def speed_up(network: nn.Module) -> nn.Module:
    """Make the network's plain convolutions train faster on small maps, and return it.

    Training differs only by rounding, and predictions still use torch's own convolution.
    """
    for layer in network.modules():
        if type(layer) is not nn.Conv2d or isinstance(layer.padding, str):
            continue
        if (layer.groups, layer.dilation, layer.padding_mode) == (1, (1, 1), "zeros"):
            layer.__class__ = _SmallMapConv
    return network
