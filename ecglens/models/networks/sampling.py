"""Choose the rows of each training batch, and weigh them in the loss.

A *stream* is one lead or copy of one record, with its rows in time order. A *run* is consecutive rows of a stream.
A target of -1 marks a row that serves only as context for its neighbours, and is never learned.
"""

from collections.abc import Iterator

import numpy as np

from ecglens.models.networks.loop import SHORT_RUN_PIECES, FitParams


def stream_bounds(streams: np.ndarray) -> np.ndarray:
    """Return the index at which each stream starts, followed by the index at which the last one ends."""
    return np.concatenate([[0], np.flatnonzero(np.diff(streams)) + 1, [len(streams)]])


def _rows_of_same_patient_and_class(targets: np.ndarray, patients: np.ndarray) -> np.ndarray:
    """Return, for each row, how many rows have the same patient and the same target."""
    pair_ids = patients * (targets.max() + 2) + targets + 1
    _, pair_of_row, counts = np.unique(pair_ids, return_inverse=True, return_counts=True)
    return np.asarray(counts[pair_of_row])


def sampling_probabilities(targets: np.ndarray, patients: np.ndarray, balance: float) -> np.ndarray:
    """Return the probability of sampling each row. At `balance` 1, every class of every patient is equally likely."""
    weights = np.where(targets >= 0, _rows_of_same_patient_and_class(targets, patients) ** -float(balance), 0)
    return np.asarray(weights / weights.sum())


def loss_weights(targets: np.ndarray, patients: np.ndarray, cap: float) -> np.ndarray:
    """Return a weight for each row such that no patient counts for more than the share `cap` of a class's rows."""
    class_sizes = np.bincount(targets + 1)[targets + 1]
    weights = np.minimum(1, cap * class_sizes / _rows_of_same_patient_and_class(targets, patients))
    return np.where(targets >= 0, weights, 0).astype(np.float32)


def batches_per_epoch(n_rows: int, params: FitParams) -> int:
    """Return the number of batches in an epoch, which by default is one pass over the rows."""
    return params.batches or max(1, n_rows // (params.batch * params.run))


def with_shares(probabilities: np.ndarray, shares: np.ndarray, databases: np.ndarray) -> np.ndarray:
    """Rescale sampling probabilities so that each database gets its share of the samples.

    `databases` holds each row's index into `shares`. The databases whose share is NaN get the remainder together.
    """
    remainder_group = len(shares)
    groups = np.where(np.isnan(shares[databases]), remainder_group, databases)
    group_totals = np.maximum(np.bincount(groups, probabilities), 1e-300)
    group_shares = np.append(shares, 1 - np.nansum(shares))
    scaled = probabilities / group_totals[groups] * group_shares[groups]
    return np.asarray(scaled / scaled.sum())


def sample_batches(
    probabilities: np.ndarray, streams: np.ndarray, params: FitParams, rng: np.random.Generator
) -> Iterator[np.ndarray]:
    """Yield batches of row indices without end, each of shape batch × run.

    Each run is placed at random around one sampled row, its anchor. It stays within the anchor's stream, unless that
    stream is shorter than a run.
    """
    n_rows = len(probabilities)
    bounds = stream_bounds(streams)
    epoch_shape = (batches_per_epoch(n_rows, params), params.batch)
    while True:
        if params.balance:
            anchors = rng.choice(n_rows, epoch_shape, p=probabilities)
        else:
            anchors = np.resize(rng.permutation(np.flatnonzero(probabilities)), epoch_shape)
        stream = np.searchsorted(bounds, anchors, side="right") - 1
        starts = anchors - rng.integers(params.run, size=epoch_shape)
        starts = np.minimum(starts, bounds[stream + 1] - params.run)
        starts = np.maximum(starts, bounds[stream])
        for runs in (starts[..., None] + np.arange(params.run)) % n_rows:
            # In a short recording the network sees both ends at once, so it must meet that case in training too.
            if params.short_runs and rng.random() < params.short_runs:
                yield runs.reshape(-1, params.run // SHORT_RUN_PIECES)
            else:
                yield runs
