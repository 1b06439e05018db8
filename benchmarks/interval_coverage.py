"""Simulate how often the 95% interval of a macro average holds the true value, when some classes have few patients.

A simulated model scores each segment with noise, and is better on some patients than on others. The true value is the
score on many test sets pooled. The plain bootstrap, which averages whichever classes a resample has, is the peer.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from ecglens.core.targets import SingleLabel
from ecglens.evaluation.scores import metrics
from ecglens.evaluation.scores.bootstrap import interval
from ecglens.evaluation.scores.estimates import ClassEstimates
from ecglens.evaluation.scores.ranking import ScoredRows, rank_classes

MEASURES = ("sensitivity", "precision", "f1", "auroc")
_N_TEST_SETS = 250  # A coverage of 95% is then measured to within 3 points.
_N_POOLED = 300


class Scenario(NamedTuple):
    """The design of a simulated test set."""

    patients_per_class: tuple[int, ...]
    skill: float  # how far the true class's score stands out, in standard deviations of the noise
    mean_segments: int = 1  # of one class in one patient
    n_patients: int | None = None  # If set, the classes share these patients, as the beats of a Holter database do.


SCENARIOS = {
    "3 classes of 50 to 150 patients": Scenario((150, 80, 50), 1.7),
    "5 classes of 3 to 150 patients": Scenario((150, 40, 8, 4, 3), 1.7),
    "the same, with a nearly perfect model": Scenario((150, 40, 8, 4, 3), 3.2),
    "30 classes of 2 to 60 patients": Scenario(tuple(np.geomspace(60, 2, 30).round().astype(int)), 2.2),
    "5 classes of beats, in 4 to 40 of 44 patients": Scenario((40, 25, 20, 6, 4), 1.7, 15, 44),
    "17 classes of beats, in 1 to 30 of 44 patients": Scenario(
        (30, 20, 12, 12, 10, 8, 8, 7, 6, 4, 4, 3, 2, 2, 1, 1, 1), 1.7, 15, 44
    ),
}


def draw_test_set(scenario: Scenario, rng: np.random.Generator) -> ScoredRows:
    """Draw the patients of each class, their segments, and the model's scores."""
    sizes, n_classes = scenario.patients_per_class, len(scenario.patients_per_class)
    n_patients = scenario.n_patients or sum(sizes)
    patients = np.arange(n_patients)
    if scenario.n_patients:
        patients = np.concatenate([rng.choice(n_patients, size, replace=False) for size in sizes])
    n_segments = rng.geometric(1 / scenario.mean_segments, len(patients))
    is_true = np.eye(n_classes, dtype=bool)[np.repeat(np.repeat(np.arange(n_classes), sizes), n_segments)]
    # Half of the noise is the same in all of a patient's segments of a class.
    shared_noise = np.repeat(rng.normal(size=(len(patients), n_classes)), n_segments, axis=0)
    noise = (shared_noise + rng.normal(size=is_true.shape)) / np.sqrt(2)
    scores = scenario.skill * is_true + noise + 0.25 * np.log(sizes)  # The model favours the frequent classes.
    return ScoredRows(is_true, scores, np.repeat(patients, n_segments), pd.RangeIndex(n_patients))


def _estimate(rows: ScoredRows, *, with_auroc_intervals: bool) -> dict[str, ClassEstimates]:
    scheme = metrics.LabelScheme(SingleLabel([str(number) for number in range(rows.is_true.shape[1])]))
    labels, predicted = (array.argmax(axis=1).astype(str) for array in (rows.is_true, rows.scores))
    counts = pd.DataFrame({"label": labels, "predicted": predicted, "count": 1})
    by_patient = metrics.outcomes_by_group(counts, rows.patient_numbers, len(rows.patients), scheme)
    return metrics.estimate_classes(by_patient) | rank_classes(rows, with_intervals=with_auroc_intervals)


def coverage(scenario: Scenario, n_test_sets: int, measures: tuple[str, ...] = MEASURES) -> pd.DataFrame:
    """Return the share of intervals that hold the true value, with a row per method and a column per measure."""
    rng = np.random.default_rng(1)
    pool = [draw_test_set(scenario, rng) for _ in range(_N_POOLED)]
    is_true, scores = np.vstack([rows.is_true for rows in pool]), np.vstack([rows.scores for rows in pool])
    population = _estimate(
        ScoredRows(is_true, scores, np.zeros(len(scores), int), pd.RangeIndex(1)), with_auroc_intervals=False
    )
    results = []
    for _ in range(n_test_sets):
        estimates = _estimate(draw_test_set(scenario, rng), with_auroc_intervals="auroc" in measures)
        for measure in measures:
            classes, truth = estimates[measure], population[measure].values.mean()
            intervals = {
                "ecglens": classes.average(np.ones(len(classes.values), bool)).interval(),
                "plain": tuple(interval(np.nanmean(classes.resamples, axis=1))),
            }
            results += [(method, measure, low <= truth <= high) for method, (low, high) in intervals.items()]
    table = pd.DataFrame(results, columns=["method", "measure", "holds"])
    return table.pivot_table("holds", "method", "measure")


def run() -> list[dict[str, str]]:
    """Return the coverage in percent, of ecglens and in parentheses of the plain bootstrap."""
    rows = []
    for name, scenario in SCENARIOS.items():
        shares = coverage(scenario, _N_TEST_SETS)
        cells = {measure: "{:.0%} ({:.0%})".format(*shares[measure][["ecglens", "plain"]]) for measure in MEASURES}
        rows.append({"simulated test set": name, **cells})
    return rows
