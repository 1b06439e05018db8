"""Recognise a recording under another name, from a short fingerprint that does not give its waveform away.

A fingerprint is a SimHash (Charikar 2002): the signs of 128 fixed projections of the first seconds of one lead. It
survives a change of format, unit, polarity and sampling rate. It does not survive a cut that starts elsewhere.
"""

import hashlib
from functools import cache

import numpy as np
from scipy.stats import rankdata

from ecglens.signals.resampling import fill_gaps, rate_ratio, resample

N_BYTES = 16
_N_BITS = 8 * N_BYTES
_DURATION_S = 8
_RATE_HZ = 25
_MIN_DISTINCT_SLOPES = 48  # A lead that is flatter, or shorter than 2 s, would resemble others by chance.
_MAX_DIFFERENT_BITS = 8  # Resampling or rounding changes about 2 bits, and unrelated recordings differ in over 20.


@cache
def _projections() -> np.ndarray:
    """Return bits × samples of ±1. They come from a hash, because NumPy may change its random streams."""
    n_samples = _DURATION_S * _RATE_HZ
    stream = np.frombuffer(hashlib.shake_128(b"ecglens").digest(N_BYTES * n_samples), np.uint8)
    return np.unpackbits(stream).reshape(_N_BITS, n_samples) * 2.0 - 1


def fingerprint(lead: np.ndarray, rate_hz: float) -> bytes:
    """Return the fingerprint of a raw lead, or no bytes if it is too flat or too short to have one."""
    start = fill_gaps(np.asarray(lead[: round(_DURATION_S * rate_hz)], np.float64))
    if len(start) < 2:
        return b""
    slopes = np.diff(resample(start - start[0], rate_ratio(rate_hz, _RATE_HZ)))[: _DURATION_S * _RATE_HZ]
    if len(np.unique(slopes.astype(np.float32))) < _MIN_DISTINCT_SLOPES:
        return b""
    # Ranks give a recording's own small wiggles as much weight as its QRS complexes, which other recordings share.
    ranks = rankdata(slopes) - (len(slopes) + 1) / 2
    return np.packbits(_projections()[:, : len(ranks)] @ ranks > 0).tobytes()


def is_among(one: bytes, known: bytes) -> bool:
    """Return whether a fingerprint, or that of the inverted lead, is nearly one of the concatenated `known` ones."""
    if not one:
        return False
    words = np.frombuffer(one, np.uint64)
    n_different = np.bitwise_count(np.frombuffer(known, np.uint64).reshape(-1, len(words)) ^ words).sum(axis=1)
    return bool((np.minimum(n_different, _N_BITS - n_different) <= _MAX_DIFFERENT_BITS).any())
