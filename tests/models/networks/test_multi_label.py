import numpy as np
import pandas as pd
import pytest
import torch
from sklearn.metrics import f1_score, log_loss

from ecglens.core.errors import EcglensError
from ecglens.core.labels import join_labels
from ecglens.models.networks.folds import train_study
from ecglens.models.networks.losses import MultiLabelLoss
from ecglens.models.networks.params import TrainParams
from ecglens.models.networks.signal_cnn import signal_cnn
from ecglens.models.networks.training import Rows
from ecglens.models.predictions.thresholds import record_groups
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


def train(signals, membership, resume, folds=FOLDS, validation=0.2, **changes):
    model = {"network": "signal_cnn", "inputs": ["signals"], "options": {"crop": 48, "width": 16, "depth": 1}}
    fit = {"epochs": 8, "batch": 16, "learning_rate": 0.02, "validation": validation, "precision": "float32"}
    params = TrainParams.model_validate({"reads": "segments", "fit": fit, "models": {"m": model}} | changes)
    table = pd.DataFrame({"database": "d", "record": ROWS, "view": 0, "patient": ROWS // 2})
    rows = Rows.from_table(table.assign(label=join_labels(membership, CLASSES)), CLASSES, params, multi_label=True)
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


def test_an_ensemble_has_the_mean_thresholds_of_its_members(data, tmp_path):
    folds = [Fit("patient", k, ROWS[k != ROWS // 200], ROWS[k == ROWS // 200]) for k in (0, 1)]
    first, second, ensemble = train(*data, tmp_path, [*folds, Fit("final", 0, ROWS, ROWS[:0])], ensemble=True)
    expected = (first.result["thresholds"] + second.result["thresholds"]) / 2
    np.testing.assert_allclose(ensemble.result["thresholds"], expected)


@pytest.mark.parametrize(
    ("changes", "message"),
    [({"validation": 0}, r"Set `fit\.validation`"), ({"report_as": {"first": "second"}}, "report_as cannot be used")],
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


def test_thresholds_are_per_record_only_where_no_record_changes_its_label():
    table = pd.DataFrame({"database": ["a", "a", "b"], "record": "1", "label": ["x", "x", "y"]})
    assert record_groups(table).tolist() == [0, 0, 1]
    assert record_groups(table.assign(database="a")) is None


def test_a_prediction_averages_half_overlapping_crops_up_to_the_last_sample():
    cropped = signal_cnn({"series": (3, 70)}, 2, crop=32).eval()
    whole = signal_cnn({"series": (3, 32)}, 2).eval()
    whole.load_state_dict(cropped.state_dict())
    signals = torch.randn(4, 3, 70)
    expected = torch.stack([whole({"series": signals[..., start : start + 32]}) for start in (0, 16, 32, 38)]).mean(0)
    torch.testing.assert_close(cropped({"series": signals}), expected)
