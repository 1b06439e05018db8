"""Bring a lead of any length to a model's rate, a chunk at a time."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ecglens.holter.analysis.signal_faults import MARGIN_S, bridge, find_faults
from ecglens.io.leads import Lead
from ecglens.signals.denoising import preprocess
from ecglens.signals.resampling import rate_ratio
from ecglens.signals.spans import runs_of

CHUNK_S = 3600
_CHUNK_SAMPLES = 2**22  # which a fast rate reaches sooner


@dataclass(frozen=True)
class Prepared:
    """`signal` is 0 within `faults`, which are runs × 2 in the lead's own samples."""

    signal: np.ndarray
    ratio: float  # samples of `signal` per sample of the lead
    faults: np.ndarray


def prepare_lead(
    lead: Lead, rate_hz: int, denoise: str, advance: Callable[[float], None] = lambda share: None
) -> Prepared:
    ratio = rate_ratio(lead.rate_hz, rate_hz)
    up, down = ratio.numerator, ratio.denominator
    # Chunks start on multiples of `down`, where a new sample falls on an old one.
    chunk_s = min(CHUNK_S, _CHUNK_SAMPLES / lead.rate_hz)
    step, margin = (int(np.ceil(seconds * lead.rate_hz / down)) * down for seconds in (chunk_s, MARGIN_S))
    signal = np.empty(-(-lead.n_samples * up // down), np.float32)
    faults = []
    for start in range(0, lead.n_samples, step):
        low, stop = max(0, start - margin), min(lead.n_samples, start + step)
        samples = lead.read(low, min(lead.n_samples, stop + margin))
        samples[~(np.abs(samples) < 1e15)] = np.nan  # also the huge values that some formats write for none
        faulty = find_faults(samples, low, lead.rate_hz)
        piece = preprocess(bridge(samples, faulty, lead.rate_hz), ratio, rate_hz, denoise)
        own = signal[start * up // down : (start + step) * up // down]
        own[:] = piece[(start - low) * up // down :][: len(own)]
        faults.append(start + runs_of(faulty[start - low : stop - low]))
        advance((stop - start) / lead.n_samples)
    runs = np.concatenate(faults)
    for first, end in -(-runs * up // down):
        signal[first:end] = 0
    return Prepared(signal, float(ratio), runs)
