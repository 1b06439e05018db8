"""Tell an ECG from a flat line and from noise, so that neither gets a confident score.

Noise is recognised by the shipped window model of `ecglens analyze`, which has learned to tell it from ventricular
fibrillation. A rule on the spectrum or on the beats alone would refuse fibrillation.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cache

import numpy as np

from ecglens.core.device import repeatable
from ecglens.core.files import read_json
from ecglens.core.saved import read_saved_model
from ecglens.models.inference.model_folders import SHIPPED
from ecglens.models.inference.study_model import StudyModel
from ecglens.segments.cutting import cut_segments
from ecglens.segments.params import NOISE
from ecglens.signals.denoising import preprocess
from ecglens.signals.gathering import gather
from ecglens.signals.resampling import fill_gaps, rate_ratio

_FIBRILLATION = "VT/VF"
_MAX_FLAT_LEVELS = 5  # A dead input flickers between a few steps of its converter. An ECG takes many more.
# A window's noise margin is its probability of noise minus that of VT/VF.
_NOISE_MARGIN = 0.7  # Above this, a window is noise. Simulated noise lies above it, and real fibrillation below.
_DOUBTFUL_MARGIN = 0.4  # A lead that is mostly above this is scored, with a warning.
_MIN_READABLE_SHARE = 0.15  # Noise passes for an ECG now and then, so this share of the windows must be readable.
_FAINT_RATIO = 0.2  # A window that is this much lower than the tallest may be asystole.
_MAX_WINDOWS = 256  # A longer lead is judged by up to this many windows, spread over its length.
_WHITE_NOISE_CORRELATION = 0.3  # Neighbouring samples of an ECG correlate by 0.6 or more, and those of noise by 0.
_RANKED_SAMPLES = 2**14


@dataclass
class Quality:
    """Why a recording is not an ECG, or else an empty text, and what else is wrong with its leads."""

    refusal: str = ""
    warnings: list[str] = field(default_factory=list)


@cache
def _noise_model() -> StudyModel:
    """Load one member of the shipped ensemble, which tells noise as well as all four do."""
    name = read_json(SHIPPED / "chain.json")["models"]["windows"]
    with repeatable():
        return StudyModel(read_saved_model(SHIPPED / name), member=0)


def is_flat(lead: np.ndarray) -> bool:
    """Return whether a lead has next to no distinct values. That also holds for a step and for a square wave."""
    values = lead[np.isfinite(lead)]
    sample = values[:: max(1, len(values) // 100)]  # This settles it quickly for nearly every ECG.
    return len(np.unique(sample)) <= _MAX_FLAT_LEVELS and len(np.unique(values)) <= _MAX_FLAT_LEVELS


def _is_mostly_noise(margins: np.ndarray) -> bool:
    return bool((margins <= _NOISE_MARGIN).mean() < _MIN_READABLE_SHARE)


def _noise_margins(lead: np.ndarray, rate_hz: float) -> np.ndarray:
    """Return the noise margin of each window of a raw lead, or of its tall windows if the others may be asystole."""
    model = _noise_model()
    cut = model.cut
    signal = preprocess(lead, rate_ratio(rate_hz, cut.rate), cut.rate, cut.denoise)

    def margins_at(starts: np.ndarray) -> np.ndarray:
        spread_starts = starts[:: math.ceil(len(starts) / _MAX_WINDOWS)]
        scores = model.score_segments(cut_segments(signal, spread_starts, cut))
        return np.asarray(scores[:, model.classes.index(NOISE)] - scores[:, model.classes.index(_FIBRILLATION)])

    starts = np.linspace(0, max(0, len(signal) - cut.length), math.ceil(len(signal) / cut.length)).astype(np.int64)
    margins = margins_at(starts)
    if not _is_mostly_noise(margins):
        return margins
    # The model takes asystole for noise, and then also the few beats beside it.
    heights = np.ptp(gather(signal, starts, cut.length), axis=1)
    is_tall = heights >= _FAINT_RATIO * heights.max()
    return margins if is_tall.all() else margins_at(starts[is_tall])


def _judge_lead(lead: np.ndarray, rate_hz: float) -> tuple[bool, bool]:
    """Return whether a lead is noise, and whether most of it is at least doubtful."""
    cut = _noise_model().cut
    if (len(lead) + 1) / rate_hz < cut.length / cut.rate:  # Too short for the model, which leaves only white noise.
        filled = fill_gaps(np.asarray(lead, np.float64))
        centred = filled - filled.mean()
        is_white = bool(abs(centred[1:] @ centred[:-1]) < _WHITE_NOISE_CORRELATION * (centred @ centred))
        return is_white, is_white
    margins = _noise_margins(lead, rate_hz)
    return _is_mostly_noise(margins), bool(np.median(margins) > _DOUBTFUL_MARGIN)


def _spikiness(signals: np.ndarray) -> np.ndarray:
    """Return the kurtosis of each lead's slopes, which is 3 for Gaussian noise and far more for QRS complexes."""
    squares = np.nan_to_num(np.diff(signals[:, :_RANKED_SAMPLES].astype(np.float64))) ** 2
    return np.asarray((squares**2).mean(axis=1) / (squares.mean(axis=1) ** 2 + 1e-300))


def check_quality(signals: np.ndarray, names: Sequence[str], rate_hz: float, *, needs_every_lead: bool) -> Quality:
    """Judge the raw leads × samples that a model is about to read.

    They are refused if all are flat, or if most of the others are noise. With `needs_every_lead`, one flat lead is
    enough, because that is how files store a lead that was not recorded.
    """
    flat = [row for row, lead in enumerate(signals) if is_flat(lead)]
    flat_names = ", ".join(names[row] for row in flat)
    if len(flat) == len(signals):
        return Quality("it is a flat line, and not an ECG")
    if flat and needs_every_lead:
        return Quality(f"the model needs the lead {flat_names}, which is a flat line")
    quality = Quality(warnings=[f"the lead {flat_names} is a flat line"] * bool(flat))

    # The leads that look most like noise come first, so that the first good one vouches for the rest.
    live = [row for row in np.argsort(_spikiness(signals), kind="stable") if row not in flat]
    noisy, n_doubtful = [], 0
    for row in live:
        is_noise, is_doubtful = _judge_lead(signals[row], rate_hz)
        if not (is_noise or is_doubtful):
            break
        noisy += [row] * is_noise
        n_doubtful += 1
    if len(noisy) > len(live) / 2:
        return Quality("it is noise, and not an ECG")
    if noisy:
        quality.warnings.append(f"the lead {', '.join(names[row] for row in sorted(noisy))} is noise")
    elif n_doubtful > len(live) / 2:
        quality.warnings.append("much of it is noise")
    return quality
