"""The table of architectures, and the `train` section."""

from collections.abc import Callable
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator
from torch import nn

from ecglens.core.params import Name, ParamsSection, Positive, Share, check_options, one_of, refuse, validate
from ecglens.models.networks.contextual import contextual
from ecglens.models.networks.fusion import fusion
from ecglens.models.networks.inputs import Shapes
from ecglens.models.networks.loop import FitParams
from ecglens.models.networks.papers import deep_cnn, feature_lstm, finetuned, raster_cnn, raster_rnn

NETWORKS: dict[str, Callable[..., nn.Module]] = {
    "raster_cnn": raster_cnn,
    "raster_rnn": raster_rnn,
    "feature_lstm": feature_lstm,
    "deep_cnn": deep_cnn,
    "finetuned": finetuned,
    "contextual": contextual,
    "fusion": fusion,
}


class NetworkParams(ParamsSection):
    network: Annotated[str, one_of(NETWORKS)]
    inputs: Annotated[list[str], Field(min_length=1)]
    options: dict[str, Any] = {}
    protocols: list[Literal["random", "patient", "validation"]] | None = None
    fit: dict[str, Any] = {}

    @model_validator(mode="after")
    def _known_options(self) -> Self:
        check_options(NETWORKS[self.network], self.options, "options")
        return self

    def build(self, shapes: Shapes, n_classes: int, *, blank: bool = False) -> nn.Module:
        """A `blank` network is about to be given weights, or only measured, so it downloads none."""
        function = NETWORKS[self.network]
        skip = {"pretrained": False} if blank and "pretrained" in (function.__kwdefaults__ or ()) else {}
        return function(shapes, n_classes, **{**self.options, **skip})


class TrainParams(ParamsSection):
    reads: Literal["segments", "images", "features", "mixtures"]
    fit: FitParams
    models: Annotated[dict[Name, NetworkParams], Field(min_length=1)]
    report_as: dict[str, str] = {}
    odds: dict[str, Positive] = {}
    shares: dict[str, Share] = {}
    ensemble: bool = False

    @model_validator(mode="after")
    def _shares_leave_room(self) -> Self:
        if sum(self.shares.values()) >= 1:
            raise refuse("shares", "must add up to less than 1")
        if self.shares and not self.fit.balance:
            raise refuse("shares", "needs a `fit.balance` above 0, without which every row is drawn in turn")
        return self

    def fit_of(self, model: str, name: str) -> FitParams:
        """The study's settings, with the model's own on top."""
        return validate(FitParams, {**self.fit.model_dump(), **self.models[model].fit}, f"{name}.models.{model}.fit")
