"""Tell a pause of the heart from one of the signal."""

import numpy as np

from ecglens.analysis.findings import NO_SPANS, PAUSE_S
from ecglens.analysis.shapes import cut_round
from ecglens.detector.peaks import RATE_HZ

_AFTER, _BEFORE = round(0.45 * RATE_HZ), round(0.15 * RATE_HZ)  # samples that belong to the beats at its ends
_NEAR = 8  # beats either side, that it is held against
_HIDING = 0.4  # of their steepest slope. What is as steep could be a beat, or hide one, and a P wave is far less
_SILENT = 0.2  # of the noise between them. A body is never much quieter in a pause than between its beats
_PIECE = RATE_HZ // 4


def _noise_of_pieces(signal: np.ndarray) -> np.ndarray:
    bends = np.abs(np.diff(signal, 2))
    return np.asarray(np.median(bends[: len(bends) // _PIECE * _PIECE].reshape(-1, _PIECE), axis=1))


def _is_readable(signal: np.ndarray, peaks: np.ndarray, at: int) -> bool:
    """Whether the signal between beat `at` and the next shows a heart that stands still."""
    near = peaks[max(0, at - _NEAR) : at + _NEAR + 2]
    gap = signal[int(peaks[at]) + _AFTER : int(peaks[at + 1]) - _BEFORE]
    steepest = np.median(np.abs(np.diff(cut_round(signal, near, _BEFORE), axis=1)).max(axis=1))
    between = cut_round(signal, near + _AFTER // 2 + _PIECE // 2, _PIECE // 2)
    usual = np.percentile(np.median(np.abs(np.diff(between, 2, axis=1)), axis=1), 25)
    is_silent = np.percentile(_noise_of_pieces(gap), 40) <= _SILENT * usual
    return bool(np.abs(np.diff(gap)).max() < _HIDING * steepest and not is_silent)


def doubted_pauses(signal: np.ndarray, peaks: np.ndarray, judged: np.ndarray, rejected: np.ndarray) -> np.ndarray:
    """The spans of the long intervals that are not readable throughout, in samples of `signal`.

    `judged` marks the intervals that no unreadable stretch breaks yet. `rejected` are the peaks taken for artefacts.
    """
    long = np.flatnonzero((np.diff(peaks) >= (PAUSE_S - 0.02) * RATE_HZ) & judged)
    n_rejected = np.diff(np.searchsorted(rejected, peaks))
    doubted = np.array([at for at in long.tolist() if n_rejected[at] or not _is_readable(signal, peaks, at)])
    if not len(doubted):
        return NO_SPANS
    return np.column_stack([peaks[doubted] + _BEFORE, peaks[doubted + 1] - _BEFORE])
