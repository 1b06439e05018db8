"""Resample and filter a lead of any length for a model, one chunk at a time."""

import math
from dataclasses import dataclass

import numpy as np

from ecglens.holter.analysis.rules import Rules
from ecglens.holter.analysis.signal_faults import MARGIN_S, bridge_faults, find_faults, with_nan_for_missing
from ecglens.io.leads import Lead
from ecglens.signals.denoising import preprocess
from ecglens.signals.resampling import rate_ratio
from ecglens.signals.spans import runs_of

CHUNK_S = 3600
_MAX_CHUNK_SAMPLES = 2**22  # At a high rate, this limits a chunk's memory.


@dataclass(frozen=True, eq=False)
class FilteredLead:
    """A lead at a model's rate.

    `ratio` is the number of samples of `signal` per sample of the raw lead. `faults` are the spans of the raw lead
    that hold no signal, and `signal` is 0 there.
    """

    signal: np.ndarray
    ratio: float
    faults: np.ndarray


def filter_lead(lead: Lead, rate_hz: int, denoise: str, rules: Rules) -> FilteredLead:
    """Find a lead's faults, resample it to `rate_hz`, and apply the denoiser named `denoise`."""
    ratio = rate_ratio(lead.rate_hz, rate_hz)
    up, down = ratio.numerator, ratio.denominator
    # Chunks start on multiples of `down`, where a new sample falls exactly on an old one.
    chunk_s = min(CHUNK_S, _MAX_CHUNK_SAMPLES / lead.rate_hz)
    step = math.ceil(chunk_s * lead.rate_hz / down) * down
    margin = math.ceil(MARGIN_S * lead.rate_hz / down) * down
    signal = np.empty(math.ceil(lead.n_samples * ratio), np.float32)
    chunk_faults = []
    for start in range(0, lead.n_samples, step):
        first, stop = max(0, start - margin), min(lead.n_samples, start + step)
        samples = with_nan_for_missing(lead.read(first, min(lead.n_samples, stop + margin)))
        is_faulty = find_faults(samples, first, lead.rate_hz, rules)
        filtered = preprocess(bridge_faults(samples, is_faulty, lead.rate_hz), ratio, rate_hz, denoise)
        target = signal[start * up // down : (start + step) * up // down]
        target[:] = filtered[(start - first) * up // down :][: len(target)]
        chunk_faults.append(start + runs_of(is_faulty[start - first : stop - first]))
    faults = np.concatenate(chunk_faults)
    for start, stop in (faults * up + down - 1) // down:  # rounded up
        signal[start:stop] = 0
    return FilteredLead(signal, float(ratio), faults)
