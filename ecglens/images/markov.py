"""The Markov transition field (Wang and Oates 2015)."""

from typing import Annotated, Literal

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field

from ecglens.images.common import checked, piece_bounds


def _bin_edges(rows: np.ndarray, n_bins: int, strategy: str) -> np.ndarray:
    steps = np.linspace(0, 1, n_bins + 1)[1:-1]
    if strategy == "uniform":
        return np.linspace(rows.min(axis=1), rows.max(axis=1), n_bins + 1, axis=1)[:, 1:-1]
    if strategy != "quantile":
        raise ValueError(f"strategy must be 'quantile' or 'uniform', but is {strategy!r}")
    ordered = np.sort(rows, axis=1).astype(np.float64, copy=False)
    places = steps * (rows.shape[1] - 1)
    below = places.astype(int)
    edges = ordered[:, below] + (places - below) * (ordered[:, below + 1] - ordered[:, below])
    edges[:, :-1][np.diff(edges, axis=1) <= 1e-8] = np.inf  # as in pyts, edges that tie count once
    return np.asarray(edges)


def mtf(
    signals: ArrayLike,
    size: int,
    *,
    n_bins: Annotated[int, Field(ge=2, le=255)] = 8,
    strategy: Literal["quantile", "uniform"] = "quantile",
) -> np.ndarray:
    """The chance of a step from the bin of sample i to the bin of sample j, averaged to size × size.

    With H the share of each piece's samples in each bin, and W the transition matrix, the image is H W Hᵀ.
    """
    rows = checked(signals, size, shrinks=True)
    if not 2 <= n_bins <= 255:
        raise ValueError(f"n_bins must be from 2 to 255, but is {n_bins}")
    n, length = rows.shape
    bins = np.zeros(rows.shape, np.uint8)
    for edge in _bin_edges(rows, n_bins, strategy).T:
        bins += rows > edge[:, None]

    def tally(cells: np.ndarray, n_rows: int) -> np.ndarray:
        n_cells = n_rows * n_bins
        counts = np.bincount((cells + n_cells * np.arange(n)[:, None]).ravel(), minlength=n * n_cells)
        return counts.reshape(n, n_rows, n_bins).astype(np.float32)

    steps = tally(bins[:, :-1].astype(np.int32) * n_bins + bins[:, 1:], n_bins)
    steps /= np.maximum(steps.sum(axis=2, keepdims=True), 1)
    widths = np.diff(piece_bounds(length, size))
    shares = tally(np.repeat(np.arange(size) * n_bins, widths) + bins, size) / widths[:, None].astype(np.float32)
    return np.asarray(shares @ steps @ shares.transpose(0, 2, 1))
