"""The paper's ten classifiers in plain scikit-learn, as the benchmark's peer and the tests' reference."""

from typing import Any

import numpy as np
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.neighbors import KNeighborsClassifier
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC

from ecglens.models.classifiers.shared import Training, subspaces


def _inverse_square(distances: np.ndarray) -> np.ndarray:
    return np.asarray(1 / (distances**2 + 1e-12))


def _estimator(name: str, n_features: int) -> Any:
    if name.endswith("svm"):
        degree = {"linear_svm": 1, "quadratic_svm": 2, "cubic_svm": 3}[name]
        return SVC(kernel="poly", degree=degree, gamma=1 / n_features, coef0=float(degree > 1), break_ties=True)
    if name.endswith("discriminant"):
        return LinearDiscriminantAnalysis(solver="lsqr", shrinkage=0.1)
    k = 1 if name in ("fine_knn", "subspace_knn") else 10
    return KNeighborsClassifier(
        k, p=3 if name == "cubic_knn" else 2, weights=_inverse_square if name == "weighted_knn" else "uniform"
    )


def predict_plainly(name: str, train: np.ndarray, labels: np.ndarray, test: np.ndarray, seed: int = 0) -> np.ndarray:
    """Fit the classifier `name` on `train`, and return its predictions for `test`.

    `labels` number the classes from 0. The subspace learners get the same columns as those of ecglens.
    """
    scaler = StandardScaler().fit(train)
    train, test = scaler.transform(train), scaler.transform(test)
    if not name.startswith("subspace"):
        return np.asarray(_estimator(name, train.shape[1]).fit(train, labels).predict(test))
    probabilities = [
        _estimator(name, len(columns)).fit(train[:, columns], labels).predict_proba(test[:, columns])
        for columns in subspaces(Training(train, labels, seed))
    ]
    return np.asarray(np.mean(probabilities, axis=0).argmax(axis=1))
