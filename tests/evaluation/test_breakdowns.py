import pandas as pd
import pytest

from ecglens.core.targets import SingleLabel
from ecglens.evaluation.scores.audit import score_audit
from ecglens.evaluation.scores.breakdowns import NAME_ALONE, against_controls, per_database
from ecglens.evaluation.scores.metrics import MEASURES, LabelScheme


def counts(rows, *keys):
    return pd.DataFrame(rows, columns=[*keys, "patient", "label", "predicted", "count"]).assign(protocol="patient")


def test_the_databases_name_alone_is_a_baseline():
    rows = [("x", "p", "a", "a", 90), ("x", "p", "b", "a", 10), ("y", "q", "b", "b", 60), ("y", "q", "a", "a", 40)]
    table = per_database(counts(rows, "database"), LabelScheme(SingleLabel(["a", "b"]), "b")).set_index("database")
    assert table["accuracy"].to_dict() == {"x": 0.9, "y": 1, NAME_ALONE: 0.75}


@pytest.mark.parametrize(
    ("positive", "known"),
    [
        (None, {"accuracy": 0.9, "sensitivity": 0.9}),
        ("a", {"accuracy": 0.9, "sensitivity": 0.9}),
        ("b", {"accuracy": 0.9, "specificity": 0.9}),
    ],
)
def test_a_database_of_one_class_has_no_score_that_needs_another(positive, known):
    rows = [("x", "p", "a", "a", 90), ("x", "p", "a", "b", 10), ("y", "q", "b", "b", 60), ("y", "q", "a", "a", 40)]
    table = per_database(counts(rows, "database"), LabelScheme(SingleLabel(["a", "b"]), positive)).set_index("database")
    assert table.loc["x", list(MEASURES)].dropna().to_dict() == pytest.approx(known)
    assert table.loc["y"].notna().all()


@pytest.mark.parametrize(("n_found", "expected"), [([90, 80], [0.51, 0.85, 1]), ([90], [0.41, 0.9, 1])])
def test_the_interval_of_a_class_comes_from_its_own_patients(n_found, expected):
    rows = [("x", f"well{n}", "a", "a", 100) for n in range(8)]
    for n, found in enumerate(n_found):
        rows += [("x", f"ill{n}", "b", "b", found), ("x", f"ill{n}", "b", "a", 100 - found)]
    table = per_database(counts(rows, "database"), LabelScheme(SingleLabel(["a", "b"]), "b")).set_index("database")
    found = table.loc["x", ["sensitivity_low", "sensitivity", "sensitivity_high"]].tolist()
    # By hand: two patients give hypot(2 × 0.05, 1.96 × 0.5 / 3) below the score, and one gives 1.96 × 0.5 / 2.
    assert found == pytest.approx(expected, abs=0.01)


def test_the_gain_over_the_controls_is_paired():
    right = {"selected": 4, "fused": 3, "control_random_1": 0, "control_random_2": 2}
    rows = [
        (f"{name}/svm", f"p{n}", "a", called, 50 + 5 * n + more if called == "a" else 50 - 5 * n - more)
        for name, more in right.items()
        for n in range(8)
        for called in "ab"
    ]
    table = against_controls(counts(rows, "model"), "selected/svm", LabelScheme(SingleLabel(["a", "b"]))).set_index(
        "against"
    )
    assert table.loc["all columns", ["gain", "gain_low", "gain_high"]].tolist() == pytest.approx([0.01] * 3)
    assert table.loc["random columns", ["draws", "gain"]].tolist() == pytest.approx([2, 0.03])


def test_an_audit_gets_the_scores_whose_counts_it_has():
    records = pd.DataFrame({"patient": ["p", "q"], "hours": [1, 3], "unreadable_s": [0, 1440]})
    records = records.assign(af_true_s=[90, 0], af_missed_s=[10, 0], af_false_s=[0, 90])
    scores = score_audit(records).set_index("score")["value"].to_dict()
    assert scores == pytest.approx({"unread_share": 0.1, "af_sensitivity": 0.9, "af_precision": 0.5})
