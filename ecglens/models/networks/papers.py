"""The networks of the published methods. Each option defaults to its paper's value."""

import math
from typing import Literal

import torch
from torch import Tensor, nn

from ecglens.core.params import Count, Share
from ecglens.features.backbones import BackboneName, ImageInput, load_backbone
from ecglens.features.signal_layers import conv_block
from ecglens.models.networks.inputs import Shapes
from ecglens.models.networks.layers import SingleInputSequential, only_input_shape
from ecglens.models.networks.small_maps import speed_up

_CELLS = {"lstm": nn.LSTM, "gru": nn.GRU}


class _Unraster(nn.Module):
    """Convert a raster back to the signal that filled it, as an image of one row."""

    def forward(self, images: Tensor) -> Tensor:
        return images.mT.flatten(2).unsqueeze(2)


class _LastState(nn.Module):
    """A recurrent layer that returns only its output at the last step."""

    def __init__(self, cell: str, n_in: int, units: int) -> None:
        super().__init__()
        self.cell = _CELLS[cell](n_in, units, batch_first=True)

    def forward(self, steps: Tensor) -> Tensor:
        # Not every CPU has these cells in bfloat16, and cuDNN may run them in float16, which needs loss scaling.
        with torch.autocast("cpu", enabled=False), torch.autocast("cuda", enabled=False):
            return self.cell(steps.float())[0][:, -1]


def _dense(n_in: int, n_hidden: int, dropout: float, n_classes: int) -> list[nn.Module]:
    return [nn.Flatten(), nn.Linear(n_in, n_hidden), nn.ReLU(), nn.Dropout(dropout), nn.Linear(n_hidden, n_classes)]


def raster_cnn(
    shapes: Shapes,
    n_classes: int,
    *,
    axes: Literal[1, 2] = 2,
    filters: Count = 96,
    dense: Count = 200,
    dropout: Share = 0.5,
) -> nn.Module:
    """Build the CNN of de Santana et al. 2021: seven blocks with kernels of size 2, on the raster or its signal."""
    channels, height, width = only_input_shape(shapes, "images")
    if height < 8:
        raise ValueError(f"seven blocks need images of 8 pixels or more, and these have {height}")
    # Each of the seven blocks shortens every axis that it convolves by one.
    if axes == 2:
        kernel, n_pixels = (2, 2), (height - 7) * (width - 7)
    else:
        kernel, n_pixels = (1, 2), height * width - 7
    blocks = [layer for n_in in [channels] + [filters] * 6 for layer in conv_block(n_in, filters, kernel)]
    return SingleInputSequential(
        nn.Identity() if axes == 2 else _Unraster(), *blocks, *_dense(filters * n_pixels, dense, dropout, n_classes)
    )


def raster_rnn(
    shapes: Shapes, n_classes: int, *, cell: Literal["lstm", "gru"] = "lstm", units: Count = 4096, dense: Count = 512
) -> nn.Module:
    """Build the LSTM or GRU that de Santana et al. 2021 compare with.

    Their input size is the whole beat, so the sequence has only one step.
    """
    n_in = math.prod(only_input_shape(shapes, "images"))
    steps = [nn.Flatten(), nn.BatchNorm1d(n_in), nn.Unflatten(1, (1, n_in))]
    return SingleInputSequential(*steps, _LastState(cell, n_in, units), *_dense(units, dense, 0.5, n_classes))


def feature_lstm(shapes: Shapes, n_classes: int, *, units: Count = 128, dropout: Share = 0.3) -> nn.Module:
    """Build the LSTM of Poudel et al. on frozen features. Its time steps are the columns of the feature map."""
    n_steps, n_in = only_input_shape(shapes, "series")
    scale = [nn.Flatten(), nn.BatchNorm1d(n_steps * n_in, affine=False), nn.Unflatten(1, (n_steps, n_in))]
    return SingleInputSequential(
        *scale, nn.Dropout(dropout), _LastState("lstm", n_in, units), nn.Dropout(dropout), nn.Linear(units, n_classes)
    )


def deep_cnn(
    shapes: Shapes, n_classes: int, *, filters: Count = 64, dense: Count = 512, dropout: Share = 0.3
) -> nn.Module:
    """Build the CNN of Jat et al. 2024: 13 convolutions, five poolings and two dense layers.

    `filters` is the number of filters in the first layer.
    """
    n_in, height, width = only_input_shape(shapes, "images")
    if height < 32:
        raise ValueError(f"five poolings need images of 32 pixels or more, and these have {height}")
    layers: list[nn.Module] = []
    for number, factor in enumerate([1, 1, 2, 2, 4, 4, 4, 8, 8, 8, 8, 8, 8], 1):
        layers += conv_block(n_in, filters * factor, (3, 3), padding=1)
        n_in = filters * factor
        if number in (1, 3, 5, 6, 8, 9, 11, 12):
            layers.append(nn.Dropout2d(dropout))
        if number in (2, 4, 7, 10, 13):
            layers.append(nn.MaxPool2d(2))
    return SingleInputSequential(*layers, *_dense(n_in * (height // 32) * (width // 32), dense, dropout, n_classes))


def finetuned(
    shapes: Shapes,
    n_classes: int,
    *,
    backbone: BackboneName,
    input_size: Count = 224,
    colours: Literal["grey", "jet"] = "jet",
    pretrained: bool = True,
) -> nn.Module:
    """Build the model of Daydulo et al. 2023: a pretrained backbone with a new last layer, all of which is trained."""
    shape = only_input_shape(shapes, "images")
    body = load_backbone(backbone, pretrained)
    stack = [ImageInput(shape[0], input_size, colours, body.mean, body.std), speed_up(body.network).eval()]
    with torch.no_grad():
        n_features = nn.Sequential(*stack)(torch.zeros(1, *shape)).shape[1]
    return SingleInputSequential(*stack, nn.Linear(n_features, n_classes))
