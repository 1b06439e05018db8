"""How far a score moves when only the seed of training changes: `metrics/spread.csv`."""

import numpy as np
import pandas as pd

SPREAD = "spread.csv"
COLUMNS = ["study", "protocol", "measure", "seed", "value"]


def luck(spread: pd.DataFrame, study: str, protocol: str, measure: str) -> float | None:
    """Half the 95% interval of the difference between two trainings, or None without two seeds.

    Student's t allows for how little a few seeds tell of their spread.
    """
    from scipy import stats

    values = spread["value"][(spread[COLUMNS[:3]] == [study, protocol, measure]).all(axis=1)].to_numpy(float)
    if len(values) < 2:
        return None
    return float(stats.t.ppf(0.975, len(values) - 1) * np.std(values, ddof=1) * np.sqrt(2))
