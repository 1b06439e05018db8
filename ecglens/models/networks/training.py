"""Train one network in one fold."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np
import pandas as pd
import torch
from torch import Tensor, nn

from ecglens.core.device import pick_device, repeatable
from ecglens.core.errors import EcglensError
from ecglens.core.files import Arrays
from ecglens.core.labels import join_labels, label_matrix
from ecglens.models.networks.inputs import Batch, shapes_of, take
from ecglens.models.networks.loop import FitParams, fit, pack_weights
from ecglens.models.networks.losses import MultiLabelLoss, SingleLabelLoss
from ecglens.models.networks.params import NetworkParams, TrainParams
from ecglens.models.networks.predict import logits_of, predict, reach_of
from ecglens.models.networks.sampling import (
    batches_per_epoch,
    loss_weights,
    sample_batches,
    sampling_probabilities,
    with_shares,
)
from ecglens.models.predictions.rows import UNLABELLED
from ecglens.models.predictions.thresholds import choose_thresholds, record_groups
from ecglens.segments.splits.fits import FINAL, Fit
from ecglens.segments.splits.fold_assignment import assign_to_folds


class DatabaseShares(NamedTuple):
    """The share of the training samples that each database gets, and the database of each row."""

    shares: np.ndarray  # NaN where `params.yaml` gives none
    database_of_row: np.ndarray


@dataclass(frozen=True)
class Rows:
    """The columns of a study's segment table that training needs, as numbers."""

    # Each row's class, or -1 for a row that is only context. In a multi-label study this numbers the combinations of
    # classes, which `balance` and `patient_cap` then treat as classes.
    targets: np.ndarray
    patients: np.ndarray
    streams: np.ndarray
    odds: tuple[float, ...]  # the factor on each class's odds
    database_shares: DatabaseShares | None = None
    membership: np.ndarray | None = None  # rows × classes, only in a multi-label study
    records: np.ndarray | None = None  # each row's record, only where thresholds apply to a record's mean score

    @property
    def n_classes(self) -> int:
        """The number of the network's outputs."""
        return len(self.odds)

    @property
    def is_multi_label(self) -> bool:
        """Whether a row can belong to several classes."""
        return self.membership is not None

    @classmethod
    def from_table(
        cls, table: pd.DataFrame, classes: list[str], params: TrainParams, *, multi_label: bool = False
    ) -> Self:
        """Convert a study's segment table."""
        database_shares = None
        if params.shares:
            database_of_row, databases = pd.factorize(table["database"])
            shares = np.array([params.shares.get(database, np.nan) for database in databases])
            database_shares = DatabaseShares(shares, database_of_row)
        rows = cls(
            targets=pd.Index(classes).get_indexer(pd.Index(table["label"])),
            patients=pd.factorize(table["patient"])[0],
            streams=table.groupby(["database", "record", "view"], sort=False).ngroup().to_numpy(),
            odds=tuple(params.odds.get(name, 1.0) for name in classes),
            database_shares=database_shares,
        )
        if not multi_label:
            return rows
        return replace(
            rows,
            targets=np.where(table["label"] == UNLABELLED, -1, pd.factorize(table["label"])[0]),
            membership=label_matrix(table["label"], classes),
            records=record_groups(table),
        )


def split_off_validation(
    rows: Rows, fold: Fit, share: float, by_patient: bool, seed: int
) -> tuple[np.ndarray, np.ndarray]:
    """Split a fold's training rows into those to train on and about `share` of them to validate on."""
    if not share:
        return fold.train, np.empty(0, int)
    labels = rows.targets[fold.train]
    if rows.membership is not None:
        class_numbers = [str(number) for number in range(rows.n_classes)]
        labels = np.array(join_labels(rows.membership[fold.train], class_numbers))
    table = pd.DataFrame({"label": labels, "patient": rows.patients[fold.train]})
    if by_patient and table["patient"].nunique() < 2:
        raise EcglensError(
            f"{fold.protocol} fold {fold.fold} trains on one patient, which leaves none for `validation`. "
            "Add patients, or set it to 0"
        )
    # Equal shares would ask for cross-validation folds. The tiny excess keeps a share of 0.5 a hold-out.
    shares = np.array([share, 1 - share + 1e-9])
    is_validation = assign_to_folds(table, shares, by_patient, seed, multi_label=rows.is_multi_label) == 0
    return fold.train[~is_validation], fold.train[is_validation]


