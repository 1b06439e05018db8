import sys

import numpy as np
import pytest
import torch

from ecglens.core.errors import EcglensError
from ecglens.core.targets import SingleLabel
from ecglens.images import raster
from ecglens.models.networks.contextual import contextual
from ecglens.models.networks.folds import plan_jobs, train_study
from ecglens.models.networks.inputs import AUGMENTATIONS, take
from ecglens.models.networks.loop import SCHEDULES, FitParams
from ecglens.models.networks.params import NetworkParams, TrainParams
from ecglens.models.networks.predict import predict
from ecglens.models.networks.sampling import loss_weights, sample_batches, with_shares
from ecglens.models.networks.study_rows import Rows
from ecglens.models.networks.training import split_off_validation, train_fold
from ecglens.segments.splits.fits import Fit

MODEL = NetworkParams(network="raster_cnn", inputs=["x"], options={"filters": 8, "dense": 16, "dropout": 0.0})
FOLD = Fit("patient", 0, np.arange(200), np.arange(200, 600))


@pytest.fixture
def data():
    rng = np.random.default_rng(0)
    labels, patients = rng.integers(2, size=600), np.arange(600) // 20
    return (rng.normal(size=(600, 1, 9, 9)) + labels[:, None, None, None]).astype(np.float32), labels, patients


def train(images, labels, patients, **settings):
    params = FitParams(**{"epochs": 4, "batch": 16, "learning_rate": 0.01, "precision": "float32"} | settings)
    return train_fold(
        {"x": images},
        Rows(SingleLabel(("a", "b")), labels, patients, patients, (1.0, 1.0)),
        FOLD,
        MODEL,
        params,
        0,
        "train.test",
        True,
    )


def test_it_learns_true_labels_and_not_shuffled_ones(data):
    images, labels, patients = data
    for truth, low, high in ((labels, 0.9, 1), (np.random.default_rng(1).permutation(labels), 0.42, 0.58)):
        assert low < (train(images, truth, patients)["scores"].argmax(axis=1) == truth[200:]).mean() <= high


@pytest.mark.parametrize(("odds", "expected"), [((1.0, 1.0), 0.5), ((1.0, 3.0), 0.75)])
def test_odds_move_the_probability_of_a_toss_up(odds, expected):
    rows = Rows(SingleLabel(("a", "b")), np.arange(600) % 2, np.arange(600), np.arange(600), odds)
    images = np.random.default_rng(0).normal(size=(600, 1, 9, 9)).astype(np.float32)
    images[1::2] = images[::2]  # each image has both labels
    params = FitParams(epochs=10, batch=20, learning_rate=0.03, precision="float32")
    scores = train_fold({"x": images}, rows, FOLD, MODEL, params, 0, "train.test", False)["scores"]
    assert scores[:, 1].mean() == pytest.approx(expected, abs=0.05)


def test_test_rows_change_nothing_that_is_fitted(data):
    images, labels, patients = data
    settings = {"validation": 0.2, "keep_best": True, "balance": 0.5, "patient_cap": 0.1, "augment": {"roll_time": 0.2}}
    before = train(images, labels, patients, **settings)
    images[200:], labels[200:] = 100, 0
    after = train(images, labels, patients, **settings)
    assert [name for name in before if not np.array_equal(before[name], after[name])] == ["scores"]


def test_validation_is_cut_from_the_training_fold_by_patient(data):
    _, labels, patients = data
    kept, held = split_off_validation(
        Rows(SingleLabel(("a", "b")), labels, patients, patients, (1.0, 1.0)), FOLD, 0.2, True, 0
    )
    assert sorted([*kept, *held]) == FOLD.train.tolist()
    assert len(held) == 40 and not set(patients[kept]) & set(patients[held])


def test_a_nan_loss_is_an_error(data):
    with pytest.raises(EcglensError, match=r"train\.test: the loss turned NaN"):
        train(*data, optimiser="sgd", learning_rate=1e30)


def test_training_starts_only_the_workers_that_fit(data, tmp_path, monkeypatch):
    images, labels, patients = data
    monkeypatch.setenv("ECGLENS_JOBS", "8")
    monkeypatch.setattr("ecglens.core.resources.memory_bytes", lambda: 16e9)
    monkeypatch.setattr("ecglens.core.workers.memory_bytes", lambda: 16e9)
    monkeypatch.setattr("ecglens.models.networks.folds._measure", lambda *_: (6e9, None))
    monkeypatch.setattr("ecglens.models.networks.folds.run_resumable", lambda *arguments: sys.exit(arguments[-1]))
    params = TrainParams(reads="images", fit=FitParams(epochs=1), models={"m": MODEL})
    rows = Rows(SingleLabel(("a", "b")), labels, patients, patients, (1.0, 1.0))
    with pytest.raises(SystemExit, match=r"^2$"):
        next(train_study({"x": images}, rows, [FOLD] * 9, params, "m", 0, "t", tmp_path))


def test_a_network_too_large_is_refused_before_it_is_built(data, tmp_path):
    images, labels, patients = data
    huge = MODEL.model_copy(update={"options": {"filters": 10**6}})
    params = TrainParams(reads="images", fit=FitParams(epochs=1), models={"m": huge})
    with pytest.raises(EcglensError, match=r"t\.models\.m would need about [\d,.]+ [GT]B of memory"):
        next(
            train_study(
                {"x": images},
                Rows(SingleLabel(("a", "b")), labels, patients, patients, (1.0, 1.0)),
                [FOLD, FOLD],
                params,
                "m",
                0,
                "t",
                tmp_path,
            )
        )


