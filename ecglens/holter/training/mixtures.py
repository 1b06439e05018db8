"""A record as a worse recorder would have taken it, with real noise."""

import numpy as np
from scipy import ndimage
from scipy.signal import butter, fftconvolve, sosfilt
from scipy.signal.windows import tukey

from ecglens.datasets.database import AnnotatedRecord
from ecglens.holter.training.non_ecg import non_ecg_signal
from ecglens.holter.training.real_noise import RATE_HZ, NoiseBank, draw_residue, draw_tape
from ecglens.segments.augment.noise import Rng, coloured, log_uniform, mix_leads, usual_height
from ecglens.segments.augment.variants import LeadVariant
from ecglens.signals.denoising import bandpass
from ecglens.signals.resampling import fill_gaps, rate_ratio, resample

# Noise over this share of the QRS complex's height buries it. That is about 2 dB, as nstdb counts.
SWAMPING = 0.28


def _tall_t_waves(n: int, peaks: np.ndarray, rng: Rng) -> np.ndarray:
    """As a chest strap or a precordial lead can have, up to three times the QRS complex's height."""
    usual_s, times = np.median(np.diff(peaks)) / RATE_HZ, np.arange(RATE_HZ) / RATE_HZ
    shape = np.exp(-0.5 * ((times - rng.uniform(0.24, 0.34) * usual_s**0.5) / rng.uniform(0.035, 0.07)) ** 2)
    beats = np.bincount(peaks[(peaks >= 0) & (peaks < n)].astype(int), minlength=n)
    return np.asarray(rng.choice([-1, 1]) * log_uniform(rng, 0.4, 3) * fftconvolve(beats, shape)[:n])


def _bursts(bank: NoiseBank, n: int, rng: Rng) -> np.ndarray:
    """Movements of up to 3 s."""
    noise = np.zeros(n)
    for start in rng.integers(n, size=1 + n // (8 * RATE_HZ)):
        part = noise[start : start + int(log_uniform(rng, 0.2, 3) * RATE_HZ)]
        low_hz = log_uniform(rng, 0.7, 6)
        wave = (
            draw_tape(bank, len(part), rng)
            if rng.random() < 0.6
            else coloured(len(part), RATE_HZ, rng, low_hz, 2 * low_hz)
        )
        part += log_uniform(rng, 0.1, 1) * tukey(len(part), 0.6) * wave / (np.sqrt(np.mean(wave**2)) + 1e-9)
    return noise


def _everyday_noise(bank: NoiseBank, n: int, rng: Rng) -> np.ndarray:
    """In heights of the QRS complex."""
    noise = np.zeros(n)
    if rng.random() < 0.4:
        noise += log_uniform(rng, 0.6, 2) * draw_residue(bank, n, rng)
    if rng.random() < 0.35:
        noise += log_uniform(rng, 0.02, 0.25) * draw_tape(bank, n, rng)
    if rng.random() < 0.2:
        noise += _bursts(bank, n, rng)
    return noise


def mixture(record: AnnotatedRecord, bank: NoiseBank, swamp: float, rng: Rng) -> LeadVariant:
    """A blend of the leads at `RATE_HZ`, up to an eighth faster or slower. The share `swamp` gets far more noise."""
    blend = mix_leads(np.array([fill_gaps(signal) for signal in record.signals], np.float64), rng)
    ratio = rate_ratio(record.rate_hz, RATE_HZ * rng.integers(28, 37) / 32)
    band = [log_uniform(rng, 0.05, 1.2), min(log_uniform(rng, 22, 90), 0.49 * RATE_HZ)]
    signal = sosfilt(butter(1, band, "bandpass", fs=RATE_HZ, output="sos"), resample(blend - np.median(blend), ratio))
    n, peaks = len(signal), record.annotations.beats()[0] * float(ratio)
    signal *= np.exp(0.15 * coloured(n, RATE_HZ, rng, 0.005, 0.1)) / (
        usual_height(bandpass(signal, RATE_HZ), RATE_HZ) or 1
    )
    if len(peaks) > 8 and rng.random() < 0.12:
        signal += _tall_t_waves(n, peaks, rng)
    noise, absent, start = np.zeros(n), np.zeros(n, bool), 0
    while start < n:
        part = slice(start, min(n, start + int(log_uniform(rng, 4, 60) * RATE_HZ)))
        size, start = part.stop - part.start, part.stop
        if rng.random() >= swamp:
            noise[part] = _everyday_noise(bank, size, rng)
        elif rng.random() < 0.6:
            source = draw_tape(bank, size, rng) if rng.random() < 0.7 else draw_residue(bank, size, rng)
            noise[part] = log_uniform(rng, 0.3, 2) * source / (source.std() + 1e-9)
        else:
            signal[part], absent[part] = log_uniform(rng, 0.01, 1.5) * non_ecg_signal(size, RATE_HZ, rng), True
    swamped = absent | (ndimage.uniform_filter1d(noise**2, 2 * RATE_HZ) > SWAMPING**2)
    mixed = bandpass(signal + noise, RATE_HZ).astype(np.float32)
    return LeadVariant(record, "mixture", mixed, float(ratio), swamped, absent)
