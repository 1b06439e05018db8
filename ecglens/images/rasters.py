"""The raster: a segment laid into a square, column by column (Naz et al. 2021, de Santana et al. 2021)."""

import numpy as np
from numpy.typing import ArrayLike

from ecglens.core.params import Share
from ecglens.images.common import checked, resizing_matrix, unit_range


def raster(signals: ArrayLike, size: int, *, threshold: Share | None = None) -> np.ndarray:
    """Grey levels from 0 to 1, or with `threshold` 1 above that level and 0 elsewhere.

    A segment that does not have size² samples is stretched or averaged to that many.
    """
    rows = checked(signals, size)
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
