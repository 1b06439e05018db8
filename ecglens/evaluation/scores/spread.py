"""Read `metrics/spread.csv`, which records how much each score varies across training seeds."""

from pathlib import Path

import numpy as np
import pandas as pd

from ecglens.core.errors import EcglensError
from ecglens.core.files import read_json, read_table
from ecglens.evaluation.scores.metrics import MEASURES

SPREAD = "spread.csv"
COLUMNS = ["study", "protocol", "measure", "seed", "value"]
DETECTOR = "detector"
_TOLERANCE = 2e-6  # The tables are rounded to six decimals.


def read_scores(metrics: Path, study: str, seed: int) -> pd.DataFrame:
    """Return the scores of a study, an audit or the detector in the folder `metrics`, as rows of spread.csv."""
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
        measures = [measure for measure in (*MEASURES, "auroc") if measure in models]
        rows = [[study, row["protocol"], measure, seed, row[measure]] for row in headline for measure in measures]
    return pd.DataFrame(rows, columns=COLUMNS)


def outdated(spread: pd.DataFrame, now: pd.DataFrame) -> set[str]:
    """Return the studies of `now` that `spread` lacks, or for which it records other scores under the same seed."""
    now = now[now["measure"] != "auroc"]  # A file from an earlier release has no AUROC, and is still valid.
    both = now.merge(spread, "left", COLUMNS[:4], suffixes=("", "_recorded"))
    is_same = (both["value"] - both["value_recorded"].astype(float)).abs() < _TOLERANCE
    return set(both["study"][~is_same])


def read_current(metrics: Path) -> pd.DataFrame:
    """Read spread.csv, without the studies whose first seed now scores differently, since their model has changed."""
    spread = read_table(metrics / SPREAD)
    current = [
        study
        for study, seed in spread.groupby("study")["seed"].min().to_dict().items()
        if (metrics / str(study)).is_dir() and not outdated(spread, read_scores(metrics, str(study), seed))
    ]
    return spread[spread["study"].isin(current)]


def seed_margin(spread: pd.DataFrame, study: str, protocol: str, measure: str) -> float | None:
    """Return the 95% margin of the difference between two trainings, or None if there are fewer than two seeds.

    The result is the half-width of an interval, in the unit of the score, and not a variance.
    Student's t allows for the uncertainty of a standard deviation that is estimated from only a few seeds.
    """
    from scipy import stats

    values = spread["value"][(spread[COLUMNS[:3]] == [study, protocol, measure]).all(axis=1)].to_numpy(float)
    if len(values) < 2:
        return None
    return float(stats.t.ppf(0.975, len(values) - 1) * np.std(values, ddof=1) * np.sqrt(2))
