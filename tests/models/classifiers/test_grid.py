import json
import sys

import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import roc_auc_score

from ecglens.core.errors import EcglensError
from ecglens.core.files import read_tensors, write_tensors
from ecglens.core.labels import join_labels
from ecglens.core.params import validate
from ecglens.core.targets import MultiLabel, SingleLabel
from ecglens.models.classifiers import grid
from ecglens.models.classifiers.baseline import baseline_features
from ecglens.models.classifiers.covariates import categories_of, covariate_matrix
from ecglens.models.classifiers.feature_sets import COVARIATES, Blocks, Fusion
from ecglens.models.classifiers.fold import StudyData
from ecglens.models.classifiers.params import ClassifyParams
from ecglens.models.classifiers.saved import SavedClassifier
from ecglens.models.classifiers.tuning import inner_folds
from ecglens.models.predictions.decision import Decision
from ecglens.segments.splits.fits import FINAL, Fit

N_ROWS, N_TRAIN = 240, 160
TRAIN, TEST = np.arange(N_TRAIN), np.arange(N_TRAIN, N_ROWS)
FOLDS = [Fit("patient", 0, TRAIN, TEST), Fit(FINAL, 0, TRAIN, TEST[:0])]
ESTIMATORS = {
    "svm": {"class": "cubic_svm", "tune": {"C": [0.01, 1.0]}},
    "ridge": {"class": "kernel_ridge"},
    "trees": {
        "class": "sklearn.ensemble:ExtraTreesClassifier",
        "options": {"n_estimators": 8},
        "tune": {"max_depth": [1, 6]},
    },
    "margins": {"class": "sklearn.linear_model:RidgeClassifier"},
}
OWN_ESTIMATOR = """
from sklearn.linear_model import LogisticRegression

class Own(LogisticRegression):
    pass
"""


@pytest.fixture(autouse=True)
def without_workers(monkeypatch):
    monkeypatch.setattr(grid, "run_resumable", lambda function, tasks, *_: [function(*task) for task in tasks])


