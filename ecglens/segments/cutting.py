"""Cut a prepared signal into a study's arrays."""

import numpy as np

from ecglens.core.files import Arrays
from ecglens.segments.descriptors.registry import DESCRIPTORS, Places
from ecglens.segments.params import CutParams
from ecglens.signals.denoising import preprocess
from ecglens.signals.gathering import gather
from ecglens.signals.resampling import rate_ratio
from ecglens.signals.scaling import SCALERS

# A study without `context` cuts as its paper does, which need not suit a description. So those have their own cut.
_RATE_HZ, _BEAT_LENGTH, _BEAT_BEFORE, _MARGIN_S = 128, 96, 42, 8


def _on_own_grid(signal: np.ndarray, positions: np.ndarray, breaks: np.ndarray, cut: CutParams) -> Places:
    ratio, margin = rate_ratio(cut.rate, _RATE_HZ), _MARGIN_S * cut.rate + cut.length
    start = max(0, positions[0] - margin) // ratio.denominator * ratio.denominator
    piece = preprocess(signal[start : positions[-1] + margin], ratio, _RATE_HZ, "bandpass")
    size = (_BEAT_LENGTH, _BEAT_BEFORE) if cut.around == "beats" else (round(cut.length * ratio), 0)
    return Places(piece, np.round((positions - start) * float(ratio)).astype(np.int64), breaks, _RATE_HZ, *size)


def describe_segments(
    signal: np.ndarray, positions: np.ndarray, cut: CutParams, breaks: np.ndarray | None = None
) -> Arrays:
    """What the recording says of each position. They must be all the beats or windows of their stretch."""
    if not cut.descriptions:
        return {}
    breaks = np.zeros(len(positions), bool) if breaks is None else breaks
    if cut.context:
        places = Places(signal, positions, breaks, cut.rate, cut.length, cut.n_before)
    else:
        places = _on_own_grid(signal, positions, breaks, cut)
    return {
        "aligned" if name == "signals" and not cut.context else name: array.astype(np.float16)
        for description in cut.descriptions
        for name, array in DESCRIPTORS[cut.around][description](places).items()
    }


def plain_segments(signal: np.ndarray, positions: np.ndarray, cut: CutParams) -> Arrays:
    """`signals`, N × 1 × length, of a study without `context`."""
    segments = gather(signal, positions - cut.n_before, cut.length)
    return {"signals": SCALERS[cut.scale](segments)[:, None].astype(np.float32)}


def cut_segments(signal: np.ndarray, positions: np.ndarray, cut: CutParams, breaks: np.ndarray | None = None) -> Arrays:
    """All of a study's arrays, with a row per position."""
    return ({} if cut.context else plain_segments(signal, positions, cut)) | describe_segments(
        signal, positions, cut, breaks
    )
