"""Support vector machines that are fitted one against one, on a kernel made from the shared Gram matrix."""

from itertools import combinations

import numpy as np
from scipy.special import softmax

from ecglens.core.files import Arrays
from ecglens.core.params import Positive
from ecglens.models.classifiers.shared import Query, Training
from ecglens.models.predictions.held_out import Outputs


def _kernel(products: np.ndarray, n_features: int, degree: int) -> np.ndarray:
    """Return x·z/n for degree 1, and (1 + x·z/n)^degree for 2 or 3, where n is the number of features."""
    kernel = np.empty(products.shape)
    for start in range(0, len(products), 16):  # A few rows at a time stay in the CPU's cache.
        rows = slice(start, start + 16)
        base = np.multiply(products[rows], 1 / n_features, out=kernel[rows], dtype=np.float64)
        if degree > 1:
            base += 1
            base *= base * base if degree == 3 else base
    return kernel


def fit_svm(degree: int, training: Training, *, C: Positive = 1.0) -> Arrays:
    """Fit a polynomial SVM for each pair of classes, and return the dual weights of the training rows."""
    from sklearn import config_context
    from sklearn.svm import SVC

    pairs, n_features = list(combinations(range(training.n_classes), 2)), training.x.shape[1]
    weights, intercepts = np.zeros((len(training.y), len(pairs))), np.zeros(len(pairs))
    for number, pair in enumerate(pairs):
        rows = np.flatnonzero(np.isin(training.y, pair))
        if len(pairs) == 1:
            kernel = training.shared.get(("svm", degree), lambda: _kernel(training.gram, n_features, degree))
        else:
            kernel = _kernel(training.gram[rows].take(rows, axis=1), n_features, degree)
        with config_context(assume_finite=True):
            machine = SVC(C=C, kernel="precomputed").fit(kernel, training.y[rows])
        weights[rows[machine.support_], number], intercepts[number] = machine.dual_coef_[0], machine.intercept_[0]
    return {"weights": weights, "intercepts": intercepts, "degree": np.array([degree])}


def score_svm(fitted: Arrays, query: Query) -> Outputs:
    """Score by the votes of the pairwise SVMs, with their margins breaking ties. Such scores only rank the rows.

    A class's logit is its smallest margin against any other class, which unlike a vote has no jumps.
    """
    degree = int(fitted["degree"][0])
    kernel = query.shared.get(("svm", degree), lambda: _kernel(query.products, query.x.shape[1], degree))
    decisions = kernel @ fitted["weights"] + fitted["intercepts"]
    votes, margins = np.zeros((2, len(query.x), query.training.n_classes))
    smallest = np.full(votes.shape, np.inf)
    for decision, (first, second) in zip(decisions.T, combinations(range(votes.shape[1]), 2), strict=True):
        votes[:, first] += decision <= 0
        votes[:, second] += decision > 0
        margins[:, first] -= decision
        margins[:, second] += decision
        smallest[:, first] = np.minimum(smallest[:, first], -decision)
        smallest[:, second] = np.minimum(smallest[:, second], decision)
    # The margin term stays within ±1/3, so it can break a tie but never outweigh a vote.
    return Outputs(softmax(2 * (votes + margins / (3 * (np.abs(margins) + 1))), axis=1), smallest)
