"""The tables that a paper needs, against scikit-learn or counts by hand."""

import json

import numpy as np
import pandas as pd
import pytest
from sklearn import metrics as oracle
from sklearn.calibration import calibration_curve

from ecglens.core.errors import EcglensError
from ecglens.core.files import read_table
from ecglens.core.targets import MultiLabel, SingleLabel
from ecglens.evaluation.curves.panels import SIDE, curve_line
from ecglens.evaluation.scores.cohort import Cohort, cohort_table, exclusion_flow, with_splits
from ecglens.evaluation.scores.covariates import subgroups
from ecglens.evaluation.scores.metrics import LabelScheme
from ecglens.evaluation.scores.outputs import write_scores
from ecglens.evaluation.scores.params import EvaluateParams
from ecglens.evaluation.scores.study import Evaluation
from tests.evaluation.predictions import CLASSES, THRESHOLDS, binary_predictions, make_predictions, score_matrix


def evaluate(table, multi_label=False, **params):
    return Evaluation(
        table, EvaluateParams(**{"headline": "m"} | params), "evaluate.x", MultiLabel if multi_label else SingleLabel
    )


def test_each_group_of_classes_has_its_own_auroc():
    table = make_predictions()
    groups = {"two": {"classes": ["MI", "CD"], "labelled_only": True}, "rest": {"exclude": ["MI"]}}
    summary = evaluate(table, multi_label=True, class_groups=groups).summary()["patient"]
    truth, scores = table["label"].str.get_dummies(";")[CLASSES].to_numpy(bool), score_matrix(table)
    kept = truth[:, 1:].any(axis=1)
    assert summary["auroc_two"] == pytest.approx(oracle.roc_auc_score(truth[kept, 1:], scores[kept, 1:]), abs=1e-6)
    assert summary["auroc_rest"] == pytest.approx(oracle.roc_auc_score(truth[:, ::2], scores[:, ::2]), abs=1e-6)


@pytest.mark.parametrize(
    ("params", "message"),
    [({"class_groups": {"g": {"classes": ["mi"]}}}, "Did you mean 'MI'"), ({"baseline": "b"}, "baseline: 'b' is not")],
)
def test_a_name_that_the_study_lacks_is_refused(params, message):
    with pytest.raises(EcglensError, match=message):
        evaluate(make_predictions(), multi_label=True, **params)


def test_the_summary_has_the_validation_protocol():
    table = pd.concat([make_predictions(protocol="validation", skill=0.05), make_predictions(skill=0.5)])
    summary = evaluate(table, multi_label=True).summary()
    assert summary["validation"]["auroc"] < 0.7 < summary["patient"]["auroc"]


def test_a_patient_has_the_mean_score_and_every_label_of_all_segments():
    table = make_predictions().drop(index=range(0, 160, 4))  # A patient's two records now differ in length.
    truth = table["label"].str.get_dummies(";")[CLASSES].groupby(table["patient"]).max().to_numpy()
    scores = score_matrix(table.groupby("patient").mean(numeric_only=True))
    evaluation = evaluate(table, multi_label=True, unit="patient")
    summary = evaluation.summary()["patient"]
    assert summary["auroc"] == pytest.approx(oracle.roc_auc_score(truth, scores), abs=1e-6)
    assert summary["f1"] == pytest.approx(oracle.f1_score(truth, scores >= THRESHOLDS, average="macro"), abs=1e-6)
    tested = evaluation.description()["tested"]["patient"]
    assert (tested["segments"], tested["records"], tested["patients"]) == (120, 80, 40)


def test_a_patient_with_two_single_labels_is_refused():
    with pytest.raises(EcglensError, match=r"one label per patient.*Use `unit: record`"):
        evaluate(make_predictions(multi_label=False), unit="patient")


def test_an_operating_point_decides_each_record_and_its_result_is_reported():
    table = binary_predictions().assign(threshold_AF=0.2, threshold_N=np.nan)
    evaluation = evaluate(table, positive="AF", unit="record")
    (row,) = evaluation.at_operating_point({"sensitivity": 0.95}).to_dict("records")
    is_true, is_called = table["label"] == "AF", table["score_AF"] >= 0.2
    assert (row["label"], row["measure"], row["asked"]) == ("AF", "sensitivity", 0.95)
    assert row["sensitivity"] == pytest.approx(is_called[is_true].mean())
    assert row["specificity"] == pytest.approx(1 - is_called[~is_true].mean())
    assert "average_precision" not in evaluation.summary()["patient"]


def test_brier_score_and_calibration_error_equal_scikit_learns():
    table = binary_predictions()
    is_true, scores = table["label"] == "AF", table["score_AF"]
    summary = evaluate(table, positive="AF").summary()["patient"]
    observed, predicted = calibration_curve(is_true, scores, n_bins=10)
    error = np.average(np.abs(observed - predicted), weights=np.histogram(scores, np.linspace(0, 1, 11))[0])
    assert summary["brier"] == pytest.approx(oracle.brier_score_loss(is_true, scores), abs=1e-6)
    assert summary["calibration_error"] == pytest.approx(error, abs=1e-6)
    assert "brier" not in evaluate(table.assign(kind_of_score="rank"), positive="AF").summary()["patient"]


