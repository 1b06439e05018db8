"""A training step of the slowest networks of params.yaml, against the most that one core can do."""

from functools import partial
from itertools import repeat

import torch
from torch.utils.flop_counter import FlopCounterMode

from benchmarks.measure import Row, in_turns
from benchmarks.peak import core_flops
from ecglens.core.device import repeatable, resolve
from ecglens.core.params import load_params
from ecglens.networks.loop import fit
from ecglens.networks.params import TrainParams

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

    def train(n_steps: int) -> None:
        fit(network, batches, n_steps, torch.nn.functional.cross_entropy, None, settings, study)

    with FlopCounterMode(display=False) as counter:
        train(1)
    (timing,) = in_turns(3, partial(train, _STEPS))
    return {
        "network": f"{study}, {model}",
        f"{_STEPS} steps, s": str(timing),
        "share of peak": f"{_STEPS * counter.get_total_flops() / timing.median / peak:.0%} of {peak / 1e9:.0f} GFLOPS",
    }


def run() -> list[Row]:
    peak = core_flops(resolve("auto"))
    with repeatable():
        return [_row(*network, peak) for network in _SLOWEST]
