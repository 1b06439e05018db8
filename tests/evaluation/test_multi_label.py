"""AUROC, multi-label scores and per-record scores, against scikit-learn."""

import numpy as np
import pandas as pd
import pytest
from sklearn import metrics as oracle

from ecglens.core.errors import EcglensError
from ecglens.core.targets import MultiLabel, SingleLabel
from ecglens.evaluation.scores.bootstrap import weight_batches
from ecglens.evaluation.scores.params import EvaluateParams
from ecglens.evaluation.scores.plot_data import confusion_cells, roc_points
from ecglens.evaluation.scores.study import Evaluation
from tests.evaluation.predictions import CLASSES, THRESHOLDS, make_predictions, score_matrix


def evaluate(table, multi_label=True, **params):
    evaluation = Evaluation(
        table, EvaluateParams(headline="m", **params), "evaluate.x", MultiLabel if multi_label else SingleLabel
    )
    return evaluation, evaluation.tables(window_s=10)


def truth_matrix(table):
    return table["label"].str.get_dummies(";")[CLASSES].to_numpy(bool)


def expected_scores(truth, scores):
    predicted = scores >= THRESHOLDS
    return {
        "accuracy": oracle.accuracy_score(truth, predicted),
        "sensitivity": oracle.recall_score(truth, predicted, average="macro"),
        "specificity": oracle.recall_score(~truth, ~predicted, average="macro"),
        "precision": oracle.precision_score(truth, predicted, average="macro"),
        "f1": oracle.f1_score(truth, predicted, average="macro"),
        "auroc": oracle.roc_auc_score(truth, scores),
        "average_precision": oracle.average_precision_score(truth, scores),
    }


@pytest.mark.parametrize("unit", ["segment", "record"])
def test_multi_label_scores_equal_scikit_learns(unit):
    table = make_predictions()
    evaluation, tables = evaluate(table, unit=unit)
    if unit == "record":
        table = table.groupby(["record", "label"]).mean(numeric_only=True).reset_index()
    truth, scores = truth_matrix(table), score_matrix(table)
    summary = evaluation.summary()["patient"]
    assert summary.pop("f1_low") < summary["f1"] < summary.pop("f1_high")
    assert summary == pytest.approx(expected_scores(truth, scores), abs=1e-6)
    per_class = tables["classes"]
    assert per_class["auroc"].tolist() == pytest.approx(oracle.roc_auc_score(truth, scores, average=None))
    assert per_class["average_precision"].tolist() == pytest.approx(
        oracle.average_precision_score(truth, scores, average=None)
    )
    assert per_class["f1"].tolist() == pytest.approx(oracle.f1_score(truth, scores >= THRESHOLDS, average=None))
    assert tables["patients"]["count"].sum() == len(table)


def test_intervals_equal_scikit_learns_on_the_same_resamples(monkeypatch):
    table = make_predictions()
    weights = next(weight_batches(table["patient"].nunique()))[:30]
    monkeypatch.setattr("ecglens.evaluation.scores.ranking.weight_batches", lambda *_: np.split(weights, 3))
    truth, scores, patients = truth_matrix(table), score_matrix(table), pd.factorize(table["patient"], sort=True)[0]
    monkeypatch.setattr("ecglens.evaluation.scores.ranking.N_RESAMPLES", 30)
    n_patients = np.array([min(len(set(patients[own])), len(set(patients[~own]))) for own in truth.T])
    (found,) = evaluate(table)[1]["models"].to_dict("records")
    for key, function in (("auroc", oracle.roc_auc_score), ("average_precision", oracle.average_precision_score)):
        observed = function(truth, scores, average=None)
        resampled = np.array([function(truth, scores, average=None, sample_weight=row[patients]) for row in weights])
        values = (observed + (resampled - resampled.mean(axis=0)) * n_patients / (n_patients - 1)).mean(axis=1)
        assert [found[f"{key}_low"], found[f"{key}_high"]] == pytest.approx(np.percentile(values, [2.5, 97.5]))


def test_pseudo_values_follow_the_auroc_of_a_resample():
    table = make_predictions(n_records=400)
    truth, scores, patients = truth_matrix(table), score_matrix(table), pd.factorize(table["patient"], sort=True)[0]
    values = evaluate(table)[1]["auroc"]["pseudo_value"].to_numpy()
    assert values.mean() == pytest.approx(oracle.roc_auc_score(truth, scores))
    weights = next(weight_batches(len(values)))[:20]
    exact = [oracle.roc_auc_score(truth, scores, sample_weight=row[patients]) for row in weights]
    assert weights @ values / len(values) == pytest.approx(exact, abs=np.std(exact) / 4)


@pytest.mark.parametrize("unit", ["segment", "record"])
def test_single_label_auroc_is_the_macro_average_of_one_against_the_rest(unit):
    table = make_predictions(multi_label=False)
    evaluation, _ = evaluate(table, multi_label=False, unit=unit)
    if unit == "record":
        table = table.groupby(["record", "label"]).mean(numeric_only=True).reset_index()
    summary, scores = evaluation.summary()["patient"], score_matrix(table)
    assert summary["auroc"] == pytest.approx(oracle.roc_auc_score(truth_matrix(table), scores), abs=1e-6)
    assert summary["accuracy"] == pytest.approx(
        np.mean(np.array(CLASSES)[scores.argmax(1)] == table["label"]), abs=1e-6
    )


def test_a_class_without_positives_is_left_out_of_the_average():
    table = make_predictions()
    evaluation, tables = evaluate(table.assign(score_rare=0.1, threshold_rare=0.5))
    assert tables["classes"]["auroc"].isna().tolist() == [False, False, False, True]
    expected = oracle.roc_auc_score(truth_matrix(table), score_matrix(table))
    assert evaluation.summary()["patient"]["auroc"] == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("change", [{"label": "MI"}, {"score_MI": np.nan}])
def test_rows_of_one_class_or_without_scores_have_no_auroc(change):
    evaluation, _ = evaluate(make_predictions(multi_label=False).assign(**change), multi_label=False)
    assert evaluation.summary()["patient"]["auroc"] is None
    assert roc_points(evaluation.headline, evaluation.scheme)["sensitivity"].isna().all()


def test_the_multi_label_confusion_matrix_by_hand():
    table = make_predictions().iloc[:3].assign(label=["MI;CD", "MI", "(none)"], predicted=["MI", "(none)", "MI;CD"])
    evaluation, _ = evaluate(table)
    cells = confusion_cells(evaluation.headline, evaluation.scheme).query("count > 0")
    assert cells.set_index(["label", "predicted"])["share"].to_dict() == {
        ("MI", "MI"): 0.5, ("MI", "(none)"): 0.5, ("CD", "MI"): 1, ("(none)", "MI"): 1, ("(none)", "CD"): 1,
    }  # fmt: skip


def test_a_record_with_two_single_labels_is_refused():
    table = make_predictions(multi_label=False)
    table.loc[:1, "label"] = ["MI", "CD"]
    with pytest.raises(EcglensError, match=r"evaluate\.x\.unit: .* db/r0 are labelled MI and CD"):
        evaluate(table, multi_label=False, unit="record")


def test_a_multi_label_study_has_no_positive_class():
    with pytest.raises(EcglensError, match=r"evaluate\.x\.positive: does not apply"):
        evaluate(make_predictions(), positive="MI")
