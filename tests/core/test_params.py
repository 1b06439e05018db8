import pytest

from ecglens.core.errors import EcglensError
from ecglens.core.params import list_faults, parse_yaml, validate
from ecglens.datasets.fetch import FetchParams
from ecglens.features.entropy import SelectParams
from ecglens.features.params import EmbedParams
from ecglens.images.params import EncodeParams
from ecglens.models.networks.loop import FitParams
from ecglens.models.networks.params import TrainParams
from ecglens.segments.splits.protocols import SplitParams


@pytest.mark.parametrize(
    ("model", "value", "message"),
    [
        (
            EncodeParams,
            {"size": 8, "encodings": {"mtf": {}}, "sise": 3},
            "a.b.sise: unknown key. Did you mean 'size'? Allowed: size",
        ),
        (EncodeParams, {"size": "8", "encodings": {"mtf": {}}}, "a.b.size: is '8', but should be a valid integer"),
        (EncodeParams, {"encodings": {"mtf": {}}}, "a.b.size: this key is required"),
        (EncodeParams, {"size": 8, "encodings": {"gaf": {}}}, "'gaf' is not one of raster, gasf"),
        (EncodeParams, {"size": 8, "encodings": {"mtf": {"n_bins": 1}}}, "a.b.encodings.mtf.n_bins: is 1"),
        (SplitParams, {"folds": True}, "a.b.folds: is True"),
        (SplitParams, None, "a.b: is None, but should be a mapping"),
        (SelectParams, {"keep": 1.5}, "a.b.keep: is 1.5, but should be a fraction"),
        (FitParams, {"epochs": 1, "keep_best": True}, "a.b.keep_best: needs a `validation` share"),
        (FetchParams, {"records": ["../../x"]}, "a.b.records.0: '..' is not a plain name"),
        (
            EmbedParams,
            {"backbones": {"x": {"model": "timm/hf-hub:a/b"}}},
            "must be timm/<model> or torchvision/<model>",
        ),
    ],
)
def test_a_bad_parameter_is_refused_by_its_full_name(model, value, message):
    with pytest.raises(EcglensError) as refusal:
        validate(model, value, "a.b")
    assert message in str(refusal.value)


def test_exponents_are_numbers_as_in_dvc():
    assert validate(FitParams, parse_yaml("{epochs: 1, learning_rate: 1e-5}", "p"), "fit").learning_rate == 0.00001


@pytest.mark.parametrize("text", ["a: [1", "a: 1\na: 2", "a: !!python/object/apply:os.getcwd []"])
def test_bad_yaml_is_refused(text):
    with pytest.raises(EcglensError, match="p is not valid YAML"):
        parse_yaml(text, "p")


def test_every_fault_of_a_section_is_listed_with_the_nearest_valid_name():
    section = {
        "reads": "image",
        "fit": {"epochs": 0, "optimizer": "sgd", "schedule": "onecycle"},
        "models": {"m": {"network": "deep_cnn", "inputs": ["x"], "options": {"filter": 8, "dense": 0}}},
        "zzz": 1,
    }
    faults = dict(list_faults(TrainParams, section, "train.a"))
    assert {key.removeprefix("train.a.") for key in faults} == {
        *("reads", "zzz", "fit.epochs", "fit.optimizer", "fit.schedule"),
        *("models.m.options.filter", "models.m.options.dense"),
    }
    assert "Did you mean 'images'?" in faults["train.a.reads"]
    assert "Did you mean 'optimiser'?" in faults["train.a.fit.optimizer"]
    assert "Did you mean 'one_cycle'?" in faults["train.a.fit.schedule"]
    assert "Did you mean" not in faults["train.a.zzz"]


def test_a_valid_section_has_no_faults():
    assert list_faults(FitParams, {"epochs": 1}, "fit") == []


def test_an_unquoted_import_path_in_braces_gets_advice():
    with pytest.raises(EcglensError, match="in quotes"):
        parse_yaml("svm: {class: sklearn.svm:SVC}", "params.yaml")
