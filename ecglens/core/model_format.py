"""Decide which `format_version` a saved model needs.

A model is written with the lowest version that describes it. An older ecglens then opens every model that it can apply,
and asks for an upgrade for the others, where it might otherwise ignore a key and give wrong scores.
"""

import re
from collections.abc import Mapping
from typing import Any

FORMAT_VERSION = 4

_ANY_KEY = "*"  # stands for the keys that users name themselves, such as their backbones

# These keys only describe a model. They change no score, so an older ecglens may ignore them.
_DESCRIPTIVE_KEYS = {"training_data", "validation_data", "training_rows_kept", "kind_of_score"}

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

# Everything that a reader of format 3 understands, with a pattern for names and a list for alternatives. Never add to
# this either.
_ENCODINGS_3 = {
    **_FORMAT_2["encode"]["encodings"],
    **{name: {"limit": object} for name in ("trace", "overlay", "matrix")},
}
_FORMAT_3: dict[str, Any] = {
    **_FORMAT_2,
    **dict.fromkeys(["multi_label", "thresholds", "descriptors"], object),
    "segment": {
        **_FORMAT_2["segment"],
        **dict.fromkeys(["channels", "pad_short"], object),
        "describe": {*_FORMAT_2["segment"]["describe"], "overlay", "rhythm_overlay", "beat_stack"},
    },
    "encode": {
        "size": int,
        "encodings": _ENCODINGS_3,
        "views": {
            _ANY_KEY: {
                **dict.fromkeys(["channels", "height", "width"], object),
                "encodings": _ENCODINGS_3,
                "source": {
                    *("signals", "filtered", "detected_median_beat", "detected_beat_stack", "detected_intervals"),
                    *("overlay", "rhythm_overlay", "beat_stack"),
                },
            }
        },
    },
    "embed": {
        **_FORMAT_2["embed"],
        "backbones": {
            _ANY_KEY: {
                **dict.fromkeys(["input_size", "pretrained", "stages"], object),
                "model": re.compile(r"(timm|torchvision)/.+"),
            }
        },
    },
    "classifier": {*_FORMAT_2["classifier"], "logistic_regression"},
    "network": [
        {
            "network": {*_FORMAT_2["network"]["network"], "signal_cnn"},
            "inputs": object,
            "options": {**_FORMAT_2["network"]["options"], "crop": object},
        },
        {"network": re.compile(".+:.+"), "inputs": object, "options": object},
    ],
}


def _conforms(value: object, schema: Any) -> bool:
    """Return whether `value` uses only what `schema`, a part of a format, allows."""
    if isinstance(schema, list):
        return any(_conforms(value, alternative) for alternative in schema)
    if isinstance(schema, re.Pattern):
        return isinstance(value, str) and schema.fullmatch(value) is not None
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
    card = {key: value for key, value in card.items() if key not in _DESCRIPTIVE_KEYS}
    # To format 3, thresholds mean a multi-label model.
    if not _conforms(card, _FORMAT_3) or ("thresholds" in card and not card.get("multi_label")):
        return 4
    if not _conforms(card, _FORMAT_2):
        return 3
    if "members" in card or "describe" in card.get("segment", {}) or "fc7" in card.get("embed", {}):
        return 2
    return 1
