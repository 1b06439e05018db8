"""The table of denoisers, and the way from a raw lead to what a model reads."""

from collections.abc import Callable
from fractions import Fraction

import numpy as np
from scipy import ndimage
from scipy.signal import firwin

from ecglens.signals.resampling import fill_gaps, resample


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


DENOISERS: dict[str, Callable[[np.ndarray, float], np.ndarray]] = {
    "none": lambda signal, rate_hz: signal,
    "bandpass": bandpass,
    "wavelet": wavelet_denoise,
}


def prepare(signal: np.ndarray, ratio: Fraction, rate_hz: float, denoise: str) -> np.ndarray:
    """A raw lead, at `rate_hz` and denoised, in float32."""
    resampled = resample(fill_gaps(np.asarray(signal, np.float64)), ratio)
    return DENOISERS[denoise](resampled, rate_hz).astype(np.float32)
