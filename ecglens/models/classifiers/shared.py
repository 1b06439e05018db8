"""Standardised features, with the products that several classifiers need. Each is computed once, on first use."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np


def standardiser(matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each column's mean and standard deviation. A constant column keeps its scale."""
    mean, scale = matrix.mean(axis=0, dtype=np.float64), matrix.std(axis=0, dtype=np.float64)
    return mean.astype(np.float32), np.where(scale > 1e-12, scale, 1).astype(np.float32)


@dataclass
class Training:
    """`x` is rows × features. `y` numbers the classes from 0, and holds each of them."""

    x: np.ndarray
    y: np.ndarray
    seed: int = 0

    @property
    def n_classes(self) -> int:
        return int(self.y.max()) + 1

    @cached_property
    def gram(self) -> np.ndarray:
        return np.asarray(self.x @ self.x.T)

    @cached_property
    def class_means(self) -> np.ndarray:
        return np.stack([self.x[self.y == label].mean(axis=0) for label in range(self.n_classes)])

    @cached_property
    def pooled_covariance(self) -> np.ndarray:
        centred = self.x - self.class_means[self.y]
        return np.asarray(centred.T @ centred / np.float32(len(centred)))


@dataclass
class Query:
    """Rows to classify, against the training rows."""

    x: np.ndarray
    training: Training

    @cached_property
    def products(self) -> np.ndarray:
        return np.asarray(self.x @ self.training.x.T)

    @cached_property
    def squared_distances(self) -> np.ndarray:
        own, theirs = (np.einsum("ij,ij->i", x, x) for x in (self.x, self.training.x))
        return np.asarray(np.maximum(own[:, None] - 2 * self.products + theirs, 0))


def subspaces(training: Training, n_learners: int = 30) -> np.ndarray:
    """learners × half the features: the columns of each."""
    rng, n = np.random.default_rng(training.seed), training.x.shape[1]
    return np.sort([rng.permutation(n)[: max(1, n // 2)] for _ in range(n_learners)], axis=1)
