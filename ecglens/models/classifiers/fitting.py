"""Standardise the features, and fit and apply a classifier to the targets of either kind of study."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ecglens.models.classifiers.presets import Classifier
from ecglens.models.classifiers.shared import Fitted, Query, Training
from ecglens.models.predictions.held_out import Outputs

_QUERY_ROWS = 2048  # scored at a time, which bounds the memory of a kernel


class Scaler(NamedTuple):
    """Each column's mean over the training rows, and what it is divided by."""

    mean: np.ndarray
    scale: np.ndarray

    @classmethod
    def fit(cls, matrix: np.ndarray, weights: np.ndarray | float = 1.0) -> "Scaler":
        """Give each column the variance `weights`, so that it counts as that many columns in a kernel or a distance."""
        mean, deviation = matrix.mean(axis=0, dtype=np.float64), matrix.std(axis=0, dtype=np.float64)
        for column in np.flatnonzero(np.isnan(mean)):  # a covariate with missing values
            known = matrix[~np.isnan(matrix[:, column]), column].astype(np.float64)
            mean[column], deviation[column] = (known.mean(), known.std()) if len(known) else (0, 0)
        deviation = np.where(deviation > 1e-12, deviation, 1).astype(np.float32)
        return cls(mean.astype(np.float32), (deviation / np.sqrt(weights)).astype(np.float32))

    def apply(self, matrix: np.ndarray) -> np.ndarray:
        """Return the standardised rows in float32. A missing value gets its column's mean."""
        x = np.ascontiguousarray((matrix - self.mean) / self.scale, np.float32)
        x[np.isnan(x)] = 0
        return x


def with_prefix(prefix: str, fitted: Fitted) -> Fitted:
    """Put `prefix` before every key."""
    return {prefix + key: value for key, value in fitted.items()}


def under_prefix(prefix: str, fitted: Fitted) -> Fitted:
    """Return the entries whose keys start with `prefix`, without it."""
    return {key.removeprefix(prefix): value for key, value in fitted.items() if key.startswith(prefix)}


def fit_classifier(classifier: Classifier, training: Training, options: Mapping[str, Any]) -> Fitted:
    """Fit a classifier to class numbers, or to each column of a rows × classes matrix against the rest."""
    fitted: Fitted = {}
    for prefix, problem in training.problems.items():
        fitted |= with_prefix(prefix, classifier.fit(problem, **options))
    return fitted


def apply_classifier(classifier: Classifier, fitted: Fitted, query: Query, n_classes: int) -> Outputs:
    """Return the outputs for the rows of `query`. A class that the training rows lacked scores 0."""
    training, shape = query.training, (len(query.x), n_classes)
    scores, logits = np.zeros(shape), np.full(shape, -np.inf)
    by_problem = {
        prefix: classifier.score(under_prefix(prefix, fitted), query.against(problem))
        for prefix, problem in training.problems.items()
    }
    if training.y.ndim == 1:
        seen = np.unique(training.y)
        scores[:, seen], logits[:, seen] = by_problem.get("", (1, 0))
        return Outputs(scores, logits)
    for number, is_member in enumerate(training.y.T):
        if (own := by_problem.get(f"{number}.")) is not None:
            scores[:, number], logits[:, number] = own.scores[:, 1], own.logits[:, 1] - own.logits[:, 0]
        elif is_member.all():
            scores[:, number], logits[:, number] = 1, np.inf
    return Outputs(scores, logits)


def apply_to_matrix(
    classifiers: Sequence[tuple[Classifier, Fitted]], training: Training, x: np.ndarray, n_classes: int
) -> list[Outputs]:
    """Return the outputs of several classifiers for the standardised rows `x`. They share each batch's products."""
    outputs = [Outputs(np.zeros((len(x), n_classes)), np.zeros((len(x), n_classes))) for _ in classifiers]
    for start in range(0, len(x), _QUERY_ROWS):
        rows = slice(start, start + _QUERY_ROWS)
        query = Query(x[rows], training)
        for (classifier, fitted), whole in zip(classifiers, outputs, strict=True):
            whole.scores[rows], whole.logits[rows] = apply_classifier(classifier, fitted, query, n_classes)
    return outputs
