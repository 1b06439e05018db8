"""Fit a study's classifiers in one fold. Everything here learns from the fold's training rows alone."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ecglens.core.files import Arrays
from ecglens.models.classifiers.feature_sets import Blocks, FeatureSet
from ecglens.models.classifiers.fitting import Scaler, apply_to_matrix, fit_classifier, with_prefix
from ecglens.models.classifiers.presets import classifier_named
from ecglens.models.classifiers.saved import store_classifier
from ecglens.models.classifiers.shared import Training
from ecglens.models.classifiers.tuning import Candidates, best_candidate, held_out_outputs, inner_folds
from ecglens.models.predictions.decision import Decision, DecisionPlan
from ecglens.models.predictions.held_out import Outputs, Truth
from ecglens.segments.splits.fits import FINAL, Fit

SAVED = "saved:"  # the prefix of the arrays of the saved model, among the results of the final fit


@dataclass(frozen=True)
class StudyData:
    """What the classifiers learn from, with one row per segment, and how they are to decide."""

    blocks: Blocks
    table: pd.DataFrame  # with `label` and `patient`, and `database` and `record` if records are the unit
    plan: DecisionPlan
    unit: str = "segment"
    n_inner_folds: int = 3
    seed: int = 0


@dataclass(frozen=True)
class Trial:
    """One feature set, and the classifiers to fit to it by name."""

    features: FeatureSet
    classifiers: Mapping[str, Candidates]
    fits_decision: bool = True  # Without it, the classifiers keep their own scores and predict the highest.


@dataclass(frozen=True)
class _FoldRows:
    """One fold's features with all their columns, and the table and the targets `y` of its training rows."""

    train: np.ndarray
    test: np.ndarray
    table: pd.DataFrame
    y: np.ndarray
    is_final: bool


def _rows_of(data: StudyData, fold: Fit) -> _FoldRows:
    targets, matrix = data.plan.targets, data.blocks.matrix()
    train = fold.train[targets.can_train(targets.membership(data.table["label"].iloc[fold.train]))]
    table = data.table.iloc[train]
    return _FoldRows(matrix[train], matrix[fold.test], table, targets.encode(table["label"]), fold.protocol == FINAL)


def _choose(
    data: StudyData, trial: Trial, training: Training, table: pd.DataFrame, by_patient: bool
) -> dict[str, tuple[int, Decision]]:
    """Return each classifier's best candidate and its decision, from a cross-validation inside the training rows."""
    targets = data.plan.targets
    choices = dict.fromkeys(trial.classifiers, (0, Decision(targets)))
    fits_decision = trial.fits_decision and data.plan.needs_held_out_rows
    searched = {name: own for name, own in trial.classifiers.items() if fits_decision or len(own.grid) > 1}
    if not searched:
        return choices
    by_patient = by_patient and table["patient"].nunique() > 1
    folds = inner_folds(table, targets, by_patient, data.n_inner_folds, data.seed)
    truth, was_held_out = Truth.from_table(table, targets, data.unit), folds >= 0
    if not by_patient:  # The test rows are then further units of the same patients, so each unit is an example.
        truth = replace(truth, patients=truth.units)
    for name, outputs in held_out_outputs(training, folds, searched, len(targets.classes)).items():
        best, decision = best_candidate(outputs, truth, folds, targets), Decision(targets)
        if fits_decision:
            held_out = Outputs(outputs[best].scores[was_held_out], outputs[best].logits[was_held_out])
            decision = data.plan.fit(held_out, truth.take(was_held_out))
        choices[name] = best, decision
    return choices


def _run_trial(data: StudyData, rows: _FoldRows, trial: Trial, by_patient: bool) -> dict[str, Arrays]:
    columns = trial.features.columns
    train = rows.train.take(columns, axis=1)
    scaler = Scaler.fit(train, trial.features.weights)
    training = Training(scaler.apply(train), rows.y, data.seed)
    choices = _choose(data, trial, training, rows.table, by_patient)

    fitted, results = {}, {}
    for name, (best, decision) in choices.items():
        candidates = trial.classifiers[name]
        classifier = classifier_named(candidates.classifier)
        fitted[name] = classifier, fit_classifier(classifier, training, candidates.options[best])
        results[name] = {"candidate": np.array([best]), **decision.to_arrays()}
        if rows.is_final:
            saved = store_classifier(name, *fitted[name], training, scaler) | {"columns": columns}
            results[name] |= with_prefix(SAVED, saved)
    x = scaler.apply(rows.test.take(columns, axis=1))
    all_outputs = apply_to_matrix(list(fitted.values()), training, x, len(data.plan.targets.classes))
    for (name, (_, decision)), outputs in zip(choices.items(), all_outputs, strict=True):
        results[name]["scores"] = decision.scores(outputs)
    return results


def classify_fold(data: StudyData, fold: Fit, trials: Mapping[str, Trial], by_patient: bool = True) -> Arrays:
    """Fit every trial on a fold's training rows, and return each model's arrays under `<feature set>/<classifier>:`.

    They are its `scores` on the test rows, the number of the `candidate` that was chosen, and its decision. The final
    fit has no test rows, and adds the arrays to save. `by_patient` says whether the inner folds keep patients whole.
    """
    rows, results = _rows_of(data, fold), Arrays()
    for set_name, trial in trials.items():
        for name, arrays in _run_trial(data, rows, trial, by_patient).items():
            results |= with_prefix(f"{set_name}/{name}:", arrays)
    return results
