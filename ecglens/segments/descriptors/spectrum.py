"""Describe a window by its power spectrum and its autocorrelation."""

from itertools import pairwise

import numpy as np
from scipy import fft

from ecglens.core.files import Arrays
from ecglens.signals.scaling import zscore

_EDGES_HZ = (0.5, 1, 1.5, 2, 2.5, 3, 3.5, 4, 5, 6, 7, 8, 9, 10, 12, 14, 17, 20, 25, 30, 40)
_PERIODS_S = (0.1, 0.16, 0.22, 0.3, 0.4, 0.6, 1, 2)


def spectrum_features(windows: np.ndarray, rate_hz: float) -> Arrays:
    """Return named columns: each band's share of the power, and the peak autocorrelation in each range of lags."""
    length = windows.shape[1]
    power = np.abs(fft.rfft(zscore(windows.astype(np.float32)), 2 * length, axis=1)) ** 2 / length
    hertz, lags_s = fft.rfftfreq(2 * length, 1 / rate_hz), np.arange(length) / rate_hz
    autocorrelation = fft.irfft(power, axis=1)[:, :length]
    columns = {}
    for low, high in pairwise(_EDGES_HZ):
        share = power[:, (hertz >= low) & (hertz < high)].sum(axis=1) / length
        columns[f"band_{low}_hz"] = np.log(share + 1e-5) / 2 + 2
    for low, high in pairwise(_PERIODS_S):
        columns[f"period_{low}_s"] = 3 * autocorrelation[:, (lags_s >= low) & (lags_s < high)].max(axis=1, initial=-1)
    return columns
