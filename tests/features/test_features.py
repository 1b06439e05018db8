import numpy as np
import pytest
import scipy.stats
import timm
import torch

from ecglens.core.errors import EcglensError
from ecglens.features import backbones
from ecglens.features.embed import BackboneParams, EmbedParams, embed, embed_study
from ecglens.features.entropy import column_entropy, count_of, rank_columns

IMAGES = np.random.default_rng(0).random((5, 1, 64, 64)).astype(np.float16)


def test_entropy_equals_scipys():
    matrix = np.random.default_rng(0).gamma(np.linspace(0.1, 5, 600), size=(300, 600))
    expected = [scipy.stats.entropy(np.histogram(column, 16)[0], base=2) for column in matrix.T]
    np.testing.assert_allclose(column_entropy(matrix, 16), expected)


def test_the_highest_entropy_comes_first():
    assert rank_columns(np.array([[7, 0, 0], [7, 1, 0], [7, 2, 0], [7, 3, 9]], float), 4).tolist() == [1, 2, 0]


def test_keep_is_a_fraction_or_a_count():
    assert [count_of(amount, 10, "keep") for amount in (0.5, 1.0, 1, 7)] == [5, 10, 1, 7]
    with pytest.raises(EcglensError, match="keep asks for 11 features, but the backbones give 10"):
        count_of(11, 10, "keep")


@pytest.mark.parametrize(("precision", "tolerance"), [("float32", 1e-4), ("bfloat16", 0.03)])
def test_features_equal_the_eager_networks_under_its_own_normalisation(monkeypatch, precision, tolerance):
    torch.manual_seed(0)
    network = timm.create_model("resnet18", num_classes=0)
    network(torch.rand(4, 3, 64, 64))  # gives the batch norms something to fold
    with torch.no_grad():
        expected = network.eval()((torch.tensor(IMAGES).float().repeat(1, 3, 1, 1) - 0.3) / 0.6).numpy()
    monkeypatch.setitem(backbones.SOURCES, precision, lambda *_: backbones.Backbone(network, [0.3] * 3, [0.6] * 3))
    backbone = BackboneParams(model=f"{precision}/net", input_size=64)
    found = embed([IMAGES], backbone, EmbedParams(backbones={"x": backbone}, precision=precision))["features"][:, 0]
    assert np.linalg.norm(found - expected) < tolerance * np.linalg.norm(expected)
    assert not any(isinstance(layer, torch.nn.BatchNorm2d) for layer in network.modules())


def test_weights_that_cannot_be_loaded_are_an_error(tmp_path, monkeypatch):
    def refuse(*arguments, **options):
        raise OSError("no route to the hub")

    monkeypatch.setattr(timm, "create_model", refuse)
    params = EmbedParams(backbones={"x": {"model": "timm/resnet18.a1_in1k"}})
    with pytest.raises(EcglensError, match=r"embed\.a\.backbones\.x: the weights of timm/resnet18.* no route"):
        list(embed_study({"raster": IMAGES}, params, "embed.a", tmp_path))


def features(model, size, *arguments, **settings):
    backbone = BackboneParams(model=model, input_size=size, pretrained=False)
    params = EmbedParams(backbones={"x": backbone}, precision="float32", **settings)
    return embed([IMAGES[:2]], backbone, params, *arguments)["features"]


def test_fc7_can_be_taken_before_its_relu():
    after, before = (features("torchvision/alexnet", 64, fc7=where) for where in ("after_relu", "before_relu"))
    assert before.min() < 0
    np.testing.assert_allclose(np.maximum(before, 0), after, atol=1e-6)
    np.testing.assert_array_equal(features("torchvision/alexnet", 64), after)


def test_the_columns_of_swin_are_its_columns_unless_a_model_was_trained_otherwise():
    swin = "timm/swin_tiny_patch4_window7_224"
    columns = features(swin, 224, pooling="columns")
    assert columns.shape == (2, 7, 768)
    np.testing.assert_allclose(columns.mean(axis=1), features(swin, 224)[:, 0], atol=1e-4)
    assert features(swin, 224, True, pooling="columns").shape == (2, 768, 7)
