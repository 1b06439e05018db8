"""`ecglens.load_model` and `ecglens.load_study`, on two small multi-view studies of simulated patients."""

import shutil

import numpy as np
import pytest
from ruamel.yaml import YAML
from scipy.signal import resample_poly

import ecglens
from ecglens.core.saved import read_saved_model
from ecglens.datasets.database import read_record
from ecglens.datasets.listing import find_records
from ecglens.models.inference.study_model import StudyModel
from tests.stages.running import run_studies
from tests.support import ROOT

PARAMS = """
seed: 0
segment:
  windows:
    records: [simulated]
    channels: [mlii, V1]
    rate: 125
    length: 500
    classes: [{name: CHF, records: [simulated/chf*]}, {name: NSR, records: [simulated/nsr*]}]
    per_class: 24
  beats:
    records: [simulated/arr*]
    leads: [MLII]
    around: beats
    rate: 250
    length: 128
    classes: [{name: N, beats: [N]}, {name: V, beats: [V]}]
    per_class: 20
    describe: [timing, overlay, beat_stack]
split: {windows: {protocols: [random], folds: 2}, beats: {protocols: [random], folds: 2}}
encode:
  windows:
    size: 32
    views:
      trace: {encodings: {trace: {}}, source: filtered, width: 64, channels: [MLII]}
      median: {encodings: {trace: {limit: 2.0}}, source: detected_median_beat}
  beats:
    size: 32
    views: {overlay: {encodings: {overlay: {}}, source: overlay}, matrix: {encodings: {matrix: {}}, source: beat_stack}}
embed:
  windows: &embed
    backbones: {net: {model: timm/resnet18, input_size: native, stages: [1], pretrained: false}}
    precision: float32
  beats: *embed
select: {windows: {}, beats: {}}
classify: {windows: {classifiers: [cubic_svm]}, beats: {classifiers: [cubic_svm], descriptors: [timing]}}
evaluate: {windows: {headline: selected/cubic_svm}, beats: {headline: combined/cubic_svm}}
"""


@pytest.fixture(scope="module")
def project(raw, tmp_path_factory):
    folder = tmp_path_factory.mktemp("project")
    shutil.copytree(raw, folder / "data/raw")
    YAML().dump(YAML(typ="safe").load(PARAMS), folder / "params.yaml")
    run_studies(folder, ["windows", "beats"])
    return folder


@pytest.fixture(scope="module")
def study(project):
    return ecglens.load_study("windows", project)


@pytest.fixture(scope="module")
def model(project):
    return ecglens.load_model(str(project / "models/windows"))


def test_a_study_has_a_row_per_segment_in_every_array(study):
    assert study.segments["label"].value_counts().to_dict() == {"CHF": 24, "NSR": 24}
    assert set(study.segments["fold_random"]) == {0, 1} and study.rate == 125
    assert study.signals.shape == (48, 2, 500)
    assert {key: image.shape for key, image in study.images.items()} == {
        "trace": (48, 1, 32, 64),
        "median": (48, 2, 32, 32),
    }
    assert {key: array.shape for key, array in study.features.items()} == {
        "trace.net": (48, 1, 64),
        "median.net": (48, 1, 128),
    }


def test_a_study_that_has_not_run_is_named_with_the_nearest_one(project):
    with pytest.raises(ecglens.EcglensError, match=r"no study 'window'.*dvc repro.*Did you mean 'windows'"):
        ecglens.load_study("window", project)


def test_the_model_gives_its_own_segments_the_scores_of_the_pipelines_features(project, study, model):
    scores = model.predict_proba(study.signals, 125)
    from_features = StudyModel(read_saved_model(project / "models/windows")).score(study.features)
    np.testing.assert_allclose(scores, from_features, atol=1e-3)
    assert (np.array(model.classes)[scores.argmax(axis=1)] == study.segments["label"]).mean() > 0.9


def test_another_rate_gives_the_same_classes(study, model):
    faster = resample_poly(study.signals, 4, 1, axis=2, padtype="edge")
    same = model.predict_proba(faster, 500).argmax(axis=1) == model.predict_proba(study.signals, 125).argmax(axis=1)
    assert same.mean() > 0.9


def test_a_long_signal_gets_the_mean_of_its_windows(study, model):
    windows = study.signals[[0, -1]]
    joined = np.concatenate([*windows, windows[0, :, :100]], axis=1)[None]
    np.testing.assert_allclose(
        model.predict_proba(joined, 125)[0], model.predict_proba(windows, 125).mean(axis=0), atol=1e-4
    )


@pytest.mark.parametrize(
    ("signals", "rate", "message"),
    [
        (np.ones((3, 500)), 125, "needs the leads mlii, V1, but the signals have 1"),
        (np.ones((3, 2, 500)), 500, r"lasts 1 s at 500 Hz, but the model needs at least 4 s"),
        (np.ones(500), 125, "must be N × samples"),
        (np.full((1, 2, 500), np.nan), 125, "signal 0 has no valid sample"),
        (np.ones((1, 2, 500)), 0, "rate must be"),
        ([[1, 2], [3]], 125, "same length"),
    ],
)
def test_unsuitable_signals_are_refused_with_the_cause(model, signals, rate, message):
    with pytest.raises(ecglens.EcglensError, match=message):
        model.predict_proba(signals, rate)


def test_a_model_that_reads_neighbouring_beats_says_so(project):
    with pytest.raises(ecglens.EcglensError, match=r"needs the surrounding beats.*ecglens\.analyze"):
        ecglens.load_model(project / "models/beats").predict_proba(np.ones((1, 128)), 250)


def test_a_beat_model_replays_its_views_from_the_raw_signal(project):
    beats, model = ecglens.load_study("beats", project), StudyModel(read_saved_model(project / "models/beats"))
    timing = np.load(project / "data/segments/beats/arrays/timing.npy")
    expected = model.score(beats.features | {"timing": timing})
    rows = beats.segments[beats.segments["record"] == beats.segments["record"][0]]
    (entry,) = find_records(project / "data/raw", [f"simulated/{rows['record'][0]}"])
    record = read_record(entry, ["MLII"])
    peaks = record.annotations.beats(["!", *"NLRBAaJSVrFejnE/fQ?"])[0]
    found = model.scores(record.signals[0].astype(np.float32), peaks).to_numpy()[np.searchsorted(peaks, rows["sample"])]
    np.testing.assert_allclose(found, expected[rows.index], atol=1e-3)


def test_a_beat_network_of_format_1_scores_single_beats():
    model = ecglens.load_model(ROOT / "tests/stored/1/models/beats17")
    scores = model.predict_proba(np.random.default_rng(0).normal(size=(3, 225)), 360)
    assert scores.shape == (3, len(model.classes))
    np.testing.assert_allclose(scores.sum(axis=1), 1, atol=1e-5)
    with pytest.raises(ecglens.EcglensError, match=r"one beat of 0\.625 s, with its R peak at 0\.278 s"):
        model.predict_proba(np.ones((1, 3600)), 360)


def test_a_detector_is_refused():
    with pytest.raises(ecglens.EcglensError, match="its kind is 'detector'"):
        ecglens.load_model(ROOT / "tests/stored/1/models/detector")