def test_the_difference_from_the_baseline_is_paired():
    table = binary_predictions()
    worse = table.assign(model="b")
    worse.loc[worse.index[worse["label"] == worse["predicted"]][:12], "predicted"] = "neither"
    evaluation = evaluate(pd.concat([table, worse]), positive="AF", baseline="b")
    differences = evaluation.against_baseline().set_index("measure")[
        ["difference_low", "difference", "difference_high"]
    ]
    low, difference, high = differences.loc["accuracy"]
    assert 0 < low < difference == pytest.approx(12 / len(table)) and high < 0.08
    assert differences.loc["auroc"].tolist() == [0, 0, 0]


def test_tuned_choices_and_fallbacks_are_listed():
    table = binary_predictions().assign(fold=lambda rows: rows.index % 2)
    table["tuned"] = table["fold"].map({0: '{"C": 0.1}', 1: '{"C": null}'})
    evaluation = evaluate(table.assign(calibration_fallback=table["fold"].map({0: "AF"})), positive="AF")
    assert evaluation.tuned_choices()[["fold", "option", "chosen"]].to_numpy().tolist() == [
        [0, "C", "0.1"],
        [1, "C", "null"],
    ]
    assert evaluation.description()["calibration_fallback"] == ["AF"]


@pytest.mark.parametrize(
    ("values", "expected"),
    [
        (range(1, 9), {"under 3": 2, "3 to under 5": 2, "5 to under 7": 2, "7 or more": 2}),
        ([0] * 40 + [*range(1, 8)], {"under 1": 40, "1 or more": 7}),
        ([0, 1, 1, np.nan], {"0": 1, "1": 2, "(missing)": 1}),
        ([np.nan] * 2, {"(missing)": 2}),
        ([True, False], {"True": 1, "False": 1}),
        ([*"aabbccddeeffgghhiijjkkllmn"], dict.fromkeys([*"abcdefghijkl", "(all others)"], 2)),
    ],
)
def test_subgroups_by_hand(values, expected):
    assert subgroups(pd.Series(values)).astype(str).value_counts().to_dict() == expected


def test_an_external_validation_is_scored_as_a_study_with_its_subgroups(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    table = binary_predictions(protocol="external")
    sex = np.where(table.index % 3, "F", "=M")
    covariates = table[["database", "record"]].assign(label=sex).iloc[::-1]  # A covariate may have any title.
    counts = table[["database", "record", "label"]].assign(outcome="kept", segments=1)
    card = {"simulated": False, "segment": {"length": 100, "rate": 10}}
    params = EvaluateParams(headline="m", positive="AF", baseline="not saved")
    write_scores("site", table, params, card, Cohort(counts, covariates), validates="own")
    assert list(json.loads((tmp_path / "metrics/site.json").read_text())) == ["external"]
    assert {path.stem for path in tmp_path.glob("plots/site/curves/*.svg")} == {
        "roc",
        "precision_recall",
        "calibration",
    }
    found = read_table(tmp_path / "metrics/site/subgroups.csv").set_index("group")
    for group, own in table.groupby(sex):
        auroc = oracle.roc_auc_score(own["label"] == "AF", own["score_AF"])
        assert found.loc[group, "auroc_low"] < found.loc[group, "auroc"] == pytest.approx(auroc, abs=1e-6)


def test_the_cohort_by_hand():
    segments = pd.DataFrame({"database": "db", "record": [*"aabcdd"], "patient": [*"pppqrr"], "label": [*"xxyxyy"]})
    folds = pd.DataFrame({"patient": [-1, -1, -1, -1, 0, 0], "scored": [1, 1, 1, 1, 1, 0]})
    covariates = pd.DataFrame({"database": "db", "record": [*"abcd"], "sex": ["F", "F", None, "M"]})
    table = cohort_table(with_splits(segments, folds), covariates, LabelScheme(SingleLabel("xy")))
    assert table.to_numpy().tolist() == [
        ["training", "(all)", 2, 3, 4, "F: 2 (67%), missing: 1"],
        ["training", "x", 2, 2, 3, "F: 1 (50%), missing: 1"],
        ["training", "y", 1, 1, 1, "F: 1 (100%)"],
        ["test", "(all)", 1, 1, 1, "M: 1 (100%)"],
        ["test", "y", 1, 1, 1, "M: 1 (100%)"],
    ]


def test_the_flow_of_exclusions_adds_up():
    rows = [("a", "kept", 1), ("a", "noise", 4), ("b", "noise", 2), ("b", "edge", 1), ("c", "kept", 3)]
    counts = pd.DataFrame(rows, columns=["record", "outcome", "segments"]).assign(database="db", label="x")
    left_out = [{"unit": "record", "reason": "no label", "count": 2}, {"unit": "event", "reason": "late", "count": 9}]
    imports = {"db": {"unit": "record", "n_found": 6, "n_imported": 4, "left_out": left_out}}
    assert exclusion_flow(Cohort(counts, imports=imports)).to_csv(index=False).splitlines()[1:] == [
        "found in the source of db,,6,",
        "left out,no label,2,",
        "imported as db,,4,",
        "left out,not among the study's records,1,",
        "read,,3,11",
        "left out,edge,0,1",
        "left out,noise,1,6",
        "kept,,2,4",
    ]


@pytest.mark.parametrize(
    ("kind", "metric"), [("roc", oracle.roc_auc_score), ("precision_recall", oracle.average_precision_score)]
)
def test_the_area_below_a_drawn_curve_is_its_metric(kind, metric):
    table = binary_predictions()
    is_true, scores = (table["label"] == "AF").to_numpy(), table["score_AF"].round(1).to_numpy()
    x, y = np.array(curve_line(kind, is_true, scores, "", 0).points).T / SIDE
    assert np.trapezoid(1 - y, x) == pytest.approx(metric(is_true, scores), abs=0.003)
