"""Join windows into episodes, and score them. The `evaluate` stage and `ecglens analyze` share the rule."""

import numpy as np
import pandas as pd

from ecglens.signals.spans import runs_of

# An episode is a run of consecutive windows that meets all three conditions below, so it has at least two windows.
WINDOW_THRESHOLD = 0.5  # the probability that every window of the run must exceed
MIN_PROBABILITY_SUM = 1.5  # over the windows of the run
PEAK_THRESHOLD = 0.9  # the probability that at least one window must exceed


def _sum_within(runs: np.ndarray, values: np.ndarray) -> np.ndarray:
    cumulative = np.append(0, np.cumsum(values, dtype=np.float64))
    return np.asarray(cumulative[runs[:, 1]] - cumulative[runs[:, 0]])


def find_episodes(
    probabilities: np.ndarray,
    window_threshold: float = WINDOW_THRESHOLD,
    min_probability_sum: float = MIN_PROBABILITY_SUM,
    peak_threshold: float = PEAK_THRESHOLD,
) -> np.ndarray:
    """Return the start and stop window of each episode, as episodes × 2, given the probability of each window."""
    runs = runs_of(probabilities > window_threshold)
    has_evidence = _sum_within(runs, probabilities) >= min_probability_sum
    has_confident_window = _sum_within(runs, probabilities > peak_threshold) > 0
    return np.asarray(runs[has_evidence & has_confident_window])


def _count_overlapping(runs: np.ndarray, mask: np.ndarray) -> int:
    return sum(bool(mask[start:stop].any()) for start, stop in runs)


def score_episodes(predictions: pd.DataFrame, positive: str, window_s: float) -> pd.DataFrame:
    """Count each record's episodes and false alarms. An episode is found, and an alarm is true, if the two overlap.

    A `long` reference episode has two windows or more, as every alarm has.
    """
    rows = []
    for (protocol, database, record), windows in predictions.groupby(["protocol", "database", "record"]):
        windows = windows.sort_values("sample")
        truth = (windows["label"] == positive).to_numpy()
        alarms, episodes = find_episodes(windows[f"score_{positive}"].to_numpy()), runs_of(truth)
        alarmed = np.zeros(len(truth), bool)
        for start, stop in alarms:
            alarmed[start:stop] = True
        long = episodes[episodes[:, 1] - episodes[:, 0] > 1]
        rows.append(
            {
                "protocol": protocol,
                "database": database,
                "record": record,
                "hours": len(truth) * window_s / 3600,
                "episodes": len(episodes),
                "found": _count_overlapping(episodes, alarmed),
                "long_episodes": len(long),
                "long_found": _count_overlapping(long, alarmed),
                "false": len(alarms) - _count_overlapping(alarms, truth),
            }
        )
    return pd.DataFrame(rows)
