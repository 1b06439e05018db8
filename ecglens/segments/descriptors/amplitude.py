"""Describe the amplitude of each window relative to the rest of its recording."""

import numpy as np

from ecglens.core.files import Arrays
from ecglens.segments.descriptors.neighbourhood import BLOCK, TINY, as_matrix, running
from ecglens.signals.gathering import gather


def describe_windows(signal: np.ndarray, starts: np.ndarray, length: int) -> Arrays:
    """Return each window at unit variance, and its relative amplitude, which tells asystole from fibrillation."""
    windows = gather(signal, starts, length).astype(np.float64)
    windows -= windows.mean(axis=1, keepdims=True)
    spread, span = windows.std(axis=1) + TINY, np.ptp(windows, axis=1) + TINY
    # The floor keeps a nearly flat window from being magnified into noise.
    floor = 0.02 * running(spread, BLOCK, 75)
    windows /= np.maximum(spread, floor)[:, None]
    squares = windows**2
    # Making the skewness positive removes the polarity of the lead.
    windows *= np.where((squares * windows).sum(axis=1, keepdims=True) < 0, -1, 1)
    # `spread` is the standard deviation, and `span` the peak-to-peak range. Each is compared with its 75th percentile
    # over `BLOCK` windows on each side (`minutes`), and with its median over 15 on each side (`near`).
    columns = {
        "spread_to_minutes": spread / running(spread, BLOCK, 75),
        "spread_to_near": spread / running(spread, 15),
        "span_to_minutes": span / running(span, BLOCK, 75),
        "span_to_near": span / running(span, 15),
        "kurtosis": (squares**2).mean(axis=1) / 3,
        "slope": 3 * np.diff(windows, axis=1).std(axis=1),
        "median_size": 2 * np.median(np.abs(windows), axis=1),
    }
    return {"signals": np.arcsinh(windows[:, None]), "amplitude": np.log(np.clip(as_matrix(columns), 0.02, 50))}
