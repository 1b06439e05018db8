"""The Markov transition field (Wang and Oates 2015)."""

from typing import Annotated, Literal

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field

from ecglens.images.common import checked_for_square, piece_bounds


def _bin_edges(rows: np.ndarray, n_bins: int, strategy: str) -> np.ndarray:
    """Return the inner edges of each signal's amplitude bins, as N × (n_bins - 1)."""
    quantiles = np.linspace(0, 1, n_bins + 1)[1:-1]
    if strategy == "uniform":
        return np.linspace(rows.min(axis=1), rows.max(axis=1), n_bins + 1, axis=1)[:, 1:-1]
    if strategy != "quantile":
        raise ValueError(f"strategy must be 'quantile' or 'uniform', but is {strategy!r}")
    ordered = np.sort(rows, axis=1).astype(np.float64, copy=False)
    places = quantiles * (rows.shape[1] - 1)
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
    """Compute the Markov transition field of each signal.

    Pixel (i, j) is the probability of a step from the amplitude bin of sample i to that of sample j, averaged over
    pieces of the signal. With H the share of each piece in each bin, and W the transition matrix, it is H W Hᵀ.

    Parameters
    ----------
    signals
        N × L samples.
    size
        The side of each image in pixels, at most L.
    n_bins
        The number of amplitude bins.
    strategy
        `quantile` gives the bins equal counts, and `uniform` gives them equal widths.

    Returns
    -------
    numpy.ndarray
        N × size × size float32, from 0 to 1.

    Examples
    --------
    >>> mtf([[0, 1, 0, 1]], 4, n_bins=2)[0, 0].tolist()
    [0.0, 1.0, 0.0, 1.0]
    """
    rows = checked_for_square(signals, size, shrinks=True)
    if not 2 <= n_bins <= 255:
        raise ValueError(f"n_bins must be from 2 to 255, but is {n_bins}")
    n, length = rows.shape
    bins = np.zeros(rows.shape, np.uint8)
    for edge in _bin_edges(rows, n_bins, strategy).T:
        bins += rows > edge[:, None]

    def count_bins(cells: np.ndarray, n_rows: int) -> np.ndarray:
        n_cells = n_rows * n_bins
        counts = np.bincount((cells + n_cells * np.arange(n)[:, None]).ravel(), minlength=n * n_cells)
        return counts.reshape(n, n_rows, n_bins).astype(np.float32)

    transitions = count_bins(bins[:, :-1].astype(np.int32) * n_bins + bins[:, 1:], n_bins)
    transitions /= np.maximum(transitions.sum(axis=2, keepdims=True), 1)
    widths = np.diff(piece_bounds(length, size))
    shares = count_bins(np.repeat(np.arange(size) * n_bins, widths) + bins, size) / widths[:, None].astype(np.float32)
    return np.asarray(shares @ transitions @ shares.transpose(0, 2, 1))
