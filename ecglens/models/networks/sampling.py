"""Which rows make each training batch. A stream is one view of one record, with its rows in the order of time."""

from collections.abc import Iterator

import numpy as np

from ecglens.models.networks.loop import SHORTER, FitParams


def stream_bounds(streams: np.ndarray) -> np.ndarray:
    """Where each stream starts, and where the last one ends."""
    return np.concatenate([[0], np.flatnonzero(np.diff(streams)) + 1, [len(streams)]])


def _cell_sizes(targets: np.ndarray, patients: np.ndarray) -> np.ndarray:
    """For each row, how many rows its patient has of its class."""
    _, cell, counts = np.unique(patients * (targets.max() + 2) + targets + 1, return_inverse=True, return_counts=True)
    return np.asarray(counts[cell])


def anchor_weights(targets: np.ndarray, patients: np.ndarray, balance: float) -> np.ndarray:
    """The chance of drawing each row. At `balance` 1 each class of each patient is drawn equally often."""
    weights = np.where(targets >= 0, _cell_sizes(targets, patients) ** -float(balance), 0)
    return np.asarray(weights / weights.sum())


def loss_weights(targets: np.ndarray, patients: np.ndarray, cap: float) -> np.ndarray:
    """Weigh rows down so that no patient counts for more than the share `cap` of a class."""
    class_sizes = np.bincount(targets + 1)[targets + 1]
    return np.where(targets >= 0, np.minimum(1, cap * class_sizes / _cell_sizes(targets, patients)), 0).astype(
        np.float32
    )


def batches_per_epoch(n_rows: int, params: FitParams) -> int:
    return params.batches or max(1, n_rows // (params.batch * params.run))


def with_shares(chances: np.ndarray, shares: np.ndarray, databases: np.ndarray) -> np.ndarray:
    """Give each database its share of the draws. Those whose share is NaN get the rest together."""
    groups = np.where(np.isnan(shares[databases]), len(shares), databases)
    scaled = chances / np.maximum(np.bincount(groups, chances), 1e-300)[groups]
    scaled *= np.append(shares, 1 - np.nansum(shares))[groups]
    return np.asarray(scaled / scaled.sum())


def draw_batches(
    chances: np.ndarray, streams: np.ndarray, params: FitParams, rng: np.random.Generator
) -> Iterator[np.ndarray]:
    """Endless batch × run indices. A run is consecutive rows of one stream, or of several that are short."""
    bounds = stream_bounds(streams)
    n_batches = batches_per_epoch(len(chances), params)
    while True:
        if params.balance:
            anchors = rng.choice(len(chances), (n_batches, params.batch), p=chances)
        else:
            anchors = np.resize(rng.permutation(np.flatnonzero(chances)), (n_batches, params.batch))
        stream = np.searchsorted(bounds, anchors, side="right") - 1
        first, last = bounds[stream], bounds[stream + 1] - 1
        starts = np.maximum(
            np.minimum(anchors - rng.integers(params.run, size=anchors.shape), last + 1 - params.run), first
        )
        for runs in (starts[..., None] + np.arange(params.run)) % len(chances):
            # A short recording has both its ends in sight at once, which a network must have met.
            is_short = params.short_runs and rng.random() < params.short_runs
            yield runs.reshape(-1, params.run // SHORTER) if is_short else runs
