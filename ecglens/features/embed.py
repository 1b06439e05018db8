"""Compute the features of a study's images with frozen backbones."""

from collections.abc import Iterator, Mapping
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor, nn

from ecglens.core.device import can_use_threads, device_jobs, pick_device, repeatable, resolve
from ecglens.core.errors import EcglensError
from ecglens.core.files import Arrays
from ecglens.core.import_paths import is_import_path, running_own_code
from ecglens.core.resources import require_resources
from ecglens.core.workers import jobs_that_fit, run_resumable
from ecglens.features.backbones import (
    Backbone,
    ImageInput,
    drop_last_relu,
    load_backbone,
    load_own_backbone,
    weights_checksum,
)
from ecglens.features.batch_norm import fold_batch_norm
from ecglens.features.params import BackboneParams, EmbedParams

CHUNK = 256  # segments in one task
_BATCH_PIXELS = 8 * 224 * 224  # Larger batches fall out of the CPU's cache.
_MEMORY_PER_PIXEL = 2000  # bytes of a backbone's activations, for each pixel of a batch
_NATIVE_PROBE_SIZE = 96
_N_CACHED_BACKBONES = 3


class _Columns(nn.Module):
    """Average the last feature map down each column, which gives N × columns × features."""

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


def _check_own_backbone(network: nn.Module, probe: Tensor, import_path: str) -> None:
    """Pass one image through a team's backbone. Besides finding mistakes, that gives lazy layers their sizes."""
    with running_own_code(f"{import_path} fails on a batch of images of shape {tuple(probe.shape)}"):
        features = network(probe)
    if not isinstance(features, Tensor) or features.ndim != 2 or len(features) != len(probe):
        found = f"the shape {tuple(features.shape)}" if isinstance(features, Tensor) else type(features).__name__
        raise EcglensError(f"{import_path} must return images × features, but returned {found} for one image")


@lru_cache(maxsize=_N_CACHED_BACKBONES)
@torch.no_grad()
def _frozen_backbone(backbone_json: str, pooling: str, fc7: str, precision: str, channels_first: bool) -> Backbone:
    """Load a backbone and optimise it for inference. It is cached, so that a worker does this once."""
    params = BackboneParams.model_validate_json(backbone_json)
    is_own = is_import_path(params.model)
    probe_size = params.input_size if isinstance(params.input_size, int) else _NATIVE_PROBE_SIZE
    with repeatable():
        if is_own:
            backbone = load_own_backbone(params.model, params.options)
        else:
            backbone = load_backbone(params.model, params.pretrained, params.stages)
        probe = ImageInput(3, probe_size, "grey", backbone.mean, backbone.std)(torch.rand(1, 3, 32, 32))
        if is_own:
            # A team's network may call `view`, which fails on tensors that have their channels last.
            backbone.network.register_forward_pre_hook(lambda _, inputs: inputs[0].contiguous())
            _check_own_backbone(backbone.network.eval(), probe, params.model)
        checksum = weights_checksum(backbone.network)
        if fc7 == "before_relu":
            drop_last_relu(backbone.network)
        network = _Columns(backbone.network, channels_first) if pooling == "columns" else backbone.network
        fold_batch_norm(network.eval(), probe)
    layout = torch.contiguous_format if is_own else torch.channels_last
    network.to(pick_device(), getattr(torch, precision), memory_format=layout)  # type: ignore[call-overload]
    return backbone._replace(network=network, weights_sha256=checksum)


def checked_backbone(backbone: BackboneParams, params: EmbedParams, channels_first: bool = False) -> Backbone:
    """Return a frozen backbone, and refuse it if its weights are not those that `backbone.weights_sha256` names."""
    settings = (params.pooling, params.fc7, resolve(params.precision), channels_first)
    frozen = _frozen_backbone(backbone.model_dump_json(exclude={"weights_sha256"}), *settings)
    if backbone.weights_sha256 not in (None, frozen.weights_sha256):
        raise EcglensError(
            f"the weights of {backbone.model} here are not those that it needs (their checksum starts with "
            f"{frozen.weights_sha256[:12]}, not {str(backbone.weights_sha256)[:12]}). Restore those, or train again"
        )
    return frozen


