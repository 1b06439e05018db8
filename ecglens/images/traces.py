"""Traces: the waveform drawn as an anti-aliased line, with array operations instead of a plotting library."""

import numpy as np
from numpy.typing import ArrayLike

from ecglens.core.params import Positive
from ecglens.images.common import ImageSize, checked_signals, checked_stacks, image_shape, to_grey_levels

_BLOCK_PIXELS = 2**17  # drawn at a time, so that the intermediate arrays stay in the CPU's cache


def _column_extremes(rows: np.ndarray, width: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the lowest and highest value that the line through the samples takes within each pixel column."""
    length = rows.shape[1]
    edges = np.linspace(0, length - 1, width + 1)
    left = np.minimum(edges.astype(int), length - 2)
    at_edges = rows[:, left] + (edges - left).astype(rows.dtype) * (rows[:, left + 1] - rows[:, left])
    low, high = np.minimum(at_edges[:, :-1], at_edges[:, 1:]), np.maximum(at_edges[:, :-1], at_edges[:, 1:])

    first_sample = np.ceil(edges[:-1]).astype(int)
    filled = np.flatnonzero(first_sample < edges[1:])  # When a short signal is stretched, some columns hold no sample.
    first, last = first_sample[filled], np.floor(edges[1:]).astype(int)[filled]
    offsets = np.arange((last - first).max() + 1)[:, None]
    inside = rows[:, np.minimum(first + offsets, last)]  # N × offsets × columns
    low[:, filled] = np.minimum(low[:, filled], inside.min(axis=1))
    high[:, filled] = np.maximum(high[:, filled], inside.max(axis=1))
    return low, high


def _draw(levels: np.ndarray, height: int, width: int) -> np.ndarray:
    """Draw N × L levels, where 0 is the bottom row of pixels and 1 is the top row."""
    low, high = _column_extremes(levels.astype(np.float32), width)
    top, bottom = (1 - high) * (height - 1), (1 - low) * (height - 1)
    # The line is one pixel thick, so a pixel's brightness falls from 1 to 0 within one row of the column's span.
    centre, reach = (top + bottom)[:, None] / 2, (bottom - top)[:, None] / 2 + 1
    pixel_rows = np.arange(height, dtype=np.float32)[:, None]
    images = np.empty((len(levels), height, width), np.float32)
    step = max(1, _BLOCK_PIXELS // (height * width))
    for start in range(0, len(levels), step):
        block = slice(start, start + step)
        out = images[block]
        np.subtract(pixel_rows, centre[block], out=out)
        np.abs(out, out=out)
        np.subtract(reach[block], out, out=out)
        np.clip(out, 0, 1, out=out)
    return images


def trace(signals: ArrayLike, size: ImageSize, *, limit: Positive | None = None) -> np.ndarray:
    """Draw each signal as a bright line on a dark background.

    Each pixel column is filled between the lowest and the highest value that the signal takes in it, so a narrow
    QRS complex keeps its full height however few columns the image has.

    Parameters
    ----------
    signals
        N × L samples.
    size
        The side of a square image, or `(height, width)`, in pixels.
    limit
        The image spans the amplitudes from `-limit` to `limit`, and clips what lies outside. By default each signal
        fills the height of its image.

    Returns
    -------
    numpy.ndarray
        N × height × width float32, from 0 to 1.

    Examples
    --------
    >>> trace([[0, 0, 1]], (2, 2))[0].tolist()
    [[0.0, 1.0], [1.0, 1.0]]
    """
    return _draw(to_grey_levels(checked_signals(signals, size), limit), *image_shape(size))


def overlay(stacks: ArrayLike, size: ImageSize, *, limit: Positive | None = None) -> np.ndarray:
    """Draw the three signals of each N × 3 × L stack on one scale, as the colours of an N × 3 × height × width image.

    `size` and `limit` are those of `trace`.
    """
    rows = checked_stacks(stacks, size)
    if rows.shape[1] != 3:
        raise ValueError(f"an overlay needs 3 signals per segment, one for each colour, but got {rows.shape[1]}")
    levels = to_grey_levels(rows.reshape(len(rows), -1), limit).reshape(-1, rows.shape[2])
    return _draw(levels, *image_shape(size)).reshape(len(rows), 3, *image_shape(size))
