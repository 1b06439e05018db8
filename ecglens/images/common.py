"""What the encodings share: checking their input, scaling it and shrinking it."""

import numpy as np
from numpy.typing import ArrayLike


def checked(signals: ArrayLike, size: int, *, shrinks: bool = False) -> np.ndarray:
    """`signals` as a finite N × L float array. An encoding that `shrinks` has at most a pixel a sample."""
    array = np.asarray(signals)
    if array.dtype not in (np.float32, np.float64):
        array = array.astype(np.float64)
    if array.ndim != 2 or array.shape[1] < 2:
        raise ValueError(f"signals must be N × L with L at least 2, but have shape {array.shape}")
    if not isinstance(size, int | np.integer) or size < 1:
        raise ValueError(f"size must be a whole number from 1, but is {size!r}")
    if shrinks and size > array.shape[1]:
        raise ValueError(f"a {size}×{size} image needs at least {size} samples, but the length is {array.shape[1]}")
    if not np.isfinite(array).all():
        raise ValueError("signals hold NaN or infinite values")
    return array


def unit_range(rows: np.ndarray) -> np.ndarray:
    """Scale each row to 0..1. A flat row becomes zeros."""
    low = rows.min(axis=1, keepdims=True)
    span = rows.max(axis=1, keepdims=True) - low
    return np.asarray((rows - low) / np.where(span > 0, span, 1))


def piece_bounds(length: int, size: int) -> np.ndarray:
    """The size + 1 edges of the pieces that pyts averages, also where `size` does not divide `length`."""
    return np.linspace(0, length, size + 1).astype(np.int64)


def averaging_matrix(length: int, size: int) -> np.ndarray:
    """length × size: a product with it takes the mean of each piece."""
    widths = np.diff(piece_bounds(length, size))
    return np.repeat(np.eye(size) / widths, widths, axis=0)


def resizing_matrix(length: int, size: int) -> np.ndarray:
    """length × size: averages when it shrinks, and interpolates when it enlarges."""
    if size <= length:
        return averaging_matrix(length, size)
    places = np.linspace(0, length - 1, size)
    return np.asarray(np.maximum(0, 1 - np.abs(np.arange(length)[:, None] - places)))
