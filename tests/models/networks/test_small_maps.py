from copy import deepcopy

import pytest
import torch
from torch import nn

from ecglens.models.networks.small_maps import speed_up


def step(layer, maps):
    """The output, every gradient, and whether torch's convolution ran."""
    maps = maps.clone().requires_grad_()
    out = layer(maps)
    out.backward(torch.arange(out.numel()).view(out.shape).sin().to(out.dtype))
    return [out, maps.grad, *(weight.grad for weight in layer.parameters())], "Convolution" in out.grad_fn.name()


@pytest.mark.parametrize(
    ("size", "options", "by_torch"),
    [
        ((2, 2), {"kernel_size": 3, "padding": 1, "bias": False}, False),
        ((1, 1), {"kernel_size": 3, "padding": 1}, False),
        ((8, 7), {"kernel_size": 3, "padding": 1, "stride": 2}, False),
        ((4, 4), {"kernel_size": 1, "stride": 2}, False),
        ((3, 5), {"kernel_size": (1, 7), "padding": (0, 3)}, False),
        ((6, 9), {"kernel_size": (3, 2), "stride": (1, 3)}, False),
        ((2, 2), {"kernel_size": 1, "padding": 1}, False),
        ((5, 5), {"kernel_size": 3, "padding": 1}, True),
        ((2, 2), {"kernel_size": 3, "padding": 1, "groups": 2}, True),
        ((4, 4), {"kernel_size": 3, "padding": 2, "dilation": 2}, True),
        ((2, 2), {"kernel_size": 3, "padding": "same"}, True),
        ((2, 2), {"kernel_size": 3, "padding": 1, "padding_mode": "reflect"}, True),
    ],
)
@pytest.mark.parametrize("layout", [torch.contiguous_format, torch.channels_last])
def test_outputs_and_gradients_are_torchs(size, options, by_torch, layout):
    plain, maps = nn.Conv2d(4, 6, **options).double().to(memory_format=layout), torch.randn(3, 4, *size).double()
    found, ran_torch = step(speed_up(deepcopy(plain)), maps)
    torch.testing.assert_close(found, step(plain, maps)[0])
    assert ran_torch == by_torch


def test_prediction_bfloat16_and_saved_weights_are_left_to_torch():
    plain, maps = nn.Conv2d(4, 6, 3, padding=1), torch.randn(3, 4, 2, 2)
    layer = speed_up(deepcopy(plain))
    torch.testing.assert_close(layer.state_dict(), plain.state_dict())
    with torch.autocast("cpu", torch.bfloat16):
        assert step(layer, maps)[1]
    assert step(layer.eval(), maps)[1]
