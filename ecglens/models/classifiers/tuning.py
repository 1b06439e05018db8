"""Cross-validate inside a training fold, to choose a classifier's options and to get held-out outputs.

The inner folds share the outer fold's scaling and column ranking, which use no labels, and its Gram matrix.
scikit-learn's `GridSearchCV` could do neither, and scores single rows where a study may score records.
"""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ecglens.core.targets import Targets
from ecglens.models.classifiers.fitting import apply_classifier, fit_classifier
from ecglens.models.classifiers.presets import classifier_named
from ecglens.models.classifiers.shared import Training
from ecglens.models.predictions.held_out import Outputs, Truth


class Candidates(NamedTuple):
    """A classifier's built-in name or import path, its fixed options, and the points of its grid."""

    classifier: str
    fixed: Mapping[str, Any] = {}
    grid: Sequence[Mapping[str, Any]] = ({},)

    @property
    def options(self) -> list[dict[str, Any]]:
        """All the options at each point of the grid."""
        return [{**self.fixed, **point} for point in self.grid]


def inner_folds(table: pd.DataFrame, targets: Targets, by_patient: bool, n_folds: int, seed: int) -> np.ndarray:
    """Return the inner fold of each training row, or -1 for all of them if they are too few to divide."""
    n_folds = min(n_folds, table["patient"].nunique() if by_patient else targets.most_folds(table["label"]))
    if n_folds < 2:
        return np.full(len(table), -1)
    return targets.assign_to_folds(table, np.full(n_folds, 1 / n_folds), by_patient, seed)


def held_out_outputs(
    training: Training, folds: np.ndarray, classifiers: Mapping[str, Candidates], n_classes: int
) -> dict[str, list[Outputs]]:
    """Return each candidate's outputs for every training row, from a model that was fitted without the row's fold."""
    shape = (len(folds), n_classes)
    outputs = {
        name: [Outputs(np.zeros(shape), np.zeros(shape)) for _ in candidates.options]
        for name, candidates in classifiers.items()
    }
    for fold in range(folds.max() + 1):
        is_held_out = folds == fold
        part, query = training.split(is_held_out)
        for name, candidates in classifiers.items():
            classifier = classifier_named(candidates.classifier)
            for options, whole in zip(candidates.options, outputs[name], strict=True):
                own = apply_classifier(classifier, fit_classifier(classifier, part, options), query, n_classes)
                whole.scores[is_held_out], whole.logits[is_held_out] = own
    return outputs


def best_candidate(outputs: list[Outputs], truth: Truth, folds: np.ndarray, targets: Targets) -> int:
    """Return the number of the candidate with the highest AUROC, averaged over the classes and the inner folds.

    AUROC needs no threshold, so the choice does not depend on an operating point. The first candidate wins a tie.
    """
    from sklearn.metrics import roc_auc_score

    def total_auroc(candidate: Outputs) -> float:
        total = 0.0
        for fold in range(folds.max() + 1):
            rows = folds == fold
            scores, membership = truth.take(rows).by_unit(targets.probabilities(candidate.logits[rows]))
            for own_scores, is_member in zip(scores.T, membership.T, strict=True):
                if is_member.any() and not is_member.all():
                    total += roc_auc_score(is_member, own_scores)
        return total

    return int(np.argmax([total_auroc(candidate) for candidate in outputs])) if len(outputs) > 1 else 0
