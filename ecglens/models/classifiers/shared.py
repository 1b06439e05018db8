"""Standardised features, with the products that several classifiers need. Each is computed once, on first use."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from functools import cache, cached_property
from typing import Any

import numpy as np

Fitted = dict[str, Any]  # What a classifier has learned: arrays, or a scikit-learn estimator.


@dataclass
class _LastResult:
    """Remembers one large result, such as a kernel, so that each class of a multi-label study can use it."""

    key: Hashable = None
    value: Any = None

    def get(self, key: Hashable, compute: Callable[[], Any]) -> Any:
        if key != self.key:
            self.value = None  # This frees the old result before the new one needs the memory.
            self.key, self.value = key, compute()
        return self.value


@dataclass
class Training:
    """The training rows `x`, rows × features, and their targets `y`.

    A classifier gets class numbers from 0 without gaps. `problems` makes those from a study's own targets.
    """

    x: np.ndarray
    y: np.ndarray
    seed: int = 0
    known_gram: Callable[[], np.ndarray] | None = None  # gives the Gram matrix if it is already computed elsewhere
    shared: _LastResult = field(default_factory=_LastResult)  # for results that depend on `x` alone

    @property
    def n_classes(self) -> int:
        """The number of classes among the training rows."""
        return int(self.y.max()) + 1

    @cached_property
    def problems(self) -> dict[str, "Training"]:
        """The problems to fit a classifier to, by the prefix of their saved arrays.

        Class numbers give one problem. A rows × classes matrix gives one for each class, against the rest.
        A problem whose rows all have one class is left out, since there is nothing to learn from it.
        """
        if self.y.ndim == 1:
            targets = {"": np.unique(self.y, return_inverse=True)[1]}
        else:
            targets = {f"{number}.": is_member.astype(int) for number, is_member in enumerate(self.y.T)}
        return {
            prefix: Training(self.x, y, self.seed, self._gram, self.shared)
            for prefix, y in targets.items()
            if y.min() < y.max()
        }

    @cached_property
    def _gram(self) -> Callable[[], np.ndarray]:
        x = self.x  # A function that held `self` would keep the matrix alive until the garbage collector runs.
        return cache(self.known_gram or (lambda: np.asarray(x @ x.T)))

    @property
    def gram(self) -> np.ndarray:
        """The dot product of every pair of rows."""
        return self._gram()

    def split(self, is_held_out: np.ndarray) -> tuple["Training", "Query"]:
        """Return the other rows to train on, and the held-out ones to score. Both reuse this Gram matrix."""
        kept = ~is_held_out
        part = Training(self.x[kept], self.y[kept], self.seed, lambda: self.gram[kept].compress(kept, axis=1))
        return part, Query(self.x[is_held_out], part, lambda: self.gram[is_held_out].compress(kept, axis=1))

    @cached_property
    def class_means(self) -> np.ndarray:
        """The mean row of each class."""
        return np.stack([self.x[self.y == label].mean(axis=0) for label in range(self.n_classes)])

    @cached_property
    def centred(self) -> np.ndarray:
        """Each row minus the mean row of its class."""
        return np.asarray(self.x - self.class_means[self.y])

    @cached_property
    def pooled_covariance(self) -> np.ndarray:
        """The covariance of the rows around their class means."""
        return np.asarray(self.centred.T @ self.centred / np.float32(len(self.x)))


@dataclass
class Query:
    """The rows `x` to classify, together with the training rows that they are compared with."""

    x: np.ndarray
    training: Training
    known_products: Callable[[], np.ndarray] | None = None
    shared: _LastResult = field(default_factory=_LastResult)

    def against(self, problem: Training) -> "Query":
        """Return the same rows as a query of one of the training rows' `problems`."""
        return Query(self.x, problem, lambda: self.products, self.shared)

    @cached_property
    def products(self) -> np.ndarray:
        """The dot product of each row with each training row."""
        return np.asarray(self.x @ self.training.x.T) if self.known_products is None else self.known_products()

    @cached_property
    def squared_distances(self) -> np.ndarray:
        """The squared Euclidean distance from each row to each training row."""
        query_norms, training_norms = (np.einsum("ij,ij->i", x, x) for x in (self.x, self.training.x))
        return np.asarray(np.maximum(query_norms[:, None] - 2 * self.products + training_norms, 0))


def subspaces(training: Training, n_learners: int = 30) -> np.ndarray:
    """Sample half of the columns for each learner of a random subspace ensemble."""
    rng, n_columns = np.random.default_rng(training.seed), training.x.shape[1]
    return np.sort([rng.permutation(n_columns)[: max(1, n_columns // 2)] for _ in range(n_learners)], axis=1)