def embed(
    images: list[np.ndarray],
    backbone: BackboneParams,
    params: EmbedParams,
    channels_first: bool = False,
    n_colours: int | None = None,
) -> Arrays:
    """Return `features`, N × steps × features in float32.

    With `pooling: columns`, each column of the last feature map is one step of a sequence. Otherwise there is one step.

    The arrays in `images` are joined as the channels of one image. With `n_colours`, each group of that many channels
    is the image of one lead. The leads are then embedded separately, and their features are concatenated.

    `channels_first` is for models that were saved without `feature_maps` in their `model.json`. They were trained
    with every feature map read as channels-first, even Swin's, and must be applied in the same way.
    """
    precision = resolve(params.precision)
    pixels = torch.from_numpy(np.concatenate(images, axis=1))
    n_segments = len(pixels)
    if n_colours is not None:
        pixels = pixels.reshape(-1, n_colours, *pixels.shape[2:])
    size = backbone.input_size if isinstance(backbone.input_size, int) else None
    network, mean, std, _ = checked_backbone(backbone, params, channels_first)
    device = pick_device()
    to_input = ImageInput(pixels.shape[1], size, params.colours, mean, std).to(device)
    pixels_per_image = size**2 if size else pixels.shape[2] * pixels.shape[3]
    with repeatable(), torch.inference_mode():
        batches = pixels.split(max(1, _BATCH_PIXELS // pixels_per_image))
        outputs = [network(to_input(batch.to(device).float()).to(getattr(torch, precision))) for batch in batches]
    features = torch.cat(outputs).float().cpu().numpy()
    by_lead = features.reshape(n_segments, len(features) // n_segments, -1, features.shape[-1])
    return {"features": np.concatenate(list(by_lead.swapaxes(0, 1)), axis=-1)}


class FeatureBlock(NamedTuple):
    """One array of features: a backbone applied to one view, or to the single image of a study without views."""

    backbone: str
    images: list[str]  # the names of the image arrays that it reads
    n_colours: int | None = None


def feature_blocks(
    params: EmbedParams, image_names: list[str], view_colours: Mapping[str, int]
) -> dict[str, FeatureBlock]:
    """Return a study's image features by name: `<view>.<backbone>`, or `<backbone>` for a study without views.

    `view_colours` gives the number of colour channels of each view.
    """
    if not view_colours:
        return {name: FeatureBlock(name, sorted(image_names)) for name in sorted(params.image_backbones)}
    return {
        f"{view}.{name}": FeatureBlock(name, [view], n_colours)
        for name in sorted(params.image_backbones)
        for view, n_colours in view_colours.items()
    }


def _can_share_backbones(params: EmbedParams) -> bool:
    """Tell whether threads can use the backbones that this process has loaded. A team's own need not be thread-safe."""
    return can_use_threads() and not params.import_paths and len(params.image_backbones) <= _N_CACHED_BACKBONES


def embed_study(
    images: Arrays, params: EmbedParams, name: str, resume: Path, view_colours: Mapping[str, int] | None = None
) -> Iterator[Arrays]:
    """Yield batches of features, named as `feature_blocks` names them. Finished tasks are kept in `resume`."""
    n_segments = len(next(iter(images.values())))
    keys, tasks, disk_bytes, n_jobs = [], [], 0, device_jobs()
    for key, block in feature_blocks(params, list(images), view_colours or {}).items():
        title, backbone = f"{name}.backbones.{block.backbone}", params.image_backbones[block.backbone]
        channels = [images[image] for image in block.images]
        settings = (backbone, params, False, block.n_colours)
        side = backbone.input_size if isinstance(backbone.input_size, int) else max(channels[0].shape[2:])
        n_jobs = jobs_that_fit(title, n_jobs, _MEMORY_PER_PIXEL * max(_BATCH_PIXELS, side**2))
        try:  # Embedding one segment here finds a fault, and downloads the weights, before the workers start.
            first = embed([channel[:1] for channel in channels], *settings)["features"]
        except (EcglensError, ValueError, RuntimeError, AssertionError) as error:
            raise EcglensError(f"{title}: {error}") from None
        disk_bytes += 2 * n_segments * first.nbytes
        for start in range(0, n_segments, CHUNK):
            keys.append(key)
            tasks.append(([channel[start : start + CHUNK] for channel in channels], *settings))
    require_resources(name, disk=disk_bytes)
    threads = _can_share_backbones(params)
    if not threads:
        _frozen_backbone.cache_clear()
    with repeatable():  # Its settings are the process's, so no thread may restore the caller's while another runs.
        results = run_resumable(embed, tasks, name, resume, n_jobs, threads=threads)
    _frozen_backbone.cache_clear()
    for key, result in zip(keys, results, strict=True):
        yield {key: result["features"]}
