"""Cut a resampled and denoised signal into a study's arrays. Training and inference share this code."""

import numpy as np

from ecglens.core.files import Arrays
from ecglens.segments.descriptors.registry import DESCRIPTORS, Places
from ecglens.segments.params import CutParams
from ecglens.signals.denoising import preprocess
from ecglens.signals.gathering import gather
from ecglens.signals.resampling import rate_ratio
from ecglens.signals.scaling import SCALERS

# A study without `context` follows its paper's rate and length, which need not suit the descriptors.
# They are therefore computed on a band-passed copy with these settings.
_DESCRIPTOR_RATE_HZ = 128
_DESCRIPTOR_BEAT_SAMPLES = 96
_DESCRIPTOR_SAMPLES_BEFORE_PEAK = 42
_DESCRIPTOR_MARGIN_S = 8  # of signal kept on each side, for the filters and the widest descriptor


def _at_descriptor_rate(lead: np.ndarray, positions: np.ndarray, breaks: np.ndarray, cut: CutParams) -> Places:
    ratio = rate_ratio(cut.rate, _DESCRIPTOR_RATE_HZ)
    margin = _DESCRIPTOR_MARGIN_S * cut.rate + cut.length
    # The piece starts on a sample that both rates share, so that the result does not depend on the chunking.
    start = max(0, positions[0] - margin) // ratio.denominator * ratio.denominator
    piece = preprocess(lead[start : positions[-1] + margin], ratio, _DESCRIPTOR_RATE_HZ, "bandpass")
    new_positions = np.round((positions - start) * float(ratio)).astype(np.int64)
    if cut.around == "beats":
        length, n_before = _DESCRIPTOR_BEAT_SAMPLES, _DESCRIPTOR_SAMPLES_BEFORE_PEAK
    else:
        length, n_before = round(cut.length * ratio), 0
    return Places(piece, new_positions, breaks, _DESCRIPTOR_RATE_HZ, length, n_before)


def describe_segments(
    signal: np.ndarray, positions: np.ndarray, cut: CutParams, breaks: np.ndarray | None = None
) -> Arrays:
    """Compute the study's descriptors on the first lead, with one row per position.

    Descriptors compare a segment with its neighbours, so `positions` must hold every beat or window of the stretch.
    `breaks` is true for each position that follows a gap.
    """
    if not cut.descriptions:
        return {}
    lead = np.atleast_2d(signal)[0]
    if breaks is None:
        breaks = np.zeros(len(positions), bool)
    if cut.context:
        places = Places(lead, positions, breaks, cut.rate, cut.length, cut.n_before)
    else:
        places = _at_descriptor_rate(lead, positions, breaks, cut)
    arrays = {}
    for descriptor in cut.descriptions:
        for name, array in DESCRIPTORS[cut.around][descriptor](places).items():
            # Without `context`, the name `signals` is taken by the plain segments.
            key = "aligned" if name == "signals" and not cut.context else name
            arrays[key] = array.astype(np.float16)
    return arrays


def plain_segments(signal: np.ndarray, positions: np.ndarray, cut: CutParams) -> Arrays:
    """Return the array `signals`, N × leads × length, of a study without `context`. Each lead is scaled by itself."""
    by_lead = gather(np.atleast_2d(signal), positions - cut.n_before, cut.length)  # leads × N × length
    scaled = SCALERS[cut.scale](by_lead.reshape(-1, cut.length)).reshape(by_lead.shape)
    return {"signals": np.ascontiguousarray(scaled.swapaxes(0, 1), np.float32)}


def cut_segments(signal: np.ndarray, positions: np.ndarray, cut: CutParams, breaks: np.ndarray | None = None) -> Arrays:
    """Return all of a study's arrays, with one row per position.

    `signal` has the shape samples or leads × samples, and is already at the study's rate and denoised.
    A segment that passes the end of the signal is padded with the last sample.
    """
    descriptors = describe_segments(signal, positions, cut, breaks)
    if cut.context:
        return descriptors
    return plain_segments(signal, positions, cut) | descriptors
