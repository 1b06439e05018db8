"""Resample a signal to another rate."""

from fractions import Fraction

import numpy as np
from scipy.signal import firwin, resample_poly


def rate_ratio(from_hz: float, to_hz: float) -> Fraction:
    """Return the number of new samples per old sample. Map positions by this same ratio, or they will drift."""
    return Fraction(to_hz / from_hz).limit_denominator(2000)


def fill_gaps(signal: np.ndarray) -> np.ndarray:
    """Interpolate linearly over invalid samples, because a filter would spread one NaN over its whole length."""
    valid = np.isfinite(signal)
    if valid.all():
        return signal
    if not valid.any():
        return np.zeros_like(signal)
    filled = signal.copy()
    filled[~valid] = np.interp(np.flatnonzero(~valid), np.flatnonzero(valid), signal[valid])
    return filled


def resample(signal: np.ndarray, ratio: Fraction) -> np.ndarray:
    """Resample a signal with a polyphase filter. The result has `len(signal) * ratio` samples, rounded up."""
    if ratio == 1:
        return signal
    up, down = ratio.numerator, ratio.denominator
    taps = firwin(20 * max(up, down) + 1, 1 / max(up, down), window=("kaiser", 5.0))
    for phase in range(up):  # Each phase gets a gain of exactly 1, or a large offset would turn into ripple.
        taps[phase::up] /= taps[phase::up].sum() * up
    return np.asarray(resample_poly(signal, up, down, window=taps, padtype="edge"))
