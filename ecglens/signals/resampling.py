"""Resample a signal to another rate."""

from fractions import Fraction
from functools import lru_cache

import numpy as np

MAX_BRIDGED_GAP_S = 0.1  # A longer gap can hide a whole QRS complex, so filling it in does not mend the signal.


def rate_ratio(from_hz: float, to_hz: float) -> Fraction:
    """Return the number of new samples per old sample. Map positions by this same ratio, or they will drift."""
    return Fraction(to_hz / from_hz).limit_denominator(2000)


def fill_gaps(signal: np.ndarray) -> np.ndarray:
    """Interpolate linearly over invalid samples, because a filter would spread one NaN over its whole length.

    Time is the last axis. A lead without any valid sample becomes zeros.
    """
    valid = np.isfinite(signal)
    if valid.all():
        return signal
    if signal.ndim > 1:
        return np.apply_along_axis(fill_gaps, -1, signal)
    if not valid.any():
        return np.zeros_like(signal)
    filled = signal.copy()
    filled[~valid] = np.interp(np.flatnonzero(~valid), np.flatnonzero(valid), signal[valid])
    return filled


@lru_cache(maxsize=32)
def _polyphase_taps(up: int, down: int) -> np.ndarray:
    from scipy.signal import firwin  # Imported late, since it takes a second that most stages can save.

    taps = firwin(20 * max(up, down) + 1, 1 / max(up, down), window=("kaiser", 5.0))
    for phase in range(up):  # Each phase gets a gain of exactly 1, or a large offset would turn into ripple.
        taps[phase::up] /= taps[phase::up].sum() * up
    return np.asarray(taps)


def resample(signal: np.ndarray, ratio: Fraction) -> np.ndarray:
    """Resample along the last axis with a polyphase filter. The length is multiplied by `ratio`, and rounded up."""
    if ratio == 1:
        return signal
    from scipy.signal import resample_poly

    up, down = ratio.numerator, ratio.denominator
    return np.asarray(resample_poly(signal, up, down, axis=-1, window=_polyphase_taps(up, down), padtype="edge"))
