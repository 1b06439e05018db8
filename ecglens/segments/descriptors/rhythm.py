"""Describe RR intervals relative to the surrounding minutes. Unlike `timing`, these reach across gaps."""

import numpy as np

from ecglens.core.files import Arrays
from ecglens.segments.descriptors.neighbourhood import log_intervals, neighbours, running, since_step


def _recurrence(before: np.ndarray, after: np.ndarray) -> list[np.ndarray]:
    """Measure how often a beat's intervals recur nearby, which is common in ectopy and rare in atrial fibrillation."""
    similar = [np.exp(-(((neighbours(values, 32) - values[:, None]) / 0.04) ** 2)) for values in (before, after)]
    own = [np.log(similarity.mean(axis=1)) + 1.5 for similarity in (similar[0], similar[0] * similar[1])]
    return [*own, *(neighbours(values, 32).mean(axis=1) for values in own)]


def rhythm_features(peaks: np.ndarray, rate_hz: float) -> Arrays:
    """Return named columns: each RR interval relative to the local rhythm, RR variability, and sudden rate changes.

    Intervals are logarithms, so a difference is a ratio. `before` and `after` are a beat's own intervals. They are
    compared with the median of 9 intervals around it (`near`), of 81 (`far`) and of 401 (`minutes`), and with the 80th
    percentile of 25 (`slow`).
    """
    before, after = log_intervals(peaks, rate_hz)
    change = np.diff(before, prepend=before[0])
    near, far, slow = running(before, 4), running(before, 40), running(before, 12, 80)
    low_variability, variability = (running(np.abs(change), 16, percentile) + 0.01 for percentile in (25, 60))
    onset, offset = since_step(before), since_step(before[::-1])[::-1]
    ratios = {
        "before_to_near": before - near,
        "after_to_near": after - near,
        "before_to_far": before - far,
        "after_to_far": after - far,
        "before_to_slow": before - slow,
        "before_to_last": change,
        "after_to_before": after - before,
    }
    recurring = ("interval_recurs", "pair_recurs", "intervals_recur_nearby", "pairs_recur_nearby")
    return {
        "sudden_onset": 4 * onset,
        "sudden_offset": 4 * offset,
        "sudden_both": 4 * np.minimum(onset, offset),
        **{name: np.arcsinh(8 * ratio) for name, ratio in ratios.items()},
        "earliness_in_variability": np.arcsinh((before - near) / low_variability) / 2,
        "change_in_variability": np.arcsinh(change / low_variability) / 2,
        "low_variability": np.log(low_variability) + 3,
        "variability": np.log(variability) + 3,
        **dict(zip(recurring, _recurrence(before, after), strict=True)),
        "before": 2 * before + 0.5,
        "far": 2 * far + 0.5,
        "before_to_minutes": np.arcsinh(8 * (before - running(before, 200))),
    }
