"""The table of classifiers: the presets of MATLAB's Classification Learner that Naz et al. 2021 used."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from ecglens.core.files import Arrays
from ecglens.models.classifiers.discriminant import fit_discriminant, fit_subspace_discriminant, score_linear
from ecglens.models.classifiers.neighbours import (
    fit_nothing,
    fit_subspace_knn,
    score_cubic,
    score_euclidean,
    score_subspace_knn,
)
from ecglens.models.classifiers.shared import Query, Training, standardiser
from ecglens.models.classifiers.svm import fit_svm, score_svm

_QUERY_ROWS = 2048  # at a time


class Classifier(NamedTuple):
    fit: Callable[[Training], Arrays]
    score: Callable[[Arrays, Query], np.ndarray]  # rows × classes, summing to 1


CLASSIFIERS = {
    "linear_svm": Classifier(partial(fit_svm, degree=1), score_svm),
    "quadratic_svm": Classifier(partial(fit_svm, degree=2), score_svm),
    "cubic_svm": Classifier(partial(fit_svm, degree=3), score_svm),
    "linear_discriminant": Classifier(fit_discriminant, score_linear),
    "fine_knn": Classifier(fit_nothing, partial(score_euclidean, k=1)),
    "medium_knn": Classifier(fit_nothing, partial(score_euclidean, k=10)),
    "cubic_knn": Classifier(fit_nothing, score_cubic),
    "weighted_knn": Classifier(fit_nothing, partial(score_euclidean, k=10, weighted=True)),
    "subspace_discriminant": Classifier(fit_subspace_discriminant, score_linear),
    "subspace_knn": Classifier(fit_subspace_knn, score_subspace_knn),
}


def fit_classifiers(matrix: np.ndarray, labels: np.ndarray, names: Sequence[str], seed: int) -> Arrays:
    """Everything that `apply_classifiers` needs, with each classifier's own arrays as `<name>.<array>`."""
    mean, scale = standardiser(matrix)
    seen, y = np.unique(labels, return_inverse=True)
    training = Training(np.ascontiguousarray((matrix - mean) / scale, np.float32), y, seed)
    fitted = {"mean": mean, "scale": scale, "x": training.x, "y": y, "seen": seen}
    for name in names if len(seen) > 1 else ():
        fitted |= {f"{name}.{key}": array for key, array in CLASSIFIERS[name].fit(training).items()}
    return fitted


def apply_classifiers(fitted: Arrays, matrix: np.ndarray, names: Sequence[str], n_classes: int) -> Arrays:
    """Each classifier's scores, rows × classes. A class that training lacked scores 0."""
    training = Training(fitted["x"], fitted["y"])
    scores = {name: np.zeros((len(matrix), n_classes)) for name in names}
    for start in range(0, len(matrix), _QUERY_ROWS):
        rows = slice(start, start + _QUERY_ROWS)
        query = Query(np.ascontiguousarray((matrix[rows] - fitted["mean"]) / fitted["scale"], np.float32), training)
        for name in names:
            own = {key.partition(".")[2]: array for key, array in fitted.items() if key.startswith(f"{name}.")}
            scores[name][rows, fitted["seen"]] = CLASSIFIERS[name].score(own, query) if training.n_classes > 1 else 1
    return scores
