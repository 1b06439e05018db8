"""Train one network in one fold."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd
import torch
from torch import Tensor, nn

from ecglens.core.device import pick_device, repeatable
from ecglens.core.errors import EcglensError
from ecglens.core.files import Arrays
from ecglens.models.networks.inputs import Batch, shapes_of, take
from ecglens.models.networks.loop import FitParams, fit, pack_weights
from ecglens.models.networks.params import NetworkParams, TrainParams
from ecglens.models.networks.predict import logits_of, predict, reach_of
from ecglens.models.networks.sampling import anchor_weights, batches_per_epoch, draw_batches, loss_weights, with_shares
from ecglens.segments.splits.fits import FINAL, Fit
from ecglens.segments.splits.fold_assignment import assign_to_folds


@dataclass(frozen=True)
class Rows:
    """What training needs of the segment table, as numbers. A target of -1 is context that is never learned."""

    targets: np.ndarray
    patients: np.ndarray
    streams: np.ndarray
    odds: tuple[float, ...]  # by which each class's probability is to be multiplied
    shares: tuple[np.ndarray, np.ndarray] | None = None  # each database's share of the draws, and each row's database

    @property
    def n_classes(self) -> int:
        return len(self.odds)

    @classmethod
    def of(cls, table: pd.DataFrame, classes: list[str], params: TrainParams) -> "Rows":
        streams = table.groupby(["database", "record", "view"], sort=False).ngroup().to_numpy()
        targets = pd.Index(classes).get_indexer(pd.Index(table["label"]))
        odds = tuple(params.odds.get(name, 1.0) for name in classes)
        databases, names = pd.factorize(table["database"])
        shares = np.array([params.shares.get(name, np.nan) for name in names]), databases
        return cls(targets, pd.factorize(table["patient"])[0], streams, odds, shares if params.shares else None)


def cut_validation(rows: Rows, fold: Fit, share: float, by_patient: bool, seed: int) -> tuple[np.ndarray, np.ndarray]:
    """Part a fold's training rows into those to train on and those to validate on."""
    if not share:
        return fold.train, np.empty(0, int)
    table = pd.DataFrame({"label": rows.targets[fold.train], "patient": rows.patients[fold.train]})
    if by_patient and table["patient"].nunique() < 2:
        raise EcglensError(f"{fold.protocol} fold {fold.fold} trains on one patient, so `validation` must be 0")
    held = assign_to_folds(table, np.array([share, 1 - share + 1e-9]), by_patient, seed) == 0
    return fold.train[~held], fold.train[held]


def _cross_entropy(log_odds: Tensor, logits: Tensor, weighted_targets: Tensor) -> Tensor:
    """The loss takes `log_odds` off the logits, so the network learns to add them, and saves them in its weights."""
    return -(weighted_targets * (logits - log_odds).log_softmax(-1)).sum() / weighted_targets.sum()


def train_network(
    network: nn.Module,
    arrays: Arrays,
    rows: Rows,
    train: np.ndarray,
    held: np.ndarray,
    params: FitParams,
    seed: int,
    title: str,
) -> np.ndarray:
    """Fit on the rows `train`, and return the curves. The rows `held` give the validation loss."""
    device, in_runs = pick_device(), reach_of(network) is not None
    targets, patients = rows.targets[train], rows.patients[train]
    weights, chances = (
        loss_weights(targets, patients, params.patient_cap),
        anchor_weights(targets, patients, params.balance),
    )
    if rows.shares:
        chances = with_shares(chances, rows.shares[0], rows.shares[1][train])
    loss = partial(_cross_entropy, torch.tensor(rows.odds, device=device).log())

    def wanted(labels: np.ndarray, sizes: np.ndarray, smoothing: float) -> Tensor:
        smoothed = np.eye(rows.n_classes) * (1 - smoothing) + smoothing / rows.n_classes
        return torch.from_numpy(smoothed[labels] * sizes[..., None]).float().to(device)

    def batches() -> Iterator[tuple[Batch, Tensor]]:
        for drawn in draw_batches(chances, rows.streams[train], params, np.random.default_rng(seed)):
            chosen = drawn if in_runs else drawn.ravel()
            yield take(arrays, train[chosen], device), wanted(targets[chosen], weights[chosen], params.label_smoothing)

    def validation_loss() -> float:
        truth = rows.targets[held]
        return float(loss(logits_of(network, arrays, held, rows.streams[held]), wanted(truth, truth >= 0, 0)))

    n_batches = batches_per_epoch(len(train), params)
    return fit(network, batches(), n_batches, loss, validation_loss if len(held) else None, params, title)


def train_fold(
    arrays: Arrays, rows: Rows, fold: Fit, model: NetworkParams, params: FitParams, seed: int, title: str, keep: bool
) -> Arrays:
    """The test rows' `scores`, the `curves`, and with `keep` the packed weights."""
    with repeatable(seed):
        network = model.build(shapes_of(arrays), rows.n_classes).to(pick_device())
        by_patient = reach_of(network) is not None or fold.protocol not in ("random", FINAL)
        train, held = cut_validation(rows, fold, params.validation, by_patient, seed)
        result = {"curves": train_network(network, arrays, rows, train, held, params, seed, title)}
        if len(fold.test):
            result["scores"] = predict(network, arrays, fold.test, rows.streams[fold.test])
    return result | (pack_weights(network) if keep else {})
