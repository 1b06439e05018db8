"""Train each model of a study in each fold."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import torch
from torch import Tensor

from ecglens.core.device import pick_device, repeatable
from ecglens.core.errors import EcglensError
from ecglens.core.files import Arrays
from ecglens.core.resources import require
from ecglens.core.workers import job_count, run_resumable
from ecglens.networks.inputs import Batch, shapes_of, take
from ecglens.networks.loop import FitParams, fit, pack_weights
from ecglens.networks.params import NetworkParams, TrainParams
from ecglens.networks.predict import predict, reach_of
from ecglens.networks.sampling import batches_per_epoch, draw_batches, loss_weights
from ecglens.splits.dealing import deal
from ecglens.splits.fits import FINAL, Fit


@dataclass(frozen=True)
class Rows:
    """What training needs of the segment table, as numbers. A target of -1 is context that is never learned."""

    targets: np.ndarray
    patients: np.ndarray
    streams: np.ndarray
    n_classes: int
    odds: tuple[float, ...] = (1.0,)  # by which each class's probability is to be multiplied

    @classmethod
    def of(cls, table: pd.DataFrame, classes: list[str], odds: Mapping[str, float] | None = None) -> "Rows":
        streams = table.groupby(["database", "record", "view"], sort=False).ngroup().to_numpy()
        targets = pd.Index(classes).get_indexer(pd.Index(table["label"]))
        factors = tuple((odds or {}).get(name, 1.0) for name in classes)
        return cls(targets, pd.factorize(table["patient"])[0], streams, len(classes), factors)


def cut_validation(rows: Rows, fold: Fit, share: float, by_patient: bool, seed: int) -> tuple[np.ndarray, np.ndarray]:
    """Part a fold's training rows into those to train on and those to validate on."""
    if not share:
        return fold.train, np.empty(0, int)
    table = pd.DataFrame({"label": rows.targets[fold.train], "patient": rows.patients[fold.train]})
    if by_patient and table["patient"].nunique() < 2:
        raise EcglensError(f"{fold.protocol} fold {fold.fold} trains on one patient, so `validation` must be 0")
    held = deal(table, np.array([share, 1 - share + 1e-9]), by_patient, seed) == 0
    return fold.train[~held], fold.train[held]


def _cross_entropy(log_odds: Tensor, logits: Tensor, weighted_targets: Tensor) -> Tensor:
    """The loss takes `log_odds` off the logits, so the network learns to add them, and saves them in its weights."""
    return -(weighted_targets * (logits - log_odds).log_softmax(-1)).sum() / weighted_targets.sum()


def train_fold(
    arrays: Arrays, rows: Rows, fold: Fit, model: NetworkParams, params: FitParams, seed: int, title: str, keep: bool
) -> Arrays:
    """The test rows' `scores`, the `curves`, and with `keep` the packed weights."""
    device = pick_device()
    with repeatable(seed):
        network = model.build(shapes_of(arrays), rows.n_classes).to(device)
        in_runs = reach_of(network) is not None
        by_patient = in_runs or fold.protocol not in ("random", FINAL)
        train, held = cut_validation(rows, fold, params.validation, by_patient, seed)
        rng = np.random.default_rng(seed)

        targets, patients = rows.targets[train], rows.patients[train]
        weights = loss_weights(targets, patients, params.patient_cap)
        wanted = np.eye(rows.n_classes) * (1 - params.label_smoothing) + params.label_smoothing / rows.n_classes

        def batches() -> Iterator[tuple[Batch, Tensor]]:
            for drawn in draw_batches(targets, patients, rows.streams[train], params, rng):
                chosen = drawn if in_runs else drawn.ravel()
                weighted = wanted[targets[chosen]] * weights[chosen][..., None]
                yield take(arrays, train[chosen], device), torch.from_numpy(weighted).float().to(device)

        def validation_loss() -> float:
            plain = predict(network, arrays, held, rows.streams[held]) / rows.odds
            chances = plain[np.arange(len(held)), rows.targets[held]] / plain.sum(axis=1)
            return float(-np.log(chances[rows.targets[held] >= 0] + 1e-9).mean())

        n_batches = batches_per_epoch(len(train), params)
        loss = partial(_cross_entropy, torch.tensor(rows.odds, device=device).log())
        curves = fit(network, batches(), n_batches, loss, validation_loss if len(held) else None, params, title)
        result = {"curves": curves}
        if len(fold.test):
            result["scores"] = predict(network, arrays, fold.test, rows.streams[fold.test])
    return result | (pack_weights(network) if keep else {})


