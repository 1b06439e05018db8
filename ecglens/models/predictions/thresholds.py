"""Choose the score from which a class is predicted: for a wanted sensitivity or specificity, or for the best F1."""

import math
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from ecglens.core.params import ParamsSection

DEFAULT_THRESHOLD = 0.5  # for a class of which the given rows hold only positives or only negatives

Rate = Annotated[float, Field(gt=0, lt=1)]


class OperatingPoint(ParamsSection):
    """The sensitivity or the specificity that a team asks for, and the class that it is asked of."""

    sensitivity: Rate | None = None
    specificity: Rate | None = None
    class_name: str | None = Field(None, alias="class")

    @model_validator(mode="after")
    def _has_one_aim(self) -> Self:
        if (self.sensitivity is None) == (self.specificity is None):
            raise ValueError("needs either `sensitivity` or `specificity`, since one threshold cannot set both")
        return self


def best_f1_threshold(scores: np.ndarray, is_positive: np.ndarray) -> float:
    """Return the threshold that gives the highest F1."""
    from sklearn.metrics import precision_recall_curve

    if is_positive.all() or not is_positive.any():
        return DEFAULT_THRESHOLD
    precision, recall, cutoffs = precision_recall_curve(is_positive, scores)
    f1 = 2 * precision[:-1] * recall[:-1] / np.maximum(precision[:-1] + recall[:-1], 1e-12)
    best = int(f1.argmax())
    # Halfway to the next lower score, so that the weakest accepted row does not lie exactly on the threshold.
    return float((cutoffs[best] + cutoffs[max(best - 1, 0)]) / 2)


def _lowest_to_keep(values: np.ndarray, share: float) -> float:
    """Return the highest of `values` that a new value of the same kind reaches with a probability of at least `share`.

    A new value is as likely to take any of the n + 1 places among n values, so it falls below the k-th lowest with the
    probability k / (n + 1). If there are too few values for `share`, the lowest of them is the closest answer.
    """
    k = math.floor((len(values) + 1) * (1 - share) + 1e-9)
    return float(np.sort(values)[max(k, 1) - 1])


def operating_threshold(scores: np.ndarray, is_positive: np.ndarray, point: OperatingPoint) -> float:
    """Return the threshold at which new rows are expected to have the wanted sensitivity or specificity."""
    if is_positive.all() or not is_positive.any():
        return DEFAULT_THRESHOLD
    # The threshold lies halfway to the next score, so that rounding cannot move tied rows to its other side.
    if point.sensitivity is not None:
        lowest_positive = _lowest_to_keep(scores[is_positive], point.sensitivity)
        return (lowest_positive + float(scores[scores < lowest_positive].max(initial=0))) / 2
    assert point.specificity is not None
    highest_negative = -_lowest_to_keep(-scores[~is_positive], point.specificity)
    next_higher = float(scores[scores > highest_negative].min(initial=max(1, highest_negative + 1e-3)))
    return (highest_negative + next_higher) / 2
