"""Scale each row of an N × length array independently."""

from collections.abc import Callable

import numpy as np


def _divide(values: np.ndarray, spread: np.ndarray) -> np.ndarray:
    return np.asarray(values / np.where(spread > 0, spread, 1))


def zscore(segments: np.ndarray) -> np.ndarray:
    """Scale each row to mean 0 and standard deviation 1. A flat row becomes zeros."""
    shifted = segments - segments[:, :1]  # This makes a flat row exactly 0, which subtracting its mean may not.
    return _divide(shifted - shifted.mean(axis=1, keepdims=True), shifted.std(axis=1, keepdims=True))


def minmax(segments: np.ndarray) -> np.ndarray:
    """Scale each row to the range from 0 to 1. A flat row becomes zeros."""
    return _divide(segments - segments.min(axis=1, keepdims=True), np.ptp(segments, axis=1, keepdims=True))


SCALERS: dict[str, Callable[[np.ndarray], np.ndarray]] = {
    "none": lambda segments: segments,
    "zscore": zscore,
    "minmax": minmax,
}
