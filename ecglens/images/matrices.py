"""The electrocardiomatrix (Salinas-Martínez et al. 2021): consecutive beats as the rows of an image."""

import numpy as np
from numpy.typing import ArrayLike

from ecglens.core.params import Positive
from ecglens.images.common import ImageSize, checked_stacks, image_shape, resizing_matrix, to_grey_levels


def electrocardiomatrix(stacks: ArrayLike, size: ImageSize, *, limit: Positive | None = None) -> np.ndarray:
    """Convert N × beats × L stacks of aligned beats to N × height × width images, with amplitude as the grey level.

    The first beat is on top, and each beat is a band of equal height. Black is `-limit` and white is `limit`. Without
    a limit, they are the lowest and highest value of each stack.
    """
    beats = checked_stacks(stacks, size)
    n_stacks, n_beats, length = beats.shape
    height, width = image_shape(size)
    grey = to_grey_levels(beats.reshape(n_stacks, -1), limit).reshape(beats.shape) @ resizing_matrix(length, width)
    beat_of_row = np.arange(height) * n_beats // height
    return np.asarray(grey[:, beat_of_row], np.float32)
