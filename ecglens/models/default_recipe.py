"""The multi-view recipe that a study of imported data starts with."""

from collections.abc import Sequence
from typing import Any

from ecglens.features.entropy import ECG_NETWORK
from ecglens.models.classifiers.baseline import BASELINE_MODEL, SHORTEST_STRIP_S

MOST_ROWS_FOR_KERNEL = 15_000  # A kernel's memory grows with the square of the rows, and its time faster still.
NEIGHBOUR_DESCRIPTORS = ("median_beat", "timing", "overlay", "rhythm_overlay", "beat_stack", "surroundings")
_NETWORK_FOR_WINDOWS = {"take": ["logits", "pooled"]}
_NETWORK_FOR_BEATS = {"take": ["logits", "at_beat"]}
_RHYTHM_LEADS = ("ii", "mlii", "i")  # in order of preference: lead II shows P waves best
_MEDIAN_BEAT_LIMIT_MV = 2.0
_OVERLAY_LIMIT = 1.25  # in usual QRS heights
_TACHOGRAM_LIMIT = 1.2  # in log seconds, so the image spans RR intervals from 0.3 to 3.3 s


def _fields_view(rhythm_lead: dict[str, Any], n_samples: int) -> dict[str, Any]:
    side = min(64, n_samples)  # A Gramian field has at most one pixel per sample.
    return {"encodings": {"gasf": {}, "gadf": {}, "mtf": {}}, "height": side, "width": side, **rhythm_lead}


def _beat_views(rhythm_lead: dict[str, Any], all_leads: dict[str, Any], n_samples: int) -> dict[str, Any]:
    return {
        "trace": {"encodings": {"trace": {}}, "height": 48, "width": 128, **all_leads},
        "fields": _fields_view(rhythm_lead, n_samples),
        "scalogram": {"encodings": {"scalogram": {}}, **rhythm_lead},
    }


def _strip_views(rhythm_lead: dict[str, Any], all_leads: dict[str, Any], in_millivolts: bool) -> dict[str, Any]:
    scale = {"limit": _MEDIAN_BEAT_LIMIT_MV} if in_millivolts else {}
    return {
        "trace": {"encodings": {"trace": {}}, "source": "filtered", "height": 32, "width": 256, **rhythm_lead},
        "scalogram": {"encodings": {"scalogram": {}}, "source": "filtered", "height": 48, "width": 96, **rhythm_lead},
        "matrix": {"encodings": {"matrix": {}}, "source": "detected_beat_stack", **rhythm_lead},
        "median_beat": {
            "encodings": {"trace": scale},
            "source": "detected_median_beat",
            "height": 48,
            "width": 96,
            **all_leads,
        },
        "tachogram": {"encodings": {"trace": {"limit": _TACHOGRAM_LIMIT}}, "source": "detected_intervals"},
    }


def _neighbour_views() -> dict[str, Any]:
    return {
        "overlay": {"encodings": {"overlay": {"limit": _OVERLAY_LIMIT}}, "source": "overlay"},
        "rhythm": {
            "encodings": {"overlay": {"limit": _OVERLAY_LIMIT}},
            "source": "rhythm_overlay",
            "height": 32,
            "width": 128,
        },
        "matrix": {"encodings": {"matrix": {"limit": 0.5}}, "source": "beat_stack"},
    }


def default_sections(
    *,
    n_rows: int,
    n_samples: int,
    rate_hz: float,
    channels: Sequence[str],
    in_millivolts: bool,
    multi_label: bool,
    annotated_beats: bool = False,
    ecg_network: bool = True,
) -> tuple[dict[str, dict[str, Any]], str]:
    """Return a study's entries for the sections from `encode` to `evaluate`, and its headline model.

    The study has `n_rows` segments of `n_samples` each. `channels` is empty if it has one lead. With several leads,
    the views of the waveform's shape show every lead, and those of the rhythm show one. `annotated_beats` says
    that every beat of each record is marked. The study then also looks at each beat's neighbours, and its `segment`
    entry must have `describe: NEIGHBOUR_DESCRIPTORS`. `ecg_network` must be False for records that it was trained on.
    """
    rhythm_lead = {}
    if len(channels) > 1:
        by_name = {lead.casefold(): lead for lead in channels}
        rhythm_lead = {"channels": [next((by_name[name] for name in _RHYTHM_LEADS if name in by_name), channels[0])]}
    all_leads = {"leads_per_image": 3} if len(channels) >= 3 else {}
    is_one_beat = annotated_beats or n_samples / rate_hz < SHORTEST_STRIP_S
    if annotated_beats:
        views = {"fields": _fields_view(rhythm_lead, n_samples), **_neighbour_views()}
    elif is_one_beat:
        views = _beat_views(rhythm_lead, all_leads, n_samples)
    else:
        views = _strip_views(rhythm_lead, all_leads, in_millivolts)
    classifier = "cubic_svm" if is_one_beat and not multi_label else "kernel_ridge"
    if n_rows > MOST_ROWS_FOR_KERNEL:
        classifier = "logistic_regression"
    backbones: dict[str, dict[str, Any]] = {
        "resnet18": {"model": "timm/resnet18.a1_in1k", "input_size": "native", "stages": [2, 3]}
    }
    if ecg_network:
        rule = _NETWORK_FOR_BEATS if annotated_beats else _NETWORK_FOR_WINDOWS
        backbones["ecg"] = {"model": ECG_NETWORK, **rule, "in_millivolts": in_millivolts}
    classify: dict[str, Any] = {"classifiers": [classifier], "calibrate": True, "baseline": True}
    if annotated_beats:
        classify["descriptors"] = ["timing", "likeness"]
    headline = f"{'combined' if annotated_beats else 'selected'}/{classifier}"
    return {
        "encode": {"size": 64, "views": views},
        "embed": {"backbones": backbones},
        "select": {"keep": 0.5},
        "classify": classify,
        "evaluate": {"headline": headline, "baseline": BASELINE_MODEL},
    }, headline
