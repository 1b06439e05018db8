"""Simulate ventricular tachycardia (VT) and fibrillation (VF), for training only.

The databases have only a few patients with a smooth, sustained VT, but the window model sees thousands of smooth
signals that are not an ECG. Without these simulations it learns that every smooth, regular wave is noise.
"""

import numpy as np

from ecglens.segments.augment.noise import Rng, coloured_noise, log_uniform

_VT_RATE_RANGE_BPM = 115, 280
_VF_FREQUENCY_RANGE_HZ = 3, 7
_N_HARMONICS = 6


def _harmonic_wave(cycles: np.ndarray, decay: float, rng: Rng) -> np.ndarray:
    """Return a wave of a random shape that repeats with each cycle. A larger `decay` makes it smoother."""
    wave = np.sin(2 * np.pi * cycles)
    for harmonic in range(2, _N_HARMONICS + 1):
        amplitude = rng.uniform(0.3, 1.7) / harmonic**decay
        wave += amplitude * np.sin(2 * np.pi * (harmonic * cycles + rng.random()))
    return np.asarray(wave / np.ptp(wave))


def tachycardia_wave(n_samples: int, rate_hz: float, rng: Rng) -> np.ndarray:
    """Simulate a monomorphic VT of about unit height, whose wide complexes leave no baseline between them."""
    frequency_hz = log_uniform(rng, *_VT_RATE_RANGE_BPM) / 60
    speed = 1 + log_uniform(rng, 0.005, 0.05) * coloured_noise(n_samples, rate_hz, rng, 0.02, 1.5)
    envelope = np.exp(log_uniform(rng, 0.02, 0.15) * coloured_noise(n_samples, rate_hz, rng, 0.1, 1))
    cycles = frequency_hz * np.cumsum(speed) / rate_hz
    return np.asarray(envelope * _harmonic_wave(cycles, rng.uniform(1.3, 2.8), rng))


def fibrillation_wave(n_samples: int, rate_hz: float, rng: Rng) -> np.ndarray:
    """Simulate a coarse VF of about unit height: an oscillation whose frequency and amplitude wander."""
    frequency_hz = rng.uniform(*_VF_FREQUENCY_RANGE_HZ)
    speed = 1 + log_uniform(rng, 0.04, 0.2) * coloured_noise(n_samples, rate_hz, rng, 0.1, rng.uniform(0.5, 3))
    envelope = np.exp(rng.uniform(0.15, 0.45) * coloured_noise(n_samples, rate_hz, rng, 0.1, 1))
    cycles = frequency_hz * np.cumsum(speed) / rate_hz
    return np.asarray(envelope * _harmonic_wave(cycles, rng.uniform(2, 5), rng))
