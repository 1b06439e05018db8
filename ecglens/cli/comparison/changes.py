"""Measure how a study's scores changed between two runs, with a paired bootstrap over patients."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ecglens.core.targets import targets_of
from ecglens.evaluation.scores import metrics
from ecglens.evaluation.scores.bootstrap import bootstrap_counts
from ecglens.evaluation.scores.estimates import Estimate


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


def _estimates(run: StudyRun, protocol: str, patients: pd.Index) -> dict[str, Estimate]:
    scheme = metrics.LabelScheme(targets_of(run.description), run.description["positive"])
    by_patient = metrics.outcomes_by_patient(run.counts[run.counts["protocol"] == protocol], scheme, patients)
    estimates = metrics.estimate_measures(by_patient, scheme)
    if run.auroc is not None:
        pseudo_values = run.auroc[run.auroc["protocol"] == protocol].set_index("patient")["pseudo_value"].dropna()
        if len(pseudo_values):
            auroc = float(pseudo_values.mean())
            resampled = bootstrap_counts(pseudo_values.reindex(patients, fill_value=auroc).to_numpy()) / len(patients)
            estimates["auroc"] = Estimate(auroc, resampled)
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
            low, high = after.minus(before).interval()
            if is_paired and np.isfinite(low):
                change = change._replace(low=low, high=high)
            changes.append(change)
    return changes


def widen(change: Change, margin: float) -> Change:
    """Widen a change's interval by an independent margin of error. The two add in quadrature."""
    if change.low is None or change.high is None:
        return change
    difference = change.new - change.old
    below, above = np.hypot(change.low - difference, margin), np.hypot(change.high - difference, margin)
    return change._replace(low=difference - float(below), high=difference + float(above))