def _inputs_of(model: NetworkParams, arrays: Arrays, name: str) -> Arrays:
    if missing := [key for key in model.inputs if key not in arrays]:
        raise EcglensError(f"{name}.inputs: {missing[0]!r} is not one of {', '.join(arrays)}. See also `reads`")
    chosen = {key: arrays[key] for key in model.inputs}
    if len({(array.ndim, array.shape[2:]) for array in chosen.values()}) > len(shapes_of(chosen)):
        raise EcglensError(f"{name}.inputs: {' and '.join(chosen)} differ in length, and cannot be joined")
    return chosen


def _measure(model: NetworkParams, arrays: Arrays, params: FitParams, name: str) -> tuple[float, int | None]:
    """The bytes that training needs, and the network's reach, from a network that holds no data."""
    shapes, n_values = shapes_of(arrays), []
    try:
        with torch.device("meta"), torch.no_grad():
            network = model.build(shapes, 2, blank=True).eval()
            for layer in network.modules():
                layer.register_forward_hook(
                    lambda _, __, out: n_values.append(out.numel() if torch.is_tensor(out) else 0)
                )
            lead = (1,) if reach_of(network) is None else (1, 1)
            network({kind: torch.zeros(*lead, *shape) for kind, shape in shapes.items()})
    except (ValueError, RuntimeError) as error:
        raise EcglensError(f"{name}: {model.network} does not fit its inputs: {error}") from None
    n_weights = sum(weight.numel() for weight in network.parameters())
    per_row = sum(n_values) + sum(map(math.prod, shapes.values()))
    return 16 * n_weights + 4 * per_row * params.batch * params.run, reach_of(network)


def train_study(
    arrays: Arrays, rows: Rows, folds: list[Fit], params: TrainParams, headline: str, seed: int, name: str, resume: Path
) -> Iterator[tuple[str, Fit, Arrays]]:
    """Each model's result in each fold. One of the headline's holds the weights of the final fit."""
    if headline not in params.models:
        raise EcglensError(f"the headline {headline!r} is not one of {name}.models: {', '.join(params.models)}")
    *tested, final = folds
    # Where a fold trains on the very rows of the final fit, the model that was scored is the one that is saved.
    saved = next((fold for fold in tested if np.array_equal(fold.train, final.train)), final)
    plan, tasks = [], []
    for key, model in sorted(params.models.items()):
        title, settings = f"{name}.models.{key}", params.fit_of(key, name)
        inputs = _inputs_of(model, arrays, title)
        memory, reach = _measure(model, inputs, settings, title)
        require(title, memory=memory * min(job_count(), len(folds)))
        own = [fold for fold in tested if model.protocols is None or fold.protocol in model.protocols]
        if not own or (key == headline and len(own) < len(tested)):
            raise EcglensError(f"{title}.protocols: a model needs one of the study's protocols, and the headline all")
        if reach and any(fold.protocol == "random" for fold in own):
            raise EcglensError(f"{title} reads a segment's neighbours, which the `random` protocol takes away")
        for fold in own + [final] * (key == headline and saved is final):
            plan.append((key, fold))
            tasks.append((inputs, rows, fold, model, settings, seed, title, key == headline and fold is saved))
    for (key, fold), result in zip(plan, run_resumable(train_fold, tasks, name, resume), strict=True):
        yield key, fold, result
