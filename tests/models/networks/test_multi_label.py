import numpy as np
import pandas as pd
import pytest
import torch
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import f1_score, log_loss, roc_auc_score
from torch import nn

from ecglens.core.errors import EcglensError
from ecglens.core.labels import join_labels
from ecglens.core.params import validate
from ecglens.core.targets import MultiLabel, SingleLabel
from ecglens.models.networks.folds import train_study
from ecglens.models.networks.head import refit_head
from ecglens.models.networks.inputs import augment
from ecglens.models.networks.layers import SingleInputSequential
from ecglens.models.networks.loop import set_weights, unpack_weights
from ecglens.models.networks.losses import MultiLabelLoss, SingleLabelLoss
from ecglens.models.networks.params import TrainParams
from ecglens.models.networks.signal_cnn import signal_cnn
from ecglens.models.networks.study_rows import Rows, lead_masks
from ecglens.models.networks.training import split_off_given_folds
from ecglens.models.predictions.decision import Decision
from ecglens.models.predictions.held_out import Outputs
from ecglens.segments.splits.fits import Fit

CLASSES = ["first", "second"]
ROWS = np.arange(400)
FOLDS = [Fit("patient", 0, ROWS[:300], ROWS[300:]), Fit("final", 0, ROWS[:300], ROWS[:0])]


@pytest.fixture
def data():
    """Two leads of noise. Each class triples the amplitude of its own lead."""
    rng = np.random.default_rng(0)
    membership = rng.random((400, 2)) < [0.5, 0.3]
    return (rng.normal(size=(400, 2, 96)) * (1 + 2 * membership[..., None])).astype(np.float32), membership


OPTIONS = {"crop": 48, "width": 16, "depth": 1}
ON_FOLD_2 = {"validation": 0, "validation_folds": [2]}  # rows 200 to 299


