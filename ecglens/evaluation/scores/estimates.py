"""Scores together with their bootstrap resamples, and the macro average over a fixed set of classes."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ecglens.evaluation.scores.bootstrap import interval

# A class with fewer patients gets no interval of its own: its resamples can only repeat the few results that it has.
MIN_PATIENTS_FOR_INTERVAL = 5
_WIDEST_SD = 0.5  # No score between 0 and 1 has a larger standard deviation.
_Z_95 = 1.96


class Estimate(NamedTuple):
    """A score, and its value in each resample of the patients, which is NaN where it is undefined."""

    value: float
    resamples: np.ndarray
    margin: float = 0  # a further 95% margin of error, for what the resamples cannot show

    def interval(self) -> tuple[float, float]:
        """Return the 95% percentile interval, widened by the margin, or NaN if no resample has a score."""
        known = self.resamples[np.isfinite(self.resamples)]
        low, high = interval(known) if len(known) else (np.nan, np.nan)
        if self.margin:  # Independent errors add in quadrature.
            below, above = np.hypot([self.value - low, high - self.value], self.margin)
            low, high = np.clip([self.value - below, self.value + above], 0, 1)
        return float(low), float(high)

    def minus(self, other: "Estimate") -> "Estimate":
        """Return the paired difference from an estimate that was made on the same resamples. It has no margin."""
        return Estimate(self.value - other.value, self.resamples - other.resamples)


class ClassEstimates(NamedTuple):
    """One metric for each class."""

    values: np.ndarray  # classes
    resamples: np.ndarray  # resamples × classes, with NaN where a resample lacks the rows that the metric needs
    n_patients: np.ndarray  # classes: the number of patients that the metric rests on

    def average(self, is_averaged: np.ndarray) -> Estimate:
        """Return the macro average over the marked classes, which are the same in every resample.

        A class that a resample lacks keeps its observed score there. A plain bootstrap of few patients varies too
        little, so a class of n patients has its deviations from the observed score stretched by n / (n - 1). That
        allows for the bootstrap's variance being too small by (n - 1) / n, and about as much again for the variance
        being uncertain. The resamples are centred on the observed score, since the small bias of each rare class
        would otherwise add up.

        The few patients of a rare class can all score alike by chance, and a single one always does. Such a class
        therefore adds a margin: the uncertainty that one more patient, of any score, would bring to its mean.
        `benchmarks/interval_coverage.py` measures how often the intervals hold the true value.
        """
        if not is_averaged.any():
            return Estimate(np.nan, np.full(len(self.resamples), np.nan))
        values, n_patients = self.values[is_averaged], self.n_patients[is_averaged]
        deviations = (self.resamples[:, is_averaged] - values) * n_patients / np.maximum(n_patients - 1, 1)
        is_known = np.isfinite(deviations).any(axis=1)
        shifts = np.where(is_known, np.nan_to_num(deviations).mean(axis=1), np.nan)
        if is_known.any():
            shifts -= shifts[is_known].mean()
        unseen_sds = _WIDEST_SD / (n_patients[n_patients < MIN_PATIENTS_FOR_INTERVAL] + 1)
        margin = _Z_95 * float(np.linalg.norm(unseen_sds)) / len(values)
        return Estimate(float(values.mean()), np.clip(values.mean() + shifts, 0, 1), margin)

    def of_class(self, column: int) -> Estimate:
        """Return the estimate of one class, which has no interval if the class has too few patients."""
        estimate = self.average(np.arange(len(self.values)) == column)
        if self.n_patients[column] < MIN_PATIENTS_FOR_INTERVAL:
            return estimate._replace(resamples=np.full_like(estimate.resamples, np.nan))
        return estimate


def as_columns(estimates: Mapping[str, Estimate]) -> dict[str, float]:
    """Return a table's row with each score, followed by the `_low` and `_high` end of each score's interval."""
    row = {measure: estimate.value for measure, estimate in estimates.items()}
    for measure, estimate in estimates.items():
        row[f"{measure}_low"], row[f"{measure}_high"] = estimate.interval()
    return row
