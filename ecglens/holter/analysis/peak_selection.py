"""Select the peaks of a stretch, and cut out the signal around them."""

import numpy as np

from ecglens.signals.gathering import gather


def within(peaks: np.ndarray, start: float, stop: float) -> np.ndarray:
    """Return the sorted peaks that lie from `start` up to `stop`."""
    return peaks[slice(*np.searchsorted(peaks, [start, stop]))]


def cut_around(signal: np.ndarray, peaks: np.ndarray, half_width: int) -> np.ndarray:
    """Return peaks × samples: the signal within `half_width` samples of each peak."""
    return gather(signal, peaks.round().astype(np.int64) - half_width, 2 * half_width + 1)
