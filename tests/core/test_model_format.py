import json

import pytest

from ecglens.core.model_format import lowest_format_version
from tests.support import ROOT

RELEASED = sorted((ROOT / "tests" / "stored").glob("*/models/*/model.json"))
BACKBONE = {"model": "timm/resnet18.a1_in1k", "input_size": 64, "pretrained": True}


@pytest.mark.parametrize("path", RELEASED, ids=lambda path: f"{path.parts[-4]}-{path.parent.name}")
def test_a_released_model_keeps_the_version_that_its_release_gave_it(path):
    card = json.loads(path.read_text())
    assert lowest_format_version(card) == card["format_version"]


@pytest.mark.parametrize(
    "card",
    [
        {"multi_label": True},
        {"multi_label": True, "thresholds": [0.5]},
        {"descriptors": ["timing"]},
        {"segment": {"rate": 100, "channels": ["I", "II"]}},
        {"encode": {"views": {}}},
        {"encode": {"size": 8, "encodings": {"trace": {}}}},
        {"embed": {"backbones": {"a": BACKBONE | {"stages": [2, 3]}}}},
        {"embed": {"backbones": {"a": BACKBONE | {"input_size": "native"}}}},
        {"classifier": "logistic_regression"},
        {"network": {"network": "signal_cnn"}},
        {"network": {"network": "networks.tiny:TinyNet"}},
    ],
)
def test_anything_that_format_2_lacks_needs_format_3(card):
    assert lowest_format_version(card) == 3


@pytest.mark.parametrize(
    "card",
    [
        {"thresholds": [None, 0.5]},
        {"calibration": {}},
        {"classifier": "kernel_ridge"},
        {"segment": {"describe": ["timing", "surroundings"]}},
        {"encode": {"size": 8, "encodings": {"gasf": {"new_option": 1}}}},
        {"encode": {"size": 8, "encodings": {"steps": {"function": "networks.mine:steps"}}}},
        {"encode": {"views": {"beat": {"encodings": {"trace": {}}, "leads_per_image": 3}}}},
        {"embed": {"backbones": {"a": BACKBONE | {"weights_sha256": "0" * 64}}}},
        {"embed": {"backbones": {"a": BACKBONE | {"model": "networks.mine:backbone"}}}},
        {"embed": {"backbones": {"ecg": {"model": "ecg_network"}}}},
        {"network": {"network": "ecg_network"}},
        {"network": {"network": "fusion", "options": {"new_option": 1}}},
    ],
)
def test_anything_that_format_3_lacks_needs_format_4(card):
    assert lowest_format_version(card) == 4


def test_a_key_that_only_describes_a_model_leaves_its_version():
    assert lowest_format_version({"classifier": "cubic_svm", "training_data": {"n_records": 3}}) == 1
