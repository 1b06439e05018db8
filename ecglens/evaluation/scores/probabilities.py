"""Metrics of how well a model's scores work as probabilities: the Brier score and the calibration error.

Both take each class against the rest and average over the classes, so with two classes they are the usual binary ones.
"""

import numpy as np
import pandas as pd

from ecglens.evaluation.scores.bootstrap import bootstrap_counts
from ecglens.evaluation.scores.estimates import Estimate
from ecglens.evaluation.scores.ranking import ScoredRows

PROBABILITY_MEASURES = ("brier", "calibration_error")
_N_BINS = 10  # of equal width, as is usual for the expected calibration error


def kind_of_score(predictions: pd.DataFrame) -> str | None:
    """Return the weakest of `rank`, `probability` and `calibrated` among the rows, or None if they do not say."""
    kinds = set(predictions.get("kind_of_score", ()))
    return next((kind for kind in ("rank", "probability", "calibrated") if kind in kinds), None)


def calibration_bins(is_true: np.ndarray, scores: np.ndarray) -> pd.DataFrame:
    """Return the number of `rows`, the mean `predicted` probability and the `observed` share in each bin with rows."""
    bins = np.clip(np.floor(scores * _N_BINS), 0, _N_BINS - 1).astype(int)
    n_rows = np.bincount(bins)
    is_used = n_rows > 0
    predicted, observed = (np.bincount(bins, values)[is_used] / n_rows[is_used] for values in (scores, is_true))
    return pd.DataFrame({"rows": n_rows[is_used], "predicted": predicted, "observed": observed})


def _calibration_error(is_true: np.ndarray, scores: np.ndarray) -> float:
    bins = calibration_bins(is_true, scores)
    return float(np.average((bins["predicted"] - bins["observed"]).abs(), weights=bins["rows"]))


def score_probabilities(rows: ScoredRows, columns: np.ndarray) -> dict[str, Estimate]:
    """Return the `PROBABILITY_MEASURES`, averaged over the classes at the positions `columns`.

    The calibration error has no interval. It adds up absolute errors, so the noise of resampling would only raise it.
    """
    is_true, scores = rows.is_true[:, columns], rows.scores[:, columns]
    if not scores.size or np.isnan(scores).any():
        return dict.fromkeys(PROBABILITY_MEASURES, Estimate(np.nan, np.empty(0)))
    squared_errors = ((scores - is_true) ** 2).mean(axis=1)
    by_patient = [np.bincount(rows.patient_numbers, values, len(rows.patients)) for values in (squared_errors, None)]
    sums, n_rows = bootstrap_counts(np.column_stack(by_patient)).T
    errors = [_calibration_error(*of_class) for of_class in zip(is_true.T, scores.T, strict=True)]
    return {
        "brier": Estimate(float(squared_errors.mean()), sums / np.where(n_rows > 0, n_rows, np.nan)),
        "calibration_error": Estimate(float(np.mean(errors)), np.empty(0)),
    }
