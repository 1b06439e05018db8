"""Measure the shape of beats, in a signal at the detector's rate."""

import numpy as np

from ecglens.segments.descriptors.neighbourhood import TINY, correlation
from ecglens.signals.gathering import gather

# In samples: a template includes the onset and end of its complex, and is tried at a few shifts either way.
_TEMPLATE_MARGIN, _MAX_SHIFT = 3, 2


def within(peaks: np.ndarray, start: float, stop: float) -> np.ndarray:
    """Return the sorted peaks that lie from `start` up to `stop`."""
    return peaks[slice(*np.searchsorted(peaks, [start, stop]))]


def cut_around(signal: np.ndarray, peaks: np.ndarray, half_width: int) -> np.ndarray:
    """Return peaks × samples: the signal within `half_width` samples of each peak."""
    return gather(signal, peaks.round().astype(np.int64) - half_width, 2 * half_width + 1)


def narrowness(signal: np.ndarray, peaks: np.ndarray, qrs_half_width: int, beat_half_width: int) -> np.ndarray:
    """Return the share of each beat's squared slope that lies within `qrs_half_width` samples of its peak."""
    slopes = np.diff(cut_around(signal, peaks, beat_half_width).astype(np.float64), axis=1) ** 2
    in_qrs = slopes[:, beat_half_width - qrs_half_width : beat_half_width + qrs_half_width]
    return np.asarray(in_qrs.sum(axis=1) / (slopes.sum(axis=1) + TINY))


def template_similarity(
    signal: np.ndarray, peaks: np.ndarray, reference_peaks: np.ndarray, qrs_half_width: int
) -> np.ndarray:
    """Return the correlation of each QRS complex with the median reference complex, at the best of a few shifts."""
    half_width = qrs_half_width + _TEMPLATE_MARGIN
    template = np.median(cut_around(signal, reference_peaks, half_width), axis=0)
    complexes = cut_around(signal, peaks, half_width + _MAX_SHIFT)
    shifted = np.lib.stride_tricks.sliding_window_view(complexes, len(template), axis=1)
    return np.asarray(correlation(shifted, template).max(axis=1))
