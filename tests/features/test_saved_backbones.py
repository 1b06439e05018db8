"""Saved models with the ECG network, a team's own encoding and backbone, and the checksum of a backbone's weights."""

import importlib
import json
import re
import shutil
import sys
from contextlib import chdir
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

import ecglens
from ecglens.core.device import repeatable
from ecglens.core.errors import EcglensError
from ecglens.core.import_paths import import_path_fault
from ecglens.core.params import validate
from ecglens.core.saved import read_saved_model, save_model
from ecglens.evaluation.explanation.saliency import occlude
from ecglens.features import ecg_network
from ecglens.features.embed import _frozen_backbone, embed
from ecglens.features.params import EmbedParams
from ecglens.images.encode import SignalFormat, encode
from ecglens.images.params import EncodeParams
from ecglens.models.inference.study_model import StudyModel
from ecglens.models.networks.loop import weights_of
from stages import common
from tests.stages.running import run_studies

OWN_CODE = """
import numpy as np
import torch
from torch import nn


def outer(signals, size, power=1):
    return (signals[:, :size, None] * signals[:, None, :size]) ** power


class Projection(nn.Module):
    input_mean, input_std = (0, 0, 0), (1, 1, 1)

    def __init__(self, n_features):
        super().__init__()
        self.register_buffer("weights", torch.tensor(np.load("networks/weights.npy"))[:, :n_features])

    def forward(self, images):
        return images.view(len(images), -1) @ self.weights
"""
PARAMS = """
seed: 0
segment:
  own:
    records: [simulated]
    channels: [MLII, V1]
    rate: 125
    length: 500
    classes: [{name: CHF, records: [simulated/chf*]}, {name: NSR, records: [simulated/nsr*]}]
    per_class: 16
  beats:
    records: [simulated/arr*]
    leads: [MLII]
    around: beats
    rate: 250
    length: 128
    scale: zscore
    classes: [{name: N, beats: [N]}, {name: V, beats: [V]}]
    per_class: 16
    describe: [surroundings]
split: {own: {protocols: [random], folds: 2}, beats: {protocols: [random], folds: 2}}
encode:
  own: {size: 32, views: {mine: {encodings: {outer: {function: "networks.mine:outer", options: {power: 2}}}}}}
  beats: {size: 16, encodings: {raster: {}}}
embed:
  own:
    backbones:
      mine: {model: "networks.mine:Projection", options: {n_features: 6}, input_size: 32}
      ecg: {model: ecg_network}
    precision: float32
  beats: {backbones: {ecg: {model: ecg_network, take: [logits, at_beat]}}}
select: {own: {}, beats: {}}
classify:
  own:
    estimators: {trees: {class: "sklearn.ensemble:ExtraTreesClassifier", options: {n_estimators: 5}}}
    covariates: [age]
    calibrate: true
  beats: {classifiers: [cubic_svm]}
evaluate: {own: {headline: combined/trees, positive: CHF}, beats: {headline: ecg/cubic_svm, positive: V}}
"""
WEIGHTS = np.random.default_rng(0).normal(size=(3 * 32 * 32, 8)).astype(np.float32)


def forget_own_code():
    _frozen_backbone.cache_clear()
    for name in [name for name in sys.modules if name.partition(".")[0] == "networks"]:
        del sys.modules[name]


def ship_small_network(folder):
    """Return the pin of an untrained network, which stands in for the shipped one."""
    (folder / "small").mkdir(parents=True)
    with repeatable():
        save_model(folder / "small", {}, weights_of(ecg_network.EcgNetwork(12, 5, [4, 6, 6, 8, 8])))
    checksum = read_saved_model(folder / "small").card["weights_sha256"]
    (folder / "pin.json").write_text(json.dumps({"model": "small", "weights_sha256": checksum}))
    return folder / "pin.json"


@pytest.fixture(scope="module")
def trained(raw, tmp_path_factory):
    folder = tmp_path_factory.mktemp("project")
    shutil.copytree(raw, folder / "data/raw")
    (folder / "networks").mkdir()
    (folder / "networks/__init__.py").touch()
    (folder / "networks/mine.py").write_text(OWN_CODE)
    np.save(folder / "networks/weights.npy", WEIGHTS)
    (folder / "params.yaml").write_text(PARAMS)
    forget_own_code()
    ages = [f"{path.stem},{40 + number}" for number, path in enumerate(sorted(folder.glob("data/raw/*/*.hea")))]
    (folder / "data/raw/simulated/covariates.csv").write_text("\n".join(["record,age", *ages]))
    with chdir(folder), pytest.MonkeyPatch.context() as patch:
        patch.setattr(ecg_network, "SHIPPED_PIN", ship_small_network(folder / "shipped"))
        run_studies(folder, ["own", "beats"])
    return folder


@pytest.fixture
def project(trained, tmp_path, monkeypatch):
    """A copy of the trained project as the current folder, in a process that has not imported its code."""
    folder = shutil.copytree(trained, tmp_path / "project", ignore=shutil.ignore_patterns("__pycache__"))
    monkeypatch.chdir(folder)
    forget_own_code()
    yield folder
    forget_own_code()


def open_model(study):
    return StudyModel(read_saved_model(Path("models", study)), allow_code=True)


@pytest.mark.parametrize("study", ["own", "beats"])
def test_a_saved_model_makes_the_stages_features_although_other_weights_are_shipped_now(project, study):
    model = open_model(study)
    found, written = model.inputs_of(common.arrays_of("segments", study)), common.arrays_of("features", study)
    assert set(found) == set(written) and "ecg" in written and model.saved.card["format_version"] == 4
    for name, features in written.items():
        np.testing.assert_allclose(found[name], features, rtol=1e-4, atol=1e-4)


