"""Plan and run the training of each model of a study in each of its folds."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np
import torch

from ecglens.core.device import device_jobs, pick_device, repeatable
from ecglens.core.errors import EcglensError
from ecglens.core.files import Arrays
from ecglens.core.params import not_one_of
from ecglens.core.resources import require_resources
from ecglens.core.workers import jobs_that_fit, run_resumable
from ecglens.models.networks.inputs import shapes_of
from ecglens.models.networks.layers import Ensemble
from ecglens.models.networks.loop import FitParams, pack_weights, set_weights, unpack_weights, without_weights
from ecglens.models.networks.params import NetworkParams, TrainParams, protocols_fault
from ecglens.models.networks.predict import reach_of
from ecglens.models.networks.study_rows import Rows
from ecglens.models.networks.training import score_test_rows, train_fold
from ecglens.segments.splits.fits import Fit

_BYTES_PER_VALUE = 4
_COPIES_PER_WEIGHT = 4  # the weight, its gradient and Adam's two moments


@dataclass(frozen=True)
class TrainingJob:
    """One network to train: a model of the study, in one fold."""

    model: str
    fold: Fit
    seed: int
    save_weights: bool  # whether this network is the saved model, or a member of the saved ensemble


class FoldResult(NamedTuple):
    """What `train_fold` returned for a model in a fold."""

    model: str
    fold: Fit
    result: Arrays


def _fold_to_save(folds: list[Fit]) -> Fit:
    """Return the fold whose headline network is saved.

    That is the final fit, unless a test fold trains on exactly the same rows. The saved model is then the scored one.
    """
    *test_folds, final_fit = folds
    for fold in test_folds:
        if np.array_equal(fold.train, final_fit.train):
            return fold
    return final_fit


def _ensemble_folds(folds: list[Fit], name: str) -> dict[tuple[str, int], Fit]:
    """Return the patient-wise folds whose networks form the ensemble, by protocol and fold number.

    Each is limited to the rows of the final fit, so that no member trains on rows that the saved model must not see.
    """
    *test_folds, final_fit = folds
    protocol = "validation" if any(fold.protocol == "validation" for fold in test_folds) else "patient"
    members = {
        (fold.protocol, fold.fold): fold._replace(train=np.intersect1d(fold.train, final_fit.train))
        for fold in test_folds
        if fold.protocol == protocol
    }
    if len(members) < 2:
        raise EcglensError(
            f"{name}.ensemble needs at least two patient-wise folds: use the protocol `validation`, "
            "or `patient` without `test`"
        )
    return members


def _test_folds_of(model: NetworkParams, folds: list[Fit]) -> list[Fit]:
    """Return the test folds of the protocols that a model is scored under."""
    return [fold for fold in folds[:-1] if model.protocols is None or fold.protocol in model.protocols]


def plan_jobs(folds: list[Fit], params: TrainParams, headline: str, seed: int, name: str) -> list[TrainingJob]:
    """Return every network that a study has to train. `folds` holds the test folds, followed by the final fit."""
    final_fit, saved_fold = folds[-1], _fold_to_save(folds)
    ensemble_folds = _ensemble_folds(folds, name) if params.ensemble else {}
    # The headline model is usually the slowest, so starting with it keeps the workers busy until the end.
    other_models = sorted(model for model in params.models if model != headline)
    jobs = []
    for model in [headline, *other_models]:
        is_headline = model == headline
        model_folds = _test_folds_of(params.models[model], folds)
        if is_headline and saved_fold is final_fit:
            model_folds.insert(0, final_fit)
        for fold in model_folds:
            if is_headline and params.ensemble and fold is saved_fold:
                continue  # The ensemble takes the place of this fold's network.
            member_fold = ensemble_folds.get((fold.protocol, fold.fold))
            if member_fold is None:
                jobs.append(TrainingJob(model, fold, seed, save_weights=is_headline and fold is saved_fold))
            else:
                # Members start from different weights, which accounts for half of what an ensemble gains.
                member_seed = (seed * len(ensemble_folds) + fold.fold) % 2**32
                jobs.append(TrainingJob(model, member_fold, member_seed, save_weights=is_headline))
    return jobs


def _inputs_of(model: NetworkParams, arrays: Arrays, title: str) -> Arrays:
    """Return the arrays that a model reads."""
    for key in model.inputs:
        if key not in arrays:
            raise EcglensError(f"{title}.inputs: {not_one_of(key, arrays)} (`reads` decides which inputs there are)")
    return {key: arrays[key] for key in model.inputs}


def _measure(
    model: NetworkParams, inputs: Arrays, n_classes: int, settings: FitParams, title: str
) -> tuple[float, int | None]:
    """Return an estimate of the bytes that training needs, and the network's reach."""
    shapes = shapes_of(inputs)
    n_activations = []
    # Tensors on the meta device take no memory, but a team's own code may not run there.
    device = torch.device("cpu" if model.is_custom else "meta")
    try:
        with device, torch.no_grad():
            network = model.build(shapes, n_classes, blank=True, allow_code=True).eval()
            for layer in network.modules():
                layer.register_forward_hook(
                    lambda _layer, _input, output: n_activations.append(
                        output.numel() if torch.is_tensor(output) else 0
                    )
                )
            batch_shape = (1,) if reach_of(network) is None else (1, 1)
            network({kind: torch.zeros(*batch_shape, *shape) for kind, shape in shapes.items()})
    except (ValueError, RuntimeError) as error:
        raise EcglensError(f"{title}: {model.network} does not fit its inputs: {error}") from None
    n_weights = sum(weight.numel() for weight in network.parameters())
    values_per_row = sum(n_activations) + sum(map(math.prod, shapes.values()))
    n_values = _COPIES_PER_WEIGHT * n_weights + values_per_row * settings.batch * settings.run
    return _BYTES_PER_VALUE * n_values, reach_of(network)


