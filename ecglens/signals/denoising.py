"""Denoise leads, and preprocess raw leads into what a model reads. Time is the last axis of every array."""

from collections.abc import Callable
from fractions import Fraction
from functools import lru_cache, partial

import numpy as np
from scipy import ndimage

from ecglens.signals.resampling import fill_gaps, resample


@lru_cache(maxsize=32)
def _lowpass_taps(rate_hz: float) -> np.ndarray:
    from scipy.signal import firwin  # Imported late, since it takes a second that most stages can save.

    return np.asarray(firwin(int(rate_hz / 4) | 1, min(40, 0.45 * rate_hz), fs=rate_hz))


def bandpass(signal: np.ndarray, rate_hz: float) -> np.ndarray:
    """Keep about 0.5 to 40 Hz, with zero phase.

    The filters have a finite impulse response, so chunks that are filtered with 2 s of margin join exactly.
    """
    width = int(rate_hz * 1.2) | 1  # `| 1` makes a length odd, so that the filter has a centre sample.
    baseline = ndimage.uniform_filter1d(ndimage.uniform_filter1d(signal, width), width)
    return np.asarray(ndimage.convolve1d(signal - baseline, _lowpass_taps(rate_hz)))


def _universal_threshold(detail: np.ndarray, noise_sd: float, n_samples: int) -> float:
    """Return the universal threshold (Donoho 1995), which is high enough to flatten a QRS complex."""
    return float(noise_sd * np.sqrt(2 * np.log(n_samples)))


def _bayes_threshold(detail: np.ndarray, noise_sd: float, n_samples: int) -> float:
    """Return the BayesShrink threshold (Chang et al. 2000), which is lower for a level that holds more signal."""
    return float(noise_sd**2 / np.sqrt(max(detail.var() - noise_sd**2, 1e-30)))


def wavelet_denoise(
    signal: np.ndarray, rate_hz: float, threshold: Callable[[np.ndarray, float, int], float] = _universal_threshold
) -> np.ndarray:
    """Remove the baseline below about 0.5 Hz with the db6 wavelet, and soft-threshold the details of each level."""
    import pywt

    if signal.ndim > 1:  # Each lead has its own level of noise.
        return np.apply_along_axis(wavelet_denoise, -1, signal, rate_hz, threshold)
    levels = min(int(np.log2(rate_hz)) + 1, pywt.dwt_max_level(len(signal), "db6"))
    if levels < 1:
        return signal
    coarse, *details = pywt.wavedec(signal, "db6", level=levels)
    noise_sd = np.median(np.abs(details[-1])) / 0.6745  # a robust estimate from the finest level
    details = [
        np.sign(level) * np.maximum(np.abs(level) - threshold(level, noise_sd, len(signal)), 0) for level in details
    ]
    return np.asarray(pywt.waverec([np.zeros_like(coarse), *details], "db6")[: len(signal)])


DENOISERS: dict[str, Callable[[np.ndarray, float], np.ndarray]] = {
    "none": lambda signal, rate_hz: signal,
    "bandpass": bandpass,
    "wavelet": wavelet_denoise,
    "wavelet_bayes": partial(wavelet_denoise, threshold=_bayes_threshold),
}


def preprocess(signal: np.ndarray, ratio: Fraction, rate_hz: float, denoise: str) -> np.ndarray:
    """Fill the gaps of raw leads, resample them by `ratio` to `rate_hz`, and denoise them. The result is float32."""
    if not np.size(signal):
        return np.empty(np.shape(signal), np.float32)
    resampled = resample(fill_gaps(np.asarray(signal, np.float64)), ratio)
    return DENOISERS[denoise](resampled, rate_hz).astype(np.float32)
