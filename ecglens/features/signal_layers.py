"""The layers that convolutional networks for signals share.

Signals pass through them as images of one row, because CPUs run 2-D convolutions faster than 1-D ones.
"""

from typing import Any

import torch
from torch import Tensor, nn

_STEM_KERNEL = 7
_STAGE_KERNEL = 5


def conv_block(n_in: int, n_out: int, kernel: tuple[int, int], **options: Any) -> list[nn.Module]:
    """Return a convolution, batch normalisation and ReLU."""
    return [nn.Conv2d(n_in, n_out, kernel, bias=False, **options), nn.BatchNorm2d(n_out), nn.ReLU(inplace=True)]


def stem_block(n_leads: int, n_out: int) -> list[nn.Module]:
    """Return the first convolution block of a residual network, which halves the length."""
    return conv_block(n_leads, n_out, (1, _STEM_KERNEL), stride=(1, 2), padding=(0, _STEM_KERNEL // 2))


class ResidualStage(nn.Module):
    """Halve the length with a strided convolution, and then add one residual convolution."""

    def __init__(self, n_in: int, n_out: int) -> None:
        super().__init__()
        kernel, padding = (1, _STAGE_KERNEL), (0, _STAGE_KERNEL // 2)
        self.downsample = nn.Sequential(*conv_block(n_in, n_out, kernel, stride=(1, 2), padding=padding))
        self.residual = nn.Sequential(*conv_block(n_out, n_out, kernel, padding=padding))

    def forward(self, maps: Tensor) -> Tensor:
        maps = self.downsample(maps)
        return maps + self.residual(maps)


class MeanAndMaxPool(nn.Module):
    """Pool over time into the mean and the maximum of each channel, for inputs that are not aligned on a beat."""

    def forward(self, maps: Tensor) -> Tensor:
        return torch.cat([maps.mean(-1), maps.amax(-1)], 1)


def covering_crops(signals: Tensor, crop_samples: int) -> Tensor:
    """Return half-overlapping crops that cover N × leads × samples, as N × crops × leads × `crop_samples`."""
    last_start = signals.shape[-1] - crop_samples
    starts = [*range(0, last_start, crop_samples // 2), last_start]
    return torch.stack([signals[..., start : start + crop_samples] for start in starts], 1)
