"""The table of architectures, and the `train` section of `params.yaml`."""

import re
from collections.abc import Callable, Sequence
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, model_validator
from torch import nn

from ecglens.core.import_paths import check_own_options, is_import_path, require_permission
from ecglens.core.params import (
    Fault,
    Name,
    ParamsSection,
    Positive,
    Share,
    check_options,
    list_faults,
    not_one_of,
    refuse,
    refuse_all,
    validate,
)
from ecglens.core.targets import MultiLabel, Targets
from ecglens.models.networks.contextual import contextual
from ecglens.models.networks.custom import build_custom_network
from ecglens.models.networks.fusion import fusion
from ecglens.models.networks.inputs import DROP_LEADS, Shapes
from ecglens.models.networks.loop import FitParams
from ecglens.models.networks.papers import deep_cnn, feature_lstm, finetuned, raster_cnn, raster_rnn
from ecglens.models.networks.signal_cnn import ecg_network, signal_cnn
from ecglens.models.predictions.decision import DecisionParams

NETWORKS: dict[str, Callable[..., nn.Module]] = {
    "raster_cnn": raster_cnn,
    "raster_rnn": raster_rnn,
    "feature_lstm": feature_lstm,
    "deep_cnn": deep_cnn,
    "finetuned": finetuned,
    "contextual": contextual,
    "fusion": fusion,
    "signal_cnn": signal_cnn,
    "ecg_network": ecg_network,
}
# These cannot take `refit_head`. For a team's own network, that shows only after training.
_WITHOUT_LINEAR_HEAD = ("contextual",)


def _check_network_name(name: str) -> str:
    if name in NETWORKS or is_import_path(name):
        return name
    if re.search(r"[.:/]", name):
        raise ValueError(f"{name!r} is not an import path of the form module:class, such as networks.tiny:TinyNet")
    raise ValueError(not_one_of(name, NETWORKS))


def protocols_fault(listed: Sequence[str], available: Sequence[str], is_headline: bool) -> str | None:
    """Return why a model cannot be limited to the `listed` protocols of the study's `available` ones, or None."""
    if not any(protocol in listed for protocol in available):
        return f"must include one of the study's protocols, which are {', '.join(available)}"
    if is_headline and not all(protocol in listed for protocol in available):
        return f"the headline model needs all of the study's protocols, which are {', '.join(available)}"
    return None


class NetworkParams(ParamsSection):
    """One model of a study: its architecture, the arrays that it reads, and its own training settings."""

    network: Annotated[str, AfterValidator(_check_network_name)]
    inputs: Annotated[list[str], Field(min_length=1)]
    options: dict[str, Any] = {}
    protocols: list[Literal["random", "patient", "validation"]] | None = None
    fit: dict[str, Any] = {}

    @model_validator(mode="after")
    def _check_options(self) -> Self:
        # A saved model is validated too, and validation must never import the code that a model names.
        if self.is_custom:
            check_own_options(self.options, "options")
        else:
            check_options(NETWORKS[self.network], self.options, "options")
        return self

    @property
    def is_custom(self) -> bool:
        """Whether the network is a team's own, named by its import path."""
        return self.network not in NETWORKS

    def build(self, shapes: Shapes, n_classes: int, *, blank: bool = False, allow_code: bool = False) -> nn.Module:
        """Build the network for inputs of the given `shapes`.

        A `blank` network is about to receive saved weights, or only to be measured, so no pretrained weights are
        downloaded for it. Building a team's own network imports its module, which is refused without `allow_code`.
        """
        if self.is_custom:
            require_permission(self.network, allow_code)
            return build_custom_network(self.network, shapes, n_classes, self.options)
        architecture = NETWORKS[self.network]
        options = dict(self.options)
        if blank and "pretrained" in (architecture.__kwdefaults__ or ()):
            options["pretrained"] = False
        return architecture(shapes, n_classes, **options)


