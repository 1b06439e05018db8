"""Concatenate the backbones' features, and rank the columns of the images by entropy.

The ranking is unsupervised: it uses the histogram of each column, and no labels. The features of the ECG network
are few, and were trained for ECGs, so they are all kept.
"""

from collections.abc import Mapping
from typing import Annotated, Any

import numpy as np
from pydantic import Field, PlainValidator

from ecglens.core.errors import EcglensError
from ecglens.core.files import Arrays
from ecglens.core.params import ParamsSection

ECG_NETWORK = "ecg_network"  # as a backbone's `model`
_COLUMNS = 512  # binned at a time, which bounds the memory


def _check_amount(value: Any) -> int | float:
    if (type(value) is int and value >= 1) or (type(value) is float and 0 < value <= 1):
        return value
    raise ValueError(f"is {value!r}, but should be a fraction (above 0, up to 1.0) or a count (a whole number)")


Amount = Annotated[int | float, PlainValidator(_check_amount)]


class SelectParams(ParamsSection):
    """The `select` section: how many columns are kept, and how many bins measure their entropy."""

    keep: Amount = 0.5
    bins: Annotated[int, Field(ge=2, le=4096)] = 32


def count_of(amount: int | float, n_columns: int, name: str) -> int:
    """Convert a fraction or a count of columns, given by the parameter `name`, to a count."""
    if amount > n_columns and isinstance(amount, int):
        raise EcglensError(f"{name} asks for {amount} features, but the backbones give {n_columns}")
    return amount if isinstance(amount, int) else min(n_columns, max(1, round(amount * n_columns)))


def split_blocks(features: Arrays, recipe: Mapping[str, Any]) -> tuple[Arrays, Arrays]:
    """Split a study's features into the blocks of its images and those of the ECG network.

    `recipe` is the `recipe.json` of the features, or the card of a saved model.
    """
    backbones = recipe["embed"]["backbones"]
    network = {name: array for name, array in features.items() if backbones.get(name, {}).get("model") == ECG_NETWORK}
    return {name: array for name, array in features.items() if name not in network}, network


def fuse(features: Arrays) -> np.ndarray:
    """Concatenate arrays of features to one matrix, in the order of their names."""
    return np.hstack([features[key].reshape(len(features[key]), -1) for key in sorted(features)])


def column_entropy(matrix: np.ndarray, bins: int) -> np.ndarray:
    """Return the Shannon entropy, in bits, of each column's histogram of equal bins over its own range."""
    entropies = [np.empty(0)]
    for start in range(0, matrix.shape[1], _COLUMNS):
        part = matrix[:, start : start + _COLUMNS]
        span = np.ptp(part, axis=0)
        cells = np.minimum(((part - part.min(axis=0)) / np.where(span > 0, span, 1) * bins).astype(int), bins - 1)
        counts = np.bincount((cells + bins * np.arange(part.shape[1])).ravel(), minlength=bins * part.shape[1])
        shares = counts.reshape(-1, bins) / len(part)
        entropies.append(-(shares * np.log2(np.where(shares > 0, shares, 1))).sum(axis=1))
    return np.concatenate(entropies)


def rank_columns(matrix: np.ndarray, bins: int) -> np.ndarray:
    """Return the column numbers, from the highest entropy down."""
    return np.argsort(-column_entropy(matrix, bins), kind="stable").astype(np.int32)
