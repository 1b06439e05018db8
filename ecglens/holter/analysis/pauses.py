"""Tell a pause of the heart from one of the signal."""

import numpy as np

from ecglens.holter.analysis.findings import NO_SPANS, PAUSE_S
from ecglens.holter.analysis.shapes import cut_round, within
from ecglens.holter.detector.peaks import RATE_HZ
from ecglens.io.leads import Lead
from ecglens.signals.resampling import fill_gaps, rate_ratio

_AFTER, _BEFORE = round(0.45 * RATE_HZ), round(0.15 * RATE_HZ)  # samples that belong to the beats at its ends
_NEAR = 8  # beats either side, that it is held against
_HIDING = 0.4  # of their steepest slope. What is as steep could be a beat, or hide one, and a P wave is far less
_SILENT = 0.2  # of the noise between them. A body is never much quieter in a pause than between its beats
_PIECE = RATE_HZ // 4
_DRIFTING = 0.7  # of their height. In DS1 and svdb, long intervals drift by about 0.2, and dropouts by 1 or more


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


def _drifts(lead: Lead, peaks: np.ndarray, at: int) -> bool:
    """An amplifier that was driven to its limit is deaf while it sinks back. Only the unfiltered lead shows that."""
    step = float(1 / rate_ratio(lead.rate_hz, RATE_HZ))
    low, high = peaks[at] - 5 * RATE_HZ, peaks[at + 1] + 5 * RATE_HZ
    first = max(0, int((low - _BEFORE) * step))
    raw = fill_gaps(lead.read(first, min(lead.n_samples, int((high + _BEFORE) * step))))
    height = np.median(np.ptp(cut_round(raw, within(peaks, low, high) * step - first, round(_BEFORE * step)), axis=1))
    gap = raw[int((peaks[at] + _AFTER) * step) - first : int((peaks[at + 1] - _BEFORE) * step) - first]
    return bool(np.ptp(gap) > _DRIFTING * height)


def doubted_pauses(
    lead: Lead, signal: np.ndarray, peaks: np.ndarray, judged: np.ndarray, rejected: np.ndarray
) -> np.ndarray:
    """The spans of the long intervals that are not readable throughout, in samples of `signal`, the filtered lead.

    `judged` marks the intervals that no unreadable stretch breaks yet. `rejected` are the peaks taken for artefacts.
    """
    long = np.flatnonzero((np.diff(peaks) >= (PAUSE_S - 0.02) * RATE_HZ) & judged)
    n_rejected = np.diff(np.searchsorted(rejected, peaks))
    doubted = np.array(
        [
            at
            for at in long.tolist()
            if n_rejected[at] or not _is_readable(signal, peaks, at) or _drifts(lead, peaks, at)
        ]
    )
    if not len(doubted):
        return NO_SPANS
    return np.column_stack([peaks[doubted] + _BEFORE, peaks[doubted + 1] - _BEFORE])
