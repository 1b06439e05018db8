"""The table of built-in classifiers."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from ecglens.models.classifiers.discriminant import fit_discriminant, fit_subspace_discriminant, score_linear
from ecglens.models.classifiers.estimators import fit_estimator, score_estimator
from ecglens.models.classifiers.logistic import fit_logistic
from ecglens.models.classifiers.neighbours import (
    fit_knn,
    fit_subspace_knn,
    score_cubic,
    score_euclidean,
    score_subspace_knn,
)
from ecglens.models.classifiers.ridge import fit_ridge, score_ridge
from ecglens.models.classifiers.shared import Fitted, Query
from ecglens.models.classifiers.svm import fit_svm, score_svm
from ecglens.models.predictions.held_out import Outputs


class Classifier(NamedTuple):
    """How one kind of classifier is fitted and applied."""

    fit: Callable[..., Fitted]  # It takes a `Training`, and its keyword-only arguments are the classifier's options.
    score: Callable[[Fitted, Query], Outputs]
    needs_training_rows: bool = True  # It compares new rows with the training rows, so its cost is quadratic.
    has_row_weights: bool = False  # Its `weights` have a row per training row, and rows without weight are not needed.
    gives_probabilities: bool = False


def _svm(degree: int) -> Classifier:
    return Classifier(partial(fit_svm, degree), score_svm, has_row_weights=True)


def _linear(fit: Callable[..., Fitted]) -> Classifier:
    return Classifier(fit, score_linear, needs_training_rows=False, gives_probabilities=True)


# The presets of MATLAB's Classification Learner that Naz et al. 2021 used.
PAPER_CLASSIFIERS = {
    "linear_svm": _svm(1),
    "quadratic_svm": _svm(2),
    "cubic_svm": _svm(3),
    "linear_discriminant": _linear(fit_discriminant),
    "fine_knn": Classifier(fit_knn, partial(score_euclidean, k=1)),
    "medium_knn": Classifier(fit_knn, partial(score_euclidean, k=10)),
    "cubic_knn": Classifier(fit_knn, score_cubic),
    "weighted_knn": Classifier(fit_knn, partial(score_euclidean, k=10, weighted=True)),
    "subspace_discriminant": _linear(fit_subspace_discriminant),
    "subspace_knn": Classifier(fit_subspace_knn, score_subspace_knn),
}
CLASSIFIERS = {
    **PAPER_CLASSIFIERS,
    "logistic_regression": _linear(fit_logistic),
    "kernel_ridge": Classifier(fit_ridge, score_ridge, has_row_weights=True),
}


def classifier_named(name: str) -> Classifier:
    """Return a built-in classifier, or the one that wraps the estimator at an import path. Nothing is imported yet."""
    if name in CLASSIFIERS:
        return CLASSIFIERS[name]
    return Classifier(partial(fit_estimator, name), score_estimator, needs_training_rows=False)
