import numpy as np
import pytest

from benchmarks.plain_classifiers import predict_plainly
from ecglens.models.classifiers.grid import classify_fold
from ecglens.models.classifiers.presets import CLASSIFIERS, apply_classifiers, fit_classifiers
from ecglens.segments.splits.fits import Fit


def blobs(n_classes, n_rows=360):
    rng = np.random.default_rng(n_classes)
    labels = rng.integers(n_classes, size=n_rows)
    rows = rng.normal(0, 0.35, (n_classes, 30))[labels] + rng.normal(size=(n_rows, 30))
    return (rows * rng.uniform(0.1, 100, 30)).astype(np.float32), labels


@pytest.mark.parametrize("n_classes", [2, 4])
@pytest.mark.parametrize("name", CLASSIFIERS)
def test_predictions_equal_scikit_learns(name, n_classes):
    rows, labels = blobs(n_classes)
    scores = apply_classifiers(fit_classifiers(rows[:203], labels[:203], [name], 0), rows[203:], [name], n_classes)[
        name
    ]
    np.testing.assert_array_equal(scores.argmax(axis=1), predict_plainly(name, rows[:203], labels[:203], rows[203:]))
    np.testing.assert_allclose(scores.sum(axis=1), 1, atol=1e-5)


def scores_of(rows, labels):
    fold = Fit("random", 0, np.arange(len(rows) // 2), np.arange(len(rows) // 2, len(rows)))
    return classify_fold({"a": rows}, labels, 2, fold, {"a": np.arange(30)}, [f"a/{name}" for name in CLASSIFIERS], 0)


def test_other_test_rows_and_test_labels_change_no_score():
    rows, labels = blobs(2)
    before = scores_of(rows, labels)
    rows[200:] *= 1000
    labels[180:] = 1 - labels[180:]
    for name, scores in scores_of(rows, labels).items():
        np.testing.assert_array_equal(scores[:20], before[name][:20])


def test_shuffled_labels_score_at_chance():
    rows, labels = blobs(2, 1600)
    shuffled = np.random.default_rng(0).permutation(labels)
    for truth, low, high in ((labels, 0.7, 1), (shuffled, 0.44, 0.56)):
        for scores in scores_of(rows, truth).values():
            assert low < (scores.argmax(axis=1) == truth[800:]).mean() < high


def test_a_class_that_training_lacks_scores_zero():
    rows, labels = blobs(2)
    scores = apply_classifiers(fit_classifiers(rows, 2 * labels, ["fine_knn"], 0), rows, ["fine_knn"], 3)["fine_knn"]
    np.testing.assert_array_equal(scores, np.eye(3)[2 * labels])