def _check_models(arrays: Arrays, rows: Rows, folds: list[Fit], params: TrainParams, headline: str, name: str) -> float:
    """Raise an error for any model that cannot be trained, and return the bytes that the largest one needs."""
    if headline not in params.models:
        raise EcglensError(f"the headline must name one of {name}.models: {not_one_of(headline, params.models)}")
    protocols = list(dict.fromkeys(fold.protocol for fold in folds[:-1]))
    most_bytes = 0.0
    for key, model in params.models.items():
        title, settings = f"{name}.models.{key}", params.fit_of(key, name)
        n_bytes, reach = _measure(model, _inputs_of(model, arrays, title), rows.n_classes, settings, title)
        require_resources(title, memory=n_bytes)
        most_bytes = max(most_bytes, n_bytes)
        if model.protocols is not None and (cause := protocols_fault(model.protocols, protocols, key == headline)):
            raise EcglensError(f"{title}.protocols: {cause}")
        if reach and any(fold.protocol == "random" for fold in _test_folds_of(model, folds)):
            raise EcglensError(f"{title} reads a segment's neighbours, which the `random` protocol takes away")
    return most_bytes


def _join_ensemble(
    inputs: Arrays, rows: Rows, fold: Fit, model: NetworkParams, members: list[Arrays], save_as: str
) -> Arrays:
    """Return the result of the ensemble in `fold`, in the form that `train_fold` gave for each of its `members`."""
    with repeatable():
        networks = []
        for member in members:
            network = model.build(shapes_of(inputs), rows.n_classes, blank=True, allow_code=True)
            networks.append(set_weights(network, unpack_weights(member)))
        ensemble = Ensemble(networks).to(pick_device()).eval()
        result = {
            "curves": np.mean([member["curves"] for member in members], axis=0),
            **pack_weights(ensemble, save_as),
        }
        result |= score_test_rows(ensemble, inputs, rows, fold.test)
    if "thresholds" in members[0]:
        # Every training row was seen by some member, so none is left on which to choose thresholds for the whole.
        result["thresholds"] = np.mean([member["thresholds"] for member in members], axis=0)
    return result | {"members": np.array(len(members))}


def train_study(
    arrays: Arrays, rows: Rows, folds: list[Fit], params: TrainParams, headline: str, seed: int, name: str, resume: Path
) -> Iterator[FoldResult]:
    """Train each model in each fold, and yield the results. Exactly one of the headline's holds weights to save.

    `name` is the dotted name of `params`, and `resume` is the folder that keeps finished jobs in case of a fault.
    """
    task_bytes = _check_models(arrays, rows, folds, params, headline, name)
    jobs = plan_jobs(folds, params, headline, seed, name)
    tasks = []
    for job in jobs:
        model, title = params.models[job.model], f"{name}.models.{job.model}"
        inputs, settings = _inputs_of(model, arrays, title), params.fit_of(job.model, name)
        tasks.append((inputs, rows, job.fold, model, settings, job.seed, title, job.save_weights))
    n_jobs = jobs_that_fit(name, min(device_jobs(), len(tasks)), task_bytes)
    results = run_resumable(train_fold, tasks, name, resume, n_jobs)

    members = []
    for job, result in zip(jobs, results, strict=True):
        if params.ensemble and job.save_weights:
            members.append(result)
            result = without_weights(result)
        yield FoldResult(job.model, job.fold, result)
    if params.ensemble:
        model, saved_fold = params.models[headline], _fold_to_save(folds)
        result = _join_ensemble(
            _inputs_of(model, arrays, name), rows, saved_fold, model, members, params.fit_of(headline, name).save_as
        )
        yield FoldResult(headline, saved_fold, result)
