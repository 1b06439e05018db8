"""The wiring of the `paper` preset, on untrained weights."""

import shutil

import numpy as np
import pytest
import torch

from ecglens.cli.project.presets import apply_preset
from ecglens.features.embed import EmbedParams, embed
from ecglens.models.networks.inputs import shapes_of, take
from ecglens.models.networks.loop import fit
from ecglens.models.networks.params import TrainParams
from tests.support import ROOT, load_yaml

PAPER = load_yaml(ROOT / "presets" / "paper.yaml")["train"]


@pytest.fixture(scope="module")
def params(tmp_path_factory):
    folder = tmp_path_factory.mktemp("paper")
    shutil.copy(ROOT / "params.yaml", folder)
    apply_preset(folder, "paper")
    return load_yaml(folder / "params.yaml")


def images_of(params, study):
    size, rng = params["encode"][study]["size"], np.random.default_rng(0)
    return {name: rng.random((2, 1, size, size), np.float32) for name in params["encode"][study]["encodings"]}


def features_of(params, study, name):
    settings = EmbedParams(**params["embed"][study])
    backbone = settings.backbones[name].model_copy(update={"pretrained": False})
    return embed(list(images_of(params, study).values()), backbone, settings)["features"]


def test_naz_fuses_fc7_fc7_and_the_average_pool(params):
    shapes = {
        name: features_of(params, "ventricular", name).shape for name in params["embed"]["ventricular"]["backbones"]
    }
    assert shapes == {"alexnet": (2, 1, 4096), "vgg19": (2, 1, 4096), "inception_v3": (2, 1, 2048)}


@pytest.mark.parametrize(
    ("study", "name"), [(study, name) for study in PAPER for name, model in PAPER[study]["models"].items() if model]
)
def test_each_network_takes_a_training_step(params, study, name):
    train = TrainParams(**params["train"][study])
    model, images = train.models[name], images_of(params, study)
    arrays = {key: images[key] if key in images else features_of(params, study, key) for key in model.inputs}
    network = model.build(shapes_of(arrays), 3, blank=True)
    last = list(network.parameters())[-1]
    before = last.detach().clone()
    batches = iter([(take(arrays, np.arange(2), torch.device("cpu")), torch.tensor([0, 1]))])
    settings = train.fit_of(name, study).model_copy(update={"epochs": 1, "keep_best": False})
    fit(network, batches, 1, torch.nn.functional.cross_entropy, None, settings, name)
    assert not torch.equal(last, before)
