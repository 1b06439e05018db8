"""What the encodings share: checking their input, scaling it and resizing it."""

import numpy as np
from numpy.typing import ArrayLike

ImageSize = int | tuple[int, int]  # the side of a square, or (height, width)


def image_shape(size: ImageSize) -> tuple[int, int]:
    """Return the height and width in pixels."""
    sides = tuple(size) if isinstance(size, tuple | list) else (size, size)
    if len(sides) != 2 or not all(isinstance(side, int | np.integer) and side >= 1 for side in sides):
        raise ValueError(f"size must be a whole number from 1, but is {size!r}")
    return int(sides[0]), int(sides[1])


def checked_signals(signals: ArrayLike, size: ImageSize) -> np.ndarray:
    """Return `signals` as a finite N × L float array, or raise a ValueError that says what is wrong."""
    array = np.asarray(signals)
    if array.dtype not in (np.float32, np.float64):
        array = array.astype(np.float64)
    if array.ndim != 2 or array.shape[1] < 2:
        raise ValueError(f"signals must be N × L with L at least 2, but have shape {array.shape}")
    image_shape(size)
    if not np.isfinite(array).all():
        raise ValueError("signals hold NaN or infinite values")
    return array


def checked_for_square(signals: ArrayLike, size: int, *, shrinks: bool = False) -> np.ndarray:
    """Check the input of an encoding that makes square images. One that `shrinks` has at most one pixel per sample."""
    if isinstance(size, tuple | list):
        raise ValueError(f"size must be a whole number from 1, but is {size!r}")
    array = checked_signals(signals, size)
    if shrinks and size > array.shape[1]:
        raise ValueError(f"a {size}×{size} image needs at least {size} samples, but the length is {array.shape[1]}")
    return array


def checked_stacks(stacks: ArrayLike, size: ImageSize) -> np.ndarray:
    """Return `stacks` as a finite N × rows × L float array, for the encodings that draw several signals together."""
    array = np.asarray(stacks)
    if array.ndim != 3:
        raise ValueError(f"this encoding needs several signals per segment, N × rows × L, but got shape {array.shape}")
    return checked_signals(array.reshape(-1, array.shape[2]), size).reshape(array.shape)


def unit_range(rows: np.ndarray) -> np.ndarray:
    """Scale each row to the range from 0 to 1. A flat row becomes zeros."""
    low = rows.min(axis=1, keepdims=True)
    span = rows.max(axis=1, keepdims=True) - low
    return np.asarray((rows - low) / np.where(span > 0, span, 1))


def to_grey_levels(rows: np.ndarray, limit: float | None) -> np.ndarray:
    """Map the amplitudes from `-limit` to `limit` onto 0 to 1, or each row's own range if there is no limit."""
    if limit is None:
        return unit_range(rows)
    if not limit > 0:
        raise ValueError(f"limit must be above 0, but is {limit}")
    return np.asarray(np.clip(rows / (2 * limit) + 0.5, 0, 1))


def piece_bounds(length: int, size: int) -> np.ndarray:
    """Return the `size` + 1 edges that split a signal into nearly equal pieces, as pyts's piecewise averaging does."""
    return np.linspace(0, length, size + 1).astype(np.int64)


def averaging_matrix(length: int, size: int) -> np.ndarray:
    """Return the length × size matrix whose product with a signal is the mean of each piece."""
    widths = np.diff(piece_bounds(length, size))
    return np.repeat(np.eye(size) / widths, widths, axis=0)


def resizing_matrix(length: int, size: int) -> np.ndarray:
    """Return the length × size matrix that resizes a signal: it averages to shrink, and interpolates to enlarge."""
    if size <= length:
        return averaging_matrix(length, size)
    places = np.linspace(0, length - 1, size)
    return np.asarray(np.maximum(0, 1 - np.abs(np.arange(length)[:, None] - places)))
