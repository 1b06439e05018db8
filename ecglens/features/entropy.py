"""Concatenate the backbones' features, and rank the columns by entropy.

The ranking is unsupervised: it uses the histogram of each column, and no labels.
"""

from typing import Annotated, Any

import numpy as np
from pydantic import Field, PlainValidator

from ecglens.core.errors import EcglensError
from ecglens.core.files import Arrays
from ecglens.core.params import ParamsSection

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
    if amount > n_columns:
        raise EcglensError(f"{name} asks for {amount} features, but the backbones give {n_columns}")
    return amount if isinstance(amount, int) else max(1, round(amount * n_columns))


def fuse(features: Arrays) -> np.ndarray:
    """Concatenate arrays of features to one matrix, in the order of their names."""
    return np.hstack([features[key].reshape(len(features[key]), -1) for key in sorted(features)])


def column_entropy(matrix: np.ndarray, bins: int) -> np.ndarray:
    """Return the Shannon entropy, in bits, of each column's histogram of equal bins over its own range."""
    entropies = []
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
