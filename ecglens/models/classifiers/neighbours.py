"""Nearest neighbours. Their model is the training rows."""

import numpy as np

from ecglens.core.files import Arrays
from ecglens.models.classifiers.shared import Query, Training, subspaces


def fit_nothing(training: Training) -> Arrays:
    return {}


def _vote(distances: np.ndarray, training: Training, k: int, weighted: bool = False) -> np.ndarray:
    k = min(k, distances.shape[1])
    nearest = distances.argmin(axis=1)[:, None] if k == 1 else np.argpartition(distances, k - 1, axis=1)[:, :k]
    weights = 1 / (np.take_along_axis(distances, nearest, 1) + 1e-12) if weighted else np.ones(nearest.shape)
    votes = (np.eye(training.n_classes)[training.y[nearest]] * weights[..., None]).sum(axis=1)
    return np.asarray(votes / votes.sum(axis=1, keepdims=True))


def score_euclidean(fitted: Arrays, query: Query, k: int, weighted: bool = False) -> np.ndarray:
    return _vote(query.squared_distances, query.training, k, weighted)


def score_cubic(fitted: Arrays, query: Query) -> np.ndarray:
    from ecglens.models.classifiers.minkowski import cubic_distances

    return _vote(cubic_distances(query.x, query.training.x), query.training, 10)


def fit_subspace_knn(training: Training) -> Arrays:
    return {"subspaces": subspaces(training)}


def score_subspace_knn(fitted: Arrays, query: Query) -> np.ndarray:
    known, asked = np.ascontiguousarray(query.training.x.T), np.ascontiguousarray(query.x.T)
    votes = []
    for columns in fitted["subspaces"]:
        part = known[columns]
        # A row's own norm does not change which neighbour is nearest.
        votes.append(_vote(np.einsum("ij,ij->j", part, part) / 2 - asked[columns].T @ part, query.training, 1))
    return np.asarray(np.mean(votes, axis=0))
