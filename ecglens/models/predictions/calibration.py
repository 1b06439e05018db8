"""Turn a model's logits into probabilities, by Platt scaling (Platt 1999) and its form for several classes.

A calibrated score is `softmax(slope * logit + intercept)`, or the sigmoid of that in a multi-label study. A record or a
patient is scored by the mean of its segments' scores, so it is the log loss of that mean which is minimised.
scikit-learn's `CalibratedClassifierCV` does not serve here, because it can only calibrate single rows.
"""

from dataclasses import dataclass
from functools import singledispatch

import numpy as np
from scipy.optimize import minimize
from scipy.special import softmax

from ecglens.core.targets import MultiLabel, SingleLabel, Targets
from ecglens.models.predictions.held_out import Truth

FEWEST_PATIENTS = 5  # A class with fewer held-out patients, or fewer without it, is too small to calibrate.
_LOWEST_SLOPE = 1e-3  # A model that knows nothing then gives each class its prevalence, and keeps its ranking.
_INTERCEPT_DEVIATION = 0.3  # of a Gaussian prior, in log odds. Without it, a few patients could move every decision.


@dataclass(frozen=True)
class Calibration:
    """A slope and an intercept for each class, and a mask of the classes that were too small for a fit of their own."""

    slopes: np.ndarray
    intercepts: np.ndarray
    fell_back: np.ndarray

    def apply(self, targets: Targets, logits: np.ndarray) -> np.ndarray:
        """Return the probabilities, rows × classes."""
        return targets.probabilities(self.slopes * logits + self.intercepts)


def _smoothed(membership: np.ndarray) -> np.ndarray:
    """Return Platt's soft targets: (n + 1) / (n + 2) for a class of n units, so that a perfect model is not certain."""
    doubt = membership / membership.sum(axis=1, keepdims=True) @ (1 / (membership.sum(axis=0) + 2))
    others = membership.any(axis=0) & ~membership
    spread = others / np.maximum(others.sum(axis=1, keepdims=True), 1)
    return np.asarray(membership * (1 - doubt[:, None]) + spread * doubt[:, None])


def _fit_softmax(
    logits: np.ndarray, truth: Truth, has_intercept: np.ndarray, penalty: float, slope: float | None = None
) -> tuple[float, np.ndarray]:
    """Return the slope and the intercepts with the lowest log loss. A given `slope` is kept.

    A class without `has_intercept` keeps the intercept 0, and `penalty` pulls the others towards 0.
    """
    averaging = truth.averaging_matrix()
    is_known = np.isfinite(logits)
    # A class that the model could not know gets no share of a target, since its probability is 0 whatever is fitted.
    soft_targets = _smoothed(truth.by_unit(logits[:, :0])[1]) * (averaging @ is_known.astype(float) > 0)
    finite = np.where(is_known, logits, 0)
    # The optimiser works on logits of unit spread, since a discriminant's can be a hundred times an SVM's.
    spread = float(np.std(finite - finite.mean(axis=1, keepdims=True))) or 1.0

    def loss_and_gradient(parameters: np.ndarray) -> tuple[float, np.ndarray]:
        scaled, intercepts = parameters[0] / spread * finite, parameters[1:]
        scores = softmax(np.where(is_known, scaled + intercepts, -np.inf), axis=1)
        means = np.maximum(averaging @ scores, 1e-300)
        loss = -(soft_targets * np.log(means)).sum() + penalty / 2 * intercepts @ intercepts
        by_score = -(averaging.T @ (soft_targets / means))
        by_logit = scores * (by_score - (by_score * scores).sum(axis=1, keepdims=True))
        by_intercept = by_logit.sum(axis=0) + penalty * intercepts
        return float(loss), np.append((by_logit * finite).sum() / spread, by_intercept)

    slope_bounds = (_LOWEST_SLOPE, None) if slope is None else (slope * spread, slope * spread)
    bounds = [slope_bounds, *((None, None) if is_free else (0, 0) for is_free in has_intercept)]
    start = np.append(1.0 if slope is None else slope * spread, np.zeros(len(has_intercept)))
    best = minimize(loss_and_gradient, start, jac=True, method="L-BFGS-B", bounds=bounds).x
    return float(best[0] / spread), best[1:]


