"""Make a mixture: a record as a worse recorder would have captured it, with real recorded noise added.

The ECG is scaled so that its QRS complexes have height 1, and every noise level here is in that unit.
"""

import numpy as np
from scipy import ndimage
from scipy.signal import fftconvolve
from scipy.signal.windows import tukey

from ecglens.datasets.database import AnnotatedRecord
from ecglens.holter.training.non_ecg import gaussian_bump, non_ecg_signal
from ecglens.holter.training.real_noise import RATE_HZ, NoiseBank, sample_noise_record, sample_residual
from ecglens.segments.augment.noise import (
    Rng,
    coloured_noise,
    log_uniform,
    random_gain_drift,
    random_recorder_filter,
    random_stretches,
    usual_height,
)
from ecglens.segments.augment.variants import LeadVariant, random_lead_and_speed
from ecglens.signals.denoising import bandpass
from ecglens.signals.resampling import resample

_UNREADABLE_NOISE_RMS = 0.28  # This is a signal-to-noise ratio of about 2 dB, as nstdb defines it.
_TALL_T_PROBABILITY = 0.12


def _tall_t_waves(n_samples: int, peaks: np.ndarray, rng: Rng) -> np.ndarray:
    """Simulate T waves up to three times as tall as the QRS complex, as a chest strap or a precordial lead can have."""
    median_rr_s = np.median(np.diff(peaks)) / RATE_HZ
    delay_s = rng.uniform(0.24, 0.34) * median_rr_s**0.5  # The QT interval follows Bazett's formula.
    shape = gaussian_bump(np.arange(RATE_HZ) / RATE_HZ, delay_s, rng.uniform(0.035, 0.07))
    beats = np.bincount(peaks[(peaks >= 0) & (peaks < n_samples)].astype(int), minlength=n_samples)
    return np.asarray(rng.choice([-1, 1]) * log_uniform(rng, 0.4, 3) * fftconvolve(beats, shape)[:n_samples])


def _movement_bursts(bank: NoiseBank, n_samples: int, rng: Rng) -> np.ndarray:
    """Return bursts of noise that last up to 3 s, about one in 8 s."""
    noise = np.zeros(n_samples)
    for start in rng.integers(n_samples, size=1 + n_samples // (8 * RATE_HZ)):
        stop = min(n_samples, start + int(log_uniform(rng, 0.2, 3) * RATE_HZ))
        low_hz = log_uniform(rng, 0.7, 6)
        if rng.random() < 0.6:
            wave = sample_noise_record(bank, stop - start, rng)
        else:
            wave = coloured_noise(stop - start, RATE_HZ, rng, low_hz, 2 * low_hz)
        rms = np.sqrt(np.mean(wave**2)) + 1e-9
        noise[start:stop] += log_uniform(rng, 0.1, 1) * tukey(stop - start, 0.6) * wave / rms
    return noise


def _everyday_noise(bank: NoiseBank, n_samples: int, rng: Rng) -> np.ndarray:
    """Return noise that mostly leaves the ECG readable."""
    noise = np.zeros(n_samples)
    if rng.random() < 0.4:
        noise += log_uniform(rng, 0.6, 2) * sample_residual(bank, n_samples, rng)
    if rng.random() < 0.35:
        noise += log_uniform(rng, 0.02, 0.25) * sample_noise_record(bank, n_samples, rng)
    if rng.random() < 0.2:
        noise += _movement_bursts(bank, n_samples, rng)
    return noise


def _heavy_noise(bank: NoiseBank, n_samples: int, rng: Rng) -> np.ndarray:
    """Return noise that buries the ECG."""
    sample = sample_noise_record if rng.random() < 0.7 else sample_residual
    noise = sample(bank, n_samples, rng)
    return np.asarray(log_uniform(rng, 0.3, 2) * noise / (noise.std() + 1e-9))


def mixture(record: AnnotatedRecord, bank: NoiseBank, unreadable_share: float, rng: Rng) -> LeadVariant:
    """Return a noisy, band-passed blend of a record's leads at `RATE_HZ`.

    In about `unreadable_share` of it, the ECG is buried in noise or replaced by a non-ECG signal.
    """
    blend, ratio = random_lead_and_speed(record, RATE_HZ, rng)
    signal = random_recorder_filter(resample(blend - np.median(blend), ratio), RATE_HZ, rng)
    n_samples = len(signal)
    qrs_height = usual_height(bandpass(signal, RATE_HZ), RATE_HZ) or 1
    signal *= random_gain_drift(n_samples, RATE_HZ, rng) / qrs_height
    peaks = record.annotations.beats()[0] * float(ratio)
    if len(peaks) > 8 and rng.random() < _TALL_T_PROBABILITY:
        signal += _tall_t_waves(n_samples, peaks, rng)

    noise, ecg_absent = np.zeros(n_samples), np.zeros(n_samples, bool)
    for stretch in random_stretches(n_samples, RATE_HZ, rng):
        size = stretch.stop - stretch.start
        if rng.random() >= unreadable_share:
            noise[stretch] = _everyday_noise(bank, size, rng)
        elif rng.random() < 0.6:
            noise[stretch] = _heavy_noise(bank, size, rng)
        else:
            signal[stretch] = log_uniform(rng, 0.01, 1.5) * non_ecg_signal(size, RATE_HZ, rng)
            ecg_absent[stretch] = True
    is_buried = ndimage.uniform_filter1d(noise**2, 2 * RATE_HZ) > _UNREADABLE_NOISE_RMS**2
    mixed = bandpass(signal + noise, RATE_HZ).astype(np.float32)
    return LeadVariant(record, "mixture", mixed, float(ratio), ecg_absent | is_buried, ecg_absent)