def train(signals, membership, resume, folds=FOLDS, fit=None, **changes):
    model = {"network": "signal_cnn", "inputs": ["signals"], "options": OPTIONS}
    fit = {"epochs": 8, "batch": 16, "learning_rate": 0.02, "validation": 0.2, "precision": "float32"} | (fit or {})
    params = validate(TrainParams, {"reads": "segments", "fit": fit, "models": {"m": model}} | changes, "train.s")
    table = pd.DataFrame({"database": "d", "record": ROWS, "view": 0, "patient": ROWS // 2, "given_fold": ROWS // 100})
    table["label"] = join_labels(membership, CLASSES)
    plan = params.plan(MultiLabel(CLASSES), None, "train.s")
    rows = Rows.from_table(table, params, plan, "record", lead_masks(params, ["I", "II"], "train.s"))
    return list(train_study({"signals": signals}, rows, folds, params, "m", 0, "train.s", resume))


def test_each_label_is_learned_from_the_amplitude_of_its_lead(data, tmp_path):
    signals, membership = data
    ((_, fold, result),) = train(signals, membership, tmp_path)
    assert f1_score(membership[fold.test], result["scores"] >= result["thresholds"], average=None).min() > 0.9
    assert result["scores"][membership[fold.test].all(axis=1)].sum(axis=1).mean() > 1.5


def test_test_rows_change_neither_thresholds_nor_weights(data, tmp_path):
    signals, membership = data
    before = train(signals, membership, tmp_path / "a")[0].result
    signals[300:], membership[300:] = 7, True
    after = train(signals, membership, tmp_path / "b")[0].result
    assert "thresholds" in before
    assert [name for name in before if not np.array_equal(before[name], after[name])] == ["scores"]


def changed_arrays(before, after):
    return {name.partition(".")[0] for name in before if not np.array_equal(before[name], after[name])}


def test_the_validation_fold_alone_fits_the_calibration_and_the_operating_point(data, tmp_path):
    signals, membership = data
    settings = {
        "fit": ON_FOLD_2 | {"epochs": 2, "refit_head": 0.01},
        "calibrate": True,
        "operating_point": {"sensitivity": 0.9},
    }
    first = train(signals, membership, tmp_path / "a", **settings)[0].result
    signals[300:], membership[300:] = 7, True
    other_test_rows = train(signals, membership, tmp_path / "b", **settings)[0].result
    assert changed_arrays(first, other_test_rows) == {"scores"}
    membership[200:240] ^= True
    other_validation_labels = train(signals, membership, tmp_path / "c", **settings)[0].result
    assert changed_arrays(other_test_rows, other_validation_labels) == {"slopes", "intercepts", "thresholds", "curves"}


def test_an_operating_point_holds_on_the_validation_fold_for_the_saved_weights(data, tmp_path):
    signals, membership = data
    fit = ON_FOLD_2 | {"epochs": 1, "refit_head": 0.01, "save_as": "float16"}
    ((_, fold, result),) = train(*data, tmp_path, fit=fit, calibrate=True, operating_point={"sensitivity": 0.8})
    weights, targets = unpack_weights(result), MultiLabel(CLASSES)
    assert {array.dtype.name for array in weights.values()} == {"float16", "int64"}
    network = set_weights(signal_cnn({"series": (2, 96)}, 2, **OPTIONS), weights)
    raw = network({"series": torch.from_numpy(signals)}).sigmoid().detach().numpy()
    np.testing.assert_allclose(raw[fold.test], result["scores"], atol=1e-6)
    is_found = Decision.from_arrays(targets, result).scores(Outputs(raw, targets.logits(raw))) >= result["thresholds"]
    for number in (0, 1):
        assert 0.8 <= is_found[200:300, number][membership[200:300, number]].mean() < 0.87


def test_a_lead_subset_is_scored_without_the_other_leads(data, tmp_path):
    ((_, fold, result),) = train(*data, tmp_path, fit={"augment": {"drop_leads": 0.5}}, lead_subsets={"one": ["i"]})
    first, second = roc_auc_score(data[1][fold.test], result["scores_one"], average=None)
    assert first > 0.95 and second < 0.65
    assert roc_auc_score(data[1][fold.test], result["scores"], average=None).min() > 0.95


def test_dropping_leads_keeps_at_least_one_and_favours_the_first_two():
    torch.manual_seed(0)
    kept = augment({"series": torch.ones(20_000, 12, 3)}, {"drop_leads": 0.4})["series"]
    assert (kept == kept[..., :1]).all()
    n_kept = kept[..., 0].sum(dim=1)
    assert n_kept.min() == 1
    # A random subset has each size from 1 to 12 equally often.
    assert (n_kept == 12).float().mean() == pytest.approx(0.6 + 0.16 / 12, abs=0.01)
    assert (n_kept == 1).float().mean() == pytest.approx(0.24 + 0.16 / 12, abs=0.01)
    assert kept[n_kept == 1, :2, 0].sum(dim=1).mean() == pytest.approx(12 / 22, abs=0.02)


def test_a_validation_fold_may_share_no_patient_with_the_training_rows():
    rows = Rows(SingleLabel(("a", "b")), ROWS % 2, ROWS % 150, ROWS, (1, 1), given_folds=ROWS // 100)
    with pytest.raises(EcglensError, match="shares a patient"):
        split_off_given_folds(rows, FOLDS[0], [2], "train.s")


def test_class_weights_scale_the_loss_of_their_class():
    logits, weights, rows = torch.tensor([[1.0, -2.0], [0.5, 0.0]]), torch.tensor([3.0, 1.0]), np.arange(2)
    single = SingleLabelLoss(rows, torch.zeros(2), weights)
    expected = torch.nn.functional.cross_entropy(logits, torch.arange(2), weights)
    torch.testing.assert_close(single(logits, single.encode_targets(rows, np.ones(2), 0)), expected)
    multi = MultiLabelLoss(np.eye(2), torch.zeros(2), weights)
    expected = torch.nn.functional.binary_cross_entropy_with_logits(logits, torch.eye(2), weights)
    torch.testing.assert_close(multi(logits, multi.encode_targets(rows, np.ones(2), 0)), expected)


def test_an_ensemble_has_the_mean_thresholds_of_its_members(data, tmp_path):
    folds = [Fit("patient", k, ROWS[k != ROWS // 200], ROWS[k == ROWS // 200]) for k in (0, 1)]
    first, second, ensemble = train(*data, tmp_path, [*folds, Fit("final", 0, ROWS, ROWS[:0])], ensemble=True)
    expected = (first.result["thresholds"] + second.result["thresholds"]) / 2
    np.testing.assert_allclose(ensemble.result["thresholds"], expected)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"fit": {"validation": 0}}, r"Set `fit\.validation`"),
        ({"report_as": {"first": "second"}}, "report_as: cannot be used"),
        ({"fit": ON_FOLD_2 | {"validation_folds": [3]}}, "no training row of fold 3"),
        ({"fit": ON_FOLD_2 | {"validation_folds": [0, 1, 2]}}, "leaves no row to train on"),
        ({"fit": {"validation": 0}, "calibrate": True}, "calibrate: is fitted on held-out training rows"),
        ({"ensemble": True, "calibrate": True}, "cannot be combined with `ensemble`"),
        ({"lead_subsets": {"chest": ["V1"]}}, "lead_subsets.chest: 'V1'"),
    ],
)
def test_settings_that_do_not_suit_several_labels_are_refused(data, tmp_path, changes, message):
    with pytest.raises(EcglensError, match=message):
        train(*data, tmp_path, **changes)


def test_the_loss_is_scikit_learns_weighted_log_loss_averaged_over_classes(data):
    membership, rng = data[1], np.random.default_rng(1)
    logits, weights = torch.from_numpy(rng.normal(size=(400, 2))).float(), rng.random(400)
    loss = MultiLabelLoss(membership, torch.zeros(2))
    expected = np.mean([log_loss(membership[:, k], logits[:, k].sigmoid(), sample_weight=weights) for k in (0, 1)])
    assert float(loss(logits, loss.encode_targets(ROWS, weights, 0))) == pytest.approx(expected, rel=1e-5)


def test_a_prediction_averages_half_overlapping_crops_up_to_the_last_sample():
    cropped = signal_cnn({"series": (3, 70)}, 2, crop=32).eval()
    whole = signal_cnn({"series": (3, 32)}, 2).eval()
    whole.load_state_dict(cropped.state_dict())
    signals = torch.randn(4, 3, 70)
    expected = torch.stack([whole({"series": signals[..., start : start + 32]}) for start in (0, 16, 32, 38)]).mean(0)
    torch.testing.assert_close(cropped({"series": signals}), expected)


def test_a_refitted_head_is_scikit_learns_logistic_regression_on_the_frozen_features(data):
    membership = data[1]
    inputs = torch.from_numpy(np.random.default_rng(2).normal(size=(400, 2)) + membership).float()
    torch.manual_seed(0)
    network = SingleInputSequential(nn.Linear(2, 6), nn.BatchNorm1d(6), nn.ReLU(), nn.Dropout(0.5), nn.Linear(6, 2))
    features = network.eval()[:-1]({"vectors": inputs}).detach().numpy()
    loss = MultiLabelLoss(membership, torch.zeros(2))
    batches = [({"vectors": inputs[rows]}, loss.encode_targets(rows, np.ones(100), 0)) for rows in np.split(ROWS, 4)]
    refit_head(network, batches, loss, 0.01, "t")
    ours = network({"vectors": inputs}).sigmoid().detach().numpy()
    for number in (0, 1):
        peer = LogisticRegression(C=1 / (0.01 * 400), tol=1e-8).fit(features, membership[:, number])
        np.testing.assert_allclose(ours[:, number], peer.predict_proba(features)[:, 1], atol=2e-3)
    with pytest.raises(EcglensError, match="whose output is its last linear layer's"):
        refit_head(network.append(nn.Tanh()), batches, loss, 0.01, "t")
