"""Features from frozen backbones, and the `embed` section."""

from collections.abc import Iterator
from functools import lru_cache
from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
import torch
from pydantic import Field
from torch import Tensor, nn
from torch.nn.utils.fusion import fuse_conv_bn_eval

from ecglens.core.device import Precision, device_jobs, pick_device, repeatable, resolve
from ecglens.core.errors import EcglensError
from ecglens.core.files import Arrays
from ecglens.core.params import Name, ParamsSection
from ecglens.core.resources import require_resources
from ecglens.core.workers import run_resumable
from ecglens.features.backbones import BackboneName, ImageInput, drop_last_relu, load_backbone

CHUNK = 256  # images in a task
_BATCH_PIXELS = 8 * 224 * 224  # larger batches fall out of the CPU's cache


class BackboneParams(ParamsSection):
    model: BackboneName
    input_size: Annotated[int, Field(ge=32)] = 224  # not `size`, which DVC's run cache overlooks
    pretrained: bool = True


class EmbedParams(ParamsSection):
    backbones: Annotated[dict[Name, BackboneParams], Field(min_length=1)]
    colours: Literal["grey", "jet"] = "grey"
    pooling: Literal["mean", "columns"] = "mean"
    fc7: Literal["after_relu", "before_relu"] = "after_relu"
    precision: Precision = "auto"


def fold_batch_norm(network: nn.Module, probe: Tensor) -> None:
    """Merge each batch norm into the convolution that feeds it, as seen on a pass of `probe`."""
    made_by: dict[int, tuple[str, Tensor]] = {}
    pairs = []

    def watch(path: str, layer: nn.Module) -> Any:
        def note(_: nn.Module, inputs: tuple[Tensor, ...], output: Tensor) -> None:
            if type(layer) is nn.Conv2d:
                made_by[id(output)] = path, output
            elif id(inputs[0]) in made_by:
                pairs.append((made_by[id(inputs[0])][0], path))

        return layer.register_forward_hook(note)

    hooks = [
        watch(path, layer) for path, layer in network.named_modules() if type(layer) in (nn.Conv2d, nn.BatchNorm2d)
    ]
    expected = network(probe)
    for hook in hooks:
        hook.remove()
    originals = {path: network.get_submodule(path) for pair in pairs for path in pair}
    for conv, norm in pairs:
        network.set_submodule(conv, fuse_conv_bn_eval(originals[conv], originals[norm]))  # type: ignore[type-var,arg-type]
        network.set_submodule(norm, nn.Identity())
    # A convolution that also feeds something else cannot be folded. Such a network stays as it was.
    if (network(probe) - expected).norm() > 1e-3 * expected.norm():
        for path, layer in originals.items():
            network.set_submodule(path, layer)


class _Columns(nn.Module):
    """The last feature map, averaged down each column: N × columns × features."""

    def __init__(self, network: Any, channels_first: bool) -> None:
        super().__init__()
        if not hasattr(network, "forward_features") and not hasattr(network, "features"):
            raise ValueError("`pooling: columns` needs a backbone that gives its feature map, as timm's do")
        self.network, self.channels_first = network, channels_first

    def forward(self, images: Tensor) -> Tensor:
        maps: Tensor = (getattr(self.network, "forward_features", None) or self.network.features)(images)
        if maps.ndim != 4:
            raise ValueError("`pooling: columns` needs a convolutional backbone")
        # An image is square, and so is its map. That tells where the channels are: Swin has them last.
        if maps.shape[1] == maps.shape[2] != maps.shape[3] and not self.channels_first:
            return maps.float().mean(1)
        return maps.float().mean(2).mT


@lru_cache(maxsize=3)
@torch.no_grad()
def _frozen(
    backbone: BackboneParams,
    n_channels: int,
    colours: str,
    pooling: str,
    fc7: str,
    precision: str,
    channels_first: bool,
) -> tuple[nn.Module, nn.Module]:
    with repeatable():
        body = load_backbone(backbone.model, backbone.pretrained)
        if fc7 == "before_relu":
            drop_last_relu(body.network)
        prepare = ImageInput(n_channels, backbone.input_size, colours, body.mean, body.std)
        network = (_Columns(body.network, channels_first) if pooling == "columns" else body.network).eval()
        fold_batch_norm(network, prepare(torch.rand(1, n_channels, 32, 32)))
    device = pick_device()
    return prepare.to(device), network.to(device, getattr(torch, precision), memory_format=torch.channels_last)  # type: ignore[call-overload]


def embed(
    images: list[np.ndarray], backbone: BackboneParams, params: EmbedParams, channels_first: bool = False
) -> Arrays:
    """`features`, N × steps × width in float32, of images whose channels are given apart.

    `channels_first` takes every feature map for that, rightly or not, as a model without `feature_maps` was trained.
    """
    precision = resolve(params.precision)
    pixels = torch.from_numpy(np.concatenate(images, axis=1))
    prepare, network = _frozen(
        backbone, pixels.shape[1], params.colours, params.pooling, params.fc7, precision, channels_first
    )
    with repeatable(), torch.inference_mode():
        batches = pixels.split(max(1, _BATCH_PIXELS // backbone.input_size**2))
        outputs = [network(prepare(batch.to(pick_device()).float()).to(getattr(torch, precision))) for batch in batches]
    features = torch.cat(outputs).float().cpu().numpy()
    return {"features": features.reshape(len(features), -1, features.shape[-1])}


def embed_study(images: Arrays, params: EmbedParams, name: str, resume: Path) -> Iterator[Arrays]:
    """Batches of features under their backbone's name. The encodings are channels, in the order of their names."""
    channels = [images[key] for key in sorted(images)]
    n_rows = len(channels[0])
    keys, tasks, disk = [], [], 0
    for key, backbone in sorted(params.backbones.items()):
        title = f"{name}.backbones.{key}"
        require_resources(title, memory=device_jobs() * 2000 * max(_BATCH_PIXELS, backbone.input_size**2))
        try:  # One image here finds a fault, and downloads the weights, before the workers start.
            disk += 2 * n_rows * embed([c[:1] for c in channels], backbone, params)["features"].nbytes
        except (EcglensError, ValueError, RuntimeError, AssertionError) as error:
            raise EcglensError(f"{title}: {error}") from None
        for start in range(0, n_rows, CHUNK):
            keys.append(key)
            tasks.append(([channel[start : start + CHUNK] for channel in channels], backbone, params))
    require_resources(name, disk=disk)
    _frozen.cache_clear()
    for key, result in zip(keys, run_resumable(embed, tasks, name, resume, device_jobs()), strict=True):
        yield {key: result["features"]}