def test_a_model_of_beats_records_how_the_network_read_them(project):
    entry = open_model("beats").saved.card["embed"]["backbones"]["ecg"]
    assert (entry["source"], entry["read_as"], entry["in_millivolts"]) == ("surroundings", ["II"], True)
    assert entry["weights_sha256"] == read_saved_model(Path("shipped/small")).card["weights_sha256"]


@pytest.mark.parametrize("left", ["outer", "Projection"])
def test_each_kind_of_own_code_needs_permission(project, left):
    path = Path("models/own/model.json")
    card = json.loads(path.read_text())
    if left == "outer":
        card["embed"]["backbones"]["mine"] = {"model": "timm/resnet18", "pretrained": False}
    else:
        card["encode"]["views"]["mine"]["encodings"] = {"gasf": {}}
    path.write_text(json.dumps(card))
    with pytest.raises(EcglensError, match=rf"networks\.mine:{left}.*allow_code=True"):
        ecglens.load_model("models/own")
    assert "networks.mine" not in sys.modules


def test_other_weights_of_a_backbone_are_refused(project):
    assert ecglens.load_model("models/own", allow_code=True).classes == ["CHF", "NSR"]
    changed = WEIGHTS.copy()
    changed[5, 2] += 1e-3
    np.save("networks/weights.npy", changed)
    forget_own_code()
    with pytest.raises(EcglensError, match=r"models/own cannot be used: the weights of networks\.mine:Projection"):
        ecglens.load_model("models/own", allow_code=True)


def test_the_saliency_of_the_ecg_network_is_where_its_input_is(project):
    model, arrays = open_model("beats"), dict(common.arrays_of("segments", "beats"))
    one_beat = np.zeros_like(arrays["surroundings"])
    one_beat[..., 250:262] = arrays["surroundings"][..., 250:262]
    with repeatable():
        trace, saliency = occlude(model, arrays | {"surroundings": one_beat}, 0, 1).ecg_network
    assert trace.shape == saliency.shape == (512,)
    assert np.abs(saliency[250:262]).min() > 100 * np.abs(np.delete(saliency, np.s_[224:288])).max()


def test_a_calibrated_estimator_with_covariates_and_own_code_is_explained(project):
    for stage in ("evaluate", "explain"):
        importlib.import_module(f"stages.{stage}").main("own")
    assert Image.open("plots/own/saliency.png").height > 400  # the rows of the signal, the network and the view


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ("return 1 / 0", "ZeroDivisionError: division by zero (networks/bad.py, line 2)"),
        ("return signals", "must return the shape (2, 8, 8), but returned (2, 20)"),
        ("return np.full((2, 8, 8), np.nan)", "returned NaN or infinite values"),
    ],
)
def test_a_mistake_in_an_encoding_is_named(project, body, message):
    Path("networks/bad.py").write_text(f"import numpy as np\ndef draw(signals, size): {body}")
    params = EncodeParams(size=8, encodings={"bad": {"function": "networks.bad:draw"}})
    with pytest.raises(EcglensError, match=re.escape(message)):
        encode({"signals": np.zeros((2, 1, 20))}, params, SignalFormat(100))


@pytest.mark.parametrize(
    ("built", "message"),
    [
        ("3", "must give a torch.nn.Module, but gave the type int"),
        ("nn.Linear(5, 5)", "fails on a batch of images of shape (1, 3, 32, 32)"),
        ("nn.Identity()", "must return images × features, but returned the shape (1, 3, 32, 32)"),
    ],
)
def test_a_mistake_in_a_backbone_is_named(project, built, message):
    Path("networks/bad.py").write_text(f"from torch import nn\ndef build(): return {built}")
    params = EmbedParams(backbones={"bad": {"model": "networks.bad:build", "input_size": 32}})
    with pytest.raises(EcglensError, match=re.escape(message)):
        embed([np.zeros((2, 1, 8, 8), np.float16)], params.backbones["bad"], params)


@pytest.mark.parametrize(
    ("encodings", "message"),
    [
        ({"networks.mine:outer": {}}, "e.encodings: give your encoding a plain name"),
        ({"gasf": {"function": "networks.mine:outer"}}, "e.encodings.gasf: your encoding needs a name of its own"),
        ({"mine": {"function": "networks.mine.outer"}}, "e.encodings.mine.function: 'networks.mine.outer' is not an"),
        ({"mine": {"function": "a:b", "options": {"size": 3}}}, "e.encodings.mine.options.size: DVC's run cache"),
        ({"mine": {"function": "a:b", "limits": [1, 0]}}, "e.encodings.mine.limits: is [1.0, 0.0], but"),
    ],
)
def test_a_wrong_entry_for_an_encoding_is_named_by_its_key(encodings, message):
    with pytest.raises(EcglensError, match=re.escape(message)):
        validate(EncodeParams, {"size": 8, "encodings": encodings}, "e")


def test_a_name_that_a_file_does_not_define_is_found_without_importing_it(project):
    assert import_path_fault("networks.mine:outer", project) is None
    assert (
        import_path_fault("networks.mine:outre", project)
        == "networks/mine.py defines no 'outre'. Did you mean 'outer'?"
    )
    Path("networks/bad.py").write_text("def draw(:")
    assert "networks/bad.py is not valid Python" in import_path_fault("networks.bad:draw", project)
    assert "networks.mine" not in sys.modules
