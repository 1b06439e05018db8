"""Logistic regression, whose time and memory grow linearly with the rows. Use it where a kernel SVM would not fit."""

import warnings

import numpy as np

from ecglens.core.files import Arrays
from ecglens.core.params import Positive
from ecglens.models.classifiers.shared import Training

INVERSE_PENALTY = 0.05  # scikit-learn's C. Standardised CNN features are many and correlated, so the default overfits.
MOST_ITERATIONS = 100  # A fixed budget keeps the time linear in the rows.


def fit_logistic(training: Training, *, C: Positive = INVERSE_PENALTY) -> Arrays:
    """Fit scikit-learn's multinomial logistic regression, and return its weights in the layout of `score_linear`."""
    from sklearn.exceptions import ConvergenceWarning
    from sklearn.linear_model import LogisticRegression

    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)
        model = LogisticRegression(C=C, max_iter=MOST_ITERATIONS).fit(training.x, training.y)
    weights, intercepts = model.coef_, model.intercept_
    if training.n_classes == 2:  # scikit-learn keeps one logit for two classes. The first class gets the logit 0.
        weights, intercepts = np.vstack([np.zeros_like(weights), weights]), np.append(0, intercepts)
    return {"weights": weights.T[None].astype(np.float32), "intercepts": intercepts[None].astype(np.float64)}
