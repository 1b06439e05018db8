"""Encodings that pyts and PyWavelets compute. Each library is imported on first use, since pyts is slow to import."""

import numpy as np
from numpy.typing import ArrayLike

from ecglens.core.params import Count
from ecglens.images.common import averaging_matrix, checked_for_square, resizing_matrix


def recurrence(signals: ArrayLike, size: int) -> np.ndarray:
    """Compute pyts's recurrence plot: the distance between every two of the signal's `size` averaged points."""
    rows = checked_for_square(signals, size, shrinks=True)
    from pyts.image import RecurrencePlot

    return np.asarray(RecurrencePlot().transform(rows @ averaging_matrix(rows.shape[1], size)), np.float32)


def wavelet(signals: ArrayLike, size: int, *, name: str = "morl", n_scales: Count = 64) -> np.ndarray:
    """Compute a scalogram with a wavelet of PyWavelets, from 0.4 cycles per sample to 2 cycles per segment."""
    import pywt

    rows = checked_for_square(signals, size)
    length = rows.shape[1]
    scales = pywt.central_frequency(pywt.ContinuousWavelet(name)) / np.geomspace(0.4, 2 / length, n_scales)
    magnitudes = np.abs(pywt.cwt(rows, scales, name, method="fft")[0]).transpose(1, 0, 2)
    return np.asarray(resizing_matrix(n_scales, size).T @ magnitudes @ resizing_matrix(length, size), np.float32)
