"""The table of descriptors. Each gets only a signal and positions, so no label can reach it."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ecglens.core.files import Arrays
from ecglens.segments.descriptors.amplitude import describe_windows
from ecglens.segments.descriptors.atrial import atrial_features
from ecglens.segments.descriptors.beat_views import beat_overlay, beat_stack, rhythm_overlay
from ecglens.segments.descriptors.median_beat import describe_beats
from ecglens.segments.descriptors.neighbourhood import TINY, as_matrix
from ecglens.segments.descriptors.rhythm import rhythm_features
from ecglens.segments.descriptors.spectrum import spectrum_features
from ecglens.segments.descriptors.surroundings import surroundings
from ecglens.segments.descriptors.timing import timing_features
from ecglens.signals.gathering import gather

_STRIP_S, _STRIP_HZ = 8, 64


class Places(NamedTuple):
    """The input of a descriptor: a stretch of one lead, and the position of every beat or window in it, in order."""

    signal: np.ndarray
    positions: np.ndarray
    breaks: np.ndarray  # true for each position that follows a gap
    rate_hz: float
    length: int  # of a segment, in samples
    n_before: int  # the samples of a segment that come before its position


def _strip(at: Places) -> Arrays:
    """Return the 8 s around each beat, scaled by the tallest beats in them."""
    step = max(1, round(at.rate_hz / _STRIP_HZ))
    # A network joins inputs of equal length. The extra sample keeps a strip apart from a backbone's 512 features.
    length = _STRIP_S * _STRIP_HZ * step + 1
    strips = gather(ndimage.uniform_filter1d(at.signal, step), at.positions - length // 2, length)[:, ::step]
    return {"strip": np.arcsinh(3 * strips / (np.percentile(np.abs(strips), 98, axis=1)[:, None] + TINY))[:, None]}


DESCRIPTORS: dict[str, dict[str, Callable[[Places], Arrays]]] = {
    "beats": {
        "median_beat": lambda at: describe_beats(at.signal, at.positions, at.length, at.n_before, at.rate_hz),
        "rhythm": lambda at: {"rhythm": as_matrix(rhythm_features(at.positions, at.rate_hz))},
        "timing": lambda at: {"timing": as_matrix(timing_features(at.positions, at.rate_hz, at.breaks))},
        "atrial": lambda at: {"atrial": as_matrix(atrial_features(at.signal, at.positions, at.rate_hz))},
        "strip": _strip,
        "overlay": lambda at: {"overlay": beat_overlay(at.signal, at.positions, at.length, at.n_before, at.rate_hz)},
        "rhythm_overlay": lambda at: {"rhythm_overlay": rhythm_overlay(at.signal, at.positions, at.rate_hz)},
        "beat_stack": lambda at: {"beat_stack": beat_stack(at.signal, at.positions, at.rate_hz)},
        "surroundings": lambda at: {"surroundings": surroundings(at.signal, at.positions, at.rate_hz)},
    },
    "windows": {
        "amplitude": lambda at: describe_windows(at.signal, at.positions, at.length),
        "spectrum": lambda at: {
            "spectrum": as_matrix(spectrum_features(gather(at.signal, at.positions, at.length), at.rate_hz))
        },
    },
}
WITH_CONTEXT = {"beats": ["median_beat", "rhythm"], "windows": ["amplitude"]}  # the defaults of `describe`
WITHOUT_SIGNAL = {"rhythm", "timing", "atrial"}  # These also work for records that have only annotations.
