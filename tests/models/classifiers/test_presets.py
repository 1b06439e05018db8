import numpy as np
import pytest
from sklearn.kernel_ridge import KernelRidge
from sklearn.linear_model import LogisticRegression
from sklearn.neighbors import KNeighborsClassifier
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC

from benchmarks.one_set import one_set_task
from benchmarks.plain_classifiers import predict_plainly
from ecglens.models.classifiers.fitting import Scaler, apply_to_matrix, fit_classifier
from ecglens.models.classifiers.fold import classify_fold
from ecglens.models.classifiers.presets import CLASSIFIERS, PAPER_CLASSIFIERS
from ecglens.models.classifiers.shared import Training
from ecglens.segments.splits.fits import Fit


def fit_and_score(name, train, targets, test, n_classes, weights=1.0, **options):
    scaler, classifier = Scaler.fit(train, weights), CLASSIFIERS[name]
    training = Training(scaler.apply(train), targets)
    fitted = fit_classifier(classifier, training, options)
    return apply_to_matrix([(classifier, fitted)], training, scaler.apply(test), n_classes)[0]


def blobs(n_classes, n_rows=360):
    rng = np.random.default_rng(n_classes)
    labels = rng.integers(n_classes, size=n_rows)
    rows = rng.normal(0, 0.35, (n_classes, 30))[labels] + rng.normal(size=(n_rows, 30))
    return (rows * rng.uniform(0.1, 100, 30)).astype(np.float32), labels


@pytest.mark.parametrize("n_classes", [2, 4])
@pytest.mark.parametrize("name", PAPER_CLASSIFIERS)
def test_predictions_equal_scikit_learns(name, n_classes):
    rows, labels = blobs(n_classes)
    scores = fit_and_score(name, rows[:203], labels[:203], rows[203:], n_classes).scores
    np.testing.assert_array_equal(scores.argmax(axis=1), predict_plainly(name, rows[:203], labels[:203], rows[203:]))
    np.testing.assert_allclose(scores.sum(axis=1), 1, atol=1e-5)


@pytest.mark.parametrize("name", ["linear_discriminant", "subspace_discriminant"])
def test_a_discriminant_of_far_more_features_than_rows_equals_scikit_learns(name):
    rows, labels = blobs(3)
    rows = np.hstack([rows, np.random.default_rng(0).normal(size=(len(rows), 200))]).astype(np.float32)
    scores = fit_and_score(name, rows[:50], labels[:50], rows[50:], 3).scores
    np.testing.assert_array_equal(scores.argmax(axis=1), predict_plainly(name, rows[:50], labels[:50], rows[50:]))


def scores_of(rows, labels):
    fold = Fit("random", 0, np.arange(len(rows) // 2), np.arange(len(rows) // 2, len(rows)))
    results = classify_fold(*one_set_task(rows, labels, fold, CLASSIFIERS))
    return {name: results[f"x/{name}:scores"] for name in CLASSIFIERS}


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
    scores = fit_and_score("fine_knn", rows, 2 * labels, rows, 3).scores
    np.testing.assert_array_equal(scores, np.eye(3)[2 * labels])


@pytest.mark.parametrize("n_classes", [2, 4])
def test_logistic_regression_equals_scikit_learns(n_classes):
    rows, labels = blobs(n_classes)
    scaled = StandardScaler().fit_transform(rows)
    expected = LogisticRegression(C=0.05).fit(scaled, labels).predict_proba(scaled)
    found = fit_and_score("logistic_regression", rows, labels, rows, n_classes).scores
    np.testing.assert_allclose(found, expected, atol=2e-3)


def test_a_weight_of_three_equals_three_copies_of_the_column():
    rows, labels = blobs(2)
    weights = np.append(np.ones(29), 3)
    copies = np.hstack([rows, rows[:, -1:], rows[:, -1:]])
    np.testing.assert_allclose(
        fit_and_score("weighted_knn", rows[:200], labels[:200], rows[200:], 2, weights).scores,
        fit_and_score("weighted_knn", copies[:200], labels[:200], copies[200:], 2).scores,
        atol=1e-4,
    )


def several_labels():
    rows = np.random.default_rng(0).normal(size=(300, 6)).astype(np.float32)
    return rows, np.column_stack([rows[:, 0] > 0, rows[:, 1] + rows[:, 0] > 1, np.zeros(300, bool)])


def test_each_of_several_labels_is_fitted_against_the_rest():
    rows, membership = several_labels()
    scores = fit_and_score("cubic_svm", rows[:200], membership[:200], rows[200:], 3).scores
    scaled = StandardScaler().fit(rows[:200]).transform(rows)
    for number in (0, 1):
        peer = SVC(kernel="poly", gamma=1 / 6, coef0=1).fit(scaled[:200], membership[:200, number])
        np.testing.assert_array_equal(scores[:, number] > 0.5, peer.predict(scaled[200:]))
    assert not scores[:, 2].any()


def test_kernel_ridge_equals_scikit_learns_for_each_of_several_labels():
    rows, membership = several_labels()
    logits = fit_and_score("kernel_ridge", rows[:200], membership[:200], rows[200:], 3, alpha=0.5, gamma=1.2).logits
    scaled, prevalence = StandardScaler().fit(rows[:200]).transform(rows), membership[:200].mean(axis=0)
    peer = KernelRidge(alpha=0.5, kernel="rbf", gamma=1.2 / 6).fit(scaled[:200], membership[:200] - prevalence)
    np.testing.assert_allclose(logits[:, :2] / 4 + 0.5, (peer.predict(scaled[200:]) + prevalence)[:, :2], atol=1e-4)


def test_the_options_of_built_in_classifiers_equal_scikit_learns():
    rows, labels = blobs(2)
    scaled = StandardScaler().fit(rows[:200]).transform(rows)
    margins = fit_and_score("cubic_svm", rows[:200], labels[:200], rows[200:], 2, C=0.05).logits[:, 1]
    peer = SVC(C=0.05, kernel="poly", gamma=1 / 30, coef0=1).fit(scaled[:200], labels[:200])
    np.testing.assert_allclose(margins, peer.decision_function(scaled[200:]), atol=2e-3)
    votes = fit_and_score("medium_knn", rows[:200], labels[:200], rows[200:], 2, n_neighbors=3).scores
    np.testing.assert_allclose(
        votes, KNeighborsClassifier(3).fit(scaled[:200], labels[:200]).predict_proba(scaled[200:])
    )
