"""Train one network in one fold."""

from collections.abc import Iterator
from itertools import islice

import numpy as np
import pandas as pd
import torch
from torch import Tensor, nn

from ecglens.core.device import pick_device, repeatable
from ecglens.core.errors import EcglensError
from ecglens.core.files import Arrays
from ecglens.models.networks.head import refit_head
from ecglens.models.networks.inputs import Batch, augment, shapes_of, take
from ecglens.models.networks.loop import FitParams, fit, pack_weights, round_weights
from ecglens.models.networks.losses import LOSSES
from ecglens.models.networks.params import NetworkParams
from ecglens.models.networks.predict import logits_of, predict, reach_of
from ecglens.models.networks.sampling import (
    batches_per_epoch,
    loss_weights,
    sample_batches,
    sampling_probabilities,
    with_shares,
)
from ecglens.models.networks.study_rows import Rows
from ecglens.models.predictions.held_out import Outputs
from ecglens.segments.splits.fits import FINAL, Fit


def split_off_validation(
    rows: Rows, fold: Fit, share: float, by_patient: bool, seed: int
) -> tuple[np.ndarray, np.ndarray]:
    """Split a fold's training rows into those to train on and about `share` of them to validate on."""
    if not share:
        return fold.train, np.empty(0, int)
    labels = rows.targets.as_text(rows.labels[fold.train])
    table = pd.DataFrame({"label": labels, "patient": rows.patients[fold.train]})
    if by_patient and table["patient"].nunique() < 2:
        raise EcglensError(
            f"{fold.protocol} fold {fold.fold} trains on one patient, which leaves none for `validation`. "
            "Add patients, or set it to 0"
        )
    # Equal shares would ask for cross-validation folds. The tiny excess keeps a share of 0.5 a hold-out.
    shares = np.array([share, 1 - share + 1e-9])
    is_validation = rows.targets.assign_to_folds(table, shares, by_patient, seed) == 0
    return fold.train[~is_validation], fold.train[is_validation]


def split_off_given_folds(
    rows: Rows, fold: Fit, validation_folds: list[int], title: str
) -> tuple[np.ndarray, np.ndarray]:
    """Split a fold's training rows into those to train on and those whose records are in `validation_folds`."""
    given = np.full(len(fold.train), np.nan) if rows.given_folds is None else rows.given_folds[fold.train]
    place = f"{title}: in {fold.protocol} fold {fold.fold}, `validation_folds`"
    if absent := [number for number in validation_folds if number not in given]:
        raise EcglensError(
            f"{place} finds no training row of fold {absent[0]}. It must name folds from the column `fold` of "
            "labels.csv that are never tested, so list the tested ones in the study's `split`, as `test_folds`"
        )
    is_validation = np.isin(given, validation_folds)
    train, validation = fold.train[~is_validation], fold.train[is_validation]
    if not len(train):
        raise EcglensError(f"{place} leaves no row to train on")
    if np.isin(rows.patients[validation], rows.patients[train]).any():
        raise EcglensError(f"{place} shares a patient with the other folds. Give a patient's records the same fold")
    return train, validation


def _validates_by_patient(network: nn.Module, rows: Rows, fold: Fit) -> bool:
    """Return whether the validation rows must come from other patients than the rows that are trained on."""
    if reach_of(network) is not None:
        return True  # Taking out single rows would remove the neighbours that the network reads.
    if fold.protocol == FINAL:
        # The calibration and the thresholds of a saved model will be applied to new patients.
        return rows.plan is not None and len(np.unique(rows.patients[fold.train])) > 1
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
    label_numbers, patients = rows.label_numbers[train], rows.patients[train]
    weights = loss_weights(label_numbers, patients, params.patient_cap)
    probabilities = sampling_probabilities(label_numbers, patients, params.balance)
    if rows.database_shares is not None:
        shares, database_of_row = rows.database_shares
        probabilities = with_shares(probabilities, shares, database_of_row[train])
    log_odds = torch.tensor(rows.odds, device=device).log()
    class_weights = torch.tensor(rows.class_weights, device=device)
    loss = LOSSES[type(rows.targets)](rows.labels, log_odds, class_weights)

    def batches() -> Iterator[tuple[Batch, Tensor]]:
        for runs in sample_batches(probabilities, rows.streams[train], params, np.random.default_rng(seed)):
            sampled = runs if reads_runs else runs.ravel()
            encoded_targets = loss.encode_targets(train[sampled], weights[sampled], params.label_smoothing)
            yield take(arrays, train[sampled], device), encoded_targets

    def validation_loss() -> float:
        logits = logits_of(network, arrays, validation, rows.streams[validation])
        is_labelled = rows.label_numbers[validation] >= 0
        return float(loss(logits, loss.encode_targets(validation, is_labelled, smoothing=0)))

    n_batches = batches_per_epoch(len(train), params)
    curves = fit(network, batches(), n_batches, loss, validation_loss if len(validation) else None, params, title)
    round_weights(network, params.save_as, title)
    if params.refit_head:
        with repeatable(seed):
            one_epoch = ((augment(batch, params.augment), encoded) for batch, encoded in islice(batches(), n_batches))
            refit_head(network, one_epoch, loss, params.refit_head, title)
        round_weights(network, params.save_as, title)
    return curves


def score_rows(network: nn.Module, arrays: Arrays, rows: Rows, indices: np.ndarray) -> np.ndarray:
    """Return the class probabilities of the study's rows at `indices`."""
    return predict(network, arrays, indices, rows.streams[indices], rows.targets)


def score_test_rows(network: nn.Module, arrays: Arrays, rows: Rows, test: np.ndarray) -> Arrays:
    """Return the `scores` of the test rows, and their `scores_<subset>` with only the leads of each subset."""
    if not len(test):
        return {}
    result = {"scores": score_rows(network, arrays, rows, test)}
    for subset, mask in rows.lead_masks.items():
        masked = {"signals": arrays["signals"][test] * mask[:, None]}
        result[f"scores_{subset}"] = predict(network, masked, np.arange(len(test)), rows.streams[test], rows.targets)
    return result


def _fit_decision(network: nn.Module, arrays: Arrays, rows: Rows, validation: np.ndarray) -> Arrays:
    """Fit the study's calibration and thresholds, if it has any, to the labelled validation rows."""
    if rows.plan is None or rows.truth is None:
        return {}
    is_labelled = rows.label_numbers[validation] >= 0
    scores = score_rows(network, arrays, rows, validation)[is_labelled]
    outputs = Outputs(scores, rows.targets.logits(scores))
    return rows.plan.fit(outputs, rows.truth.take(validation[is_labelled])).to_arrays()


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

    They are the learning `curves`, the uncalibrated scores of the test rows if the fold has any, the arrays of the
    fitted `Decision`, and with `return_weights` the packed weights.
    """
    with repeatable(seed):
        # The project's own `params.yaml` names this network, so its code may run.
        network = model.build(shapes_of(arrays), rows.n_classes, allow_code=True).to(pick_device())
        if params.validation_folds:
            train, validation = split_off_given_folds(rows, fold, params.validation_folds, title)
        else:
            by_patient = _validates_by_patient(network, rows, fold)
            train, validation = split_off_validation(rows, fold, params.validation, by_patient, seed)
        result = {"curves": train_network(network, arrays, rows, train, validation, params, seed, title)}
        result |= _fit_decision(network, arrays, rows, validation)
        result |= score_test_rows(network, arrays, rows, fold.test)
    if return_weights:
        result |= pack_weights(network, params.save_as)
    return result