def learning_rates(schedule, epochs, n_batches):
    optimiser = torch.optim.SGD([torch.zeros(1, requires_grad=True)], lr=1)
    scheduler, rates = SCHEDULES[schedule](optimiser, FitParams(epochs=epochs), n_batches), []
    for _ in range(epochs * n_batches):
        rates.append(optimiser.param_groups[0]["lr"])
        optimiser.step()
        scheduler.step()
    return rates


def test_the_step_schedule_is_de_santanas():
    rates = learning_rates("step", epochs=401, n_batches=2)
    assert [rates[step] for step in (399, 400, 800)] == [1, 0.75, 0.5625]


def test_one_cycle_warms_up_linearly_and_decays_along_a_cosine():
    rates = learning_rates("one_cycle", epochs=20, n_batches=10)
    assert [rates[step] for step in (0, 15, 30, 115)] == pytest.approx([0.04, 0.52, 1, 0.5])


def test_runs_stay_within_a_stream():
    streams = np.repeat([0, 1, 2], [50, 9, 50])
    params = FitParams(epochs=1, batch=200, run=8, balance=1.0)
    runs = next(sample_batches(np.full(109, 1 / 109), streams, params, np.random.default_rng(0)))
    assert not np.ptp(streams[runs], axis=1).any()
    assert set(np.diff(runs).ravel()) == {1}


def test_a_database_gets_its_share_of_the_draws():
    databases = np.repeat([0, 1, 2], [10, 30, 60])
    chances = with_shares(np.full(100, 0.01), np.array([0.4, np.nan, np.nan]), databases)
    np.testing.assert_allclose(np.bincount(databases, chances), [0.4, 0.2, 0.4])


def test_an_ensemble_is_of_the_folds_and_never_sees_the_test_rows(data, tmp_path):
    images, labels, patients = data
    fit = FitParams(epochs=2, batch=16, learning_rate=0.01, precision="float32")
    params, pool = TrainParams(reads="images", fit=fit, models={"m": MODEL}, ensemble=True), np.arange(400)
    folds = [Fit("patient", 0, pool, np.arange(400, 600))]
    folds += [Fit("validation", k, pool[pool // 200 != k], pool[pool // 200 == k]) for k in (0, 1)]
    folds += [Fit("final", 0, pool, np.empty(0, int))]

    def saved(name):
        rows = Rows(SingleLabel(("a", "b")), labels, patients, patients, (1.0, 1.0))
        return list(train_study({"x": images}, rows, folds, params, "m", 0, "t", tmp_path / name))[-1][2]

    before = saved("a")
    images[400:], labels[400:] = 100, 0
    after = saved("b")
    assert before["members"] == 2
    assert [name for name in before if not np.array_equal(before[name], after[name], equal_nan=True)] == ["scores"]


def test_no_patient_outweighs_the_cap():
    patients = np.repeat([0, 1, 2], [80, 10, 10])
    np.testing.assert_allclose(
        np.bincount(patients, loss_weights(np.zeros(100, int), patients, 0.2)), [20, 10, 10], rtol=1e-6
    )


def test_shifting_a_raster_shifts_its_signal():
    torch.manual_seed(0)
    ramps = torch.from_numpy(raster(np.tile(np.arange(16.0), (20, 1)), 4))[:, None]
    series = AUGMENTATIONS["shift_raster"][1](ramps, 0.2).mT.flatten(1).numpy() * 15
    np.testing.assert_allclose(series, np.clip(np.arange(16) + series[:, 8:9] - 8, 0, 15), atol=1e-4)
    assert np.ptp(series[:, 8]) > 3


def test_a_long_stream_is_predicted_as_if_whole():
    arrays, rows = {"x": np.random.default_rng(0).normal(size=(2500, 4)).astype(np.float32)}, np.arange(2500)
    network = contextual({"vectors": (4,)}, 3).eval()
    with torch.no_grad():
        whole = network(take(arrays, rows[None], torch.device("cpu")))[0].softmax(1)
    np.testing.assert_allclose(predict(network, arrays, rows, 0 * rows, SingleLabel(("a", "b"))), whole, atol=1e-6)


def test_only_the_headline_gets_a_final_fit_and_other_models_keep_to_their_protocols():
    rows = np.arange(10)
    folds = [
        Fit("random", 0, rows[:5], rows[5:]),
        Fit("patient", 0, rows[5:], rows[:5]),
        Fit("final", 0, rows, rows[:0]),
    ]
    models = {"a": MODEL.model_copy(update={"protocols": ["random"]}), "z": MODEL}
    jobs = plan_jobs(folds, TrainParams(reads="images", fit=FitParams(epochs=1), models=models), "z", 7, "t")
    assert [(job.model, job.fold.protocol, job.seed, job.save_weights) for job in jobs] == [
        ("z", "final", 7, True),
        ("z", "random", 7, False),
        ("z", "patient", 7, False),
        ("a", "random", 7, False),
    ]
