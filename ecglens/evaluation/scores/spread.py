"""How far a score moves when only the seed of training changes: `metrics/spread.csv`."""

from pathlib import Path

import numpy as np
import pandas as pd

from ecglens.core.errors import EcglensError
from ecglens.core.files import read_json, read_table
from ecglens.evaluation.scores.metrics import MEASURES

SPREAD = "spread.csv"
COLUMNS = ["study", "protocol", "measure", "seed", "value"]
DETECTOR = "detector"


def read_scores(metrics: Path, study: str, seed: int) -> pd.DataFrame:
    """The rows of a study, an audit or the detector, from the run in the folder `metrics`."""
    folder = metrics / study
    if not folder.is_dir():
        raise EcglensError(f"there is no metrics/{study}. Run `dvc repro` first")
    if study.startswith("audit/"):
        rows = [[study, "patient", key, seed, value] for key, value in read_json(Path(f"{folder}.json")).items()]
    elif study == DETECTOR:
        own = read_table(folder / "summary.csv").set_index("detector").loc["ecglens"]
        rows = [[study, "patient", "errors", seed, own["missed"] + own["extra"]]]
    else:
        models = read_table(folder / "models.csv")
        headline = models[models["model"] == read_json(folder / "study.json")["headline"]].to_dict("records")
        rows = [[study, row["protocol"], key, seed, row[key]] for row in headline for key in MEASURES]
    return pd.DataFrame(rows, columns=COLUMNS)


def outdated(spread: pd.DataFrame, now: pd.DataFrame) -> set[str]:
    """The studies of `now` that `spread` lacks, or in which that seed scored otherwise."""
    both = now.merge(spread, "left", COLUMNS[:4], suffixes=("", "_was"))
    return set(both["study"][~((both["value"] - both["value_was"].astype(float)).abs() < 2e-6)])


def read_current(metrics: Path) -> pd.DataFrame:
    """The spread of the studies whose first seed still scores as it did. The others' seeds are of another model."""
    spread = read_table(metrics / SPREAD)
    current = [
        study
        for study, seed in spread.groupby("study")["seed"].min().to_dict().items()
        if (metrics / str(study)).is_dir() and not outdated(spread, read_scores(metrics, str(study), seed))
    ]
    return spread[spread["study"].isin(current)]


def seed_variance(spread: pd.DataFrame, study: str, protocol: str, measure: str) -> float | None:
    """Half the 95% interval of the difference between two trainings, or None without two seeds.

    Student's t allows for how little a few seeds tell of their spread.
    """
    from scipy import stats

    values = spread["value"][(spread[COLUMNS[:3]] == [study, protocol, measure]).all(axis=1)].to_numpy(float)
    if len(values) < 2:
        return None
    return float(stats.t.ppf(0.975, len(values) - 1) * np.std(values, ddof=1) * np.sqrt(2))
