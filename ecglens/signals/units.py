"""Tell from its values whether a signal that states no unit can be in mV."""

import numpy as np

MEDIAN_AMPLITUDE_MV = (0.1, 4)  # The peak-to-peak amplitude of a data set's median ECG lies in this range.
_RANGE_TOLERANCE = 1e-3  # for values that were rounded when they were saved
_ZSCORE_TOLERANCE = 0.05  # It also covers a standard deviation with n - 1 in a short segment.
_MIN_SCALED_SHARE = 0.8  # of the segments. The others may be flat, or have been cut after they were scaled.
_MAX_JUDGED_SEGMENTS = 256


def _is_zscored(segment: np.ndarray) -> bool:
    """Return whether leads × samples have mean 0 and standard deviation 1, all together or in each lead."""
    samples = np.ma.masked_equal(np.ma.masked_invalid(segment), 0)  # Zeros may pad a segment or fill a dead lead.
    mean, deviation = samples.mean(), samples.std()
    return bool(samples.count() and abs(mean) < _ZSCORE_TOLERANCE and abs(deviation - 1) < _ZSCORE_TOLERANCE)


def _peaks_at_one(segment: np.ndarray) -> bool:
    return bool(abs(np.fmax.reduce(np.abs(segment), axis=None) - 1) < _RANGE_TOLERANCE)


def detect_scaling(segments: np.ndarray) -> str | None:
    """Return how N × leads × samples were scaled, which loses their unit, or None if nothing shows that they were.

    The range from 0 to 1 is judged on all segments together, since beats are often cut from longer stretches that
    were scaled, and then need not reach either end themselves.
    """
    lowest, highest = np.fmin.reduce(segments, axis=None), np.fmax.reduce(segments, axis=None)
    if abs(float(lowest)) < _RANGE_TOLERANCE and abs(highest - 1) < _RANGE_TOLERANCE:
        return "scaled from 0 to 1"
    judged = np.asarray(segments[:: max(1, len(segments) // _MAX_JUDGED_SEGMENTS)], float)
    for scaling, is_scaled in (("z-scored", _is_zscored), ("scaled to a peak of 1", _peaks_at_one)):
        if np.mean([is_scaled(segment) for segment in judged]) >= _MIN_SCALED_SHARE:
            return scaling
    return None