def _fit_sigmoid(logits: np.ndarray, truth: Truth, number: int, slope: float | None) -> tuple[float, float] | None:
    """Fit class `number` against the rest, as a softmax of two classes. Return None if only one side has rows."""
    rows = np.isfinite(logits[:, number])
    is_positive_unit = np.isin(truth.units, truth.units[truth.membership[:, number]])
    sides = np.column_stack([~is_positive_unit, is_positive_unit])
    if not sides[rows].any(axis=0).all():
        return None
    two_logits = np.column_stack([np.zeros(len(logits)), logits[:, number]])
    two_classes = Truth(sides, truth.patients, truth.units).take(rows)
    slope, intercepts = _fit_softmax(two_logits[rows], two_classes, np.array([False, True]), 0, slope)
    return slope, float(intercepts[1])


@singledispatch
def _fit(targets: Targets, logits: np.ndarray, truth: Truth, is_small: np.ndarray) -> Calibration:
    raise NotImplementedError(f"there is no calibration for {type(targets).__name__}")


@_fit.register
def _fit_sigmoids(_: MultiLabel, logits: np.ndarray, truth: Truth, is_small: np.ndarray) -> Calibration:
    """Fit a sigmoid for each class. A small class borrows the median slope of the others, and fits its intercept."""
    slopes, intercepts = np.ones(len(is_small)), np.zeros(len(is_small))
    for number in np.flatnonzero(~is_small).tolist():
        slopes[number], intercepts[number] = _fit_sigmoid(logits, truth, number, None) or (1, 0)
    shared = float(np.median(slopes[~is_small])) if not is_small.all() else 1.0
    for number in np.flatnonzero(is_small).tolist():
        slopes[number], intercepts[number] = _fit_sigmoid(logits, truth, number, shared) or (shared, 0)
    return Calibration(slopes, intercepts, is_small)


@_fit.register
def _fit_shared_slope(_: SingleLabel, logits: np.ndarray, truth: Truth, is_small: np.ndarray) -> Calibration:
    """Fit one slope for all classes, and an intercept for each class that is not small.

    A row says nothing about calibration if the model that scored it had never seen its class, so it is left out.
    """
    rows = (truth.membership & np.isfinite(logits)).any(axis=1)
    slope, intercepts = 1.0, np.zeros(len(is_small))
    if truth.membership[rows].any(axis=0).sum() > 1:
        # A patient's units are not independent evidence, so the prior counts once for each unit of a patient.
        units_per_patient = len(np.unique(truth.units)) / len(np.unique(truth.patients))
        penalty = units_per_patient / _INTERCEPT_DEVIATION**2
        slope, intercepts = _fit_softmax(logits[rows], truth.take(rows), ~is_small, penalty)
    if not is_small.all():
        # The small classes keep their standing among the others. Their few rows cannot say how often they occur.
        intercepts = np.where(is_small, 0, intercepts - intercepts[~is_small].mean())
    return Calibration(np.full(len(is_small), slope), intercepts, is_small)


def fit_calibration(targets: Targets, logits: np.ndarray, truth: Truth) -> Calibration:
    """Fit the calibration to the `logits` of rows that the model was not trained on. They must not be test rows."""
    n_with, n_without = (
        np.array([len(np.unique(truth.patients[rows])) for rows in side.T])
        for side in (truth.membership, ~truth.membership)
    )
    is_small = np.minimum(n_with, n_without) < FEWEST_PATIENTS
    return _fit(targets, np.asarray(logits, float), truth, is_small)
