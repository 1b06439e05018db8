"""RR intervals against the rhythm of the minutes around them. These reach across gaps, and `timing` does not."""

import numpy as np

from ecglens.core.files import Arrays
from ecglens.segments.descriptors.neighbourhood import log_intervals, neighbours, running, since_step


def _recurrence(before: np.ndarray, after: np.ndarray) -> list[np.ndarray]:
    """How often a beat's intervals recur nearby. Ectopy repeats its patterns, and atrial fibrillation does not."""
    alike = [np.exp(-(((neighbours(values, 32) - values[:, None]) / 0.04) ** 2)) for values in (before, after)]
    own = [np.log(likeness.mean(axis=1)) + 1.5 for likeness in (alike[0], alike[0] * alike[1])]
    return [*own, *(neighbours(values, 32).mean(axis=1) for values in own)]


def rhythm_features(peaks: np.ndarray, rate_hz: float) -> Arrays:
    """By name: RR intervals against the local rhythm, how irregular that rhythm is, and how it began and ends."""
    before, after = log_intervals(peaks, rate_hz)
    change = np.diff(before, prepend=before[0])
    near, far, slow = running(before, 4), running(before, 40), running(before, 12, 80)
    least_unrest, unrest = (running(np.abs(change), 16, percentile) + 0.01 for percentile in (25, 60))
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
        "earliness_in_unrest": np.arcsinh((before - near) / least_unrest) / 2,
        "change_in_unrest": np.arcsinh(change / least_unrest) / 2,
        "least_unrest": np.log(least_unrest) + 3,
        "unrest": np.log(unrest) + 3,
        **dict(zip(recurring, _recurrence(before, after), strict=True)),
        "before": 2 * before + 0.5,
        "far": 2 * far + 0.5,
        "before_to_minutes": np.arcsinh(8 * (before - running(before, 200))),
    }
