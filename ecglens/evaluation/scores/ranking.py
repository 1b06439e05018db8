"""Metrics of how well a model's scores rank the rows, which need no threshold: AUROC and average precision.

They equal scikit-learn's `roc_auc_score` and `average_precision_score`. Calling those for each of 2,000 bootstrap
resamples would sort the rows 2,000 times, so this module sorts once, and then only changes each patient's weight.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ecglens.evaluation.scores.bootstrap import N_RESAMPLES, weight_batches
from ecglens.evaluation.scores.estimates import ClassEstimates, Estimate
from ecglens.evaluation.scores.metrics import LabelScheme

RANKING_MEASURES = ("auroc", "average_precision")


@dataclass(frozen=True)
class ScoredRows:
    """One model's scores under one protocol."""

    is_true: np.ndarray  # N × classes
    scores: np.ndarray  # N × classes
    patient_numbers: np.ndarray  # N positions in `patients`
    patients: pd.Index

    @classmethod
    def from_predictions(cls, predictions: pd.DataFrame, scheme: LabelScheme) -> "ScoredRows":
        """Take the rows to rank. A single-label row whose class the model does not learn has no score to rank."""
        patient_numbers, patients = pd.factorize(predictions["patient"], sort=True)
        is_true = scheme.membership(predictions["label"])
        scores = predictions[[f"score_{name}" for name in scheme.classes]].to_numpy(float)
        is_kept = scheme.targets.can_train(is_true)
        return cls(is_true[is_kept], scores[is_kept], patient_numbers[is_kept], patients)

    def labelled_with(self, is_class: np.ndarray) -> "ScoredRows":
        """Keep the rows that have at least one of the marked classes."""
        is_kept = self.is_true[:, is_class].any(axis=1)
        return ScoredRows(self.is_true[is_kept], self.scores[is_kept], self.patient_numbers[is_kept], self.patients)

    def count_patients(self, is_counted: np.ndarray) -> int:
        """Return the number of patients among the marked rows."""
        return len(np.unique(self.patient_numbers[is_counted]))

    def rankable_classes(self) -> list[int]:
        """Return the positions of the classes that have both positive and negative rows."""
        if np.isnan(self.scores).any():  # A network that diverged has no ranking at all.
            return []
        return np.flatnonzero(self.is_true.any(axis=0) & ~self.is_true.all(axis=0)).tolist()


class _ClassRanking:
    """The rows of each patient, counted at each distinct score that a positive row of one class has."""

    def __init__(self, rows: ScoredRows, column: int) -> None:
        from scipy.sparse import csr_array

        is_true, negated_scores = rows.is_true[:, column], -rows.scores[:, column]
        cutoffs = np.unique(negated_scores[is_true])  # from the highest score to the lowest
        level = np.searchsorted(cutoffs, negated_scores)  # the first cutoff that accepts the row
        is_tied = cutoffs[np.minimum(level, len(cutoffs) - 1)] == negated_scores
        self.n_levels = len(cutoffs) + 1  # The last level holds the negatives below every positive.

        def count(is_counted: np.ndarray) -> csr_array:
            cells = (level[is_counted], rows.patient_numbers[is_counted])
            return csr_array((np.ones(is_counted.sum()), cells), shape=(self.n_levels, len(rows.patients)))

        self._positives, self._negatives = count(is_true), count(~is_true)
        self._has_ties = np.unique(level[~is_true & is_tied])
        self._tied_negatives = count(~is_true & is_tied)[self._has_ties]

    def score(self, weights: np.ndarray) -> np.ndarray:
        """Return resamples × `RANKING_MEASURES` for weights of resamples × patients, with NaN where undefined."""
        weights = np.ascontiguousarray(weights.T)
        positives = self._positives @ weights
        true_positives = positives.cumsum(axis=0)
        false_positives = (self._negatives @ weights).cumsum(axis=0)
        n_pairs = true_positives[-1] * false_positives[-1]
        # AUROC is the share of pairs in which the positive outranks the negative. A tie counts as half.
        tied_pairs = np.einsum("lr,lr->r", positives[self._has_ties], self._tied_negatives @ weights)
        wrong_pairs = np.einsum("lr,lr->r", positives, false_positives) - tied_pairs / 2
        precision = true_positives / np.maximum(true_positives + false_positives, 1)
        auroc = 1 - wrong_pairs / np.maximum(n_pairs, 1)
        average_precision = np.einsum("lr,lr->r", positives, precision) / np.maximum(true_positives[-1], 1)
        return np.where(n_pairs[:, None] > 0, np.column_stack([auroc, average_precision]), np.nan)


