"""Join windows into episodes, and score them. `evaluate` and `analyze` share the rule."""

import numpy as np
import pandas as pd

from ecglens.signals.spans import runs_of

# An episode is a run of likely windows that holds enough evidence: one sure window is too little, and two are enough.
LIKELY = 0.5
EVIDENCE = 1.5  # the least sum of the run's probabilities
SURE = 0.9  # that its likeliest window must pass


def find_episodes(chances: np.ndarray) -> np.ndarray:
    """episodes × 2, in windows, from each window's probability."""
    runs = runs_of(chances > LIKELY)
    total = np.append(0, np.cumsum(chances, dtype=np.float64))
    n_sure = np.append(0, np.cumsum(chances > SURE))
    return np.asarray(runs[(np.diff(total[runs])[:, 0] >= EVIDENCE) & (np.diff(n_sure[runs])[:, 0] > 0)])


def _n_touching(runs: np.ndarray, mask: np.ndarray) -> int:
    return sum(bool(mask[start:stop].any()) for start, stop in runs)


def score_episodes(predictions: pd.DataFrame, positive: str, window_s: float) -> pd.DataFrame:
    """A row per record. An episode is found, and an alarm is true, when the two overlap.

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
                "found": _n_touching(episodes, alarmed),
                "long_episodes": len(long),
                "long_found": _n_touching(long, alarmed),
                "false": len(alarms) - _n_touching(alarms, truth),
            }
        )
    return pd.DataFrame(rows)
