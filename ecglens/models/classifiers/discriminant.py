"""Linear discriminants on the shared pooled covariance."""

import numpy as np
from scipy import linalg
from scipy.special import log_softmax, logsumexp

from ecglens.core.files import Arrays
from ecglens.core.params import Share
from ecglens.models.classifiers.shared import Query, Training, subspaces
from ecglens.models.predictions.held_out import Outputs

SHRINKAGE = 0.1  # towards the mean variance: with about as many features as rows, the covariance has no inverse


def _solve_by_columns(training: Training, columns: np.ndarray, shrinkage: float, ridge: float) -> np.ndarray:
    """Return the inverse of the shrunk covariance times the class means, as columns × classes."""
    covariance = training.pooled_covariance.take(columns, 0).take(columns, 1) * np.float32(1 - shrinkage)
    covariance.flat[:: len(columns) + 1] += ridge
    factor = linalg.cho_factor(covariance.T, overwrite_a=True, check_finite=False)
    return np.asarray(linalg.cho_solve(factor, training.class_means[:, columns].T, check_finite=False))


def _solve_by_rows(training: Training, columns: np.ndarray, shrinkage: float, ridge: float) -> np.ndarray:
    """Return the same by the Woodbury identity, which inverts a matrix of rows × rows instead."""
    centred = training.centred[:, columns].astype(np.float64) * np.sqrt((1 - shrinkage) / len(training.x))
    means = training.class_means[:, columns].T
    factor = linalg.cho_factor(centred @ centred.T + ridge * np.eye(len(centred)), check_finite=False)
    return np.asarray((means - centred.T @ linalg.cho_solve(factor, centred @ means, check_finite=False)) / ridge)


def _fit_on(training: Training, learners: np.ndarray, shrinkage: float) -> Arrays:
    """Fit one shrinkage discriminant for each row of `learners`, which lists the columns that it may use."""
    weights = np.zeros((len(learners), training.x.shape[1], training.n_classes), np.float32)
    variances = np.square(training.centred).mean(axis=0, dtype=np.float64)
    for learner_weights, columns in zip(weights, learners, strict=True):
        solve = _solve_by_rows if 2 * len(training.x) < len(columns) else _solve_by_columns  # whichever is faster
        learner_weights[columns] = solve(training, columns, shrinkage, shrinkage * variances[columns].mean() + 1e-9)
    priors = np.bincount(training.y) / len(training.y)
    return {
        "weights": weights,
        "intercepts": np.log(priors) - np.einsum("lfc,cf->lc", weights, training.class_means) / 2,
    }


def fit_discriminant(training: Training, *, shrinkage: Share = SHRINKAGE) -> Arrays:
    """Fit a linear discriminant on all columns."""
    return _fit_on(training, np.arange(training.x.shape[1])[None], shrinkage)


def fit_subspace_discriminant(training: Training, *, shrinkage: Share = SHRINKAGE) -> Arrays:
    """Fit an ensemble of linear discriminants, each on a random half of the columns."""
    return _fit_on(training, subspaces(training), shrinkage)


def score_linear(fitted: Arrays, query: Query) -> Outputs:
    """Return the mean softmax of linear learners, whose `weights` are learners × features × classes."""
    by_learner = log_softmax(query.x @ fitted["weights"] + fitted["intercepts"][:, None], axis=2)
    logits = logsumexp(by_learner, axis=0) - np.log(len(by_learner))
    return Outputs(np.exp(logits), logits)
