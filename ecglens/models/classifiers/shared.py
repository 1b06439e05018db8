"""Standardised features, with the products that several classifiers need. Each is computed once, on first use."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np


def standardiser(matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return each column's mean and standard deviation. A constant column gets a standard deviation of 1."""
    mean, scale = matrix.mean(axis=0, dtype=np.float64), matrix.std(axis=0, dtype=np.float64)
    return mean.astype(np.float32), np.where(scale > 1e-12, scale, 1).astype(np.float32)


@dataclass
class Training:
    """The training rows `x`, rows × features, and their classes `y`, which are numbered from 0 without gaps."""

    x: np.ndarray
    y: np.ndarray
    seed: int = 0
    same_rows_as: "Training | None" = None  # One-vs-rest problems differ only in `y`, so they share a Gram matrix.

    @property
    def n_classes(self) -> int:
        """The number of classes among the training rows."""
        return int(self.y.max()) + 1

    @cached_property
    def gram(self) -> np.ndarray:
        """The dot product of every pair of rows."""
        return np.asarray(self.x @ self.x.T) if self.same_rows_as is None else self.same_rows_as.gram

    @cached_property
    def class_means(self) -> np.ndarray:
        """The mean row of each class."""
        return np.stack([self.x[self.y == label].mean(axis=0) for label in range(self.n_classes)])

    @cached_property
    def pooled_covariance(self) -> np.ndarray:
        """The covariance of the rows around their class means."""
        centred = self.x - self.class_means[self.y]
        return np.asarray(centred.T @ centred / np.float32(len(centred)))


@dataclass
class Query:
    """The rows `x` to classify, together with the training rows that they are compared with."""

    x: np.ndarray
    training: Training
    same_rows_as: "Query | None" = None

    @cached_property
    def products(self) -> np.ndarray:
        """The dot product of each row with each training row."""
        return np.asarray(self.x @ self.training.x.T) if self.same_rows_as is None else self.same_rows_as.products

    @cached_property
    def squared_distances(self) -> np.ndarray:
        """The squared Euclidean distance from each row to each training row."""
        query_norms, training_norms = (np.einsum("ij,ij->i", x, x) for x in (self.x, self.training.x))
        return np.asarray(np.maximum(query_norms[:, None] - 2 * self.products + training_norms, 0))


def subspaces(training: Training, n_learners: int = 30) -> np.ndarray:
    """Sample half of the columns for each learner of a random subspace ensemble."""
    rng, n_columns = np.random.default_rng(training.seed), training.x.shape[1]
    return np.sort([rng.permutation(n_columns)[: max(1, n_columns // 2)] for _ in range(n_learners)], axis=1)
