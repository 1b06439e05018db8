"""The two kinds of target: one class per segment, or any number of classes per segment.

Code that labels, stratifies, decides or scores asks the targets, and not their kind. What needs a higher package is
chosen there by the type of the targets: the calibration, a network's loss, and the report's wording.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
import pandas as pd
from scipy.special import expit, softmax

from ecglens.core.fold_assignment import folds_stratified_by_each_class, stratified_folds
from ecglens.core.labels import NO_LABELS, SEPARATOR, join_labels, label_matrix


@dataclass(frozen=True)
class Targets(ABC):
    """The classes of a study, in the order of the columns of its scores."""

    classes: Sequence[str]
    leading_measure: ClassVar[str]  # the metric that a report leads with, unless the study is a reason for another
    ranking_measures: ClassVar[tuple[str, ...]]  # the metrics without a threshold that every summary shows
    needs_thresholds: ClassVar[bool]  # whether every class needs a fitted threshold, with no operating point too

    @property
    @abstractmethod
    def predictable(self) -> list[str]:
        """The names that a predicted label can consist of."""

    @abstractmethod
    def label_rows(self, matches: Mapping[str, np.ndarray], n_rows: int, unmatched: str) -> np.ndarray:
        """Return each row's label, given a mask of the rows that each rule matches, by the name of the rule's class."""

    @abstractmethod
    def names_in(self, label: str) -> list[str]:
        """Return the names that a label consists of."""

    @abstractmethod
    def indicators(self, labels: pd.Series) -> pd.DataFrame:
        """Return a column of booleans for each name that occurs in the labels, also if it is not a class."""

    @abstractmethod
    def label_groups(self, labels: pd.Series, groups: np.ndarray) -> np.ndarray:
        """Return one label for each group of rows, or None where their labels conflict. Groups are numbered from 0."""

    @abstractmethod
    def assign_to_folds(self, table: pd.DataFrame, shares: np.ndarray, by_patient: bool, seed: int) -> np.ndarray:
        """Return the fold of each row, counted from 0. Fold `k` gets about `shares[k]` of every class.

        `table` has the columns `label` and `patient`. With `by_patient`, all rows of a patient share a fold.
        """

    @abstractmethod
    def most_folds(self, labels: pd.Series) -> int:
        """Return the largest number of folds that `assign_to_folds` can make of single rows."""

    @abstractmethod
    def membership(self, labels: Iterable[str]) -> np.ndarray:
        """Return N × classes booleans that say which classes each label names."""

    @abstractmethod
    def encode(self, labels: Iterable[str]) -> np.ndarray:
        """Return the labels as a model is fitted to them."""

    @abstractmethod
    def label_numbers(self, encoded: np.ndarray) -> np.ndarray:
        """Return one number for each row of encoded labels, the same for the same label, or -1 if it cannot train."""

    @abstractmethod
    def as_text(self, encoded: np.ndarray) -> np.ndarray:
        """Return encoded labels as text again, with each class's number in place of its name."""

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
    def probability_against(self, scores: np.ndarray, class_number: int) -> np.ndarray:
        """Return each row's probability of not having a class."""

    @abstractmethod
    def decide(self, scores: np.ndarray, thresholds: np.ndarray | None = None) -> list[str]:
        """Return the predicted label of each row of scores. `thresholds` has one value per class, or one per score."""


