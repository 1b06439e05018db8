"""Measure entropy selection and the classifier for many rows at 10,000 and 100,000 rows, against the cubic SVM."""

from functools import partial

import numpy as np

from benchmarks.measure import Row, Timing
from benchmarks.one_set import one_set_task
from ecglens.core.workers import run_tasks
from ecglens.features.entropy import SelectParams, count_of, rank_columns
from ecglens.models.classifiers.fold import classify_fold
from ecglens.segments.splits.fits import Fit

_COLUMNS = 1152  # as from three views, each with stages 2 and 3 of ResNet18
_LATENT_FACTORS = 40
_TEST_SHARE = 0.2
_WARM_UP_ROWS = 500
_CASES = (("cubic_svm", 10_000), ("logistic_regression", 10_000), ("logistic_regression", 100_000))


def _synthetic_study(n_rows: int) -> tuple[np.ndarray, np.ndarray]:
    """Return correlated, non-negative features like a backbone's, and two classes that no plane fully separates."""
    rng = np.random.default_rng(0)
    mixing = rng.standard_normal((_LATENT_FACTORS, _COLUMNS), np.float32)
    latent = rng.standard_normal((n_rows, _LATENT_FACTORS), np.float32)
    features = np.maximum(latent @ mixing + 3 * rng.standard_normal((n_rows, _COLUMNS), np.float32), 0)
    labels = (latent[:, 0] + latent[:, 1] * latent[:, 2] / 2 > 0).astype(int)
    return features, labels


def _select(features: np.ndarray, fold: Fit) -> np.ndarray:
    params = SelectParams()
    ranking = rank_columns(features[fold.train], params.bins)
    return np.sort(ranking[: count_of(params.keep, _COLUMNS, "keep")])


def _classify(features: np.ndarray, labels: np.ndarray, fold: Fit, columns: np.ndarray, classifier: str) -> np.ndarray:
    """Return the test rows' scores, computed on one thread as in the pipeline."""
    task = one_set_task(features, labels, fold, [classifier], columns)
    (results,) = run_tasks(classify_fold, [task], "classify", here=True)
    return results[f"x/{classifier}:scores"]


def _row(classifier: str, n_rows: int) -> Row:
    features, labels = _synthetic_study(n_rows)
    test, train = np.split(np.arange(n_rows), [round(_TEST_SHARE * n_rows)])
    fold = Fit("random", 0, train, test)
    selecting = Timing().take(partial(_select, features, fold))
    classifying = Timing().take(partial(_classify, features, labels, fold, selecting.result, classifier))
    accuracy = (classifying.result.argmax(axis=1) == labels[test]).mean()
    return {
        "classifier": f"`{classifier}`",
        "rows": f"{n_rows:,}",
        "select, s": str(selecting),
        "fit and predict, s": str(classifying),
        "peak MB, select / classify": f"{selecting.peak / 1e6:,.0f} / {classifying.peak / 1e6:,.0f}",
        "accuracy on synthetic features": f"{accuracy:.1%}",
    }


def run() -> list[Row]:
    """Time one fold of each case, with a fifth of the rows as the test set."""
    for classifier in dict(_CASES):
        _row(classifier, _WARM_UP_ROWS)
    return [_row(classifier, n_rows) for classifier, n_rows in _CASES]
