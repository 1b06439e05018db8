"""Nearest-neighbour classifiers, whose model is the training rows themselves."""

import numpy as np

from ecglens.core.files import Arrays
from ecglens.core.params import Count
from ecglens.models.classifiers.shared import Query, Training, subspaces
from ecglens.models.predictions.held_out import Outputs

_SHARE_FLOOR = 0.05  # added to a class's share of the votes before its logarithm, since no vote is not a certain no


def fit_knn(training: Training, *, n_neighbors: Count | None = None) -> Arrays:
    """Return the number of neighbours, if it is not the preset's own. The training rows are saved anyway."""
    return {} if n_neighbors is None else {"k": np.array([n_neighbors])}


def _outputs(shares: np.ndarray) -> Outputs:
    return Outputs(shares, np.log(shares + _SHARE_FLOOR))


def _vote(distances: np.ndarray, training: Training, k: int, weighted: bool = False) -> np.ndarray:
    """Return each class's share of the votes of the k nearest training rows, as rows × classes."""
    k = min(k, distances.shape[1])
    nearest = distances.argmin(axis=1)[:, None] if k == 1 else np.argpartition(distances, k - 1, axis=1)[:, :k]
    weights = 1 / (np.take_along_axis(distances, nearest, 1) + 1e-12) if weighted else np.ones(nearest.shape)
    votes = (np.eye(training.n_classes)[training.y[nearest]] * weights[..., None]).sum(axis=1)
    return np.asarray(votes / votes.sum(axis=1, keepdims=True))


def score_euclidean(fitted: Arrays, query: Query, k: int, weighted: bool = False) -> Outputs:
    """Let the k nearest training rows vote, equally or by their inverse squared distance."""
    return _outputs(_vote(query.squared_distances, query.training, int(fitted.get("k", [k])[0]), weighted))


def score_cubic(fitted: Arrays, query: Query) -> Outputs:
    """Let the nearest training rows vote, by the Minkowski distance with p = 3."""
    from ecglens.models.classifiers.minkowski import cubic_distances

    return _outputs(_vote(cubic_distances(query.x, query.training.x), query.training, int(fitted.get("k", [10])[0])))


def fit_subspace_knn(training: Training) -> Arrays:
    """Choose the columns of each learner."""
    return {"subspaces": subspaces(training)}


def score_subspace_knn(fitted: Arrays, query: Query) -> Outputs:
    """Average the votes of 1-nearest-neighbour learners, each of which sees half of the columns."""
    training_columns, query_columns = np.ascontiguousarray(query.training.x.T), np.ascontiguousarray(query.x.T)
    votes = []
    for columns in fitted["subspaces"]:
        part = training_columns[columns]
        # A row's own norm does not change which neighbour is nearest.
        votes.append(_vote(np.einsum("ij,ij->j", part, part) / 2 - query_columns[columns].T @ part, query.training, 1))
    return _outputs(np.mean(votes, axis=0))
