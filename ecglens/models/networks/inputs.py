"""What a network reads: a study's arrays, grouped by kind, and their augmentation."""

from collections.abc import Callable, Mapping

import numpy as np
import torch
from torch import Tensor

from ecglens.core.files import Arrays

Batch = dict[str, Tensor]
Shapes = dict[str, tuple[int, ...]]

# By the number of axes of one row. Arrays of one kind are joined along the first of these axes.
_KINDS = {1: "vectors", 2: "series", 3: "images"}


def _by_kind(arrays: Arrays) -> dict[str, list[np.ndarray]]:
    """Arrays that cannot join the first of their kind make a group `<kind>_<name>`."""
    groups: dict[str, list[np.ndarray]] = {}
    names: dict[tuple[int, ...], str] = {}
    for name, array in arrays.items():
        kind = _KINDS[array.ndim - 1]
        group = names.setdefault(array.shape[2:], f"{kind}_{name}" if kind in groups else kind)
        groups.setdefault(group, []).append(array)
    return groups


def take(arrays: Arrays, rows: np.ndarray, device: torch.device) -> Batch:
    """Float32 tensors of shape `rows.shape` + the shape of one row."""
    return {
        kind: torch.cat([torch.from_numpy(np.asarray(array)[rows]) for array in group], rows.ndim).to(device).float()
        for kind, group in _by_kind(arrays).items()
    }


def shapes_of(arrays: Arrays) -> Shapes:
    return {kind: (sum(a.shape[1] for a in group), *group[0].shape[2:]) for kind, group in _by_kind(arrays).items()}


def _per_item(like: Tensor) -> Tensor:
    return torch.rand(len(like), *[1] * (like.ndim - 1), device=like.device)


def _offsets(like: Tensor, length: int, share: float) -> Tensor:
    reach = round(share * length)
    return torch.randint(-reach, reach + 1, (len(like), *[1] * (like.ndim - 1)), device=like.device)


def _moved(values: Tensor, offsets: Tensor, wrap: bool) -> Tensor:
    length = values.shape[-1]
    places = torch.arange(length, device=values.device) + offsets
    return values.gather(-1, (places % length if wrap else places.clamp(0, length - 1)).expand_as(values))


def _shift_raster(images: Tensor, share: float) -> Tensor:
    series = images.mT.flatten(-2)
    return _moved(series, _offsets(series, series.shape[-1], share), wrap=False).view_as(images).mT


def _shift_field(images: Tensor, share: float) -> Tensor:
    offsets = _offsets(images, images.shape[-1], share)
    return _moved(_moved(images, offsets, wrap=False).mT, offsets, wrap=False).mT


def _roll(values: Tensor, share: float) -> Tensor:
    return _moved(values, _offsets(values, values.shape[-1], share), wrap=True)


# The kind of input that each one changes, and how, given a strength from 0 to 1.
AUGMENTATIONS: dict[str, tuple[str, Callable[[Tensor, float], Tensor]]] = {
    "invert": ("series", lambda x, chance: x * torch.where(_per_item(x) < chance, -1.0, 1.0)),
    "gain": ("series", lambda x, spread: x * torch.exp(spread * (2 * _per_item(x) - 1))),
    "roll_time": ("images", _roll),
    "shift_field": ("images", _shift_field),
    "shift_raster": ("images", _shift_raster),
}


def augment(batch: Batch, strengths: Mapping[str, float]) -> Batch:
    for name, strength in sorted(strengths.items()):
        kind, change = AUGMENTATIONS[name]
        for group in batch:
            if group.partition("_")[0] == kind:
                batch[group] = change(batch[group], strength)
    return batch
