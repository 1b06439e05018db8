"""The `embed` section of `params.yaml`. Validating it does not import torch, which takes seconds."""

import re
from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Discriminator, Field, PlainValidator, Tag, model_validator

from ecglens.core.import_paths import check_own_options, is_import_path
from ecglens.core.params import Count, Name, ParamsSection, Precision, did_you_mean, dump, one_of, refuse
from ecglens.features.entropy import ECG_NETWORK
from ecglens.io.lead_selection import STANDARD_LEADS
from ecglens.segments.params import CutParams

NATIVE = "native"  # as an input size: every image keeps its own height and width
UNKNOWN_LEAD = "unknown"  # in `read_as`: a lead that is not one of the standard twelve

Sha256 = Annotated[str, Field(pattern="^[0-9a-f]{64}$")]


def _check_input_size(value: Any) -> int | str:
    if value == NATIVE or (type(value) is int and value >= 32):
        return value
    raise ValueError(f"is {value!r}, but should be a whole number of pixels from 32, or {NATIVE!r}")


def check_backbone_name(name: str) -> str:
    """Return the name of a model of timm or torchvision, and raise a ValueError for any other name."""
    # No URL, repository or path: a saved model names its backbone, and must not be able to bring code.
    if not re.fullmatch(r"(timm|torchvision)/\w[\w.-]*", name):
        raise ValueError(f"{name!r} must be timm/<model> or torchvision/<model>")
    return name


def _check_model(name: str) -> str:
    try:
        return name if is_import_path(name) else check_backbone_name(name)
    except ValueError as error:
        others = f"or {ECG_NETWORK}, or an import path such as networks.mine:backbone"
        raise ValueError(f"{error}, {others}.{did_you_mean(name, [ECG_NETWORK])}") from None


def _check_rising(stages: list[int]) -> list[int]:
    if stages != sorted(set(stages)):
        raise ValueError(f"is {stages}, but must be in rising order, without repeats")
    return stages


class BackboneParams(ParamsSection):
    """One frozen image network, and the depths at which its features are taken.

    With `weights_sha256`, any other weights are refused. The `embed` stage fills it in for the saved model.
    """

    model: Annotated[str, AfterValidator(_check_model)]
    # This is not called `size`, because DVC's run cache overlooks keys of that name.
    input_size: Annotated[int | str, PlainValidator(_check_input_size)] = 224
    pretrained: bool = True
    stages: Annotated[list[Annotated[int, Field(ge=0)]], AfterValidator(_check_rising)] = []
    options: dict[str, Any] = {}
    weights_sha256: Sha256 | None = None

    @model_validator(mode="after")
    def _suits_its_source(self) -> Self:
        if self.options and not is_import_path(self.model):
            raise refuse("options", "apply only to your own backbone, which is named by its import path")
        if self.stages and is_import_path(self.model):
            raise refuse("stages", "do not apply to your own backbone, which returns its features itself")
        check_own_options(self.options, "options")
        return self

    def for_recipe(self) -> dict[str, Any]:
        """Return the parameters as a saved model stores them."""
        return dump(self, "stages", "options", "weights_sha256")


class EcgBackboneParams(ParamsSection):
    """The ECG network as a frozen backbone: what is taken from it, and how it reads the study's signals.

    The `embed` stage fills in the keys that are left out, and the saved model stores them.
    """

    model: Literal["ecg_network"]
    take: Annotated[list[Literal["logits", "pooled", "at_beat"]], Field(min_length=1)] = ["logits", "pooled"]
    stages: Annotated[list[Count], Field(min_length=1), AfterValidator(_check_rising)] = [2, 3, 4]
    source: Literal["signals", "surroundings"] | None = None
    read_as: list[Annotated[str, one_of([*STANDARD_LEADS, UNKNOWN_LEAD])]] = []
    in_millivolts: bool | None = None
    weights_sha256: Sha256 | None = None

    def for_recipe(self) -> dict[str, Any]:
        """Return the parameters as a saved model stores them."""
        return self.model_dump()


def source_of(backbone: EcgBackboneParams, cut: CutParams) -> str:
    """Return the name of the array that the ECG network reads."""
    return backbone.source or ("surroundings" if "surroundings" in cut.describe else "signals")


def input_fault(backbone: EcgBackboneParams, cut: CutParams) -> str | None:
    """Return why the ECG network cannot read a study's segments as `backbone` asks, or None if it can."""
    source = source_of(backbone, cut)
    if cut.around != "beats" and ("at_beat" in backbone.take or source == "surroundings"):
        return "`at_beat` and `surroundings` need a study with `around: beats`"
    if source == "surroundings" and source not in cut.describe:
        return "its source is not computed. Add `surroundings` to the study's `describe`"
    if source == "signals" and cut.context and cut.around == "beats":
        return "with `context`, it reads each beat's surroundings. Add `surroundings` to the study's `describe`"
    n_leads = len(cut.channels) if source == "signals" and cut.channels else 1
    if backbone.read_as and len(backbone.read_as) != n_leads:
        return f"`read_as` names {len(backbone.read_as)} leads, but `{source}` has {n_leads}"
    return None


def _kind_of(backbone: Any) -> str:
    model = backbone.get("model") if isinstance(backbone, Mapping) else getattr(backbone, "model", None)
    return "of signals" if model == ECG_NETWORK else "of images"


# A tag with a space is left out of the key that an error message names.
_AnyBackbone = Annotated[
    Annotated[BackboneParams, Tag("of images")] | Annotated[EcgBackboneParams, Tag("of signals")],
    Discriminator(_kind_of),
]


class EmbedParams(ParamsSection):
    """The backbones of a study, and how the features of its images are pooled."""

    backbones: Annotated[dict[Name, _AnyBackbone], Field(min_length=1)]
    colours: Literal["grey", "jet"] = "grey"
    pooling: Literal["mean", "columns"] = "mean"
    fc7: Literal["after_relu", "before_relu"] = "after_relu"
    precision: Precision = "auto"

    @model_validator(mode="after")
    def _stages_are_averaged(self) -> Self:
        if self.pooling == "columns" and any(backbone.stages for backbone in self.image_backbones.values()):
            raise refuse("pooling", "must be `mean` for a backbone with `stages`, whose feature maps differ in width")
        return self

    @property
    def image_backbones(self) -> dict[str, BackboneParams]:
        """The backbones that read images."""
        return {name: item for name, item in self.backbones.items() if isinstance(item, BackboneParams)}

    @property
    def ecg_backbones(self) -> dict[str, EcgBackboneParams]:
        """The entries for the ECG network. Each gives one block of features, which has the entry's name."""
        return {name: item for name, item in self.backbones.items() if isinstance(item, EcgBackboneParams)}

    @property
    def import_paths(self) -> dict[str, str]:
        """The team's own code that the section names, by the key that names it."""
        models = {f"backbones.{name}.model": backbone.model for name, backbone in self.backbones.items()}
        return {key: model for key, model in models.items() if is_import_path(model)}

    def for_recipe(self) -> dict[str, Any]:
        """Return the parameters as a saved model stores them."""
        return dump(self, "fc7") | {"backbones": {name: item.for_recipe() for name, item in self.backbones.items()}}
