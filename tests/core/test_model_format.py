import json

import pytest

from ecglens.core.model_format import lowest_format_version
from tests.support import ROOT

RELEASED = sorted((ROOT / "tests" / "stored").glob("[12]/models/*/model.json"))
BACKBONE = {"model": "timm/resnet18.a1_in1k", "input_size": 64, "pretrained": True}


@pytest.mark.parametrize("path", RELEASED, ids=lambda path: f"{path.parts[-4]}-{path.parent.name}")
def test_a_released_model_keeps_the_version_that_its_release_gave_it(path):
    card = json.loads(path.read_text())
    assert lowest_format_version(card) == card["format_version"]


@pytest.mark.parametrize(
    "card",
    [
        {"multi_label": True},
        {"thresholds": [0.5]},
        {"descriptors": ["timing"]},
        {"segment": {"rate": 100, "channels": ["I", "II"]}},
        {"segment": {"describe": ["timing", "something_new"]}},
        {"encode": {"views": {}}},
        {"encode": {"size": 8, "encodings": {"trace": {}}}},
        {"encode": {"size": 8, "encodings": {"gasf": {"new_option": 1}}}},
        {"embed": {"backbones": {"a": BACKBONE | {"stages": [2, 3]}}}},
        {"embed": {"backbones": {"a": BACKBONE | {"input_size": "native"}}}},
        {"classifier": "logistic_regression"},
        {"network": {"network": "signal_cnn"}},
        {"network": {"network": "networks.tiny:TinyNet"}},
        {"network": {"network": "fusion", "options": {"new_option": 1}}},
    ],
)
def test_anything_that_format_2_lacks_needs_format_3(card):
    assert lowest_format_version(card) == 3
