"""Turn a study's arrays into the input tensors of a network, and augment them."""

from collections.abc import Callable, Mapping

import numpy as np
import torch
from torch import Tensor

from ecglens.core.files import Arrays

Batch = dict[str, Tensor]
Shapes = dict[str, tuple[int, ...]]

# The kind of an input, by the number of axes of one row. Arrays of one kind are concatenated along the first axis.
_KINDS = {1: "vectors", 2: "series", 3: "images"}

DROP_LEADS = "drop_leads"  # the augmentation after which a network takes any subset of its leads
_SINGLE_LEAD_SHARE = 0.6  # of the signals that lose leads
_ODDS_OF_FIRST_TWO_LEADS = 6  # Of the standard 12, those are I and II, which single-lead devices record.


def _by_kind(arrays: Arrays) -> dict[str, list[np.ndarray]]:
    """Group the arrays that can be concatenated.

    The first group of a kind is named after the kind. A further group, of another size, is named `<kind>_<array>`.
    """
    groups: dict[str, list[np.ndarray]] = {}
    names: dict[tuple[int, ...], str] = {}
    for name, array in arrays.items():
        kind = _KINDS[array.ndim - 1]
        group = names.setdefault(array.shape[2:], f"{kind}_{name}" if kind in groups else kind)
        groups.setdefault(group, []).append(array)
    return groups


def take(arrays: Arrays, rows: np.ndarray, device: torch.device) -> Batch:
    """Return the given rows as float32 tensors by group, each of shape `rows.shape` + the shape of one row."""
    return {
        kind: torch.cat([torch.from_numpy(np.asarray(array)[rows]) for array in group], rows.ndim).to(device).float()
        for kind, group in _by_kind(arrays).items()
    }


def shapes_of(arrays: Arrays) -> Shapes:
    """Return the shape of one row of each group that `take` returns."""
    return {kind: (sum(a.shape[1] for a in group), *group[0].shape[2:]) for kind, group in _by_kind(arrays).items()}


def _uniform_per_item(like: Tensor) -> Tensor:
    """Return one random number from 0 to 1 for each item of a batch, shaped to broadcast against it."""
    return torch.rand(len(like), *[1] * (like.ndim - 1), device=like.device)


def _random_offsets(like: Tensor, length: int, share: float) -> Tensor:
    """Return one random offset for each item of a batch, of up to `share` of `length` in either direction."""
    max_offset = round(share * length)
    return torch.randint(-max_offset, max_offset + 1, (len(like), *[1] * (like.ndim - 1)), device=like.device)


def _shifted(values: Tensor, offsets: Tensor, wrap: bool) -> Tensor:
    """Shift each item along its last axis, either wrapping around or repeating the value at the edge."""
    length = values.shape[-1]
    positions = torch.arange(length, device=values.device) + offsets
    return values.gather(-1, (positions % length if wrap else positions.clamp(0, length - 1)).expand_as(values))


def _shift_raster(images: Tensor, share: float) -> Tensor:
    """Shift the signal that fills each raster in time."""
    series = images.mT.flatten(-2)
    return _shifted(series, _random_offsets(series, series.shape[-1], share), wrap=False).view_as(images).mT


def _shift_field(images: Tensor, share: float) -> Tensor:
    """Shift each Gramian or Markov field along its diagonal, which shifts its signal in time."""
    offsets = _random_offsets(images, images.shape[-1], share)
    return _shifted(_shifted(images, offsets, wrap=False).mT, offsets, wrap=False).mT


def _roll(values: Tensor, share: float) -> Tensor:
    return _shifted(values, _random_offsets(values, values.shape[-1], share), wrap=True)


def _drop_leads(signals: Tensor, probability: float) -> Tensor:
    """With the given probability, keep one of a signal's leads or a random subset, and set the rest to zero."""
    n_leads = signals.shape[-2]
    odds = torch.ones(n_leads, device=signals.device)
    odds[:2] = _ODDS_OF_FIRST_TWO_LEADS
    chosen = torch.multinomial(odds, len(signals), replacement=True).reshape(_uniform_per_item(signals).shape)
    leads = torch.arange(n_leads, device=signals.device)[:, None]
    # Each signal draws the probability with which it keeps each lead beside its chosen one.
    draw = _uniform_per_item(signals)
    keep_probability = torch.where(draw < probability * _SINGLE_LEAD_SHARE, 0, _uniform_per_item(signals))
    keep_probability = torch.where(draw < probability, keep_probability, 1)
    return signals * ((leads == chosen) | (torch.rand_like(signals[..., :1]) < keep_probability))


# For each augmentation, the kind of input that it changes, and a function of that input and a strength from 0 to 1.
AUGMENTATIONS: dict[str, tuple[str, Callable[[Tensor, float], Tensor]]] = {
    "invert": ("series", lambda x, probability: x * torch.where(_uniform_per_item(x) < probability, -1.0, 1.0)),
    "gain": ("series", lambda x, spread: x * torch.exp(spread * (2 * _uniform_per_item(x) - 1))),
    DROP_LEADS: ("series", _drop_leads),
    "roll_time": ("images", _roll),
    "shift_field": ("images", _shift_field),
    "shift_raster": ("images", _shift_raster),
}


def augment(batch: Batch, strengths: Mapping[str, float]) -> Batch:
    """Apply each augmentation to the inputs of its kind, and return the changed batch."""
    for name, strength in sorted(strengths.items()):
        kind, transform = AUGMENTATIONS[name]
        for group in batch:
            if group.partition("_")[0] == kind:
                batch[group] = transform(batch[group], strength)
    return batch
