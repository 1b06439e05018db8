"""Kernel ridge regression on the classes' indicators, with a radial basis function (RBF) kernel.

It equals scikit-learn's `KernelRidge` on centred targets, but shares the Gram matrix with the other classifiers, and
one factorisation among all the classes of a multi-label study. It works in float32, which halves its time.
"""

import numpy as np
from scipy import linalg
from scipy.special import softmax

from ecglens.core.errors import EcglensError
from ecglens.core.files import Arrays
from ecglens.core.params import Positive
from ecglens.models.classifiers.shared import Query, Training
from ecglens.models.predictions.held_out import Outputs

_LOGITS_PER_UNIT = 2  # With two classes, a softmax then has the same slope at 0.5 as the regression itself.


def _kernel(products: np.ndarray, x: np.ndarray, training_x: np.ndarray, gamma: float) -> np.ndarray:
    """Return exp(−gamma d²), where d² is the mean squared difference between the features of two rows."""
    kernel = 2 * products
    kernel -= np.einsum("ij,ij->i", x, x)[:, None]
    kernel -= np.einsum("ij,ij->i", training_x, training_x)
    kernel *= gamma / x.shape[1]
    return np.asarray(np.exp(kernel, out=kernel))


def fit_ridge(training: Training, *, alpha: Positive = 0.3, gamma: Positive = 0.3) -> Arrays:
    """Return the dual weights of the training rows, rows × classes. `alpha` is the penalty."""

    def factorise() -> tuple[np.ndarray, bool]:
        kernel = _kernel(training.gram, training.x, training.x, gamma)
        kernel.flat[:: len(kernel) + 1] += alpha
        try:
            factor, is_lower = linalg.cho_factor(kernel.T, overwrite_a=True, check_finite=False)
        except linalg.LinAlgError:
            raise EcglensError(f"kernel_ridge: alpha is {alpha}, which is too small for these rows. Raise it") from None
        return factor, is_lower

    indicators = np.eye(training.n_classes)[training.y]
    prevalence = indicators.mean(axis=0)
    factor = training.shared.get(("ridge", alpha, gamma), factorise)
    weights = linalg.cho_solve(factor, (indicators - prevalence).astype(np.float32), check_finite=False)
    return {"weights": weights.astype(np.float64), "intercepts": prevalence, "gamma": np.array([gamma])}


def score_ridge(fitted: Arrays, query: Query) -> Outputs:
    """Return the regression's values as logits. Their softmax only ranks the rows."""
    gamma = float(fitted["gamma"][0])
    kernel = query.shared.get(("ridge", gamma), lambda: _kernel(query.products, query.x, query.training.x, gamma))
    logits = _LOGITS_PER_UNIT * (kernel @ fitted["weights"] + fitted["intercepts"])
    return Outputs(softmax(logits, axis=1), logits)
