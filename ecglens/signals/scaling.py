"""Scale each row by itself."""

from collections.abc import Callable

import numpy as np


def _divide(values: np.ndarray, spread: np.ndarray) -> np.ndarray:
    return np.asarray(values / np.where(spread > 0, spread, 1))


def zscore(segments: np.ndarray) -> np.ndarray:
    """Per row. A flat row becomes zeros, here and in `minmax`."""
    shifted = segments - segments[:, :1]
    return _divide(shifted - shifted.mean(axis=1, keepdims=True), shifted.std(axis=1, keepdims=True))


def minmax(segments: np.ndarray) -> np.ndarray:
    return _divide(segments - segments.min(axis=1, keepdims=True), np.ptp(segments, axis=1, keepdims=True))


SCALERS: dict[str, Callable[[np.ndarray], np.ndarray]] = {
    "none": lambda segments: segments,
    "zscore": zscore,
    "minmax": minmax,
}
