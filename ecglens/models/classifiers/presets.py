"""The table of classifiers, and the functions that fit and apply them."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from ecglens.core.files import Arrays
from ecglens.models.classifiers.discriminant import fit_discriminant, fit_subspace_discriminant, score_linear
from ecglens.models.classifiers.logistic import fit_logistic
from ecglens.models.classifiers.neighbours import (
    fit_nothing,
    fit_subspace_knn,
    score_cubic,
    score_euclidean,
    score_subspace_knn,
)
from ecglens.models.classifiers.shared import Query, Training, standardiser
from ecglens.models.classifiers.svm import fit_svm, score_svm

_QUERY_ROWS = 2048  # scored at a time


class Classifier(NamedTuple):
    """How one kind of classifier is fitted and applied."""

    fit: Callable[[Training], Arrays]
    score: Callable[[Arrays, Query], np.ndarray]  # rows × classes, summing to 1
    needs_training_rows: bool = True  # It compares new rows with the training rows, so its cost is quadratic.


# The presets of MATLAB's Classification Learner that Naz et al. 2021 used.
PAPER_CLASSIFIERS = {
    "linear_svm": Classifier(partial(fit_svm, degree=1), score_svm),
    "quadratic_svm": Classifier(partial(fit_svm, degree=2), score_svm),
    "cubic_svm": Classifier(partial(fit_svm, degree=3), score_svm),
    "linear_discriminant": Classifier(fit_discriminant, score_linear, needs_training_rows=False),
    "fine_knn": Classifier(fit_nothing, partial(score_euclidean, k=1)),
    "medium_knn": Classifier(fit_nothing, partial(score_euclidean, k=10)),
    "cubic_knn": Classifier(fit_nothing, score_cubic),
    "weighted_knn": Classifier(fit_nothing, partial(score_euclidean, k=10, weighted=True)),
    "subspace_discriminant": Classifier(fit_subspace_discriminant, score_linear, needs_training_rows=False),
    "subspace_knn": Classifier(fit_subspace_knn, score_subspace_knn),
}
CLASSIFIERS = {
    **PAPER_CLASSIFIERS,
    "logistic_regression": Classifier(fit_logistic, score_linear, needs_training_rows=False),
}


def _with_prefix(prefix: str, arrays: Arrays) -> Arrays:
    return {f"{prefix}.{key}": array for key, array in arrays.items()}


def _under_prefix(prefix: str, arrays: Arrays) -> Arrays:
    return {key.removeprefix(f"{prefix}."): array for key, array in arrays.items() if key.startswith(f"{prefix}.")}


def _fit_single_label(x: np.ndarray, labels: np.ndarray, names: Sequence[str], seed: int) -> Arrays:
    # `y` renumbers the classes of the training rows from 0, and `seen` maps those numbers back to the study's.
    seen, y = np.unique(labels, return_inverse=True)
    training, fitted = Training(x, y, seed), {"y": y, "seen": seen}
    if len(seen) > 1:
        for name in names:
            fitted |= _with_prefix(name, CLASSIFIERS[name].fit(training))
    return fitted


def _fit_one_vs_rest(x: np.ndarray, membership: np.ndarray, names: Sequence[str], seed: int) -> Arrays:
    all_classes, fitted = Training(x, membership, seed), {"membership": membership.astype(np.uint8)}
    for number, is_member in enumerate(membership.T):
        if is_member.any() and not is_member.all():
            training = Training(x, is_member.astype(int), seed, same_rows_as=all_classes)
            for name in names:
                fitted |= _with_prefix(f"{name}.{number}", CLASSIFIERS[name].fit(training))
    return fitted


def fit_classifiers(
    matrix: np.ndarray, labels: np.ndarray, names: Sequence[str], seed: int, weights: np.ndarray | None = None
) -> Arrays:
    """Standardise `matrix`, fit each named classifier, and return every array that `apply_classifiers` needs.

    `labels` holds a class number per row. For a multi-label study it is a rows × classes boolean matrix, and each
    class is then fitted against the rest. A column with the weight w counts as w columns in a kernel or a distance.
    """
    mean, scale = standardiser(matrix)
    if weights is not None:
        scale = (scale / np.sqrt(weights)).astype(np.float32)
    x = np.ascontiguousarray((matrix - mean) / scale, np.float32)
    fit = _fit_single_label if labels.ndim == 1 else _fit_one_vs_rest
    # Only SVMs and nearest neighbours need the training rows. The others keep one row as a placeholder.
    kept_rows = x if any(CLASSIFIERS[name].needs_training_rows for name in names) else x[:1]
    return {"mean": mean, "scale": scale, "x": kept_rows, **fit(x, labels, names, seed)}


def _score_single_label(fitted: Arrays, x: np.ndarray, names: Sequence[str], n_classes: int) -> Arrays:
    query = Query(x, Training(fitted["x"], fitted["y"]))
    scores = {name: np.zeros((len(x), n_classes)) for name in names}
    for name in names:
        if len(fitted["seen"]) == 1:
            scores[name][:, fitted["seen"]] = 1
        else:
            scores[name][:, fitted["seen"]] = CLASSIFIERS[name].score(_under_prefix(name, fitted), query)
    return scores


def _score_one_vs_rest(fitted: Arrays, x: np.ndarray, names: Sequence[str], n_classes: int) -> Arrays:
    all_classes = Query(x, Training(fitted["x"], fitted["membership"]))
    scores = {name: np.zeros((len(x), n_classes)) for name in names}
    for number, is_member in enumerate(fitted["membership"].T):
        query = Query(x, Training(fitted["x"], is_member.astype(int)), same_rows_as=all_classes)
        for name in names:
            if is_member.min() == is_member.max():
                scores[name][:, number] = is_member[0]
            else:
                arrays = _under_prefix(f"{name}.{number}", fitted)
                scores[name][:, number] = CLASSIFIERS[name].score(arrays, query)[:, 1]
    return scores


def apply_classifiers(fitted: Arrays, matrix: np.ndarray, names: Sequence[str], n_classes: int) -> Arrays:
    """Return each classifier's scores, rows × classes. A class that the training rows lacked scores 0."""
    score = _score_one_vs_rest if "membership" in fitted else _score_single_label
    scores = {name: np.zeros((len(matrix), n_classes)) for name in names}
    for start in range(0, len(matrix), _QUERY_ROWS):
        rows = slice(start, start + _QUERY_ROWS)
        x = np.ascontiguousarray((matrix[rows] - fitted["mean"]) / fitted["scale"], np.float32)
        for name, batch in score(fitted, x, names, n_classes).items():
            scores[name][rows] = batch
    return scores
