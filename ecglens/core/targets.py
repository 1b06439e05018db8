"""The two kinds of target: one class per segment, or any number of classes per segment.

Code that encodes labels, turns logits into scores or decides a prediction asks the targets, and not their kind.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from scipy.special import expit, softmax

from ecglens.core.labels import join_labels, label_matrix


@dataclass(frozen=True)
class Targets(ABC):
    """The classes of a study, in the order of the columns of its scores."""

    classes: Sequence[str]
    is_multi_label: ClassVar[bool]

    @abstractmethod
    def membership(self, labels: Iterable[str]) -> np.ndarray:
        """Return N × classes booleans that say which classes each label names."""

    @abstractmethod
    def encode(self, labels: Iterable[str]) -> np.ndarray:
        """Return the labels as a model is fitted to them."""

    @abstractmethod
    def can_train(self, membership: np.ndarray) -> np.ndarray:
        """Return a mask of the rows that a model can learn from."""

    @abstractmethod
    def probabilities(self, logits: np.ndarray) -> np.ndarray:
        """Convert N × classes logits to scores between 0 and 1."""

    @abstractmethod
    def logits(self, scores: np.ndarray, floor: float = 1e-7) -> np.ndarray:
        """Invert `probabilities`. `floor` is added to every probability, so that a score of 0 stays finite."""

    @abstractmethod
    def decide(self, scores: np.ndarray, thresholds: np.ndarray | None = None) -> list[str]:
        """Return the predicted label of each row of scores. `thresholds` has one value per class, or one per score."""


class SingleLabel(Targets):
    """Each segment has one class, and its scores sum to 1."""

    is_multi_label = False

    def membership(self, labels: Iterable[str]) -> np.ndarray:
        """Return N × classes booleans. The row of a label that is not a class is all False."""
        return np.asarray(self.encode(labels)[:, None] == np.arange(len(self.classes)))

    def encode(self, labels: Iterable[str]) -> np.ndarray:
        """Return each label's class number, or -1 for a label that is not a class."""
        numbers = {name: number for number, name in enumerate(self.classes)}
        return np.array([numbers.get(label, -1) for label in labels], dtype=int)

    def can_train(self, membership: np.ndarray) -> np.ndarray:
        """Return a mask of the rows that have a class."""
        return np.asarray(membership.any(axis=1))

    def probabilities(self, logits: np.ndarray) -> np.ndarray:
        """Return the softmax of each row."""
        return np.asarray(softmax(logits, axis=1))

    def logits(self, scores: np.ndarray, floor: float = 1e-7) -> np.ndarray:
        """Return the logarithm of each score."""
        return np.asarray(np.log(np.asarray(scores, float) + floor))

    def decide(self, scores: np.ndarray, thresholds: np.ndarray | None = None) -> list[str]:
        """Predict the class with the highest score.

        An operating point gives one class a threshold, and the others NaN. That class is then predicted exactly where
        its score reaches the threshold, and the best of the other classes elsewhere.
        """
        if thresholds is not None:
            scores = np.where(np.isnan(thresholds), scores, np.where(scores >= thresholds, np.inf, -np.inf))
        return [self.classes[number] for number in np.argmax(scores, axis=1)]


class MultiLabel(Targets):
    """Each segment has any number of classes, and each class has a score of its own."""

    is_multi_label = True

    def membership(self, labels: Iterable[str]) -> np.ndarray:
        """Return N × classes booleans, from labels such as `MI;STTC`."""
        return label_matrix(labels, self.classes)

    def encode(self, labels: Iterable[str]) -> np.ndarray:
        """Return N × classes booleans."""
        return self.membership(labels)

    def can_train(self, membership: np.ndarray) -> np.ndarray:
        """Return True for every row, since a row without a class is a negative example of each."""
        return np.ones(len(membership), bool)

    def probabilities(self, logits: np.ndarray) -> np.ndarray:
        """Return the sigmoid of each logit."""
        return np.asarray(expit(logits))

    def logits(self, scores: np.ndarray, floor: float = 1e-7) -> np.ndarray:
        """Return the log odds of each score."""
        scores = np.asarray(scores, float)
        return np.asarray(np.log(scores + floor) - np.log(1 - scores + floor))

    def decide(self, scores: np.ndarray, thresholds: np.ndarray | None = None) -> list[str]:
        """Predict every class whose score reaches its threshold, which is 0.5 if none is given."""
        return join_labels(scores >= (0.5 if thresholds is None else thresholds), self.classes)


def targets_of(recipe: Mapping[str, Any]) -> Targets:
    """Return the targets of a stage's recipe or of a saved model's card, from its `classes` and `multi_label`."""
    kind = MultiLabel if recipe.get("multi_label") else SingleLabel
    return kind(tuple(str(name) for name in recipe["classes"]))