def rank_classes(
    rows: ScoredRows, *, with_intervals: bool, is_wanted: np.ndarray | None = None
) -> dict[str, ClassEstimates]:
    """Return the `RANKING_MEASURES` of each class. They are NaN for a class without both positives and negatives.

    Resampling is slow, so it is done only `with_intervals`. `is_wanted` can mark the classes to score.
    """
    n_patients, n_classes = len(rows.patients), rows.is_true.shape[1]
    # The first row is of all patients, and each further row of one resample.
    values = np.full((1 + with_intervals * N_RESAMPLES, n_classes, len(RANKING_MEASURES)), np.nan)
    n_patients_of_class = np.zeros(n_classes, int)
    for column in rows.rankable_classes():
        if is_wanted is not None and not is_wanted[column]:
            continue
        ranking, is_true = _ClassRanking(rows, column), rows.is_true[:, column]
        batches = weight_batches(n_patients, ranking.n_levels) if with_intervals else ()
        values[:, column] = np.concatenate([ranking.score(np.ones((1, n_patients))), *map(ranking.score, batches)])
        n_patients_of_class[column] = min(rows.count_patients(is_true), rows.count_patients(~is_true))
    return {
        measure: ClassEstimates(values[0, :, number], values[1:, :, number], n_patients_of_class)
        for number, measure in enumerate(RANKING_MEASURES)
    }


def average_rankings(by_class: dict[str, ClassEstimates], scheme: LabelScheme) -> dict[str, Estimate]:
    """Average the result of `rank_classes`. Average precision is that of the positive class, if there is one."""
    is_ranked = np.isfinite(by_class["auroc"].values)
    return {
        "auroc": by_class["auroc"].average(is_ranked),
        "average_precision": by_class["average_precision"].average(scheme.averaged_classes(is_ranked)),
    }


def _share_below(scores: np.ndarray, others: np.ndarray) -> np.ndarray:
    """Return the share of `others` that lies below each score, counting a tie as half."""
    others = np.sort(others)
    return np.asarray((others.searchsorted(scores, "left") + others.searchsorted(scores, "right")) / (2 * len(others)))


def auroc_pseudo_values(rows: ScoredRows) -> pd.Series:
    """Return one value per patient, whose mean is the macro AUROC.

    The mean over a resample of the patients is that resample's AUROC to first order, so two runs can be compared
    from one number per patient, without their predictions. The values are DeLong's structural components, summed
    within each patient as for clustered data (Obuchowski 1997).
    """
    n_patients, per_class = len(rows.patients), []
    for column in rows.rankable_classes():
        is_true, scores = rows.is_true[:, column], rows.scores[:, column]
        share_ranked_right = np.empty(len(scores))
        share_ranked_right[is_true] = _share_below(scores[is_true], scores[~is_true])
        share_ranked_right[~is_true] = 1 - _share_below(scores[~is_true], scores[is_true])
        auroc = share_ranked_right[is_true].mean()
        influence = (share_ranked_right - auroc) / np.where(is_true, is_true.sum(), (~is_true).sum())
        per_class.append(auroc + n_patients * np.bincount(rows.patient_numbers, influence, n_patients))
    return pd.Series(np.mean(per_class, axis=0) if per_class else np.nan, rows.patients)


def accepted_counts(is_true: np.ndarray, scores: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the true and the false positives at each threshold, from above the highest score down to the lowest."""
    order = np.argsort(-scores, kind="stable")
    is_last_of_tie = np.append(np.diff(scores[order]) != 0, True)
    true_positives, false_positives = (np.cumsum(own[order])[is_last_of_tie] for own in (is_true, ~is_true))
    return np.append(0, true_positives), np.append(0, false_positives)


def roc_curve(is_true: np.ndarray, scores: np.ndarray, false_positive_rates: np.ndarray) -> np.ndarray:
    """Return the sensitivity at each of the given false positive rates."""
    sensitivities, rates = (counts / counts[-1] for counts in accepted_counts(is_true, scores))
    return np.asarray(np.interp(false_positive_rates, rates, sensitivities))
