"""Gramian angular fields (Wang and Oates 2015), as products of N × size × 2 matrices."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from ecglens.images.common import averaging_matrix, checked_for_square, unit_range

_BLOCK = 256  # signals at a time, so that the intermediate arrays stay in the CPU's cache


def _field(signals: ArrayLike, size: int, left: Callable[[np.ndarray, np.ndarray], list[np.ndarray]]) -> np.ndarray:
    """Return the fields whose pixel (i, j) is a[i] cos φ[j] + b[i] sin φ[j], where a, b = left(cos φ, sin φ).

    By the angle sum identities, both fields have this form, so one matrix product gives them.
    """
    signals = checked_for_square(signals, size, shrinks=True)
    averaging = averaging_matrix(signals.shape[1], size) if size < signals.shape[1] else None
    images = np.empty((len(signals), size, size), np.float32)
    for first in range(0, len(signals), _BLOCK):
        rows = signals[first : first + _BLOCK].astype(np.float64, copy=False)
        if averaging is not None:  # Subtracting the first sample keeps rounding errors out of a flat signal.
            rows = (rows - rows[:, :1]) @ averaging
        scaled_signal = 2 * unit_range(rows) - 1
        cos, sin = scaled_signal.astype(np.float32), np.sqrt(1 - scaled_signal * scaled_signal).astype(np.float32)
        np.matmul(np.stack(left(cos, sin), axis=2), np.stack([cos, sin], axis=1), out=images[first : first + _BLOCK])
    return images


def gasf(signals: ArrayLike, size: int) -> np.ndarray:
    """Compute the Gramian angular summation field of each signal.

    Pixel (i, j) is cos(φi + φj), where cos φ is the signal averaged to `size` points and scaled from -1 to 1.

    Parameters
    ----------
    signals
        N × L samples.
    size
        The side of each image in pixels, at most L.

    Returns
    -------
    numpy.ndarray
        N × size × size float32, from -1 to 1.

    Examples
    --------
    >>> gasf([[0, 1]], 2)[0].tolist()
    [[1.0, -1.0], [-1.0, 1.0]]
    """
    return _field(signals, size, lambda cos, sin: [cos, -sin])


def gadf(signals: ArrayLike, size: int) -> np.ndarray:
    """Compute the Gramian angular difference field of each signal.

    Pixel (i, j) is sin(φi - φj), with φ as in `gasf`.

    Parameters
    ----------
    signals
        N × L samples.
    size
        The side of each image in pixels, at most L.

    Returns
    -------
    numpy.ndarray
        N × size × size float32, from -1 to 1.

    Examples
    --------
    >>> gadf([[0, 1, 2]], 3)[0, 0, 1].item()
    1.0
    """
    return _field(signals, size, lambda cos, sin: [sin, -cos])