def _validates_by_patient(network: nn.Module, rows: Rows, fold: Fit) -> bool:
    """Return whether the validation rows must come from other patients than the rows that are trained on."""
    if reach_of(network) is not None:
        return True  # Taking out single rows would remove the neighbours that the network reads.
    if fold.protocol == FINAL:
        # The thresholds of a saved multi-label model will be applied to new patients.
        return rows.is_multi_label and len(np.unique(rows.patients[fold.train])) > 1
    return fold.protocol != "random"


def train_network(
    network: nn.Module,
    arrays: Arrays,
    rows: Rows,
    train: np.ndarray,
    validation: np.ndarray,
    params: FitParams,
    seed: int,
    title: str,
) -> np.ndarray:
    """Train `network` on the rows `train`, and return its learning curves. The rows `validation` are only scored."""
    device = pick_device()
    reads_runs = reach_of(network) is not None
    targets, patients = rows.targets[train], rows.patients[train]
    weights = loss_weights(targets, patients, params.patient_cap)
    probabilities = sampling_probabilities(targets, patients, params.balance)
    if rows.database_shares is not None:
        shares, database_of_row = rows.database_shares
        probabilities = with_shares(probabilities, shares, database_of_row[train])
    log_odds = torch.tensor(rows.odds, device=device).log()
    loss = (
        SingleLabelLoss(rows.targets, log_odds)
        if rows.membership is None
        else MultiLabelLoss(rows.membership, log_odds)
    )

    def batches() -> Iterator[tuple[Batch, Tensor]]:
        for runs in sample_batches(probabilities, rows.streams[train], params, np.random.default_rng(seed)):
            sampled = runs if reads_runs else runs.ravel()
            encoded_targets = loss.encode_targets(train[sampled], weights[sampled], params.label_smoothing)
            yield take(arrays, train[sampled], device), encoded_targets

    def validation_loss() -> float:
        logits = logits_of(network, arrays, validation, rows.streams[validation])
        is_labelled = rows.targets[validation] >= 0
        return float(loss(logits, loss.encode_targets(validation, is_labelled, smoothing=0)))

    n_batches = batches_per_epoch(len(train), params)
    return fit(network, batches(), n_batches, loss, validation_loss if len(validation) else None, params, title)


def score_rows(network: nn.Module, arrays: Arrays, rows: Rows, indices: np.ndarray) -> np.ndarray:
    """Return the class probabilities of the study's rows at `indices`."""
    return predict(network, arrays, indices, rows.streams[indices], multi_label=rows.is_multi_label)


def train_fold(
    arrays: Arrays,
    rows: Rows,
    fold: Fit,
    model: NetworkParams,
    params: FitParams,
    seed: int,
    title: str,
    return_weights: bool,
) -> Arrays:
    """Train a new network in `fold`, and return its results as named arrays.

    They are the learning `curves`, the `scores` of the test rows if the fold has any, the `thresholds` of a multi-label
    study, and with `return_weights` the packed weights.
    """
    with repeatable(seed):
        # The project's own `params.yaml` names this network, so its code may run.
        network = model.build(shapes_of(arrays), rows.n_classes, allow_code=True).to(pick_device())
        by_patient = _validates_by_patient(network, rows, fold)
        train, validation = split_off_validation(rows, fold, params.validation, by_patient, seed)
        result = {"curves": train_network(network, arrays, rows, train, validation, params, seed, title)}
        if rows.membership is not None:
            is_labelled = rows.targets[validation] >= 0
            labelled = validation[is_labelled]
            result["thresholds"] = choose_thresholds(
                score_rows(network, arrays, rows, validation)[is_labelled],
                rows.membership[labelled],
                None if rows.records is None else rows.records[labelled],
            )
        if len(fold.test):
            result["scores"] = score_rows(network, arrays, rows, fold.test)
    if return_weights:
        result |= pack_weights(network)
    return result
