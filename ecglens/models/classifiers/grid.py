"""Run every classifier on every feature set in every fold."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ecglens.core.errors import EcglensError
from ecglens.core.files import Arrays
from ecglens.core.resources import require_resources
from ecglens.core.workers import job_count, jobs_that_fit, run_resumable
from ecglens.features.entropy import count_of
from ecglens.models.classifiers import feature_sets
from ecglens.models.classifiers.baseline import BASELINE_CLASSIFIER
from ecglens.models.classifiers.fitting import under_prefix
from ecglens.models.classifiers.fold import SAVED, StudyData, Trial, classify_fold
from ecglens.models.classifiers.params import ClassifyParams
from ecglens.models.classifiers.presets import classifier_named
from ecglens.models.classifiers.tuning import Candidates
from ecglens.models.predictions.decision import Decision
from ecglens.models.predictions.rows import FoldScores
from ecglens.segments.splits.fits import FINAL, Fit


class FinalModel(NamedTuple):
    """The headline model as it is saved: its entries of `model.json`, and its arrays."""

    card: dict[str, Any]
    arrays: Arrays


@dataclass(frozen=True)
class Grid:
    """The models of a study. `name` is the dotted name of `params`, for error messages."""

    data: StudyData
    params: ClassifyParams
    views: Sequence[str]
    headline: str
    name: str

    def _trials(self, fold: Fit, ranking: np.ndarray, n_kept: int) -> dict[str, Trial]:
        """Return what one fold fits. The sweep and the controls are run only with the headline model's classifier."""
        data, params = self.data, self.params
        headline_set, _, headline_name = self.headline.partition("/")
        classifiers = params.by_name
        only_headline = {headline_name: classifiers[headline_name]}
        fusion = feature_sets.Fusion(data.blocks, params.descriptor_weight, params.network_weight)
        sets = feature_sets.sets_by_entropy(fusion, ranking, n_kept)
        sets |= feature_sets.sets_by_origin(data.blocks, self.views)
        if fold.protocol == FINAL:
            return {headline_set: Trial(sets[headline_set], only_headline)}

        # Calibration refits a classifier once per inner fold. The other feature sets are there only to be compared,
        # so they go without it, unless they need those fits for their thresholds anyway.
        for_all = data.plan.has_thresholds
        trials = {name: Trial(sets[name], classifiers, for_all or name == headline_set) for name in self._set_names()}
        sweep = sorted({count_of(amount, len(ranking), f"{self.name}.sweep") for amount in params.sweep})
        to_compare = feature_sets.sets_to_compare(fusion, ranking, n_kept, sweep, params.controls, data.seed)
        trials |= {name: Trial(features, only_headline, for_all) for name, features in to_compare.items()}
        if params.baseline:
            plain = {BASELINE_CLASSIFIER: Candidates(BASELINE_CLASSIFIER)}
            trials[feature_sets.BASELINE] = Trial(feature_sets.baseline_set(data.blocks), plain)
        return trials

    def _set_names(self) -> list[str]:
        backbones, networks = list(self.data.blocks.images), list(self.data.blocks.network)
        has_descriptors = bool(self.params.descriptors or self.params.covariates)
        return feature_sets.names_of_sets(backbones, self.views, networks, has_descriptors=has_descriptors)

    def _require_distinct_names(self) -> None:
        set_names = self._set_names()
        set_names += [feature_sets.BASELINE] if self.params.baseline else []
        for backbone in feature_sets.sets_by_origin(self.data.blocks, self.views):
            if set_names.count(backbone) > 1 or backbone.startswith(feature_sets.COMPARISON_PREFIXES):
                raise EcglensError(f"a backbone cannot be called {backbone!r}, which names a feature set")

    def _jobs_that_fit(self, n_folds: int) -> int:
        n_rows, n_columns = len(self.data.table), self.data.blocks.n_columns
        n_jobs, task_bytes = min(job_count(), n_folds), 12 * n_columns**2 + 24 * n_rows * n_columns
        require_resources(self.name, memory=task_bytes)  # Even `logistic_regression` needs this much.
        if any(classifier_named(own.classifier).needs_training_rows for own in self.params.by_name.values()):
            task_bytes += 13 * n_rows**2
        try:
            return jobs_that_fit(self.name, n_jobs, task_bytes)
        except EcglensError as error:
            raise EcglensError(f"{error}, or the classifier `logistic_regression`, which needs far less") from None

    def _keep_patients_whole(self, folds: list[Fit]) -> list[bool]:
        """Say for each fold whether its inner folds are patient-wise.

        They must resemble the outer fold, or the calibration would be that of a harder task. The saved model's are
        patient-wise if those of any test fold are.
        """
        patients = self.data.table["patient"].to_numpy()
        are_apart = [set(patients[fold.train]).isdisjoint(patients[fold.test]) for fold in folds[:-1]]
        return [*are_apart, any(are_apart)]

    def _fold_scores(self, fold: Fit, trials: dict[str, Trial], results: Arrays) -> Iterator[FoldScores]:
        for set_name, trial in trials.items():
            for name, candidates in trial.classifiers.items():
                model = f"{set_name}/{name}"
                own = under_prefix(f"{model}:", results)
                decision = Decision.from_arrays(self.data.plan.targets, own)
                are_probabilities = classifier_named(candidates.classifier).gives_probabilities
                tuned = candidates.grid[own["candidate"][0]]
                yield FoldScores(fold.protocol, fold.fold, model, own["scores"], decision, are_probabilities, tuned)

    def _final_model(self, fitted: FoldScores, results: Arrays) -> FinalModel:
        name, arrays = self.headline.partition("/")[2], under_prefix(f"{self.headline}:{SAVED}", results)
        card: dict[str, Any] = {"classifier": name, **fitted.decision.to_card(), **self.data.plan.to_card()}
        if estimator := self.params.estimators.get(name):
            card["estimator"] = {"class": estimator.class_name, "options": estimator.options | dict(fitted.tuned)}
        return FinalModel(
            card | {"kind_of_score": fitted.kind_of_score, "training_rows_kept": len(arrays["x"])}, arrays
        )

    def run(
        self, folds: list[Fit], rankings: np.ndarray, n_kept: int, resume: Path
    ) -> tuple[list[tuple[Fit, FoldScores]], FinalModel]:
        """Return every model's scores in every test fold, and the model to save, from the last of `folds`.

        `rankings` has each fold's image columns in order of entropy, and `resume` keeps the finished folds.
        """
        self._require_distinct_names()
        models = feature_sets.model_names(self._set_names(), self.params.by_name)
        if self.headline not in models:
            listed = ", ".join(models)
            raise EcglensError(f"the headline {self.headline!r} is not one of the models of {self.name}: {listed}")
        n_jobs = self._jobs_that_fit(len(folds))
        all_trials = [self._trials(fold, ranking, n_kept) for fold, ranking in zip(folds, rankings, strict=True)]
        by_patient = self._keep_patients_whole(folds)
        tasks = [(self.data, *task) for task in zip(folds, all_trials, by_patient, strict=True)]
        tested = []
        for fold, trials, results in zip(
            folds, all_trials, run_resumable(classify_fold, tasks, self.name, resume, n_jobs), strict=True
        ):
            by_model = sorted(self._fold_scores(fold, trials, results), key=lambda scores: scores.model)
            if fold.protocol == FINAL:
                final = self._final_model(by_model[0], results)
            else:
                tested += [(fold, scores) for scores in by_model]
        return tested, final
