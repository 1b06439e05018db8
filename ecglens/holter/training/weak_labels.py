"""Guess beat types for a recording that has a diagnosis but no annotations.

The beats are model-labelled, by their shape and timing, and are used only for training.
"""

import numpy as np

from ecglens.holter.detector.peaks import RATE_HZ
from ecglens.segments.descriptors.neighbourhood import correlation
from ecglens.signals.gathering import gather

FALSE_DETECTION, UNCERTAIN = "|", ""

_MIN_BEATS = 6  # Fewer give no reliable template or median interval.
_QRS_HALF_SAMPLES = RATE_HZ // 10
_MIN_TEMPLATE_CORRELATION = 0.85
# These are in units of the recording's median RR interval.
_PREMATURE_BELOW = 0.82
_ON_TIME_WITHIN = 0.15
_INTERPOLATED_BELOW = 1.35  # the intervals before and after a peak, added up
_COMPENSATED_ABOVE = 1.6  # the same sum


def _matches_template(signal: np.ndarray, peaks: np.ndarray) -> np.ndarray:
    """Return a mask of the peaks that are shaped like the median QRS complex, allowing a shift of one sample."""
    shapes = gather(signal, peaks - _QRS_HALF_SAMPLES - 1, 2 * _QRS_HALF_SAMPLES + 3)
    template = np.median(shapes, axis=0)[1:-1]
    correlations = [correlation(shapes[:, shift : shift + len(template)], template) for shift in range(3)]
    return np.asarray(np.max(correlations, axis=0) > _MIN_TEMPLATE_CORRELATION)


def guess_symbols(signal: np.ndarray, peaks: np.ndarray, rhythm: str, *, has_ectopy: bool = False) -> np.ndarray:
    """Return `N`, `A`, `V`, `FALSE_DETECTION` or `UNCERTAIN` for each detected peak.

    `rhythm` is the rhythm of the whole recording, and `has_ectopy` says that its diagnosis lists premature beats.
    """
    if len(peaks) < _MIN_BEATS:
        return np.full(len(peaks), UNCERTAIN)
    is_typical = _matches_template(signal, peaks)
    if rhythm == "AFIB":  # Timing says nothing about a beat's type here.
        return np.where(is_typical, "N", UNCERTAIN)
    intervals = np.diff(peaks) / np.median(np.diff(peaks))
    rr_before, rr_after = np.append(1, intervals), np.append(intervals, 1)
    is_premature = (rr_before < _PREMATURE_BELOW) & np.append(True, is_typical[:-1])
    if rhythm == "N" and not has_ectopy:
        # In a normal recording, an odd peak between two beats that are one interval apart is not a beat.
        is_false = ~is_typical & (rr_before + rr_after < _INTERPOLATED_BELOW)
        is_on_time = (np.abs(rr_before - 1) < _ON_TIME_WITHIN) | (np.abs(rr_after - 1) < _ON_TIME_WITHIN)
        return np.select([is_false, is_typical | (is_on_time & ~is_premature)], [FALSE_DETECTION, "N"], UNCERTAIN)
    is_compensated = rr_before + rr_after > _COMPENSATED_ABOVE
    return np.select([is_premature & is_typical, is_premature & is_compensated, is_typical], ["A", "V", "N"], UNCERTAIN)
