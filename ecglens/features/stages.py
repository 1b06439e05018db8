"""Take features from several depths of a backbone.

Here a stage is the last feature map at one resolution, as in timm. It has nothing to do with DVC's stages.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import torch
from torch import Tensor, nn

from ecglens.core.errors import EcglensError

_PROBE_SIZE = 224


class PooledStages(nn.Module):
    """Average each of a network's feature maps over the image, and concatenate the results to N × features."""

    def __init__(self, network: nn.Module, channels_last: bool = False) -> None:
        super().__init__()
        self.network = network
        self.image_axes = (1, 2) if channels_last else (2, 3)

    def forward(self, images: Tensor) -> Tensor:
        """Return the pooled features of N × 3 × height × width images."""
        outputs = self.network(images)
        feature_maps = outputs.values() if isinstance(outputs, Mapping) else outputs
        return torch.cat([feature_map.float().mean(self.image_axes) for feature_map in feature_maps], dim=1)


@torch.no_grad()
def _stage_ends(network: nn.Module) -> list[str]:
    """Return the name of the last block at each resolution, as seen when one image passes through the network."""
    features = getattr(network, "features", None)
    blocks = dict(network.named_children())
    if isinstance(features, nn.Sequential):
        blocks = {f"features.{name}": block for name, block in features.named_children()}
    last_block_by_side: dict[int, str] = {}

    def watch(name: str, block: nn.Module) -> Any:
        def note(_block: nn.Module, _inputs: object, output: object) -> None:
            if isinstance(output, Tensor) and output.ndim == 4 and output.shape[2] > 1:
                last_block_by_side[output.shape[2]] = name

        return block.register_forward_hook(note)

    hooks = [watch(name, block) for name, block in blocks.items()]
    network(torch.zeros(1, 3, _PROBE_SIZE, _PROBE_SIZE))
    for hook in hooks:
        hook.remove()
    return list(last_block_by_side.values())


def pooled_stages_of(network: nn.Module, stages: Sequence[int]) -> PooledStages:
    """Cut a torchvision network after the last of `stages`, which are numbered from 0, the highest resolution.

    For a ResNet this gives the same numbers as timm: 0 is the stem, and 1 to 4 are `layer1` to `layer4`.
    """
    from torchvision.models import SwinTransformer
    from torchvision.models.feature_extraction import create_feature_extractor

    ends = _stage_ends(network.eval())
    if max(stages) >= len(ends):
        raise EcglensError(f"the backbone has the stages 0 to {len(ends) - 1}, so it has no stage {max(stages)}")
    shortened = create_feature_extractor(network, [ends[stage] for stage in stages])
    return PooledStages(shortened, channels_last=isinstance(network, SwinTransformer))
