"""Running statistics over neighbouring beats or windows, which the descriptors share.

A row depends on at most `REACH` rows either side, and on its position within its block of `BLOCK` rows. A long
recording therefore gives the same result in chunks, if they overlap by `REACH` and start at a multiple of `BLOCK`.
"""

import numpy as np
from scipy import ndimage

from ecglens.core.files import Arrays

BLOCK = 256
REACH = 2 * BLOCK
_MEMORY = REACH - 16  # beats that `since_step` looks back, which leaves room for its smoothing
TINY = 1e-30  # added to a divisor that can be zero


def running(values: np.ndarray, reach: int, percentile: float = 50) -> np.ndarray:
    """Return the running percentile, by default the median, over `reach` values on each side."""
    if reach >= len(values):
        return np.full(len(values), np.percentile(values, percentile))
    return np.asarray(ndimage.percentile_filter(values, percentile, size=2 * reach + 1, mode="reflect"))


def neighbours(values: np.ndarray, reach: int) -> np.ndarray:
    """Return a row per value that holds it and `reach` neighbours on each side, mirrored at the ends."""
    return np.lib.stride_tricks.sliding_window_view(np.pad(values, reach, "symmetric"), 2 * reach + 1)


def log_intervals(peaks: np.ndarray, rate_hz: float) -> tuple[np.ndarray, np.ndarray]:
    """Return the log of the RR interval, in seconds, before and after each beat."""
    intervals = np.log(np.clip(np.diff(peaks) / rate_hz, 0.15, 3)) if len(peaks) > 1 else np.zeros(1)
    edges = np.median(intervals[:8]), np.median(intervals[-8:])
    return np.append(edges[0], intervals)[: len(peaks)], np.append(intervals, edges[1])[: len(peaks)]


def correlation(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Return the Pearson correlation along the last axis. It is 0 for a flat row."""
    first, second = (rows - rows.mean(axis=-1, keepdims=True) for rows in (first, second))
    norms = np.linalg.norm(first, axis=-1) * np.linalg.norm(second, axis=-1)
    return np.asarray((first * second).sum(axis=-1) / (norms + TINY))


def as_matrix(columns: Arrays) -> np.ndarray:
    """Stack named columns into a matrix. Saved models rely on their order."""
    return np.column_stack(list(columns.values()))


def since_step(intervals: np.ndarray) -> np.ndarray:
    """Return the largest sudden drop in the RR interval, within `_MEMORY` beats, that has not recovered since.

    `intervals` and the result are on a log scale. A paroxysmal tachycardia starts and stops within one beat, whereas a
    sinus tachycardia builds up over many.
    """
    smooth = np.pad(ndimage.median_filter(intervals, 5, mode="nearest"), (_MEMORY + 3, 1), "edge")
    earlier = smooth[:-4]
    drop = earlier - smooth[4:]
    largest_drop, longest_since = np.zeros(len(intervals)), np.full(len(intervals), -np.inf)
    for start in range(_MEMORY, -1, -1):
        ago = slice(start, start + len(intervals))
        longest_since = np.maximum(longest_since, smooth[3:][ago])
        largest_drop = np.maximum(largest_drop, np.minimum(drop[ago], earlier[ago] - longest_since))
    return largest_drop
