from contextlib import ExitStack, nullcontext

import pytest
import torch

from ecglens.core import device
from ecglens.core.errors import EcglensError
from ecglens.models.networks.papers import feature_lstm, raster_rnn

CUDNN = torch.backends.cudnn


@pytest.fixture
def old_gpu(monkeypatch):
    """Stand in for a GPU on which torch can allocate, but has no kernels. The device `meta` behaves like that."""
    monkeypatch.delenv("ECGLENS_DEVICE", raising=False)
    monkeypatch.setattr(torch.cuda, "is_available", lambda: True)
    monkeypatch.setattr(torch.cuda, "device_count", lambda: 1)
    monkeypatch.setattr(torch, "ones", lambda size, device: torch.empty(size, device="meta"))
    yield
    device._working_device.cache_clear()


@pytest.fixture
def set_precision():
    """Set an `fp32_precision` for one test. `monkeypatch` would try to delete it afterwards."""
    with ExitStack() as restore:

        def set_one(owner, precision):
            restore.callback(setattr, owner, "fp32_precision", owner.fp32_precision)
            owner.fp32_precision = precision

        yield set_one


def test_a_gpu_that_cannot_compute_is_passed_over_with_one_warning(old_gpu, capsys):
    assert device.pick_device() == device.pick_device() == torch.device("cpu")
    assert capsys.readouterr().err.count("computing on the CPU, since torch cannot use cuda:0") == 1


def test_a_gpu_that_was_asked_for_and_cannot_compute_is_refused(old_gpu, monkeypatch):
    monkeypatch.setenv("ECGLENS_DEVICE", "cuda")
    with pytest.raises(EcglensError, match="ECGLENS_DEVICE is 'cuda:0', which torch cannot use"):
        device.pick_device()


def test_the_callers_precision_is_replaced_and_then_restored(set_precision):
    set_precision(CUDNN.conv, "ieee")
    set_precision(torch.backends.mkldnn.matmul, "bf16")
    torch.set_default_dtype(torch.float64)
    try:
        with torch.autocast("cpu"), device.repeatable():
            assert (torch.ones(2, 2) @ torch.ones(2, 2)).dtype == torch.float32
            assert torch.backends.mkldnn.matmul.fp32_precision == "ieee"
        assert torch.get_default_dtype() == torch.float64
    finally:
        torch.set_default_dtype(torch.float32)
    assert (CUDNN.conv.fp32_precision, torch.backends.mkldnn.matmul.fp32_precision) == ("ieee", "bf16")


@pytest.mark.parametrize("matmul_precision", ["none", "tf32"])
def test_a_gpu_computes_deterministically_and_without_tf32(monkeypatch, set_precision, matmul_precision):
    """The settings can be read and written without a GPU."""
    monkeypatch.setattr(device, "pick_device", lambda: torch.device("cuda:0"))
    monkeypatch.setattr(device, "_seeded_accelerator", lambda *_: nullcontext())
    set_precision(torch.backends.cuda.matmul, matmul_precision)
    monkeypatch.setattr(CUDNN, "benchmark", True)

    def settings():
        precisions = [owner.fp32_precision for owner in (CUDNN.conv, CUDNN.rnn, torch.backends.cuda.matmul)]
        return CUDNN.deterministic, CUDNN.benchmark, precisions

    with device.repeatable():
        assert settings() == (True, False, ["ieee"] * 3)
    assert settings() == (False, True, ["tf32", "tf32", matmul_precision])


@pytest.mark.parametrize("device_type", ["cpu", "cuda"])
def test_recurrent_layers_run_outside_autocast(device_type):
    lstm = feature_lstm({"series": (3, 4)}, 2), {"series": torch.zeros(2, 3, 4)}
    gru = raster_rnn({"images": (1, 2, 2)}, 2, cell="gru", units=4), {"images": torch.zeros(2, 1, 2, 2)}
    seen = []
    torch.set_autocast_enabled(device_type, True)  # Without a GPU, `torch.autocast("cuda")` would switch itself off.
    try:
        for network, inputs in (lstm, gru):
            cell = next(layer for layer in network.modules() if isinstance(layer, torch.nn.RNNBase))
            cell.register_forward_pre_hook(lambda *_: seen.append(torch.is_autocast_enabled(device_type)))
            network(inputs)
    finally:
        torch.set_autocast_enabled(device_type, False)
    assert seen == [False, False]
