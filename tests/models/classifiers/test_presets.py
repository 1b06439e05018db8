import numpy as np
import pytest
from sklearn.linear_model import LogisticRegression
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC

from benchmarks.plain_classifiers import predict_plainly
from ecglens.models.classifiers.grid import StudyData, classify_fold, thresholds_key
from ecglens.models.classifiers.presets import CLASSIFIERS, PAPER_CLASSIFIERS, apply_classifiers, fit_classifiers
from ecglens.segments.splits.fits import Fit


def blobs(n_classes, n_rows=360):
    rng = np.random.default_rng(n_classes)
    labels = rng.integers(n_classes, size=n_rows)
    rows = rng.normal(0, 0.35, (n_classes, 30))[labels] + rng.normal(size=(n_rows, 30))
    return (rows * rng.uniform(0.1, 100, 30)).astype(np.float32), labels


@pytest.mark.parametrize("n_classes", [2, 4])
@pytest.mark.parametrize("name", PAPER_CLASSIFIERS)
def test_predictions_equal_scikit_learns(name, n_classes):
    rows, labels = blobs(n_classes)
    scores = apply_classifiers(fit_classifiers(rows[:203], labels[:203], [name], 0), rows[203:], [name], n_classes)[
        name
    ]
    np.testing.assert_array_equal(scores.argmax(axis=1), predict_plainly(name, rows[:203], labels[:203], rows[203:]))
    np.testing.assert_allclose(scores.sum(axis=1), 1, atol=1e-5)


def scores_of(rows, labels):
    fold = Fit("random", 0, np.arange(len(rows) // 2), np.arange(len(rows) // 2, len(rows)))
    return classify_fold(
        StudyData({"a": rows}, labels, 2), fold, {"a": np.arange(30)}, [f"a/{name}" for name in CLASSIFIERS], 0
    )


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


@pytest.mark.parametrize("n_classes", [2, 4])
def test_logistic_regression_equals_scikit_learns_and_keeps_no_training_rows(n_classes):
    rows, labels = blobs(n_classes)
    fitted = fit_classifiers(rows, labels, ["logistic_regression"], 0)
    scaled = StandardScaler().fit_transform(rows)
    expected = LogisticRegression(C=0.05).fit(scaled, labels).predict_proba(scaled)
    found = apply_classifiers(fitted, rows, ["logistic_regression"], n_classes)["logistic_regression"]
    np.testing.assert_allclose(found, expected, atol=2e-3)
    assert len(fitted["x"]) <= 1


def test_a_weight_of_three_equals_three_copies_of_the_column():
    rows, labels = blobs(2)
    weights = np.append(np.ones(29), 3)
    weighted = fit_classifiers(rows[:200], labels[:200], ["weighted_knn"], 0, weights)
    copies = np.hstack([rows, rows[:, -1:], rows[:, -1:]])
    repeated = fit_classifiers(copies[:200], labels[:200], ["weighted_knn"], 0)
    np.testing.assert_allclose(
        apply_classifiers(weighted, rows[200:], ["weighted_knn"], 2)["weighted_knn"],
        apply_classifiers(repeated, copies[200:], ["weighted_knn"], 2)["weighted_knn"],
        atol=1e-4,
    )


def several_labels():
    rows = np.random.default_rng(0).normal(size=(300, 6)).astype(np.float32)
    return rows, np.column_stack([rows[:, 0] > 0, rows[:, 1] + rows[:, 0] > 1, np.zeros(300, bool)])


def test_each_of_several_labels_is_fitted_against_the_rest():
    rows, membership = several_labels()
    fitted = fit_classifiers(rows[:200], membership[:200], ["cubic_svm"], 0)
    scores = apply_classifiers(fitted, rows[200:], ["cubic_svm"], 3)["cubic_svm"]
    scaled = StandardScaler().fit(rows[:200]).transform(rows)
    for number in (0, 1):
        peer = SVC(kernel="poly", gamma=1 / 6, coef0=1).fit(scaled[:200], membership[:200, number])
        np.testing.assert_array_equal(scores[:, number] > 0.5, peer.predict(scaled[200:]))
    assert not scores[:, 2].any()


def test_thresholds_come_from_the_training_rows_alone():
    rows, membership = several_labels()
    fold, model = Fit("patient", 0, np.arange(200), np.arange(200, 300)), "a/logistic_regression"

    def results():
        data = StudyData({"a": rows}, membership, 3, patients=np.arange(300) // 5)
        return classify_fold(data, fold, {"a": np.arange(6)}, [model], 0)

    before = results()
    assert ((before[model] >= before[thresholds_key(model)]) == membership[200:]).mean() > 0.9
    rows[200:], membership[200:] = -rows[200:], ~membership[200:]
    np.testing.assert_array_equal(results()[thresholds_key(model)], before[thresholds_key(model)])
