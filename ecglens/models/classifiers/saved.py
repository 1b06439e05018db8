"""Store a fitted classifier as arrays, and apply a stored one."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ecglens.core.errors import EcglensError
from ecglens.core.files import Arrays
from ecglens.core.import_paths import is_import_path
from ecglens.models.classifiers.estimators import load_estimator, store_estimator
from ecglens.models.classifiers.fitting import Scaler, apply_to_matrix, under_prefix, with_prefix
from ecglens.models.classifiers.presets import CLASSIFIERS, Classifier, classifier_named
from ecglens.models.classifiers.shared import Fitted, Training
from ecglens.models.predictions.held_out import Outputs


def _needed_rows(classifier: Classifier, fitted: Fitted, training: Training) -> np.ndarray:
    """Return a mask of the training rows that scoring needs, such as an SVM's support vectors."""
    is_needed = np.full(len(training.y), not classifier.has_row_weights or not fitted)
    if classifier.has_row_weights:
        for prefix in training.problems:
            is_needed |= fitted[f"{prefix}weights"].any(axis=1)
    return is_needed


def store_classifier(name: str, classifier: Classifier, fitted: Fitted, training: Training, scaler: Scaler) -> Arrays:
    """Return the arrays of a saved model. Of the training rows, they hold only what scoring needs."""
    rows, fitted = _needed_rows(classifier, fitted, training), dict(fitted)
    for prefix in training.problems:
        if classifier.has_row_weights:
            fitted[f"{prefix}weights"] = fitted[f"{prefix}weights"][rows]
        if f"{prefix}estimator" in fitted:
            fitted[f"{prefix}estimator"] = store_estimator(fitted[f"{prefix}estimator"])
    x, targets = training.x[rows], training.y[rows]
    if not classifier.needs_training_rows:  # Scoring then needs to know only which classes were seen.
        x = x[:0]
        targets = np.unique(targets) if targets.ndim == 1 else np.stack([targets.any(axis=0), targets.all(axis=0)])
    if targets.ndim == 1:
        seen, y = np.unique(targets, return_inverse=True)
        labels = {"y": y, "seen": seen}
    else:
        labels = {"membership": targets.astype(np.uint8)}
    return {"mean": scaler.mean, "scale": scaler.scale, "x": x, **labels, **with_prefix(f"{name}.", fitted)}


class SavedClassifier:
    """The classifier of a saved model. `allow_code` permits an estimator from outside scikit-learn."""

    def __init__(self, card: Mapping[str, Any], arrays: Arrays, allow_code: bool = False) -> None:
        name = card["classifier"]
        kind = card["estimator"]["class"] if "estimator" in card else name
        if kind not in CLASSIFIERS and not is_import_path(kind):
            raise EcglensError(f"this ecglens has no classifier {kind!r}")
        self._classifier, self._n_classes = classifier_named(kind), len(card["classes"])
        self._columns, self._scaler = arrays["columns"], Scaler(arrays["mean"], arrays["scale"])
        targets = arrays["membership"] if "membership" in arrays else arrays["seen"][arrays["y"]]
        self._training = Training(arrays["x"], targets)
        self._fitted = {
            key: load_estimator(value, allow_code) if key.endswith("estimator") else value
            for key, value in under_prefix(f"{name}.", arrays).items()
        }

    def outputs(self, matrix: np.ndarray) -> Outputs:
        """Return the outputs for rows that have all the columns of `Blocks.matrix`."""
        x = self._scaler.apply(matrix[:, self._columns])
        return apply_to_matrix([(self._classifier, self._fitted)], self._training, x, self._n_classes)[0]
