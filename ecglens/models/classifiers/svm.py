"""Support vector machines with C = 1, one against one, on a kernel made from the shared Gram matrix."""

from itertools import combinations

import numpy as np
from scipy.special import softmax

from ecglens.core.files import Arrays
from ecglens.models.classifiers.shared import Query, Training


def _kernel(products: np.ndarray, n_features: int, degree: int) -> np.ndarray:
    """x·z/s² for degree 1, or else (1 + x·z/s²)^degree, with s² the number of features."""
    kernel = np.empty(products.shape)
    for start in range(0, len(products), 16):  # a few rows at a time stay in the cache
        base = products[start : start + 16].astype(np.float64) / n_features + (degree > 1)
        kernel[start : start + 16] = base
        for _ in range(degree - 1):
            kernel[start : start + 16] *= base
    return kernel


def fit_svm(training: Training, degree: int) -> Arrays:
    from sklearn import config_context
    from sklearn.svm import SVC

    pairs = list(combinations(range(training.n_classes), 2))
    weights, intercepts = np.zeros((len(training.y), len(pairs))), np.zeros(len(pairs))
    for number, pair in enumerate(pairs):
        rows = np.flatnonzero(np.isin(training.y, pair))
        gram = training.gram if len(pairs) == 1 else training.gram[np.ix_(rows, rows)]
        with config_context(assume_finite=True):
            machine = SVC(kernel="precomputed").fit(_kernel(gram, training.x.shape[1], degree), training.y[rows])
        weights[rows[machine.support_], number], intercepts[number] = machine.dual_coef_[0], machine.intercept_[0]
    return {"weights": weights, "intercepts": intercepts, "degree": np.array([degree])}


def score_svm(fitted: Arrays, query: Query) -> np.ndarray:
    """Votes decide, and the margins break ties. The softmax orders the rows, and is no calibrated probability."""
    kernel = _kernel(query.products, query.x.shape[1], int(fitted["degree"][0]))
    decisions = kernel @ fitted["weights"] + fitted["intercepts"]
    votes, margins = np.zeros((2, len(query.x), query.training.n_classes))
    for decision, (first, second) in zip(decisions.T, combinations(range(votes.shape[1]), 2), strict=True):
        votes[:, first] += decision <= 0
        votes[:, second] += decision > 0
        margins[:, first] -= decision
        margins[:, second] += decision
    return np.asarray(softmax(2 * (votes + margins / (3 * (np.abs(margins) + 1))), axis=1))
