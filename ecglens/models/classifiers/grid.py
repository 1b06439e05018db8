"""Run every classifier on every feature set in every fold."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from ecglens.core.errors import EcglensError
from ecglens.core.files import Arrays
from ecglens.core.resources import require_resources
from ecglens.core.workers import job_count, run_resumable
from ecglens.features.entropy import count_of
from ecglens.models.classifiers import feature_sets
from ecglens.models.classifiers.params import ClassifyParams
from ecglens.models.classifiers.presets import CLASSIFIERS, apply_classifiers, fit_classifiers
from ecglens.models.predictions.thresholds import DEFAULT_THRESHOLD, choose_thresholds
from ecglens.segments.splits.fits import FINAL, Fit

_THRESHOLD_FOLDS = 3  # of the cross-validation inside a training fold that chooses multi-label thresholds
_RESERVED_NAMES = ("fused", "selected")
_RESERVED_PREFIXES = ("top_", "control_")


@dataclass(frozen=True)
class StudyData:
    """What the classifiers learn from, with one row per segment."""

    features: Arrays
    targets: np.ndarray  # a class number per row, or -1 for none. In a multi-label study, rows × classes of booleans.
    n_classes: int
    views: Sequence[str] = ()
    descriptors: Arrays = field(default_factory=dict)
    descriptor_weight: float = 1.0
    patients: np.ndarray | None = None  # a number per row. Only a multi-label study needs it.
    records: np.ndarray | None = None  # a number per row, where the labels belong to whole records

    @property
    def is_multi_label(self) -> bool:
        """Whether a segment can have several classes."""
        return self.targets.ndim == 2

    def column_weights(self) -> np.ndarray:
        """Return the weight of each column. Without extra weight, a few descriptors would be lost among the rest."""
        counts = [feature_sets.count_columns(self.features), feature_sets.count_columns(self.descriptors)]
        return np.repeat([1.0, self.descriptor_weight], counts)


def thresholds_key(model: str) -> str:
    """Return the name under which `classify_fold` gives a multi-label model's thresholds."""
    return f"thresholds of {model}"


def _cross_validated_thresholds(
    data: StudyData, rows: np.ndarray, matrix: np.ndarray, weights: np.ndarray, names: list[str], seed: int
) -> Arrays:
    """Choose each classifier's thresholds by a patient-wise cross-validation inside the training `rows`.

    A classifier's scores on the rows that it was fitted to are far too confident to set a threshold by.
    """
    assert data.patients is not None
    patients, patient_of_row = np.unique(data.patients[rows], return_inverse=True)
    if len(patients) < _THRESHOLD_FOLDS:
        return {name: np.full(data.n_classes, DEFAULT_THRESHOLD) for name in names}
    inner_fold = np.random.default_rng(seed).permutation(len(patients))[patient_of_row] % _THRESHOLD_FOLDS
    targets = data.targets[rows]
    scores = {name: np.zeros(targets.shape) for name in names}
    for number in range(_THRESHOLD_FOLDS):
        held_out = inner_fold == number
        fitted = fit_classifiers(matrix[~held_out], targets[~held_out], names, seed, weights)
        for name, held_out_scores in apply_classifiers(fitted, matrix[held_out], names, data.n_classes).items():
            scores[name][held_out] = held_out_scores
    records = None if data.records is None else data.records[rows]
    return {name: choose_thresholds(scores[name], targets, records) for name in names}


def classify_fold(data: StudyData, fold: Fit, sets: Arrays, models: list[str], seed: int) -> Arrays:
    """Fit `models` on a fold's training rows, and return their scores on its test rows, under their names.

    `sets` gives the columns of each feature set. A multi-label study also gets each model's thresholds. The final
    fit has one model and no test rows, and returns the fitted arrays that are saved.
    """
    rows = fold.train if data.is_multi_label else fold.train[data.targets[fold.train] >= 0]
    matrix, results = feature_sets.feature_matrix(data.features, data.descriptors), Arrays()
    classifiers_by_set: dict[str, list[str]] = {}
    for model in models:
        set_name, _, classifier = model.partition("/")
        classifiers_by_set.setdefault(set_name, []).append(classifier)

    for set_name, names in classifiers_by_set.items():
        columns = sets[set_name]
        train = matrix[np.ix_(rows, columns)]
        # In a set with only one kind of column, a weight would merely rescale the kernel.
        weights = data.column_weights()[columns] if set_name == "combined" else np.ones(len(columns))
        fitted = fit_classifiers(train, data.targets[rows], names, seed, weights)
        if data.is_multi_label:
            for name, thresholds in _cross_validated_thresholds(data, rows, train, weights, names, seed).items():
                results[thresholds_key(f"{set_name}/{name}")] = thresholds
        if fold.protocol == FINAL:
            return results | fitted | {"columns": columns}
        for name, scores in apply_classifiers(
            fitted, matrix[np.ix_(fold.test, columns)], names, data.n_classes
        ).items():
            results[f"{set_name}/{name}"] = scores
    return results


def _require_memory(data: StudyData, params: ClassifyParams, n_folds: int, name: str) -> None:
    n_rows, n_columns = len(data.targets), len(data.column_weights())
    n_workers, linear_bytes = min(job_count(), n_folds), 12 * n_columns**2 + 24 * n_rows * n_columns
    require_resources(name, memory=n_workers * linear_bytes)
    if any(CLASSIFIERS[classifier].needs_training_rows for classifier in params.classifiers):
        try:
            require_resources(name, memory=n_workers * (linear_bytes + 13 * n_rows**2))
        except EcglensError as error:
            raise EcglensError(f"{error}, or the classifier `logistic_regression`, which needs far less") from None


def classify_study(
    data: StudyData,
    folds: list[Fit],
    rankings: np.ndarray,
    n_kept: int,
    params: ClassifyParams,
    headline: str,
    seed: int,
    name: str,
    resume: Path,
) -> Iterator[tuple[Fit, Arrays]]:
    """Yield each fold with its results from `classify_fold`. `rankings` has each fold's columns in order of entropy.

    The sweep and the controls are run only with the headline model's classifier.
    """
    by_origin = feature_sets.columns_by_origin(data.features, data.views)
    reserved = (*_RESERVED_NAMES, "descriptors", "combined") if data.descriptors else _RESERVED_NAMES
    for backbone in by_origin:
        if backbone in reserved or backbone.startswith(_RESERVED_PREFIXES):
            raise EcglensError(f"a backbone cannot be called {backbone!r}, which names a feature set")
    models = params.model_names(list(data.features), data.views)
    if headline not in models:
        raise EcglensError(f"the headline {headline!r} is not one of the models of {name}: {', '.join(models)}")
    sweep = sorted({count_of(amount, rankings.shape[1], f"{name}.sweep") for amount in params.sweep})
    _require_memory(data, params, len(folds), name)

    tasks = []
    for fold, ranking in zip(folds, rankings, strict=True):
        by_entropy = feature_sets.columns_by_entropy(ranking, n_kept, feature_sets.count_columns(data.descriptors))
        to_compare = feature_sets.columns_to_compare(ranking, n_kept, sweep, params.controls, seed)
        comparisons = [f"{set_name}/{headline.partition('/')[2]}" for set_name in to_compare]
        fold_models = [headline] if fold.protocol == FINAL else models + comparisons
        tasks.append((data, fold, by_origin | by_entropy | to_compare, fold_models, seed))
    return zip(folds, run_resumable(classify_fold, tasks, name, resume), strict=True)
