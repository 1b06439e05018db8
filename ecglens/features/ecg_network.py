"""The ECG network: a small residual 1-D CNN, and its shipped weights, which were trained on PTB-XL.

The shipped weights read the 12 `STANDARD_LEADS` in that order, in mV at `RATE_HZ`, filtered by the denoiser `DENOISE`.
A missing lead is all zeros. `docs/models/` holds their model card.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import torch
from torch import Tensor, nn

from ecglens.core.errors import EcglensError
from ecglens.core.files import Arrays, read_json
from ecglens.core.saved import SavedModel, read_saved_model
from ecglens.features.shipped import SHIPPED_PIN
from ecglens.features.signal_layers import MeanAndMaxPool, ResidualStage, stem_block

RATE_HZ = 100
DENOISE = "bandpass"
CROP_SAMPLES = 384  # the length that the shipped weights were trained on

_SAVED_PREFIX = "layers."  # In a study's saved model, the network sits inside the module that crops its input.


@dataclass(frozen=True)
class NetworkOutputs:
    """All that the network computes for N signals. The lists have one item per residual stage, from first to last."""

    logits: Tensor  # N × classes
    pooled: list[Tensor]  # N × 2 channels: each channel's mean over time, and then each channel's maximum
    maps: list[Tensor]  # N × channels × steps. Step `k` of stage `s` (from 0) is centred on sample `k * 2 ** (s + 2)`.


class EcgNetwork(nn.Module):
    """A stem of `widths[0]` channels, a residual stage for each further width, and a linear layer on the last stage.

    It takes N × leads × samples of any length.
    """

    def __init__(self, n_leads: int, n_classes: int, widths: Sequence[int], dropout: float = 0) -> None:
        super().__init__()
        self.stem = nn.Sequential(*stem_block(n_leads, widths[0]))
        self.stages = nn.ModuleList(ResidualStage(n_in, n_out) for n_in, n_out in pairwise(widths))
        self.pool = MeanAndMaxPool()
        self.dropout = nn.Dropout(dropout)
        self.head = nn.Linear(2 * widths[-1], n_classes)

    def _stage_maps(self, signals: Tensor) -> list[Tensor]:
        maps = self.stem(signals.reshape(*signals.shape[:2], 1, -1))
        stage_maps = []
        for stage in self.stages:
            maps = stage(maps)
            stage_maps.append(maps.squeeze(2))
        return stage_maps

    def forward(self, signals: Tensor) -> Tensor:
        """Return the logits, N × classes."""
        return self.head(self.dropout(self.pool(self._stage_maps(signals)[-1])))

    def outputs(self, signals: Tensor) -> NetworkOutputs:
        """Return the logits together with the feature maps of every stage, and their pooled values."""
        maps = self._stage_maps(signals)
        pooled = [self.pool(stage_map) for stage_map in maps]
        return NetworkOutputs(self.head(self.dropout(pooled[-1])), pooled, maps)


def network_from_weights(weights: Arrays) -> EcgNetwork:
    """Build a frozen network from the weights of a saved model. Their shapes give its size."""
    state = {name.removeprefix(_SAVED_PREFIX): torch.tensor(array) for name, array in weights.items()}
    stem_width, n_leads = state["stem.0.weight"].shape[:2]
    widths = [stem_width]
    while (name := f"stages.{len(widths) - 1}.downsample.0.weight") in state:
        widths.append(len(state[name]))
    with torch.random.fork_rng(devices=[]):  # The initial weights are thrown away, so they should cost no random state.
        network = EcgNetwork(n_leads, len(state["head.weight"]), widths)
    network.load_state_dict(state)
    return network.requires_grad_(False).eval()


def read_shipped_model() -> SavedModel:
    """Read the shipped model, and refuse any other weights than the pinned ones."""
    pin = read_json(SHIPPED_PIN)
    saved = read_saved_model(SHIPPED_PIN.parent / pin["model"])
    if saved.card["weights_sha256"] != pin["weights_sha256"]:
        raise EcglensError(f"the weights in {saved.folder} are not those that {SHIPPED_PIN} pins. Reinstall ecglens")
    return saved
