import numpy as np
import pytest
import scipy.stats
import timm
import torch
import torchvision

from ecglens.core.device import repeatable
from ecglens.core.errors import EcglensError
from ecglens.features import backbones
from ecglens.features.embed import embed, embed_study
from ecglens.features.entropy import column_entropy, count_of, rank_columns
from ecglens.features.params import BackboneParams, EmbedParams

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
    monkeypatch.setitem(backbones.SOURCES, "timm", lambda *_: backbones.Backbone(network, [0.3] * 3, [0.6] * 3))
    backbone = BackboneParams(model=f"timm/{precision}", input_size=64)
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


def staged_features(model, images, stages, n_colours=None):
    backbone = BackboneParams(model=model, input_size="native", pretrained=False, stages=stages)
    params = EmbedParams(backbones={"x": backbone}, precision="float32")
    return embed([images], backbone, params, n_colours=n_colours)["features"][:, 0]


@pytest.mark.parametrize("source", ["timm", "torchvision"])
def test_stages_two_and_three_are_the_means_of_layer2_and_layer3(source):
    wide = IMAGES[:, :, :32]
    with repeatable():
        network = timm.create_model("resnet18", num_classes=0) if source == "timm" else torchvision.models.resnet18()
    means = []
    for layer in (network.layer2, network.layer3):
        layer.register_forward_hook(lambda _, inputs, output: means.append(output.mean((2, 3))))
    mean, std = (torch.tensor(values).view(1, 3, 1, 1) for values in backbones.IMAGENET)
    with torch.no_grad():
        network.eval()((torch.tensor(wide).float() - mean) / std)
    found = staged_features(f"{source}/resnet18", wide, [2, 3])
    np.testing.assert_allclose(found, torch.cat(means, 1).numpy(), rtol=1e-3, atol=1e-4)


@pytest.mark.parametrize("source", ["timm", "torchvision"])
def test_the_layers_after_the_last_stage_are_dropped(source):
    network = backbones.load_backbone(f"{source}/resnet18", False, [2]).network
    assert not any("layer3" in name or "layer4" in name for name, _ in network.named_parameters())


@pytest.mark.parametrize("source", ["timm", "torchvision"])
def test_a_stage_that_the_backbone_lacks_is_refused(source):
    with pytest.raises(EcglensError, match=r"stage.*7"):
        backbones.load_backbone(f"{source}/resnet18", False, [2, 7])


def test_each_lead_is_embedded_by_itself():
    two_leads = np.concatenate([IMAGES, IMAGES[::-1]], axis=1)
    alone = staged_features("timm/resnet18", IMAGES, [1])
    together = staged_features("timm/resnet18", two_leads, [1], n_colours=1)
    np.testing.assert_allclose(together, np.hstack([alone, alone[::-1]]), atol=1e-5)
