import shutil

import pytest
from ruamel.yaml import YAML

from tests.stages.running import run_studies

PARAMS = """
seed: 0
segment:
  clinic:
    records: [simulated/chf*, simulated/nsr*]
    channels: [MLII, V1]
    rate: 100
    length: 500
    denoise: bandpass
    classes: [{name: NSR, records: [simulated/nsr*]}, {name: CHF, records: [simulated/chf*]}]
    per_class: 32
split: {clinic: {protocols: [patient], test: [simulated/chf01, simulated/nsr03]}}
encode: {clinic: {size: 32, views: {median: {encodings: {trace: {limit: 2.0}}, source: detected_median_beat}}}}
embed:
  clinic:
    backbones: {net: {model: timm/resnet18, input_size: native, stages: [1], pretrained: false}}
    precision: float32
select: {clinic: {}}
classify: {clinic: {classifiers: [logistic_regression]}}
evaluate: {clinic: {headline: selected/logistic_regression, positive: CHF}}
"""


@pytest.fixture(scope="session")
def clinic(raw, tmp_path_factory):
    """A project with one study of two leads. Its saved model has not seen chf01 and nsr03, on whom it is tested."""
    folder = tmp_path_factory.mktemp("clinic")
    shutil.copytree(raw, folder / "data/raw")
    YAML().dump(YAML(typ="safe").load(PARAMS), folder / "params.yaml")
    run_studies(folder, ["clinic"])
    return folder
