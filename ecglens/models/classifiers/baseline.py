"""The features of a study's baseline: what one would try before any image or network.

A strip is described by the statistics of its RR intervals and by its median beat. A single beat is described by its own
samples, and by its RR intervals where the study knows them.
"""

import numpy as np

from ecglens.core.files import Arrays
from ecglens.images.sources import Segments, detected_median_beat
from ecglens.models.classifiers.feature_sets import BASELINE

BASELINE_CLASSIFIER = "logistic_regression"
BASELINE_MODEL = f"{BASELINE}/{BASELINE_CLASSIFIER}"
SHORTEST_STRIP_S = 3  # A shorter segment holds too few beats for a detector, and is treated as a single beat.
_BATCH_ROWS = 512
_LARGE_CHANGE_S = 0.05  # between successive intervals, as in pNN50


def _rr_statistics(peaks: np.ndarray, rate_hz: float, duration_s: float) -> list[float]:
    """Return the usual measures of rate and variability. With under three beats, the whole strip is the interval."""
    intervals = np.diff(np.unique(peaks)) / rate_hz
    if len(intervals) < 2:
        intervals = np.full(2, duration_s)
    changes, mean, median = np.abs(np.diff(intervals)), intervals.mean(), np.median(intervals)
    return [
        np.log(mean),
        np.log(median),
        intervals.min() / median,
        intervals.max() / median,
        intervals.std() / mean,
        np.sqrt(np.mean(changes**2)) / mean,
        np.median(changes) / median,
        (changes > _LARGE_CHANGE_S).mean(),
    ]


def baseline_features(segment_arrays: Arrays, rate_hz: float) -> Arrays:
    """Return the block `shape`, and the block `rhythm` where there is one, given the arrays that `segment` wrote."""
    signals = segment_arrays["signals"]
    duration_s = signals.shape[-1] / rate_hz
    if "timing" in segment_arrays:
        return {"rhythm": segment_arrays["timing"], "shape": signals}
    if duration_s < SHORTEST_STRIP_S:
        return {"shape": signals}
    rhythm, shape = [], []
    for start in range(0, len(signals), _BATCH_ROWS):
        batch = signals[start : start + _BATCH_ROWS]
        segments = Segments(batch.reshape(len(batch), -1, batch.shape[-1]), rate_hz)
        rhythm += [_rr_statistics(peaks, rate_hz, duration_s) for peaks in segments.r_peaks]
        shape.append(detected_median_beat(segments))
    return {"rhythm": np.array(rhythm, np.float32), "shape": np.concatenate(shape)}