class SingleLabel(Targets):
    """Each segment has one class, and its scores sum to 1."""

    leading_measure = "accuracy"
    ranking_measures = ("auroc",)
    needs_thresholds = False

    @property
    def predictable(self) -> list[str]:
        """The classes."""
        return list(self.classes)

    def label_rows(self, matches: Mapping[str, np.ndarray], n_rows: int, unmatched: str) -> np.ndarray:
        """Label each row by the first rule that matches it, also if that rule's class is not learned."""
        return np.select(list(matches.values()), list(matches), unmatched) if matches else np.full(n_rows, unmatched)

    def names_in(self, label: str) -> list[str]:
        """Return the whole label, which may contain any character."""
        return [label]

    def indicators(self, labels: pd.Series) -> pd.DataFrame:
        """Return a column for each distinct label, in sorted order."""
        return pd.get_dummies(labels)

    def label_groups(self, labels: pd.Series, groups: np.ndarray) -> np.ndarray:
        """Return the label that all rows of a group share, or None."""
        by_group = labels.groupby(groups)
        return np.where(by_group.nunique() == 1, by_group.first().to_numpy(object), np.array(None))

    def assign_to_folds(self, table: pd.DataFrame, shares: np.ndarray, by_patient: bool, seed: int) -> np.ndarray:
        """Stratify by the label."""
        patients = table["patient"].to_numpy(str) if by_patient else None
        return stratified_folds(table["label"].to_numpy(str), shares, seed, patients)

    def most_folds(self, labels: pd.Series) -> int:
        """Return the size of the largest class."""
        return int(labels.value_counts().max())

    def membership(self, labels: Iterable[str]) -> np.ndarray:
        """Return N × classes booleans. The row of a label that is not a class is all False."""
        return np.asarray(self.encode(labels)[:, None] == np.arange(len(self.classes)))

    def encode(self, labels: Iterable[str]) -> np.ndarray:
        """Return each label's class number, or -1 for a label that is not a class."""
        numbers = {name: number for number, name in enumerate(self.classes)}
        return np.array([numbers.get(label, -1) for label in labels], dtype=int)

    def label_numbers(self, encoded: np.ndarray) -> np.ndarray:
        """Return the class numbers as they are."""
        return encoded

    def as_text(self, encoded: np.ndarray) -> np.ndarray:
        """Return labels such as `2`."""
        return encoded.astype(str)

    def can_train(self, membership: np.ndarray) -> np.ndarray:
        """Return a mask of the rows that have a class."""
        return np.asarray(membership.any(axis=1))

    def probabilities(self, logits: np.ndarray) -> np.ndarray:
        """Return the softmax of each row."""
        return np.asarray(softmax(logits, axis=1))

    def logits(self, scores: np.ndarray, floor: float = 1e-7) -> np.ndarray:
        """Return the logarithm of each score."""
        return np.asarray(np.log(np.asarray(scores, float) + floor))

    def probability_against(self, scores: np.ndarray, class_number: int) -> np.ndarray:
        """Return the sum of the other classes' scores, which stays exact where the class's own is nearly 1."""
        return np.asarray(np.delete(scores, class_number, axis=1).sum(axis=1))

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

    leading_measure = "auroc"  # Accuracy would need every label of a row to be right.
    ranking_measures = ("auroc", "average_precision")
    needs_thresholds = True

    @property
    def predictable(self) -> list[str]:
        """The classes, and the label of a row that has none."""
        return [*self.classes, NO_LABELS]

    def label_rows(self, matches: Mapping[str, np.ndarray], n_rows: int, unmatched: str) -> np.ndarray:
        """Label each row with every class whose rule matches it."""
        names = [name for name in matches if name in self.classes]
        membership = np.array([matches[name] for name in names], bool).reshape(len(names), n_rows).T
        return np.where(membership.any(axis=1), np.array(join_labels(membership, names), str), unmatched)

    def names_in(self, label: str) -> list[str]:
        """Split a label such as `MI;STTC`."""
        return label.split(SEPARATOR)

    def indicators(self, labels: pd.Series) -> pd.DataFrame:
        """Return a column for each class that occurs, and a last one for the rows without a class, if there are any."""
        membership = self.membership(labels)
        table = pd.DataFrame(np.column_stack([membership, ~membership.any(axis=1)]), labels.index, self.predictable)
        return table.loc[:, table.any()]

    def label_groups(self, labels: pd.Series, groups: np.ndarray) -> np.ndarray:
        """Give each group every class of its rows."""
        membership = pd.DataFrame(self.membership(labels)).groupby(groups).any()
        return np.array(join_labels(membership.to_numpy(), self.classes), object)

    def assign_to_folds(self, table: pd.DataFrame, shares: np.ndarray, by_patient: bool, seed: int) -> np.ndarray:
        """Stratify by each class, and not by the combinations of classes."""
        patients = table["patient"].to_numpy(str) if by_patient else None
        return folds_stratified_by_each_class(table["label"].to_numpy(str), shares, seed, patients)

    def most_folds(self, labels: pd.Series) -> int:
        """Return the number of rows."""
        return len(labels)

    def membership(self, labels: Iterable[str]) -> np.ndarray:
        """Return N × classes booleans, from labels such as `MI;STTC`."""
        return label_matrix(labels, self.classes)

    def encode(self, labels: Iterable[str]) -> np.ndarray:
        """Return N × classes booleans."""
        return self.membership(labels)

    def label_numbers(self, encoded: np.ndarray) -> np.ndarray:
        """Number the combinations of classes."""
        return np.asarray(np.unique(encoded, axis=0, return_inverse=True)[1])

    def as_text(self, encoded: np.ndarray) -> np.ndarray:
        """Return labels such as `0;2`."""
        return np.array(join_labels(encoded, [str(number) for number in range(len(self.classes))]))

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

    def probability_against(self, scores: np.ndarray, class_number: int) -> np.ndarray:
        """Return 1 minus the class's score."""
        return np.asarray(1 - scores[:, class_number])

    def decide(self, scores: np.ndarray, thresholds: np.ndarray | None = None) -> list[str]:
        """Predict every class whose score reaches its threshold, which is 0.5 if none is given."""
        return join_labels(scores >= (0.5 if thresholds is None else thresholds), self.classes)


def kind_of_targets(recipe: Mapping[str, Any]) -> type[Targets]:
    """Return the kind of targets of a study's parameters, a stage's recipe or a saved model's card."""
    return MultiLabel if recipe.get("multi_label") else SingleLabel


def targets_of(recipe: Mapping[str, Any]) -> Targets:
    """Return the targets of a stage's recipe or of a saved model's card, which lists the `classes`."""
    return kind_of_targets(recipe)(tuple(str(name) for name in recipe["classes"]))
