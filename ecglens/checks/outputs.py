"""Work out from the parameters alone which classes, arrays and models a study's stages will produce.

Each function returns None if the parameters that it needs are missing or faulty.
"""

from typing import Any

import numpy as np

from ecglens.checks.parameters import Parameters
from ecglens.checks.sections import model_of
from ecglens.core.errors import EcglensError
from ecglens.core.params import validate
from ecglens.features.entropy import ECG_NETWORK
from ecglens.models.classifiers.feature_sets import model_names, names_of_sets
from ecglens.segments.cutting import cut_segments
from ecglens.segments.params import ARTEFACT, NOISE, CutParams

_PROBE_RATE_HZ = 128
_PROBE_SEGMENTS = 8


def validated(params: Parameters, section: str, study: str) -> Any:
    """Return a study's entry in a section as its validated model."""
    if study not in params.mapping(section):
        return None
    try:
        return validate(model_of(section), params.get(section, study), f"{section}.{study}")
    except EcglensError:
        return None


def class_names(params: Parameters, study: str) -> list[str] | None:
    """Return the classes that a study's models learn, including those that augmentation adds."""
    rules = params.class_rules(study)
    if len(rules) < 2 or not all(isinstance(rule.get("name"), str) for rule in rules):
        return None
    segment = params.mapping("segment", study)
    names = [rule["name"] for rule in rules if rule.get("learn") is not False]
    is_mixed = params.get("train", study, "reads") == "mixtures"
    has_copies = segment.get("noisy_copies") or segment.get("retimed_copies")
    if segment.get("around") != "beats" and (is_mixed or has_copies):
        names.append(NOISE)
    if is_mixed and params.get("mix", study, "artefacts"):
        names.append(ARTEFACT)
    return list(dict.fromkeys(names))


def segment_array_names(params: Parameters, study: str) -> list[str] | None:
    """Return the names of the arrays that `segment` writes.

    A descriptor names its own arrays, so the names are found by cutting a few short segments from random noise.
    """
    if study not in params.mapping("segment"):
        return None
    segment = params.mapping("segment", study)
    settings: dict[str, Any] = {
        key: segment[key] for key in ("around", "context", "describe", "channels") if key in segment
    }
    try:
        cut = validate(CutParams, {"rate": _PROBE_RATE_HZ, "length": _PROBE_RATE_HZ, **settings}, "")
    except EcglensError:
        return None
    positions = np.arange(1, _PROBE_SEGMENTS + 1) * _PROBE_RATE_HZ
    shape = (len(cut.channels) or 1, (_PROBE_SEGMENTS + 2) * _PROBE_RATE_HZ)
    return list(cut_segments(np.random.default_rng(0).standard_normal(shape, np.float32), positions, cut))


def image_names(params: Parameters, study: str) -> list[str] | None:
    """Return the names of the arrays that `encode` writes."""
    return list(params.mapping("encode", study, "views") or params.mapping("encode", study, "encodings")) or None


def _backbone_names(params: Parameters, study: str) -> tuple[list[str], list[str]]:
    """Return the names of a study's image backbones, and those under which it lists the ECG network."""
    names = list(params.mapping("embed", study, "backbones"))
    networks = [name for name in names if params.get("embed", study, "backbones", name, "model") == ECG_NETWORK]
    return [name for name in names if name not in networks], networks


def feature_names(params: Parameters, study: str) -> list[str] | None:
    """Return the names of the arrays that `embed` writes."""
    (backbones, networks), views = _backbone_names(params, study), params.mapping("encode", study, "views")
    if not (backbones or networks) or image_names(params, study) is None:
        return None
    return ([f"{view}.{backbone}" for view in views for backbone in backbones] or backbones) + networks


def array_names(params: Parameters, study: str, reads: str) -> list[str] | None:
    """Return the names that a network's `inputs` can use, given the study's value of `reads`."""
    from_segments = segment_array_names(params, study)
    if from_segments is None:
        return None
    if reads in ("segments", "mixtures"):
        return from_segments
    if reads == "images" and (images := image_names(params, study)):
        return [*from_segments, *images]
    if reads == "features" and (features := feature_names(params, study)):
        return [*from_segments, *features]
    return None


def classifier_models(params: Parameters, study: str) -> list[str] | None:
    """Return the names of the models of `classify` that can be the headline."""
    if study not in params.mapping("classify") or feature_names(params, study) is None:
        return None
    from ecglens.models.classifiers.presets import CLASSIFIERS

    classifiers = params.strings("classify", study, "classifiers")
    if not set(classifiers) <= set(CLASSIFIERS):
        return None
    # The section is not validated here, so that a fault in another key does not hide a wrong headline.
    classifiers = list(dict.fromkeys([*classifiers, *params.mapping("classify", study, "estimators")]))
    has_descriptors = any(params.strings("classify", study, key) for key in ("descriptors", "covariates"))
    (backbones, networks), views = _backbone_names(params, study), list(params.mapping("encode", study, "views"))
    return model_names(names_of_sets(backbones, views, networks, has_descriptors=has_descriptors), classifiers)
