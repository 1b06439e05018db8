import json

import numpy as np
import pytest
from scipy.special import expit, softmax
from sklearn.calibration import calibration_curve
from sklearn.linear_model import LogisticRegression

from ecglens.core.errors import EcglensError
from ecglens.core.params import validate
from ecglens.core.targets import MultiLabel, SingleLabel
from ecglens.models.predictions.decision import Decision, DecisionParams, DecisionPlan
from ecglens.models.predictions.held_out import Outputs, Truth

TWO = SingleLabel(("N", "AF"))


def held_out(n_rows, seed=0, signal=1.5, prevalence=0.3, rows_per_unit=1):
    """Return the outputs of a classifier whose logits are on an arbitrary scale, and the truth."""
    rng = np.random.default_rng(seed)
    is_af = np.repeat(rng.random(n_rows // rows_per_unit) < prevalence, rows_per_unit)
    logits = np.column_stack([np.zeros(n_rows), 7 * (signal * is_af + rng.normal(size=n_rows)) - 2])
    units = np.arange(n_rows) // rows_per_unit
    return Outputs(softmax(logits, axis=1), logits), Truth(np.column_stack([~is_af, is_af]), units, units)


def plan(targets=TWO, positive="AF", **params):
    return validate(DecisionParams, params, "classify.x").plan(targets, positive, "classify.x")


def test_calibration_of_single_rows_equals_logistic_regression_on_the_logit():
    outputs, truth = held_out(4000)
    peer = LogisticRegression(C=1e6).fit(outputs.logits[:, 1:], truth.membership[:, 1])
    found = plan(calibrate=True).fit(outputs, truth).scores(outputs)
    np.testing.assert_allclose(found, peer.predict_proba(outputs.logits[:, 1:]), atol=0.005)


def test_on_pure_noise_every_score_is_near_the_prevalence():
    outputs, truth = held_out(2000, signal=0)
    assert np.abs(plan(calibrate=True).fit(outputs, truth).scores(outputs)[:, 1] - 0.3).max() < 0.1


def test_the_mean_score_of_a_record_is_better_calibrated_when_records_are_the_unit():
    outputs, truth = held_out(12000, signal=1, rows_per_unit=3)
    new_outputs, new_truth = held_out(12000, seed=1, signal=1, rows_per_unit=3)
    errors = []
    for units in (truth.units, np.arange(12000)):
        decision = plan(calibrate=True).fit(outputs, Truth(truth.membership, truth.patients, units))
        scores, membership = new_truth.by_unit(decision.scores(new_outputs))
        observed, expected = calibration_curve(membership[:, 1], scores[:, 1], n_bins=8, strategy="quantile")
        errors.append(np.abs(observed - expected).mean())
    assert errors[0] < 0.7 * errors[1]


def test_a_model_without_errors_on_few_rows_is_not_made_certain():
    outputs, truth = held_out(30, signal=50)
    assert 0.8 < plan(calibrate=True).fit(outputs, truth).scores(outputs).max() < 0.99


def test_a_small_class_borrows_the_slope_of_the_others_and_is_named():
    rng = np.random.default_rng(0)
    logits = rng.normal(size=(3000, 3))
    membership = rng.random((3000, 3)) < expit(2 * logits)
    membership[3:, 2], membership[:3, 2] = False, True
    rows = np.arange(3000)
    decision = plan(MultiLabel(("a", "b", "rare")), None, calibrate=True).fit(
        Outputs(expit(logits), logits), Truth(membership, rows, rows)
    )
    assert decision.small_classes == ["rare"]
    np.testing.assert_allclose(decision.calibration.slopes, 2, atol=0.2)
    assert decision.scores(Outputs(expit(logits), logits))[:, 2].mean() < 0.005


@pytest.mark.parametrize("targets", [TWO, MultiLabel(TWO.classes)])
def test_without_held_out_rows_the_logits_are_kept_and_every_class_is_named(targets):
    outputs, truth = held_out(0)
    decision = plan(targets, calibrate=True, operating_point={"sensitivity": 0.9}).fit(outputs, truth)
    assert decision.small_classes == ["N", "AF"]
    assert decision.calibration.slopes.tolist() == [1, 1] and decision.thresholds[1] == 0.5


@pytest.mark.parametrize("measure", ["sensitivity", "specificity"])
def test_an_operating_point_holds_on_new_rows_on_average(measure):
    new_outputs, new_truth = held_out(5000, seed=999)
    is_af, achieved = new_truth.membership[:, 1], []
    for seed in range(60):
        decision = plan(operating_point={measure: 0.9}).fit(*held_out(200, seed, signal=1.5))
        said_af = np.array(decision.predicted(decision.scores(new_outputs))) == "AF"
        achieved.append(said_af[is_af].mean() if measure == "sensitivity" else (~said_af[~is_af]).mean())
    assert 0.89 < np.mean(achieved) < 0.925


def test_below_its_threshold_a_class_yields_to_the_best_of_the_others():
    scores, thresholds = np.array([[0.5, 0.3, 0.2], [0.1, 0.3, 0.6], [0.1, 0.1, 0.8]]), np.array([np.nan, np.nan, 0.7])
    assert SingleLabel(("a", "b", "c")).decide(scores, thresholds) == ["a", "b", "c"]


def test_a_decision_is_the_same_after_a_trip_through_a_card_or_arrays():
    outputs, truth = held_out(300)
    decision = plan(calibrate=True, operating_point={"sensitivity": 0.95}).fit(outputs, truth)
    card = json.loads(json.dumps(decision.to_card(), allow_nan=False))
    for copy in (Decision.from_card(TWO, card), Decision.from_arrays(TWO, decision.to_arrays())):
        np.testing.assert_array_equal(copy.scores(outputs), decision.scores(outputs))
        np.testing.assert_array_equal(copy.thresholds, decision.thresholds)


@pytest.mark.parametrize(
    ("point", "positive", "message"),
    [
        ({"sensitivity": 0.9, "specificity": 0.9}, "AF", "needs either"),
        ({"sensitivity": 95.0}, "AF", "less than 1"),
        ({"sensitivity": 0.9}, None, "name the class"),
        ({"sensitivity": 0.9, "class": "af"}, None, "Did you mean 'AF'"),
    ],
)
def test_a_wrong_operating_point_is_named(point, positive, message):
    with pytest.raises(EcglensError, match=message):
        plan(positive=positive, operating_point=point)


def test_a_single_label_study_needs_no_held_out_rows_by_default():
    assert not DecisionPlan(TWO).needs_held_out_rows and DecisionPlan(MultiLabel(TWO.classes)).needs_held_out_rows
