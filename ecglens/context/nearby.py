"""What the descriptions share.

A row depends on at most `REACH` rows either side, and on its place in a grid of `BLOCK` rows. A long recording
can therefore be described in chunks that start on that grid, with the same result.
"""

import numpy as np
from scipy import ndimage

from ecglens.core.files import Arrays

BLOCK = 256
REACH = 2 * BLOCK
TINY = 1e-30


def running(values: np.ndarray, reach: int, percentile: float = 50) -> np.ndarray:
    if reach >= len(values):
        return np.full(len(values), np.percentile(values, percentile))
    return np.asarray(ndimage.percentile_filter(values, percentile, size=2 * reach + 1, mode="reflect"))


def neighbours(values: np.ndarray, reach: int) -> np.ndarray:
    return np.lib.stride_tricks.sliding_window_view(np.pad(values, reach, "symmetric"), 2 * reach + 1)


def log_intervals(peaks: np.ndarray, rate_hz: float) -> tuple[np.ndarray, np.ndarray]:
    """The log of the RR interval, in seconds, before and after each beat."""
    intervals = np.log(np.clip(np.diff(peaks) / rate_hz, 0.15, 3)) if len(peaks) > 1 else np.zeros(1)
    edges = np.median(intervals[:8]), np.median(intervals[-8:])
    return np.append(edges[0], intervals)[: len(peaks)], np.append(intervals, edges[1])[: len(peaks)]


def correlation(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    first, second = (rows - rows.mean(axis=-1, keepdims=True) for rows in (first, second))
    norms = np.linalg.norm(first, axis=-1) * np.linalg.norm(second, axis=-1)
    return np.asarray((first * second).sum(axis=-1) / (norms + TINY))


def as_matrix(columns: Arrays) -> np.ndarray:
    """Named columns side by side. Saved models rely on their order."""
    return np.column_stack(list(columns.values()))
