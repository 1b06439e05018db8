"""Resampling, denoising and scaling. Training and `analyze` share these."""

from collections.abc import Callable
from fractions import Fraction

import numpy as np
from scipy import ndimage
from scipy.signal import firwin, resample_poly


def rate_ratio(from_hz: float, to_hz: float) -> Fraction:
    """New samples per old sample. Positions must be mapped by this very ratio, or they drift."""
    return Fraction(to_hz / from_hz).limit_denominator(2000)


def fill_gaps(signal: np.ndarray) -> np.ndarray:
    """Bridge invalid samples with straight lines: a filter would spread one NaN over its whole length."""
    valid = np.isfinite(signal)
    if valid.all():
        return signal
    if not valid.any():
        return np.zeros_like(signal)
    filled = signal.copy()
    filled[~valid] = np.interp(np.flatnonzero(~valid), np.flatnonzero(valid), signal[valid])
    return filled


def resample(signal: np.ndarray, ratio: Fraction) -> np.ndarray:
    if ratio == 1:
        return signal
    up, down = ratio.numerator, ratio.denominator
    taps = firwin(20 * max(up, down) + 1, 1 / max(up, down), window=("kaiser", 5.0))
    for phase in range(up):  # Each phase gets a gain of exactly 1, or a large offset would turn into ripple.
        taps[phase::up] /= taps[phase::up].sum() * up
    return np.asarray(resample_poly(signal, up, down, window=taps, padtype="edge"))


def bandpass(signal: np.ndarray, rate_hz: float) -> np.ndarray:
    """Keep about 0.5 to 40 Hz with zero phase. The filters are finite, so chunks with 2 s of margin join exactly."""
    width = int(rate_hz * 1.2) | 1
    baseline = ndimage.uniform_filter1d(ndimage.uniform_filter1d(signal, width), width)
    taps = firwin(int(rate_hz / 4) | 1, min(40, 0.45 * rate_hz), fs=rate_hz)
    return np.asarray(ndimage.convolve1d(signal - baseline, taps))


def wavelet_denoise(signal: np.ndarray, rate_hz: float) -> np.ndarray:
    """db6: drop what lies below about 0.5 Hz, and shrink the details by the universal threshold (Donoho 1995)."""
    import pywt

    levels = min(int(np.log2(rate_hz)) + 1, pywt.dwt_max_level(len(signal), "db6"))
    if levels < 1:
        return signal
    coarse, *details = pywt.wavedec(signal, "db6", level=levels)
    threshold = np.median(np.abs(details[-1])) / 0.6745 * np.sqrt(2 * np.log(len(signal)))
    details = [np.sign(detail) * np.maximum(np.abs(detail) - threshold, 0) for detail in details]
    return np.asarray(pywt.waverec([np.zeros_like(coarse), *details], "db6")[: len(signal)])


def _divide(values: np.ndarray, spread: np.ndarray) -> np.ndarray:
    return np.asarray(values / np.where(spread > 0, spread, 1))


def zscore(segments: np.ndarray) -> np.ndarray:
    """Per row. A flat row becomes zeros, here and in `minmax`."""
    shifted = segments - segments[:, :1]
    return _divide(shifted - shifted.mean(axis=1, keepdims=True), shifted.std(axis=1, keepdims=True))


def minmax(segments: np.ndarray) -> np.ndarray:
    return _divide(segments - segments.min(axis=1, keepdims=True), np.ptp(segments, axis=1, keepdims=True))


DENOISERS: dict[str, Callable[[np.ndarray, float], np.ndarray]] = {
    "none": lambda signal, rate_hz: signal,
    "bandpass": bandpass,
    "wavelet": wavelet_denoise,
}
SCALERS: dict[str, Callable[[np.ndarray], np.ndarray]] = {
    "none": lambda segments: segments,
    "zscore": zscore,
    "minmax": minmax,
}


def prepare(signal: np.ndarray, ratio: Fraction, rate_hz: float, denoise: str) -> np.ndarray:
    """A raw lead, at `rate_hz` and denoised, in float32."""
    resampled = resample(fill_gaps(np.asarray(signal, np.float64)), ratio)
    return DENOISERS[denoise](resampled, rate_hz).astype(np.float32)


def gather(signal: np.ndarray, starts: np.ndarray, length: int) -> np.ndarray:
    """N × length samples from each start. Past its ends the signal holds its last value."""
    return np.asarray(signal.take(starts[:, None] + np.arange(length), mode="clip"))
