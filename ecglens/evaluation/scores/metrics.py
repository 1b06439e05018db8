"""Metrics of a model's decisions: accuracy, sensitivity, specificity, precision and F1.

Each class is counted against the rest, so single-label and multi-label studies share this code.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ecglens.core.targets import Targets
from ecglens.evaluation.scores.bootstrap import bootstrap_counts
from ecglens.evaluation.scores.estimates import MIN_PATIENTS_FOR_INTERVAL, ClassEstimates, Estimate, as_columns

MEASURES = ("accuracy", "sensitivity", "specificity", "precision", "f1")


@dataclass(frozen=True)
class LabelScheme:
    """The classes of a study. With a `positive` class, the metrics are that class's, and otherwise macro averages."""

    targets: Targets
    positive: str | None = None

    @property
    def classes(self) -> list[str]:
        """The names of the classes, in the order of the columns of scores."""
        return list(self.targets.classes)

    def membership(self, labels: pd.Series) -> np.ndarray:
        """Convert labels to an N × classes boolean matrix. A label that names no class gives a row of False."""
        codes, distinct = pd.factorize(labels)
        return np.asarray(self.targets.membership(distinct)[codes])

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

    @property
    def negatives(self) -> np.ndarray:
        """The rows that do not belong to each class."""
        return np.asarray(np.asarray(self.total)[..., None] - self.support)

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


def outcomes_by_patient(counts: pd.DataFrame, scheme: LabelScheme, patients: pd.Index | None = None) -> Outcomes:
    """Sum a table from `count_outcomes` for each of the `patients`, which are by default its own, sorted by name."""
    if patients is None:
        patients = pd.Index(counts["patient"].unique()).sort_values()
    return outcomes_by_group(counts, patients.get_indexer(pd.Index(counts["patient"])), len(patients), scheme)


def _ratio(numerator: np.ndarray, denominator: np.ndarray) -> np.ndarray:
    return np.asarray(numerator / np.where(denominator > 0, denominator, 1))


def class_scores(outcomes: Outcomes) -> dict[str, np.ndarray]:
    """Score each class against the rest. A ratio whose denominator is zero counts as 0."""
    false_positives = outcomes.predicted - outcomes.true_positives
    return {
        "sensitivity": _ratio(outcomes.true_positives, outcomes.support),
        "specificity": _ratio(outcomes.negatives - false_positives, outcomes.negatives),
        "precision": _ratio(outcomes.true_positives, outcomes.predicted),
        "f1": _ratio(2 * outcomes.true_positives, outcomes.support + outcomes.predicted),
    }


def estimate_classes(by_patient: Outcomes) -> dict[str, ClassEstimates]:
    """Return sensitivity, specificity, precision and F1 for each class, with their resamples over patients."""
    resamples = by_patient.resampled()
    values, resampled_values = class_scores(by_patient.pooled()), class_scores(resamples)
    estimates = {}
    for measure in values:
        if measure == "specificity":  # It rests on the rows outside the class.
            rows_by_patient, rows_by_resample = by_patient.negatives, resamples.negatives
        else:
            rows_by_patient, rows_by_resample = by_patient.support, resamples.support
        is_defined = rows_by_resample > 0
        if measure == "precision":  # A class that is never predicted scores 0, but one that a resample omits does not.
            is_defined &= (resamples.predicted > 0) | (by_patient.predicted.sum(axis=0) == 0)
        known_values = np.where(is_defined, resampled_values[measure], np.nan)
        estimates[measure] = ClassEstimates(values[measure], known_values, (rows_by_patient > 0).sum(axis=0))
    return estimates


def estimate_measures(by_patient: Outcomes, scheme: LabelScheme) -> dict[str, Estimate]:
    """Return the `MEASURES`. In a multi-label study, accuracy is the share of rows whose labels are all right."""
    n_correct, n_rows = bootstrap_counts(np.column_stack([by_patient.correct, by_patient.total])).T
    pooled = by_patient.pooled()
    accuracy = Estimate(float(_ratio(pooled.correct, pooled.total)), n_correct / np.where(n_rows > 0, n_rows, np.nan))
    is_averaged = scheme.averaged_classes(pooled.support > 0)
    averages = {measure: classes.average(is_averaged) for measure, classes in estimate_classes(by_patient).items()}
    return {"accuracy": accuracy, **averages}


def _can_score(outcomes: Outcomes, scheme: LabelScheme) -> dict[str, np.ndarray]:
    """Say for each of the `MEASURES` whether the rows hold the positives and negatives that it needs."""
    occurs = outcomes.support > 0
    is_scored = scheme.averaged_classes(occurs) & occurs
    has_rows = np.asarray(outcomes.total > 0)
    has_positives = is_scored.any(axis=-1)
    has_negatives = np.where(has_positives, (is_scored & (outcomes.negatives > 0)).any(axis=-1), has_rows)
    return {
        "accuracy": has_rows,
        "sensitivity": has_positives,
        "specificity": has_negatives,
        "precision": has_positives & has_negatives,
        "f1": has_positives & has_negatives,
    }


def subset_columns(by_patient: Outcomes, estimates: Mapping[str, Estimate], scheme: LabelScheme) -> dict[str, float]:
    """Return the size and the scores of a part of the test set.

    A metric that needs a class which the part lacks is left empty, and is not 0 or 1.
    """
    undefined = [measure for measure, is_defined in _can_score(by_patient.pooled(), scheme).items() if not is_defined]
    scores = as_columns({**estimates, **dict.fromkeys(undefined, Estimate(np.nan, np.empty(0)))})
    n_patients = (by_patient.support > 0).sum(axis=0)
    is_too_few = scheme.averaged_classes(n_patients > 0) & (n_patients < MIN_PATIENTS_FOR_INTERVAL)
    sizes = {"segments": int(by_patient.total.sum()), "patients": len(by_patient.total)}
    return {**sizes, **scores, "classes_with_too_few_patients": int(is_too_few.sum())}
