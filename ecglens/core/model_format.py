"""Decide which `format_version` a saved model needs.

A model is written with the lowest version that describes it. An older ecglens then opens every model that it can apply,
and asks for an upgrade for the others, where it might otherwise ignore a key and give wrong scores.
"""

from collections.abc import Mapping
from typing import Any

FORMAT_VERSION = 3

_ANY_KEY = "*"  # stands for the keys that users name themselves, such as their backbones

# Everything that a reader of format 2 understands. This describes released code, so never add to it.
# A dictionary lists the allowed keys, a set the allowed names, and a type the allowed type. `object` allows any value.
_FORMAT_2: dict[str, Any] = {
    **dict.fromkeys(["format_version", "weights_sha256", "study", "simulated", "classes", "leads"], object),
    **dict.fromkeys(["trained_on", "feature_maps", "computed_in", "report_as", "shapes", "members"], object),
    **dict.fromkeys(["width", "depth", "threshold"], object),
    "kind": {"classifier", "network", "detector"},
    "segment": {
        **dict.fromkeys(["rate", "length", "before", "context"], object),
        "around": {"windows", "beats"},
        "denoise": {"none", "bandpass", "wavelet", "wavelet_bayes"},
        "scale": {"none", "zscore", "minmax"},
        "describe": {"median_beat", "rhythm", "timing", "atrial", "strip", "amplitude", "spectrum"},
    },
    "encode": {
        "size": int,
        "encodings": {
            "raster": {"threshold": object},
            "gasf": {},
            "gadf": {},
            "mtf": {"n_bins": object, "strategy": object},
            "scalogram": {"voices": object},
            "recurrence": {},
            "wavelet": {"name": object, "n_scales": object},
        },
    },
    "embed": {
        "backbones": {_ANY_KEY: {"model": str, "input_size": int, "pretrained": bool}},
        "colours": {"grey", "jet"},
        "pooling": {"mean", "columns"},
        "fc7": {"after_relu", "before_relu"},
        "precision": {"auto", "float32", "bfloat16"},
    },
    "classifier": {
        *("linear_svm", "quadratic_svm", "cubic_svm", "linear_discriminant", "subspace_discriminant"),
        *("fine_knn", "medium_knn", "cubic_knn", "weighted_knn", "subspace_knn"),
    },
    "network": {
        "network": {"raster_cnn", "raster_rnn", "feature_lstm", "deep_cnn", "finetuned", "contextual", "fusion"},
        "inputs": object,
        "options": dict.fromkeys(
            [
                *("axes", "filters", "dense", "dropout", "cell", "units", "backbone", "input_size", "colours"),
                *("pretrained", "width", "depth", "time", "skip", "features"),
            ],
            object,
        ),
    },
}


def _conforms(value: object, schema: Any) -> bool:
    """Return whether `value` uses only what `schema`, a part of `_FORMAT_2`, allows."""
    if isinstance(schema, dict):
        if not isinstance(value, Mapping):
            return False
        for key, item in value.items():
            item_schema = schema.get(key, schema.get(_ANY_KEY))
            if item_schema is None or not _conforms(item, item_schema):
                return False
        return True
    if isinstance(schema, set):
        names = value if isinstance(value, list | tuple) else [value]
        return all(isinstance(name, str) and name in schema for name in names)
    return isinstance(value, schema)


def lowest_format_version(card: Mapping[str, Any]) -> int:
    """Return the lowest format version that can describe the model whose `model.json` is `card`."""
    if not _conforms(card, _FORMAT_2):
        return 3
    if "members" in card or "describe" in card.get("segment", {}) or "fc7" in card.get("embed", {}):
        return 2
    return 1
