"""Score one model's predictions under one protocol, as a whole and class by class."""

from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np
import pandas as pd

from ecglens.evaluation.scores import metrics
from ecglens.evaluation.scores.estimates import MIN_PATIENTS_FOR_INTERVAL, ClassEstimates, Estimate, as_columns
from ecglens.evaluation.scores.metrics import LabelScheme
from ecglens.evaluation.scores.params import ClassGroup
from ecglens.evaluation.scores.probabilities import kind_of_score, score_probabilities
from ecglens.evaluation.scores.ranking import ScoredRows, average_rankings, rank_classes


class ScoredPredictions:
    """The metrics of some rows of predictions, each of which is computed when it is first asked for.

    The resamples depend only on the rows' patients, so the estimates of two models on the same rows are paired.
    AUROC and average precision are slow to resample, and have intervals only with `rank_intervals`.
    """

    def __init__(
        self,
        rows: pd.DataFrame,
        scheme: LabelScheme,
        excused: Mapping[str, Sequence[str]],
        *,
        rank_intervals: bool = True,
    ) -> None:
        self.rows, self.scheme, self._rank_intervals = rows, scheme, rank_intervals
        self.ranked = ScoredRows.from_predictions(rows, scheme)
        self.counts = metrics.without_excused(metrics.count_outcomes(rows, ["patient"]), excused)
        self.by_patient = metrics.outcomes_by_patient(self.counts, scheme, self.ranked.patients)
        self.has_probabilities = kind_of_score(rows) in ("probability", "calibrated")

    @cached_property
    def _rankings(self) -> dict[str, ClassEstimates]:
        return rank_classes(self.ranked, with_intervals=self._rank_intervals)

    @cached_property
    def estimates(self) -> dict[str, Estimate]:
        """Every metric of the rows as a whole."""
        estimates = metrics.estimate_measures(self.by_patient, self.scheme)
        estimates |= average_rankings(self._rankings, self.scheme)
        if self.has_probabilities:
            is_averaged = self.scheme.averaged_classes(self.ranked.is_true.sum(axis=0) > 0)
            estimates |= score_probabilities(self.ranked, np.flatnonzero(is_averaged))
        return estimates

    @cached_property
    def per_class(self) -> pd.DataFrame:
        """A row per class, with its size, its metrics and their intervals."""
        by_measure = metrics.estimate_classes(self.by_patient) | self._rankings
        table = []
        for column, name in enumerate(self.scheme.classes):
            support = self.by_patient.support[:, column]
            estimates = {measure: classes.of_class(column) for measure, classes in by_measure.items()}
            row = {"label": name, "patients": (support > 0).sum(), "segments": int(support.sum())}
            row |= as_columns(estimates)
            if self.has_probabilities:
                row |= {key: own.value for key, own in score_probabilities(self.ranked, np.array([column])).items()}
            table.append(row | {"too_few_patients": int(row["patients"] < MIN_PATIENTS_FOR_INTERVAL)})
        return pd.DataFrame(table)

    def as_subset(self) -> dict[str, float]:
        """Return the size and the metrics of rows that are a part of the test set."""
        return metrics.subset_columns(self.by_patient, self.estimates, self.scheme)

    def of_class_group(self, group: ClassGroup) -> dict[str, float]:
        """Return the size of a group of classes, and its macro AUROC and average precision."""
        is_member, rows, rankings = group.members(self.scheme.classes), self.ranked, self._rankings
        if group.labelled_only:
            rows = rows.labelled_with(is_member)
            rankings = rank_classes(rows, with_intervals=self._rank_intervals, is_wanted=is_member)
        is_averaged = is_member & np.isfinite(rankings["auroc"].values)
        averages = {measure: classes.average(is_averaged) for measure, classes in rankings.items()}
        return {"classes": int(is_averaged.sum()), "segments": len(rows.scores), **as_columns(averages)}
