"""Measure how a study's scores changed between two runs, with a paired bootstrap over patients."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ecglens.evaluation.scores import metrics
from ecglens.evaluation.scores.bootstrap import bootstrap_counts, interval


class Change(NamedTuple):
    """One metric in two runs. `low` and `high` bound the difference, if the runs tested the same rows."""

    protocol: str
    measure: str
    old: float
    new: float
    low: float | None = None
    high: float | None = None


@dataclass(frozen=True)
class StudyRun:
    """The files of `metrics/<study>/` that a comparison needs."""

    description: dict[str, Any]  # study.json
    counts: pd.DataFrame  # patients.csv
    auroc: pd.DataFrame | None  # auroc.csv, which earlier releases did not write


class _Estimate(NamedTuple):
    value: float
    resamples: np.ndarray
    is_valid: np.ndarray  # whether each resample holds the classes that the metric needs


def _estimates(run: StudyRun, protocol: str, patients: pd.Index) -> dict[str, _Estimate]:
    about = run.description
    scheme = metrics.LabelScheme(about["classes"], about["positive"], about.get("multi_label", False))
    counts = run.counts[run.counts["protocol"] == protocol]
    by_patient = metrics.outcomes_by_group(
        counts, patients.get_indexer(pd.Index(counts["patient"])), len(patients), scheme
    )
    resamples = by_patient.resampled()
    values, resampled_values = metrics.summarise(by_patient.pooled(), scheme), metrics.summarise(resamples, scheme)
    is_valid = metrics.can_score(resamples, scheme)
    estimates = {key: _Estimate(float(values[key]), resampled_values[key], is_valid[key]) for key in metrics.MEASURES}
    if run.auroc is not None:
        pseudo_values = run.auroc[run.auroc["protocol"] == protocol].set_index("patient")["pseudo_value"].dropna()
        if len(pseudo_values):
            auroc = float(pseudo_values.mean())
            resampled = bootstrap_counts(pseudo_values.reindex(patients, fill_value=auroc).to_numpy()) / len(patients)
            estimates["auroc"] = _Estimate(auroc, resampled, np.ones(len(resampled), bool))
    return estimates


def measure_changes(old: StudyRun, new: StudyRun, protocol: str, *, is_paired: bool) -> list[Change]:
    """Compare each metric that both runs have.

    Both runs are scored on the same resamples, so the variation that the choice of patients alone causes cancels out.
    """
    names = {name for run in (old, new) for name in run.counts["patient"][run.counts["protocol"] == protocol]}
    patients = pd.Index(sorted(names))
    old_estimates, new_estimates = _estimates(old, protocol, patients), _estimates(new, protocol, patients)
    changes = []
    for measure, before in old_estimates.items():
        if (after := new_estimates.get(measure)) is not None:
            change = Change(protocol, measure, before.value, after.value)
            if is_paired:
                low, high = interval(after.resamples - before.resamples, before.is_valid & after.is_valid)
                change = change._replace(low=float(low), high=float(high))
            changes.append(change)
    return changes


def widen(change: Change, margin: float) -> Change:
    """Widen a change's interval by an independent margin of error. The two add in quadrature."""
    if change.low is None or change.high is None:
        return change
    difference = change.new - change.old
    below, above = np.hypot(change.low - difference, margin), np.hypot(change.high - difference, margin)
    return change._replace(low=difference - float(below), high=difference + float(above))
