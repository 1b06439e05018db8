"""The ECG network's outputs, and rebuilding it from saved weights."""

import pytest
import torch

from ecglens.features.ecg_network import EcgNetwork, network_from_weights
from ecglens.features.signal_layers import covering_crops
from ecglens.models.networks.loop import weights_of
from ecglens.models.networks.signal_cnn import ecg_network


def test_crops_overlap_by_half_and_reach_the_end():
    crops = covering_crops(torch.arange(11.0).reshape(1, 1, 11), 4)
    assert crops[0, :, 0, 0].tolist() == [0, 2, 4, 6, 7]


def test_a_rebuilt_network_gives_the_logits_of_the_saved_one():
    trained = ecg_network({"series": (3, 64)}, 5, widths=[4, 6, 8]).eval()
    signals = torch.randn(2, 3, 64)
    outputs = network_from_weights(weights_of(trained)).outputs(signals)
    torch.testing.assert_close(outputs.logits, trained({"series": signals}))
    assert [tuple(maps.shape) for maps in outputs.maps] == [(2, 6, 16), (2, 8, 8)]
    torch.testing.assert_close(outputs.pooled[0][:, 6:], outputs.maps[0].amax(-1))


@pytest.mark.parametrize("stage", [0, 1])
def test_a_step_of_a_feature_map_is_centred_on_the_documented_sample(stage):
    network = EcgNetwork(1, 2, [2, 2, 2]).eval()
    for weight in network.parameters():
        torch.nn.init.ones_(weight)
    signals = torch.ones(1, 1, 256, requires_grad=True)
    network.outputs(signals).maps[stage][0, 0, 16].backward()
    seen = signals.grad[0, 0].nonzero().ravel()
    assert (seen[0] + seen[-1]) / 2 == 16 * 2 ** (stage + 2)
