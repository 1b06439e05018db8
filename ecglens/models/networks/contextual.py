"""The networks of the Holter models: a classifier that reads neighbouring segments, and the R-peak detector."""

import math
from typing import Literal

import torch
from torch import Tensor, nn

from ecglens.core.params import Count, Natural, Share
from ecglens.features.signal_layers import MeanAndMaxPool, conv_block
from ecglens.models.networks.inputs import Batch, Shapes
from ecglens.models.networks.layers import DilatedBlocks, strided_blocks


class _FlattenChannelsLast(nn.Module):
    """Flatten with the channels last, as they lie in memory, which saves a copy in the forward and backward pass."""

    def forward(self, maps: Tensor) -> Tensor:
        return maps.movedim(1, -1).flatten(1)


def _encoder(kind: str, shape: tuple[int, ...], width: int, pool: bool) -> nn.Module:
    """Return a network that turns one segment's input of this `kind` into `width` features."""
    if kind == "vectors":
        return nn.Sequential(nn.Linear(shape[0], width), nn.ReLU(), nn.Linear(width, width))
    if kind == "images":
        layers = [
            *conv_block(shape[0], 16, (4, 4), stride=2, padding=1),
            *conv_block(16, 32, (3, 3), stride=2, padding=1),
        ]
        layers += conv_block(32, 32, (3, 3), stride=(2, 1), padding=1)
    elif pool:
        layers = [
            nn.Unflatten(1, (shape[0], 1)),
            *strided_blocks([shape[0], 16, 32, 48, 48], [9, 5, 5, 5], [4, 2, 2, 2]),
        ]
    else:
        layers = [nn.Unflatten(1, (shape[0], 1)), *strided_blocks([shape[0], 32, 32], [9, 5], [4, 2])]
    if pool:
        layers.append(MeanAndMaxPool())
    body = nn.Sequential(*layers, _FlattenChannelsLast()).eval()
    with torch.no_grad():
        return body.append(nn.Linear(body(torch.zeros(1, *shape)).shape[1], width))


class _Contextual(nn.Module):
    """Encode each segment of a run by itself, and then apply dilated convolutions along the run."""

    def __init__(self, shapes: Shapes, n_classes: int, width: int, depth: int, pool: bool, dropout: float) -> None:
        super().__init__()
        if mismatched := [group for group in shapes if "_" in group]:
            raise ValueError(
                f"{mismatched[0].partition('_')[2]} differs in length from the others, and cannot be joined"
            )
        self.reach = 2**depth - 1
        self.encoders = nn.ModuleDict({kind: _encoder(kind, shapes[kind], width, pool) for kind in sorted(shapes)})
        n_joined = len(shapes) * width
        self.across = nn.Sequential(
            nn.BatchNorm2d(n_joined),
            nn.ReLU(),
            nn.Dropout(dropout),
            *conv_block(n_joined, width, (1, 1)),
            DilatedBlocks(width, depth),
            *conv_block(width, width, (1, 1)),
            nn.Conv2d(width, n_classes, 1),
        )

    def forward(self, batch: Batch) -> Tensor:
        """Map inputs of shape runs × segments × ... to logits of shape runs × segments × classes."""
        batch_shape = next(iter(batch.values())).shape[:2]
        embeddings = torch.cat([encoder(batch[kind].flatten(0, 1)) for kind, encoder in self.encoders.items()], 1)
        return self.across(embeddings.unflatten(0, batch_shape).mT.unsqueeze(2)).squeeze(2).mT


def contextual(
    shapes: Shapes,
    n_classes: int,
    *,
    width: Count = 64,
    depth: Natural = 4,
    time: Literal["aligned", "pooled"] = "aligned",
    dropout: Share = 0.1,
) -> nn.Module:
    """Build a network that classifies each segment from itself and 2 ** depth - 1 neighbours on each side.

    The context comes from convolutions instead of a recurrent layer, so a label cannot depend on where a chunk ends.
    """
    return _Contextual(shapes, n_classes, width, depth, time == "pooled", dropout)


class Detector(nn.Module):
    """An R-peak detector, which maps signals of shape batch × 1 × samples to one logit per sample."""

    STRIDE = 4

    def __init__(self, width: int, depth: int) -> None:
        super().__init__()
        self.margin = self.STRIDE * (2**depth + 4)  # how many samples to either side an output depends on
        stem = strided_blocks([1, math.ceil(width / 2), width], [9, 5], [2, 2])
        self.layers = nn.Sequential(
            *stem, DilatedBlocks(width, depth), *conv_block(width, width, (1, 1)), nn.Conv2d(width, self.STRIDE, 1)
        )

    def forward(self, batch: Batch) -> Tensor:
        return self.layers(batch["series"].unsqueeze(2)).squeeze(2).mT.flatten(1)
