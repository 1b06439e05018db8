"""Benchmark the paper's ten classifiers over all folds against plain scikit-learn."""

import numpy as np

from benchmarks.measure import Row, compared, in_turns
from benchmarks.one_set import one_set_task
from benchmarks.plain_classifiers import predict_plainly
from ecglens.core.workers import run_tasks
from ecglens.models.classifiers.fold import classify_fold
from ecglens.models.classifiers.presets import PAPER_CLASSIFIERS
from ecglens.segments.splits.fits import Fit

_ROWS, _COLUMNS, _FOLDS = 1500, 1280, 4


def run() -> list[Row]:
    """Time both implementations on synthetic features, and count the predictions that differ."""
    rng = np.random.default_rng(0)
    latent = rng.normal(size=(_ROWS, 40))
    labels = (latent[:, 0] + latent[:, 1] * latent[:, 2] / 2 > 0).astype(int)
    features = np.maximum(latent @ rng.normal(size=(40, _COLUMNS)) + rng.normal(0, 3, (_ROWS, _COLUMNS)), 0).astype(
        np.float32
    )
    parts = np.arange(_ROWS) % _FOLDS
    folds = [Fit("random", n, np.flatnonzero(parts != n), np.flatnonzero(parts == n)) for n in range(_FOLDS)]
    models = [f"x/{name}:scores" for name in PAPER_CLASSIFIERS]

    def shared() -> np.ndarray:
        tasks = [one_set_task(features, labels, fold, PAPER_CLASSIFIERS) for fold in folds]
        return np.concatenate(
            [scores[model].argmax(axis=1) for scores in run_tasks(classify_fold, tasks, "ours") for model in models]
        )

    def plain() -> np.ndarray:
        tasks = [
            (name, features[fold.train], labels[fold.train], features[fold.test])
            for fold in folds
            for name in PAPER_CLASSIFIERS
        ]
        return np.concatenate(list(run_tasks(predict_plainly, tasks, "peer")))

    shared()  # starts the workers, which the peer then uses too
    ours, peer = in_turns(2, shared, plain)
    n_different = int((ours.result != peer.result).sum())
    agreement = f"{n_different} of {len(ours.result):,} predictions differ"
    return [
        compared(
            f"{_ROWS:,} × {_COLUMNS:,}, {_FOLDS} folds", ours, peer, agreement, n_different < 0.001 * len(ours.result)
        )
    ]
