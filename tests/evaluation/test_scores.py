import numpy as np
import pandas as pd
import pytest
from sklearn import metrics as oracle
from wfdb.processing import compare_annotations

from ecglens.core.errors import EcglensError
from ecglens.evaluation.scores import ranking
from ecglens.evaluation.scores.episodes import score_episodes
from ecglens.evaluation.scores.params import EvaluateParams
from ecglens.evaluation.scores.study import Evaluation
from ecglens.holter.detector.ec57 import compare_beats, count_beats, match_beats
from ecglens.io.wfdb.annotations import interpret


def predictions(classes, n=600):
    rng = np.random.default_rng(0)
    labels, patients = rng.choice(classes, n), rng.integers(12, size=n).astype(str)
    called = np.where(rng.random(n) < 0.7, labels, rng.choice(classes, n))
    table = pd.DataFrame(
        {"protocol": "patient", "model": "m", "database": "db", "record": patients, "patient": patients}
    )
    return table.assign(sample=range(n), label=labels, predicted=called, **{f"score_{name}": 0.5 for name in classes})


def summary(table, **params):
    evaluation = Evaluation(table, EvaluateParams(**{"headline": "m"} | params), "evaluate.x")
    return evaluation.summary()["patient"]


@pytest.mark.parametrize(("classes", "positive"), [(["a", "b"], "b"), (["a", "b", "c"], None)])
def test_scores_equal_scikit_learns(classes, positive):
    table = predictions(classes)
    truth, called, counted = table["label"], table["predicted"], [positive] if positive else classes
    precision, sensitivity, f1, _ = oracle.precision_recall_fscore_support(
        truth, called, labels=counted, average="macro"
    )
    specificity = np.mean([oracle.recall_score(truth != name, called != name) for name in counted])
    scores = summary(table, positive=positive)
    assert list(scores) == ["accuracy", "sensitivity", "specificity", "precision", "f1", "f1_low", "f1_high", "auroc"]
    expected = [oracle.accuracy_score(truth, called), sensitivity, specificity, precision, f1]
    assert list(scores.values())[:5] == pytest.approx(expected, abs=1e-6)
    assert scores["f1_low"] < f1 < scores["f1_high"]


def test_the_interval_is_over_patients_so_more_beats_do_not_narrow_it():
    table = predictions(["a", "b", "c"])
    assert summary(pd.concat([table] * 20, ignore_index=True)) == summary(table)


def test_fusion_beats_count_only_when_called_s():
    table = predictions(["N", "S", "V"], 6).assign(label=list("NSVFFQ"), predicted=list("NSVVSS"))
    assert summary(table, excused={"F": ["N", "V"], "Q": ["N", "S", "V"]})["precision"] == pytest.approx(
        (1 + 0.5 + 1) / 3
    )


def test_an_unknown_headline_is_named():
    with pytest.raises(EcglensError, match=r"evaluate\.x\.headline: 'best' is not one of m"):
        summary(predictions(["a", "b", "c"]), headline="best")


def test_the_roc_curve_has_scikit_learns_area():
    rng = np.random.default_rng(0)
    truth = rng.random(500) < 0.3
    scores = (truth + rng.normal(size=500)).round(1)
    area = ranking.roc_curve(truth, scores, np.linspace(0, 1, 20001)).mean()
    assert area == pytest.approx(oracle.roc_auc_score(truth, scores), abs=1e-3)


def test_matching_agrees_with_wfdb():
    rng = np.random.default_rng(0)
    reference = np.cumsum(rng.integers(200, 400, 500))
    found = np.unique([*(reference + rng.integers(-50, 50, 500))[rng.random(500) < 0.9], *(reference[::9] + 100)])
    assert (match_beats(reference, found, 53.5) >= 0).sum() == compare_annotations(reference, found, 54).tp


def test_ec57_counts_by_hand():
    samples, symbols = np.array([50, 200, 300, 400, 500, 600, 700, 800, 900]), list("NNAVFQV[]")
    found, labels = np.array([215, 300, 416, 500, 600, 700, 850]), np.array(list("NNVVSVV"))
    counts = count_beats(compare_beats(interpret(samples, symbols, [""] * 9), found, 100, labels, skip_s=1))
    assert {name: n for name, n in counts.items() if n} == {
        "qrs_true": 5, "qrs_missed": 1, "qrs_false": 1, "N_true": 1, "N_false": 1, "S_missed": 1,
        "V_true": 1, "V_missed": 1, "V_false": 1,
    }  # fmt: skip


def test_episodes_by_hand():
    table = predictions(["x", "o"], 12).assign(record="r", label=list("oxxxooxooooo"))
    table["score_x"] = [0, 0, 0.95, 0.6, 0, 0, 0.99, 0, 0.95, 0.9, 0, 0.95]
    row = score_episodes(table, "x", 300).iloc[0]
    assert row[["hours", "episodes", "found", "long_episodes", "long_found", "false"]].tolist() == [1, 2, 1, 1, 1, 1]
