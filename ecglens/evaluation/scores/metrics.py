"""Metrics of a model's decisions: accuracy, sensitivity, specificity, precision and F1.

Each class is counted against the rest, so single-label and multi-label studies share this code.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ecglens.core.labels import label_matrix
from ecglens.evaluation.scores.bootstrap import bootstrap_counts, interval

MEASURES = ("accuracy", "sensitivity", "specificity", "precision", "f1")


@dataclass(frozen=True)
class LabelScheme:
    """The classes of a study. With a `positive` class, the metrics are that class's, and otherwise macro averages."""

    classes: Sequence[str]
    positive: str | None = None
    multi_label: bool = False

    def membership(self, labels: pd.Series) -> np.ndarray:
        """Convert labels to an N × classes boolean matrix. A label that names no class gives a row of False."""
        codes, distinct = pd.factorize(labels)
        if self.multi_label:
            return np.asarray(label_matrix(distinct, self.classes)[codes])
        return np.asarray((distinct.to_numpy(object)[:, None] == np.array(self.classes, object))[codes])

    def averaged_classes(self, occurs: np.ndarray) -> np.ndarray:
        """Mark the classes that a metric averages over: the positive class, or else all those that occur."""
        if self.positive is None:
            return occurs
        return np.array([name == self.positive for name in self.classes])


@dataclass(frozen=True)
class Outcomes:
    """Counts of a model's decisions. All arrays share their leading axes, such as patients or resamples."""

    true_positives: np.ndarray  # ... × classes
    support: np.ndarray  # ... × classes: the rows that belong to the class
    predicted: np.ndarray  # ... × classes: the rows for which the class was predicted
    correct: np.ndarray  # the rows whose whole label was predicted correctly
    total: np.ndarray

    def _map(self, function: Callable[[np.ndarray], np.ndarray]) -> "Outcomes":
        return Outcomes(**{name: function(counts) for name, counts in vars(self).items()})

    def pooled(self) -> "Outcomes":
        """Sum the counts over the first axis."""
        return self._map(lambda counts: counts.sum(axis=0))

    def resampled(self) -> "Outcomes":
        """Turn counts per patient into counts per bootstrap resample of the patients."""
        sums = bootstrap_counts(np.column_stack(list(vars(self).values())))
        true_positives, support, predicted = np.split(sums[:, :-2], 3, axis=1)
        return Outcomes(true_positives, support, predicted, correct=sums[:, -2], total=sums[:, -1])


def count_outcomes(predictions: pd.DataFrame, by: Sequence[str]) -> pd.DataFrame:
    """Count the rows of each pair of true and predicted label, within each group of the columns `by`."""
    return predictions.groupby([*by, "label", "predicted"]).size().rename("count").reset_index()


def without_excused(rows: pd.DataFrame, excused: Mapping[str, Sequence[str]]) -> pd.DataFrame:
    """Leave out the predictions that count as neither right nor wrong, which `excused` lists by true label."""
    for label, predictions in excused.items():
        rows = rows[~((rows["label"] == label) & rows["predicted"].isin(predictions))]
    return rows


def outcomes_by_group(counts: pd.DataFrame, groups: np.ndarray, n_groups: int, scheme: LabelScheme) -> Outcomes:
    """Sum a table from `count_outcomes` within groups, given the number of each row's group."""
    is_true, is_predicted = scheme.membership(counts["label"]), scheme.membership(counts["predicted"])
    n_rows = counts["count"].to_numpy(float)

    def total(is_counted: np.ndarray) -> np.ndarray:
        return np.bincount(groups, n_rows * is_counted, n_groups)

    def total_per_class(is_counted: np.ndarray) -> np.ndarray:
        return np.column_stack([total(column) for column in is_counted.T])

    return Outcomes(
        true_positives=total_per_class(is_true & is_predicted),
        support=total_per_class(is_true),
        predicted=total_per_class(is_predicted),
        correct=total((is_true == is_predicted).all(axis=1)),
        total=total(np.ones(len(counts), bool)),
    )


def outcomes_by_patient(counts: pd.DataFrame, scheme: LabelScheme) -> Outcomes:
    """Sum a table from `count_outcomes` for each patient, in the sorted order of the patients' names."""
    groups, patients = pd.factorize(counts["patient"], sort=True)
    return outcomes_by_group(counts, groups, len(patients), scheme)


def _ratio(numerator: np.ndarray, denominator: np.ndarray) -> np.ndarray:
    return np.asarray(numerator / np.where(denominator > 0, denominator, 1))


def class_scores(outcomes: Outcomes) -> dict[str, np.ndarray]:
    """Score each class against the rest. A ratio whose denominator is zero counts as 0."""
    negatives = np.asarray(outcomes.total)[..., None] - outcomes.support
    false_positives = outcomes.predicted - outcomes.true_positives
    return {
        "sensitivity": _ratio(outcomes.true_positives, outcomes.support),
        "specificity": _ratio(negatives - false_positives, negatives),
        "precision": _ratio(outcomes.true_positives, outcomes.predicted),
        "f1": _ratio(2 * outcomes.true_positives, outcomes.support + outcomes.predicted),
    }


def summarise(outcomes: Outcomes, scheme: LabelScheme) -> dict[str, np.ndarray]:
    """Return the `MEASURES`. In a multi-label study, accuracy is the share of rows whose labels are all right."""
    is_averaged = scheme.averaged_classes(outcomes.support > 0)
    summary = {"accuracy": _ratio(outcomes.correct, outcomes.total)}
    for measure, per_class in class_scores(outcomes).items():
        summary[measure] = _ratio((per_class * is_averaged).sum(axis=-1), is_averaged.sum(axis=-1))
    return summary


def can_score(outcomes: Outcomes, scheme: LabelScheme) -> dict[str, np.ndarray]:
    """Say for each of the `MEASURES` whether the rows hold the positives and negatives that it needs."""
    occurs = outcomes.support > 0
    is_scored = scheme.averaged_classes(occurs) & occurs
    is_in_every_row = outcomes.support == np.asarray(outcomes.total)[..., None]
    has_rows = np.asarray(outcomes.total > 0)
    has_positives = is_scored.any(axis=-1)
    has_negatives = np.where(has_positives, (is_scored & ~is_in_every_row).any(axis=-1), has_rows)
    return {
        "accuracy": has_rows,
        "sensitivity": has_positives,
        "specificity": has_negatives,
        "precision": has_positives & has_negatives,
        "f1": has_positives & has_negatives,
    }


def score_with_intervals(by_patient: Outcomes, scheme: LabelScheme) -> dict[str, float]:
    """Return the `MEASURES`, each with the `_low` and `_high` end of its 95% interval over patients.

    A resample that lacks a class which a metric needs is left out of that metric's interval.
    """
    resamples = by_patient.resampled()
    resampled_scores, is_valid = summarise(resamples, scheme), can_score(resamples, scheme)
    scores = {measure: float(value) for measure, value in summarise(by_patient.pooled(), scheme).items()}
    for measure in MEASURES:
        low, high = interval(resampled_scores[measure], is_valid[measure])
        scores |= {f"{measure}_low": float(low), f"{measure}_high": float(high)}
    return scores
