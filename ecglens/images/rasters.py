"""The raster: a segment laid into a square, column by column (Naz et al. 2021, de Santana et al. 2021)."""

import numpy as np
from numpy.typing import ArrayLike

from ecglens.core.params import Share
from ecglens.images.common import checked_for_square, resizing_matrix, unit_range


def raster(signals: ArrayLike, size: int, *, threshold: Share | None = None) -> np.ndarray:
    """Lay each signal into a square, column by column, with amplitude as the grey level.

    Parameters
    ----------
    signals
        N × L samples.
    size
        The side of each image in pixels. A signal is stretched or averaged to size² samples.
    threshold
        If given, a pixel is 1 where its grey level is above this, and 0 elsewhere.

    Returns
    -------
    numpy.ndarray
        N × size × size float32, from 0 to 1.

    Examples
    --------
    >>> raster([[0, 1, 2, 4]], 2)[0].tolist()
    [[0.0, 0.5], [0.25, 1.0]]
    """
    rows = checked_for_square(signals, size)
    length, n_pixels = rows.shape[1], size * size
    if length > n_pixels:
        rows = rows[:, :1] + (rows - rows[:, :1]) @ resizing_matrix(length, n_pixels)
    elif length < n_pixels:
        places = np.linspace(0, length - 1, n_pixels)
        left = np.minimum(places.astype(int), length - 2)
        rows = rows[:, left] + (places - left) * (rows[:, left + 1] - rows[:, left])
    grey = unit_range(rows)
    pixels = grey if threshold is None else grey > threshold
    return np.ascontiguousarray(pixels.reshape(-1, size, size).transpose(0, 2, 1), dtype=np.float32)
