"""Plain measures of the shape of beats, in a signal at the detector's rate."""

import numpy as np

from ecglens.holter.detector.peaks import RATE_HZ
from ecglens.segments.descriptors.neighbourhood import TINY, correlation
from ecglens.signals.gathering import gather
from ecglens.signals.scaling import zscore

_QRS = round(0.06 * RATE_HZ)  # samples either side of the peak of a narrow complex


def within(peaks: np.ndarray, start: float, stop: float) -> np.ndarray:
    return peaks[slice(*np.searchsorted(peaks, [start, stop]))]


def cut_round(signal: np.ndarray, peaks: np.ndarray, reach: int) -> np.ndarray:
    return gather(signal, peaks.round().astype(np.int64) - reach, 2 * reach + 1)


def is_organised(signal: np.ndarray, peaks: np.ndarray, start: float, stop: float) -> bool:
    """Whether an episode is a tachycardia with beats to count: steady, under 215 a minute, and of one shape."""
    own = within(peaks, start, stop)
    if len(own) < max(4, (stop - start) / RATE_HZ):
        return False
    gaps_s = np.diff(own) / RATE_HZ
    shapes = zscore(gather(signal, own.round().astype(np.int64) - RATE_HZ // 8, RATE_HZ // 3))
    alike = (shapes[1:] * shapes[:-1]).mean(axis=1) > 0.85
    steady = (gaps_s > 0.28) & (np.abs(gaps_s / np.median(gaps_s) - 1) < 0.2)
    return bool(gaps_s[alike & steady].sum() > 0.6 * (stop - start) / RATE_HZ)


def narrowness(signal: np.ndarray, peaks: np.ndarray) -> np.ndarray:
    """For each beat, the share of the squared slope of the 0.3 s round it that lies within a narrow QRS complex."""
    reach = round(0.15 * RATE_HZ)
    slopes = np.diff(cut_round(signal, peaks, reach).astype(np.float64), axis=1) ** 2
    return np.asarray(slopes[:, reach - _QRS : reach + _QRS].sum(axis=1) / (slopes.sum(axis=1) + TINY))


def likeness(signal: np.ndarray, peaks: np.ndarray, usual: np.ndarray) -> np.ndarray:
    """The correlation of each QRS complex with the median of those at `usual`, at the best of a few shifts."""
    template = np.median(cut_round(signal, usual, _QRS + 3), axis=0)
    shifts = np.lib.stride_tricks.sliding_window_view(cut_round(signal, peaks, _QRS + 5), len(template), axis=1)
    return np.asarray(correlation(shifts, template).max(axis=1))
