"""The `embed` section of `params.yaml`."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, PlainValidator, model_validator

from ecglens.core.device import Precision
from ecglens.core.params import Name, ParamsSection, dump, refuse
from ecglens.features.backbones import BackboneName

NATIVE = "native"  # as an input size: every image keeps its own height and width


def _check_input_size(value: Any) -> int | str:
    if value == NATIVE or (type(value) is int and value >= 32):
        return value
    raise ValueError(f"is {value!r}, but should be a whole number of pixels from 32, or {NATIVE!r}")


class BackboneParams(ParamsSection):
    """One frozen image network, and the depths at which its features are taken."""

    model: BackboneName
    # This is not called `size`, because DVC's run cache overlooks keys of that name.
    input_size: Annotated[int | str, PlainValidator(_check_input_size)] = 224
    pretrained: bool = True
    stages: list[Annotated[int, Field(ge=0)]] = []

    @model_validator(mode="after")
    def _stages_in_order(self) -> Self:
        if self.stages != sorted(set(self.stages)):
            raise refuse("stages", f"is {self.stages}, but must be in rising order, without repeats")
        return self


class EmbedParams(ParamsSection):
    """The backbones of a study, and how their features are pooled."""

    backbones: Annotated[dict[Name, BackboneParams], Field(min_length=1)]
    colours: Literal["grey", "jet"] = "grey"
    pooling: Literal["mean", "columns"] = "mean"
    fc7: Literal["after_relu", "before_relu"] = "after_relu"
    precision: Precision = "auto"

    @model_validator(mode="after")
    def _stages_are_averaged(self) -> Self:
        if self.pooling == "columns" and any(backbone.stages for backbone in self.backbones.values()):
            raise refuse("pooling", "must be `mean` for a backbone with `stages`, whose feature maps differ in width")
        return self

    def for_recipe(self) -> dict[str, Any]:
        """Return the parameters as a saved model stores them."""
        backbones = {name: dump(backbone, "stages") for name, backbone in self.backbones.items()}
        return dump(self, "fc7") | {"backbones": backbones}
