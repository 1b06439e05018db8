"""Assign rows or whole patients to stratified folds."""

import hashlib
import warnings
from collections.abc import Iterable

import numpy as np
import pandas as pd

from ecglens.core.labels import SEPARATOR


def _stratified_holdout(labels: np.ndarray, test_share: float, seed: int) -> np.ndarray:
    """Put `test_share` of each class, and at least one row of it, into fold 0, and the rest into fold 1."""
    rng = np.random.default_rng(seed)
    folds = np.zeros(len(labels), int)
    for label in np.unique(labels):
        rows = rng.permutation(np.flatnonzero(labels == label))
        n_test = max(1, round(test_share * len(rows)))
        folds[rows[n_test:]] = 1
    return folds


def _stratified_k_fold(labels: np.ndarray, n_folds: int, seed: int) -> np.ndarray:
    from sklearn.model_selection import StratifiedKFold

    folds = np.zeros(len(labels), int)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The least populated class")
        splitter = StratifiedKFold(n_folds, shuffle=True, random_state=seed)
        for fold, (_, test_rows) in enumerate(splitter.split(labels, labels)):
            folds[test_rows] = fold
    return folds


def balance_groups(counts: np.ndarray, shares: np.ndarray, seed: int) -> np.ndarray:
    """Return a fold for each group of rows, given its number of rows in each class (groups × classes).

    Groups are placed one by one, starting with those that hold the largest part of some class. Each goes to the fold
    that most lacks its classes. scikit-learn's StratifiedGroupKFold does not serve here: it takes one label per row,
    cannot make a hold-out, and can leave a fold empty.
    """
    class_parts = counts / counts.sum(axis=0)  # the part of each class that each group holds
    n_groups, n_classes = class_parts.shape
    jitter = np.random.default_rng(seed).uniform(0.5, 1, n_groups)  # so that another seed gives other folds
    order = np.argsort(-class_parts.max(axis=1) * jitter, kind="stable")
    fold_parts = np.zeros((len(shares), n_classes))  # the part of each class that each fold holds so far
    folds = np.zeros(n_groups, int)
    for n_placed, group in enumerate(order):
        parts, fold_sizes = class_parts[group], fold_parts.sum(axis=1)
        # The cost is the growth of a fold's sum of squared parts. The smaller fold wins a tie.
        cost = ((2 * fold_parts + parts) @ parts + 1e-9 * fold_sizes) / shares
        is_empty = fold_sizes == 0
        if is_empty.sum() >= n_groups - n_placed:  # The remaining groups are needed to fill the empty folds.
            cost[~is_empty] = np.inf
        folds[group] = cost.argmin()
        fold_parts[folds[group]] += parts
    return folds


def stratified_folds(labels: np.ndarray, shares: np.ndarray, seed: int, patients: np.ndarray | None) -> np.ndarray:
    """Return the fold of each row, so that fold `k` gets about `shares[k]` of the rows of every label."""
    if patients is not None:
        counts = pd.crosstab(patients, labels)
        folds = balance_groups(counts.to_numpy(), shares, seed)
        return np.asarray(folds[counts.index.get_indexer(pd.Index(patients))])
    if np.ptp(shares) > 0:
        return _stratified_holdout(labels, shares[0], seed)
    return _stratified_k_fold(labels, len(shares), seed)


def folds_stratified_by_each_class(
    labels: np.ndarray, shares: np.ndarray, seed: int, patients: np.ndarray | None
) -> np.ndarray:
    """Return the fold of each row, balancing labels such as `MI;HYP` class by class, and not by their combinations.

    Having no class counts as a class, and so does being a row at all, which balances the sizes of the folds.
    """
    groups = np.arange(len(labels)) if patients is None else np.unique(patients, return_inverse=True)[1]
    distinct_labels, label_of_row = np.unique(labels, return_inverse=True)
    membership = pd.Series(distinct_labels).str.get_dummies(SEPARATOR).to_numpy()
    membership = np.column_stack([membership, np.ones(len(membership))])
    counts = np.zeros((groups.max() + 1, membership.shape[1]))
    np.add.at(counts, groups, membership[label_of_row])
    return np.asarray(balance_groups(counts, shares, seed)[groups])


def folds_by_name(patients: Iterable[str], n_folds: int) -> np.ndarray:
    """Return each patient's fold from a hash of the name, so that studies with different rows share their folds."""
    name_indices, names = pd.factorize(pd.Series(list(patients), dtype=object))
    hashes = [int.from_bytes(hashlib.sha256(name.encode()).digest()[:4]) for name in names]
    return np.asarray(np.array(hashes, int)[name_indices] % n_folds)