def study(multi_label=False):
    """Return the blocks, table and targets of a study with two segments per record, and a record per patient."""
    rng = np.random.default_rng(0)
    membership = (rng.random((N_ROWS // 2, 2)) < 0.4).repeat(2, axis=0)
    images, network = rng.normal(size=(2, N_ROWS, 1, 8)).astype(np.float32)
    network[:, 0, :2] += 2.5 * membership
    age = np.where(rng.random((N_ROWS, 1)) < 0.2, np.nan, rng.normal(60, 10, (N_ROWS, 1))).astype(np.float32)
    targets = MultiLabel(("a", "b")) if multi_label else SingleLabel(("no", "a"))
    labels = join_labels(membership, targets.classes) if multi_label else np.where(membership[:, 0], "a", "no")
    records = (np.arange(N_ROWS) // 2).astype(str)
    table = pd.DataFrame({"database": "db", "record": records, "patient": records, "label": labels})
    blocks = Blocks({"cnn": images}, {"ecg": network}, {COVARIATES: age}, {"shape": images.copy()})
    return blocks, table, targets


def run(blocks, table, targets, headline, **section):
    params = validate(ClassifyParams, {"covariates": ["age"], "descriptor_weight": 1.0} | section, "classify.x")
    data = StudyData(
        blocks, table, params.plan(targets, None if isinstance(targets, MultiLabel) else "a", "x"), "record"
    )
    rankings = np.tile(np.arange(8), (2, 1))
    tested, final = grid.Grid(data, params, [], headline, "classify.x").run(FOLDS, rankings, 4, None)
    return {scores.model: scores for _, scores in tested}, final


def reopen(final, targets, folder, allow_code=False):
    write_tensors(folder / "weights", final.arrays)
    card = json.loads(json.dumps(final.card | {"classes": targets.classes}))
    return SavedClassifier(card, read_tensors(folder / "weights"), allow_code), Decision.from_card(targets, card)


@pytest.mark.parametrize("multi_label", [False, True])
@pytest.mark.parametrize("name", ESTIMATORS)
def test_test_rows_change_nothing_fitted_and_the_saved_model_gives_the_tested_scores(name, multi_label, tmp_path):
    blocks, table, targets = study(multi_label)
    section = {"estimators": {name: ESTIMATORS[name]}, "calibrate": True, "operating_point": {"sensitivity": 0.9}}
    headline = f"combined/{name}"
    before, final = run(blocks, table, targets, headline, baseline=True, **section)
    classifier, decision = reopen(final, targets, tmp_path)
    matrix = blocks.matrix()[TEST]
    np.testing.assert_allclose(decision.scores(classifier.outputs(matrix)), before[headline].scores, atol=1e-6)
    assert roc_auc_score(targets.membership(table["label"][TEST])[:, 1], before[headline].scores[:, 1]) > 0.75

    for kind in (blocks.images, blocks.network, blocks.descriptors, blocks.baseline):
        for array in kind.values():
            array[TEST[4:]] *= -50
    table.loc[TEST, "label"] = "a"
    after, final_after = run(blocks, table, targets, headline, baseline=True, **section)
    assert final_after.card == final.card and len(after) == 8
    for model, scores in after.items():
        assert scores.decision.to_card() == before[model].decision.to_card() and scores.tuned == before[model].tuned
        np.testing.assert_allclose(scores.scores[:4], before[model].scores[:4], atol=1e-6)


def test_the_grid_finds_the_option_that_works_and_only_the_headline_set_is_calibrated():
    knn = {"class": "medium_knn", "tune": {"n_neighbors": [N_ROWS, 15]}}
    scores, final = run(*study(), "selected/knn", estimators={"knn": knn}, calibrate=True)
    assert scores["selected/knn"].tuned == final.card["estimator"]["options"] == {"n_neighbors": 15}
    assert (scores["selected/knn"].kind_of_score, scores["ecg/knn"].kind_of_score) == ("calibrated", "rank")


@pytest.mark.parametrize(
    ("name", "fewest", "most"), [("linear_svm", 5, 80), ("logistic_regression", 0, 0), ("fine_knn", N_TRAIN, N_TRAIN)]
)
def test_a_saved_model_holds_only_the_training_rows_that_it_needs(name, fewest, most):
    _, final = run(*study(), f"ecg/{name}", classifiers=[name])
    assert fewest <= len(final.arrays["x"]) == final.card["training_rows_kept"] <= most
    assert len(final.arrays["y"]) == max(len(final.arrays["x"]), 2)


def test_a_saved_estimator_of_a_team_needs_allow_code(tmp_path, monkeypatch):
    (tmp_path / "a_teams_module.py").write_text(OWN_ESTIMATOR)
    monkeypatch.chdir(tmp_path)
    blocks, table, targets = study()
    scores, final = run(blocks, table, targets, "ecg/own", estimators={"own": {"class": "a_teams_module:Own"}})
    with pytest.raises(EcglensError, match=r"a_teams_module\.Own.*--allow-code"):
        reopen(final, targets, tmp_path)
    classifier, _ = reopen(final, targets, tmp_path, allow_code=True)
    np.testing.assert_allclose(classifier.outputs(blocks.matrix()[TEST]).scores, scores["ecg/own"].scores)


@pytest.mark.parametrize(
    ("estimator", "message"),
    [
        ({"class": "cubic_swm"}, "Did you mean 'cubic_svm'"),
        ({"class": "cubic_svm", "tune": {"c": [1.0]}}, r"tune\.c: unknown key. Did you mean 'C'"),
        ({"class": "cubic_svm", "options": {"C": 1}, "tune": {"C": [2]}}, "also set"),
        ({"class": "sklearn.ensemble:ExtraTrees"}, "has no attribute 'ExtraTrees'"),
        ({"class": "sklearn.ensemble:ExtraTreesClassifier", "tune": {"maxdepth": [1]}}, "Did you mean 'max_depth'"),
        ({"class": "sklearn.ensemble:ExtraTreesClassifier", "tune": {"max_depth": [2, -1]}}, "'max_depth' parameter"),
        ({"class": "sklearn.linear_model:Ridge"}, "is a regressor"),
    ],
)
def test_a_wrong_class_or_option_is_named(estimator, message):
    with pytest.raises(EcglensError, match=message):
        params = validate(ClassifyParams, {"estimators": {"e": estimator}}, "classify.x")
        raise EcglensError(str(params.estimator_faults("classify.x")))


def test_inner_folds_are_patient_wise_wherever_the_outer_ones_are():
    blocks, table, targets = study()
    params = ClassifyParams(classifiers=["fine_knn"])
    study_grid = grid.Grid(StudyData(blocks, table, params.plan(targets, "a", "x")), params, [], "", "x")
    mixed, apart = Fit("random", 0, TRAIN[::2], TRAIN[1::2]), Fit("validation", 0, TRAIN, TEST)
    assert study_grid._keep_patients_whole([mixed, apart, FOLDS[-1]]) == [False, True, True]
    assert study_grid._keep_patients_whole([mixed, FOLDS[-1]]) == [False, False]


def test_inner_folds_keep_each_patient_whole():
    _, table, targets = study()
    folds = inner_folds(table, targets, True, 3, 0)
    assert set(folds) == {0, 1, 2} and (table.assign(fold=folds).groupby("patient")["fold"].nunique() == 1).all()
    assert (inner_folds(table[:1], targets, True, 3, 0) == -1).all()


def test_the_network_counts_as_much_as_all_images_however_narrow_it_is():
    blocks = Blocks({"cnn": np.zeros((1, 90))}, {"ecg": np.zeros((1, 10))})
    columns, weights = Fusion(blocks).feature_set(np.arange(40))
    assert columns.tolist() == [*range(40), *range(90, 100)]
    np.testing.assert_allclose([weights[:40].sum(), weights[40:].sum()], 25)


def test_covariates_become_numbers_and_indicators_with_nan_for_what_is_not_known():
    categories = categories_of(pd.DataFrame({"age": [50, None, 70.5], "sex": ["f", "m", None]}))
    assert categories == {"age": None, "sex": ["f", "m"]}
    found = covariate_matrix(pd.DataFrame({"age": ["61", ""], "sex": ["x", "m"]}), categories)
    np.testing.assert_array_equal(found, [[61, np.nan, np.nan], [np.nan, 0, 1]])
    with pytest.raises(EcglensError, match="'age' as a number, but one is 'old'"):
        covariate_matrix(pd.DataFrame({"age": ["old"]}), categories)


def test_the_baseline_measures_the_rhythm_of_a_strip_and_takes_the_samples_of_a_beat():
    strips = np.zeros((2, 1000), np.float32)
    strips[0, 50::80], strips[1, np.cumsum([50, 60, 110, 70, 130, 55, 90, 120, 65, 100, 80])] = 1, 1
    rhythm = baseline_features({"signals": strips}, 100)["rhythm"]
    assert np.exp(rhythm[0, 0]) == pytest.approx(0.8, abs=0.01) and rhythm[0, -1] == 0 and rhythm[1, -1] > 0.8
    assert list(baseline_features({"signals": strips[:, :100]}, 100)) == ["shape"]


def test_folds_that_fit_in_memory_only_one_at_a_time_get_one_worker(monkeypatch):
    monkeypatch.setenv("ECGLENS_JOBS", "8")
    monkeypatch.setattr("ecglens.core.resources.memory_bytes", lambda: 1e6)
    monkeypatch.setattr("ecglens.core.workers.memory_bytes", lambda: 1e6)
    monkeypatch.setattr(grid, "run_resumable", lambda *arguments: sys.exit(arguments[-1]))
    with pytest.raises(SystemExit, match=r"^1$"):
        run(*study(), "fused/svm", estimators={"svm": {"class": "cubic_svm"}})
