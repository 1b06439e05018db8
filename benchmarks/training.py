"""Benchmark the training steps of the slowest networks against plain torch and against one core's peak rate."""

from copy import deepcopy
from functools import partial
from itertools import repeat

import torch
from torch import nn
from torch.utils.flop_counter import FlopCounterMode

from benchmarks.measure import Row, in_turns
from benchmarks.peak import core_flops
from ecglens.core.device import repeatable, resolve
from ecglens.core.params import load_params
from ecglens.models.networks.loop import fit
from ecglens.models.networks.params import TrainParams

_STEPS, _CLASSES = 20, 5
_SLOWEST = (
    ("heart_failure", "resnet18", (1, 64, 64)),
    ("beats5", "all_three", (3, 64, 64)),
    ("beats17", "cnn_2d", (1, 15, 15)),
)


def _row(study: str, model: str, shape: tuple[int, ...], peak: float) -> Row:
    params = load_params(f"train.{study}", TrainParams)
    settings = params.fit_of(model, study).model_copy(update={"epochs": 1})
    network = params.models[model].build({"images": shape}, _CLASSES, blank=True)
    batches = repeat(({"images": torch.rand(settings.batch, *shape)}, torch.randint(_CLASSES, (settings.batch,))))

    plain = deepcopy(network)
    for layer in plain.modules():
        if isinstance(layer, nn.Conv2d):
            layer.__class__ = nn.Conv2d

    def train(trained: nn.Module, n_steps: int) -> None:
        fit(trained, batches, n_steps, nn.functional.cross_entropy, None, settings, study)

    train(network, 1)
    with FlopCounterMode(display=False) as counter:
        train(plain, 1)
    ours, peer = in_turns(3, partial(train, network, _STEPS), partial(train, plain, _STEPS))
    share = _STEPS * counter.get_total_flops() / peer.median / peak
    return {
        "network": f"{study}, {model}",
        "ours, s": str(ours),
        "peer, s": str(peer),
        "ratio": f"{peer.median / ours.median:.1f}×",
        "the peer's share of peak": f"{share:.0%} of {peak / 1e9:.0f} GFLOPS",
    }


def run() -> list[Row]:
    """Time a few training steps of each network, with and without the faster convolution for small feature maps."""
    peak = core_flops(resolve("auto"))
    with repeatable():
        return [_row(*network, peak) for network in _SLOWEST]