class TrainParams(DecisionParams):
    """The section `train.<study>`."""

    reads: Literal["segments", "images", "features", "mixtures"]
    fit: FitParams
    models: Annotated[dict[Name, NetworkParams], Field(min_length=1)]
    report_as: dict[str, str] = {}
    odds: dict[str, Positive] = {}
    class_weights: dict[str, Positive] = {}
    shares: dict[str, Share] = {}
    lead_subsets: dict[Name, Annotated[list[str], Field(min_length=1)]] = {}
    ensemble: bool = False

    @model_validator(mode="after")
    def _check_shares(self) -> Self:
        if sum(self.shares.values()) >= 1:
            raise refuse("shares", "must add up to less than 1")
        if self.shares and not self.fit.balance:
            raise refuse("shares", "needs a `fit.balance` above 0, because otherwise every row is used equally often")
        return self

    @model_validator(mode="after")
    def _check_fit_of_each_model(self) -> Self:
        faults = []
        for model in self.models:
            faults += list_faults(FitParams, self._merged_fit(model), f"models.{model}.fit")
        if faults:
            raise refuse_all(faults)
        for model in self.models:
            self._check_decision_of(model)
            self._check_fit_suits_network(model)
        return self

    def _check_fit_suits_network(self, model: str) -> None:
        network, inputs, fit = self.models[model].network, self.models[model].inputs, self.fit_of(model, "train")
        if fit.refit_head and network in _WITHOUT_LINEAR_HEAD:
            cause = f"`refit_head` needs a network that ends in a linear layer, and `{network}` does not"
            raise refuse(f"models.{model}", cause)
        if fit.augment.get(DROP_LEADS) and inputs != ["signals"]:
            cause = f"`{DROP_LEADS}` needs `inputs: [signals]`. Override `augment` in this model's `fit`"
            raise refuse(f"models.{model}", cause)

    def _check_decision_of(self, model: str) -> None:
        if not (self.calibrate or self.operating_point):
            return
        key = "calibrate" if self.calibrate else "operating_point"
        if self.ensemble:
            raise refuse(key, "cannot be combined with `ensemble`, whose members together have seen every training row")
        if self.report_as:
            raise refuse(key, "cannot be combined with `report_as`. Merge the classes in `segment`")
        if not self.fit_of(model, "train").has_validation_rows:
            raise refuse(key, "is fitted on held-out training rows. Set `fit.validation`, for example to 0.2")

    @model_validator(mode="after")
    def _check_lead_subsets(self) -> Self:
        if self.lead_subsets and any(model.inputs != ["signals"] for model in self.models.values()):
            raise refuse("lead_subsets", "needs models that have `inputs: [signals]`")
        if taken := {f"{model}_{subset}" for model in self.models for subset in self.lead_subsets} & set(self.models):
            raise refuse("lead_subsets", f"would report scores as {min(taken)!r}, which is the name of another model")
        return self

    def faults(self, targets: Targets, positive: str | None, section: str) -> list[Fault]:
        """Return what does not suit the study's targets."""
        faults = super().faults(targets, positive, section)
        if self.report_as and isinstance(targets, MultiLabel):
            cause = "cannot be used with `multi_label`. Merge the classes in `segment`"
            faults.append(Fault(f"{section}.report_as", cause))
        for model in self.models:
            if targets.needs_thresholds and not self.fit_of(model, section).has_validation_rows:
                cause = (
                    "a multi-label study chooses its thresholds on a share of each training fold. "
                    "Set `fit.validation`, for example to 0.1"
                )
                faults.append(Fault(f"{section}.models.{model}", cause))
        return faults

    def _merged_fit(self, model: str) -> dict[str, Any]:
        return {**self.fit.model_dump(), **self.models[model].fit}

    def fit_of(self, model: str, name: str) -> FitParams:
        """Return the study's training settings, overridden by the model's own. `name` is the section's dotted name."""
        return validate(FitParams, self._merged_fit(model), f"{name}.models.{model}.fit")
