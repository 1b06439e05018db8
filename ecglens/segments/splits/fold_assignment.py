"""Deal rows or patients into parts."""

import hashlib
import warnings
from collections.abc import Iterable

import numpy as np
import pandas as pd


def _by_segment(labels: np.ndarray, shares: np.ndarray, seed: int) -> np.ndarray:
    from sklearn.model_selection import StratifiedKFold

    folds = np.zeros(len(labels), int)
    if np.ptp(shares) > 0:
        rng = np.random.default_rng(seed)
        for label in np.unique(labels):
            rows = rng.permutation(np.flatnonzero(labels == label))
            folds[rows[max(1, round(shares[0] * len(rows))) :]] = 1
        return folds
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The least populated class")
        splitter = StratifiedKFold(len(shares), shuffle=True, random_state=seed)
        for fold, (_, rows) in enumerate(splitter.split(labels, labels)):
            folds[rows] = fold
    return folds


def _by_patient(labels: np.ndarray, patients: np.ndarray, shares: np.ndarray, seed: int) -> np.ndarray:
    """Give each patient, the weightiest first, to the fold that most lacks that patient's classes.

    scikit-learn's StratifiedGroupKFold cannot make a hold-out, and can leave a fold empty.
    """
    counts = pd.crosstab(patients, labels)
    weights = counts.to_numpy() / counts.to_numpy().sum(axis=0)
    luck = np.random.default_rng(seed).uniform(0.5, 1, len(weights))
    filled = np.zeros((len(shares), weights.shape[1]))
    fold_of = np.zeros(len(weights), int)
    for n_placed, patient in enumerate(np.argsort(-weights.max(axis=1) * luck, kind="stable")):
        cost = ((2 * filled + weights[patient]) @ weights[patient] + 1e-9 * filled.sum(axis=1)) / shares
        empty = filled.sum(axis=1) == 0
        if empty.sum() >= len(weights) - n_placed:
            cost[~empty] = np.inf
        fold_of[patient] = cost.argmin()
        filled[fold_of[patient]] += weights[patient]
    return np.asarray(fold_of[counts.index.get_indexer(pd.Index(patients))])


def assign_to_folds(table: pd.DataFrame, shares: np.ndarray, by_patient: bool, seed: int) -> np.ndarray:
    """The part, from 0, of each row: stratified by label, and with about the given share of rows in each part."""
    labels = table["label"].to_numpy(str)
    if by_patient:
        return _by_patient(labels, table["patient"].to_numpy(str), shares, seed)
    return _by_segment(labels, shares, seed)


def folds_by_name(patients: Iterable[str], n_folds: int) -> np.ndarray:
    """Each patient's fold from the name alone, so that every study, whatever its rows, has the same folds."""
    codes, names = pd.factorize(pd.Series(list(patients), dtype=object))
    digests = [int.from_bytes(hashlib.sha256(name.encode()).digest()[:4]) for name in names]
    return np.asarray(np.array(digests, int)[codes] % n_folds)
