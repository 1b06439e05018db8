"""Complete a study's `embed` section into the recipe that a saved model replays."""

from collections.abc import Sequence

from ecglens.core.errors import EcglensError
from ecglens.core.files import Arrays
from ecglens.features.ecg_input import with_input_decided
from ecglens.features.ecg_network import read_shipped_model
from ecglens.features.embed import checked_backbone
from ecglens.features.params import BackboneParams, EcgBackboneParams, EmbedParams
from ecglens.segments.params import CutParams


def _with_checksum(backbone: BackboneParams, params: EmbedParams) -> BackboneParams:
    # Random weights differ in their last bits between processors, so a checksum would tie a model to one machine.
    if not backbone.pretrained:
        return backbone
    return backbone.model_copy(update={"weights_sha256": checked_backbone(backbone, params).weights_sha256})


def _with_shipped_checksum(backbone: EcgBackboneParams) -> EcgBackboneParams:
    shipped = read_shipped_model().card["weights_sha256"]
    if backbone.weights_sha256 not in (None, shipped):
        raise EcglensError(f"`weights_sha256` names other weights than those that this ecglens ships, {shipped}")
    return backbone.model_copy(update={"weights_sha256": shipped})


def completed(params: EmbedParams, arrays: Arrays, cut: CutParams, lead_names: Sequence[str], name: str) -> EmbedParams:
    """Return `params` with the checksum of each backbone's weights, and with the ECG network's input decided.

    `arrays` are the study's segments, and `name` is the section's dotted name.
    """
    backbones: dict[str, BackboneParams | EcgBackboneParams] = {}
    for key, backbone in params.backbones.items():
        try:
            if isinstance(backbone, EcgBackboneParams):
                backbones[key] = _with_shipped_checksum(with_input_decided(backbone, arrays, cut, lead_names))
            else:
                backbones[key] = _with_checksum(backbone, params)
        except (EcglensError, ValueError, RuntimeError, AssertionError) as error:
            raise EcglensError(f"{name}.backbones.{key}: {error}") from None
    return params.model_copy(update={"backbones": backbones})


def describe_input(backbone: EcgBackboneParams) -> str:
    """Return a sentence that tells a user how the ECG network reads their signals."""
    amplitude = "in mV" if backbone.in_millivolts else "with each segment scaled to a typical amplitude"
    return f"the ECG network reads `{backbone.source}` as lead {', '.join(backbone.read_as)}, {amplitude}"
