"""The table of denoisers, and the way from a raw lead to what a model reads."""

from collections.abc import Callable
from fractions import Fraction
from functools import partial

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


def _universal(detail: np.ndarray, noise: float, n_samples: int) -> float:
    """Donoho 1995. It is high enough to flatten a QRS complex."""
    return float(noise * np.sqrt(2 * np.log(n_samples)))


def _bayes(detail: np.ndarray, noise: float, n_samples: int) -> float:
    """BayesShrink (Chang et al. 2000): the more signal a level holds, the less it is shrunk."""
    return float(noise**2 / np.sqrt(max(detail.var() - noise**2, 1e-30)))


def wavelet_denoise(
    signal: np.ndarray, rate_hz: float, threshold: Callable[[np.ndarray, float, int], float] = _universal
) -> np.ndarray:
    """db6: drop what lies below about 0.5 Hz, and shrink the details of each level by its `threshold`."""
    import pywt

    levels = min(int(np.log2(rate_hz)) + 1, pywt.dwt_max_level(len(signal), "db6"))
    if levels < 1:
        return signal
    coarse, *details = pywt.wavedec(signal, "db6", level=levels)
    noise = np.median(np.abs(details[-1])) / 0.6745
    details = [
        np.sign(level) * np.maximum(np.abs(level) - threshold(level, noise, len(signal)), 0) for level in details
    ]
    return np.asarray(pywt.waverec([np.zeros_like(coarse), *details], "db6")[: len(signal)])


DENOISERS: dict[str, Callable[[np.ndarray, float], np.ndarray]] = {
    "none": lambda signal, rate_hz: signal,
    "bandpass": bandpass,
    "wavelet": wavelet_denoise,
    "wavelet_bayes": partial(wavelet_denoise, threshold=_bayes),
}


def preprocess(signal: np.ndarray, ratio: Fraction, rate_hz: float, denoise: str) -> np.ndarray:
    """A raw lead, at `rate_hz` and denoised, in float32."""
    if not len(signal):
        return np.empty(0, np.float32)
    resampled = resample(fill_gaps(np.asarray(signal, np.float64)), ratio)
    return DENOISERS[denoise](resampled, rate_hz).astype(np.float32)
