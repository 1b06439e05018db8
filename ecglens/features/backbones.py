"""Load image backbones by name: `timm/<model>`, `torchvision/<model>`, or the import path of a team's own."""

import hashlib
import logging
from collections.abc import Callable, Mapping, Sequence
from typing import Annotated, Any, NamedTuple

import torch
from pydantic import AfterValidator
from torch import Tensor, nn

from ecglens.core.errors import EcglensError
from ecglens.core.import_paths import import_object, running_own_code
from ecglens.features.params import check_backbone_name
from ecglens.features.stages import PooledStages, pooled_stages_of

IMAGENET = (0.485, 0.456, 0.406), (0.229, 0.224, 0.225)


class Backbone(NamedTuple):
    """A network from N × 3 × H × W to N × features, and the normalisation that its weights expect."""

    network: nn.Module
    mean: Sequence[float] = IMAGENET[0]
    std: Sequence[float] = IMAGENET[1]
    weights_sha256: str = ""  # set once the backbone is frozen


def _from_timm(name: str, pretrained: bool, **options: Any) -> Backbone:
    import timm

    if not timm.is_model(name):
        raise EcglensError(f"timm has no model {name!r}. See timm.list_models(pretrained=True)")
    logging.getLogger("huggingface_hub").setLevel(logging.ERROR)
    network: Any = timm.create_model(name, pretrained=pretrained, num_classes=0, **options)
    return Backbone(network, network.pretrained_cfg["mean"], network.pretrained_cfg["std"])


def _timm_stages(name: str, pretrained: bool, stages: Sequence[int]) -> Backbone:
    try:
        backbone = _from_timm(name, pretrained, features_only=True, out_indices=tuple(stages))
    except (IndexError, AssertionError, NotImplementedError):
        raise EcglensError(f"timm's {name} does not have the stages {list(stages)}") from None
    channels_last = getattr(backbone.network, "output_fmt", "NCHW") == "NHWC"
    return backbone._replace(network=PooledStages(backbone.network, channels_last))


def _from_torchvision(name: str, pretrained: bool) -> Backbone:
    from torchvision import models

    if name not in models.list_models(models):
        raise EcglensError(f"torchvision has no classifier {name!r}. See torchvision.models.list_models()")
    weights = models.get_model_weights(name).DEFAULT
    # These two rescale their input only when pretrained. Always doing so lets saved weights load into a blank network.
    options = {"init_weights": False, "transform_input": True} if name in ("inception_v3", "googlenet") else {}
    network = models.get_model(name, weights=weights if pretrained else None, **options)
    if options:
        network.aux_logits = False
        network.AuxLogits = network.aux1 = network.aux2 = None
    # Without its last dense layer, AlexNet or VGG gives fc7, and the others their average pool.
    dense_layers = [path for path, layer in network.named_modules() if isinstance(layer, nn.Linear)]
    if not dense_layers:
        raise EcglensError(f"torchvision's {name} has no dense layer to take features from")
    network.set_submodule(dense_layers[-1], nn.Identity())
    return Backbone(network, weights.transforms().mean, weights.transforms().std)


SOURCES: dict[str, Callable[[str, bool], Backbone]] = {
    "timm": _from_timm,
    "torchvision": _from_torchvision,
}


BackboneName = Annotated[str, AfterValidator(check_backbone_name)]


def load_backbone(name: str, pretrained: bool, stages: Sequence[int] = ()) -> Backbone:
    """Build a backbone, downloading its weights if needed. With `stages`, it returns their pooled outputs."""
    source, _, model = name.partition("/")
    try:
        if stages and source == "timm":
            return _timm_stages(model, pretrained, stages)
        backbone = SOURCES[source](model, pretrained)
        if stages:
            return backbone._replace(network=pooled_stages_of(backbone.network, stages))
        return backbone
    except (EcglensError, MemoryError):
        raise
    except Exception as error:  # Hubs, HTTP clients and weight readers each raise their own kinds.
        cause = " ".join(str(error).split())[:300]
        raise EcglensError(f"the weights of {name} cannot be loaded: {cause}") from None


def load_own_backbone(import_path: str, options: Mapping[str, Any]) -> Backbone:
    """Call a team's `factory(**options)`. Its module may state a normalisation as `input_mean` and `input_std`.

    This runs the code that the import path names, so the caller must have the user's permission.
    """
    factory = import_object(import_path, allow_code=True)
    with running_own_code(f"{import_path} cannot be built with the options {dict(options)}"):
        network = factory(**options)
    if not isinstance(network, nn.Module):
        raise EcglensError(f"{import_path} must give a torch.nn.Module, but gave the type {type(network).__name__}")
    return Backbone(network, getattr(network, "input_mean", IMAGENET[0]), getattr(network, "input_std", IMAGENET[1]))


def weights_checksum(network: nn.Module) -> str:
    """Return a SHA-256 of a network's weights. It ignores their names and order, which libraries may change."""
    tensors = [item for item in network.state_dict().values() if isinstance(item, Tensor) and item.is_floating_point()]
    digests = sorted(hashlib.sha256(tensor.float().cpu().numpy().tobytes()).digest() for tensor in tensors)
    return hashlib.sha256(b"".join(digests)).hexdigest()


def drop_last_relu(network: nn.Module) -> None:
    """Remove the ReLU after the last dense layer, which is where MATLAB takes fc7. Other backbones are unchanged."""
    layers = [(path, layer) for path, layer in network.named_modules() if not any(layer.children())]
    layers = [pair for pair in layers if not isinstance(pair[1], nn.Identity | nn.Dropout | nn.Flatten)]
    if len(layers) > 1 and isinstance(layers[-1][1], nn.ReLU) and isinstance(layers[-2][1], nn.Linear):
        network.set_submodule(layers[-1][0], nn.Identity())
    elif (dense := getattr(network, "pre_logits", None)) and hasattr(dense, "act2"):  # timm's VGG
        dense.act2 = nn.Identity()


class ImageInput(nn.Module):
    """Resize and normalise images of 1 or 3 channels, with values from 0 to 1, as a backbone expects them.

    If `size` is None, images are not resized.
    """

    mean: Tensor
    std: Tensor

    def __init__(
        self, n_channels: int, size: int | None, colours: str, mean: Sequence[float], std: Sequence[float]
    ) -> None:
        super().__init__()
        if n_channels not in (1, 3):
            raise ValueError(f"a backbone takes 1 or 3 encodings as channels, not {n_channels}")
        self.size, self.jet = size, colours == "jet" and n_channels == 1
        self.register_buffer("mean", torch.tensor(mean).view(1, 3, 1, 1))
        self.register_buffer("std", torch.tensor(std).view(1, 3, 1, 1))

    def forward(self, images: Tensor) -> Tensor:
        """Return N × 3 × height × width normalised images."""
        if self.size is not None and images.shape[-2:] != (self.size, self.size):
            images = nn.functional.interpolate(
                images, self.size, mode="bilinear", antialias=images.shape[-1] > self.size
            )
        if self.jet:  # MATLAB's map: red, green and blue peak at 3/4, 1/2 and 1/4
            images = torch.cat([(1.5 - (4 * images - peak).abs()).clamp(0, 1) for peak in (3, 2, 1)], 1)
        return ((images - self.mean) / self.std).contiguous(memory_format=torch.channels_last)
