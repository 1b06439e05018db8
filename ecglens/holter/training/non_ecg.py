"""Simulate signals that are not an ECG but may be mistaken for one. Each call gives a new random example of its kind.

Every simulator takes the number of samples, the sampling rate and a random generator. Amplitudes are arbitrary.
"""

from collections.abc import Sequence

import numpy as np
from scipy import ndimage
from scipy.signal import fftconvolve

from ecglens.segments.augment.noise import (
    Rng,
    Simulator,
    coloured_noise,
    electrode_motion,
    log_uniform,
    mains_hum,
    steady_tone,
)


def _impulse_train(
    n_samples: int, rate_hz: float, rng: Rng, interval_s: float, interval_sd: float, amplitude_sd: float
) -> np.ndarray:
    """Return impulses about `interval_s` apart. The two standard deviations are those of the logarithms."""
    n_events = int(2 * n_samples / rate_hz / interval_s) + 4
    drift = 0.05 * coloured_noise(n_events, 1, rng, 0.01, 0.3)
    intervals_s = interval_s * np.exp(drift + interval_sd * rng.standard_normal(n_events))
    times_s = np.cumsum(intervals_s) - rng.uniform(0, interval_s)
    times_s = times_s[times_s * rate_hz < n_samples - 1].clip(0)
    amplitudes = np.exp(amplitude_sd * rng.standard_normal(len(times_s)))
    return np.bincount((times_s * rate_hz).astype(int), amplitudes, n_samples).astype(float)


def gaussian_bump(times_s: np.ndarray, centre_s: float, width_s: float) -> np.ndarray:
    """Return a Gaussian of height 1 whose standard deviation is `width_s`."""
    return np.asarray(np.exp(-0.5 * ((times_s - centre_s) / width_s) ** 2))


def _standardise(signal: np.ndarray) -> np.ndarray:
    return np.asarray((signal - signal.mean()) / (signal.std() + 1e-12))


def _two_seconds(rate_hz: float) -> np.ndarray:
    """Return the time axis on which the shape of one event is drawn."""
    return np.arange(int(2 * rate_hz)) / rate_hz


def pulse_wave(n_samples: int, rate_hz: float, rng: Rng) -> np.ndarray:
    """Simulate a plethysmogram or an arterial pressure: a smooth rise, a reflected wave and a diastolic decay."""
    times_s = _two_seconds(rate_hz)
    interval_s = log_uniform(rng, 0.42, 1.4)
    rise_s = rng.uniform(0.045, 0.12) * min(1, interval_s / 0.7)
    reflection_height = rng.uniform(0, 0.7)
    reflection_s = 0.35 + rng.uniform(0.15, 0.45) * interval_s**0.5
    shape = gaussian_bump(times_s, 0.35, rise_s)
    shape += reflection_height * gaussian_bump(times_s, reflection_s, rise_s * rng.uniform(0.8, 2))
    decay = np.exp(-(times_s - 0.35) / rng.uniform(0.15, 0.5)) / (1 + np.exp(-(times_s - 0.3) / (0.4 * rise_s)))
    shape += rng.choice([0, 0.5, 2]) * decay
    interval_sd = rng.choice([0.005, 0.02, 0.05, 0.2])
    beats = _impulse_train(n_samples, rate_hz, rng, interval_s, interval_sd, 0.02 + interval_sd)
    wave = _standardise(fftconvolve(beats, shape)[:n_samples])
    wave += rng.uniform(0, 0.6) * coloured_noise(n_samples, rate_hz, rng, 0.1, 0.4)
    return np.asarray(wave + log_uniform(rng, 0.001, 0.15) * rng.standard_normal(n_samples))


def _eeg_background(n_samples: int, rate_hz: float, rng: Rng) -> np.ndarray:
    """Return a falling spectrum with alpha, beta or delta rhythms that wax and wane, at unit variance."""
    low_hz, high_hz, slope = log_uniform(rng, 0.2, 2), rng.uniform(15, 60), rng.uniform(0.2, 1.3)
    wave = coloured_noise(n_samples, rate_hz, rng, low_hz, high_hz, slope)
    alpha_hz, beta_hz, delta_hz = rng.uniform(8, 12), rng.uniform(12, 25), rng.uniform(0.7, 3)
    for frequency_hz, probability in ((alpha_hz, 0.5), (beta_hz, 0.3), (delta_hz, 0.3)):
        if rng.random() < probability:
            envelope = np.exp(rng.uniform(0.2, 0.8) * coloured_noise(n_samples, rate_hz, rng, 0.05, 0.7))
            speed = 1 + 0.1 * coloured_noise(n_samples, rate_hz, rng, 0.2, 3)
            carrier = np.cos(2 * np.pi * frequency_hz * np.cumsum(speed) / rate_hz)
            wave += log_uniform(rng, 0.2, 2) * _standardise(envelope * carrier)
    return _standardise(wave)


def brain_wave(n_samples: int, rate_hz: float, rng: Rng) -> np.ndarray:
    """Simulate an EEG or EOG, either plain or with blinks, slow waves or eye movements."""
    background = _eeg_background(n_samples, rate_hz, rng)
    times_s, width_s = _two_seconds(rate_hz), rng.uniform(0.045, 0.2)
    blink = gaussian_bump(times_s, 0.7, width_s)
    slow_wave = blink - rng.uniform(0.2, 0.8) * gaussian_bump(times_s, 0.7 + 2.5 * width_s, 1.5 * width_s)
    eye_movement = ndimage.gaussian_filter1d((times_s > 0.3) * np.exp(-times_s / 0.5), 0.02 * rate_hz)
    shapes = (np.zeros_like(times_s), blink, slow_wave, eye_movement)
    events = _impulse_train(n_samples, rate_hz, rng, log_uniform(rng, 1.2, 8), rng.uniform(0.1, 0.6), 0.25)
    return np.asarray(background + log_uniform(rng, 2, 15) * fftconvolve(events, shapes[rng.integers(4)])[:n_samples])


def muscle_bursts(n_samples: int, rate_hz: float, rng: Rng) -> np.ndarray:
    """Simulate an EMG at rest, in steady effort, or in bursts as during walking."""
    events = _impulse_train(n_samples, rate_hz, rng, log_uniform(rng, 0.5, 6), rng.uniform(0.02, 0.5), 0.3)
    effort = ndimage.gaussian_filter1d(events, log_uniform(rng, 0.05, 0.7) * rate_hz)
    envelope = effort / (effort.max() + 1e-12) + log_uniform(rng, 0.02, 2)
    return np.asarray(envelope * coloured_noise(n_samples, rate_hz, rng, rng.uniform(5, 25), 100))


def breathing(n_samples: int, rate_hz: float, rng: Rng) -> np.ndarray:
    """Simulate a respiration belt or an airflow sensor."""
    interval_s = log_uniform(rng, 1.2, 7)
    breaths = _impulse_train(n_samples, rate_hz, rng, interval_s, rng.uniform(0.02, 0.3), 0.2)
    wave = _standardise(ndimage.gaussian_filter1d(breaths, rng.uniform(0.1, 0.3) * interval_s * rate_hz))
    return np.asarray(wave + log_uniform(rng, 0.001, 0.1) * rng.standard_normal(n_samples))


def loose_electrode(n_samples: int, rate_hz: float, rng: Rng) -> np.ndarray:
    """Simulate an amplifier's own noise, sometimes with hum, electrode motion or coarse quantisation."""
    wave = coloured_noise(n_samples, rate_hz, rng, 0.1, 100, rng.uniform(-0.1, 1.1))
    for simulate in (mains_hum, electrode_motion):
        is_present = rng.random() < 0.4
        noise = log_uniform(rng, 0.3, 10) * simulate(n_samples, rate_hz, rng)
        if is_present:
            wave += noise
    return np.round(wave * log_uniform(rng, 0.3, 3)) if rng.random() < 0.2 else wave


def ballistocardiogram(n_samples: int, rate_hz: float, rng: Rng) -> np.ndarray:
    """Simulate the body's recoil from each heartbeat, as a bed, a chair or a scale records it.

    Each beat is a short oscillation (the H to N waves) that peaks in the J wave, and breathing modulates its size.
    """
    times_s, frequency_hz = _two_seconds(rate_hz), log_uniform(rng, 3, 9)
    since_j_s = times_s - 0.5
    envelope = gaussian_bump(since_j_s, 0, rng.uniform(0.4, 0.9) / frequency_hz)
    envelope += rng.uniform(0.1, 0.5) * gaussian_bump(since_j_s, rng.uniform(0.15, 0.4), rng.uniform(0.1, 0.25))
    cycles = frequency_hz * since_j_s * (1 - rng.uniform(0, 0.3) * since_j_s.clip(0, 1))
    shape = envelope * np.cos(2 * np.pi * cycles + rng.uniform(-0.5, 0.5))
    beats = _impulse_train(n_samples, rate_hz, rng, rng.uniform(0.6, 1.3), log_uniform(rng, 0.01, 0.08), 0.15)
    breath = coloured_noise(n_samples, rate_hz, rng, 0.15, 0.35)
    wave = _standardise(fftconvolve(beats * np.exp(rng.uniform(0, 0.25) * breath), shape)[:n_samples])
    wave += log_uniform(rng, 0.05, 1.5) * breath
    wave += log_uniform(rng, 0.05, 0.7) * coloured_noise(n_samples, rate_hz, rng, 1, rng.uniform(5, 12))
    return np.asarray(wave + log_uniform(rng, 0.02, 0.4) * rng.standard_normal(n_samples))


def unworn_recorder(n_samples: int, rate_hz: float, rng: Rng) -> np.ndarray:
    """Simulate a recorder with open inputs: slow noise, mains hum of changing strength, and irregular knocks."""
    wave = coloured_noise(n_samples, rate_hz, rng, 0.1, log_uniform(rng, 2, 60), rng.uniform(0, 1.2))
    wave *= np.exp(rng.uniform(0, 0.8) * coloured_noise(n_samples, rate_hz, rng, 0.02, 0.3))
    # A slow recorder aliases the hum, so it can appear at any frequency.
    hum_hz = rng.choice([50, 60, rng.uniform(10, 45)])
    hum_strength = np.exp(rng.uniform(0, 0.4) * coloured_noise(n_samples, rate_hz, rng, 0.05, 2))
    wave += log_uniform(rng, 0.1, 30) * hum_strength * np.sin(2 * np.pi * hum_hz * np.arange(n_samples) / rate_hz)
    times_s = _two_seconds(rate_hz)
    knocks_per_s = log_uniform(rng, 0.03, 0.5)
    for _ in range(3):  # Knocks differ in shape and in sign, which heartbeats do not.
        decay = np.exp(-times_s / log_uniform(rng, 0.01, 0.2))
        shape = decay * np.cos(2 * np.pi * log_uniform(rng, 0.5, 25) * times_s + rng.uniform(0, np.pi))
        knocks = rng.standard_normal(n_samples) * (rng.random(n_samples) < knocks_per_s / rate_hz)
        wave += log_uniform(rng, 2, 30) * fftconvolve(knocks, shape)[:n_samples]
    return wave


def electrode_pops(n_samples: int, rate_hz: float, rng: Rng) -> np.ndarray:
    """Simulate an EEG electrode that keeps losing contact: large pulses of varying width, without P or T waves."""
    times_s = _two_seconds(rate_hz) - 0.5
    impulses = _impulse_train(n_samples, rate_hz, rng, log_uniform(rng, 0.5, 3), rng.uniform(0.15, 0.7), 0.2)
    usual_width_s, edge_s = log_uniform(rng, 0.05, 0.3), log_uniform(rng, 0.005, 0.03)
    is_rectangular, overshoot = rng.random() < 0.6, rng.uniform(0, 0.15)
    width_of_sample = rng.integers(5, size=n_samples)
    wave = np.zeros(n_samples)
    for index, width_s in enumerate(usual_width_s * np.geomspace(0.65, 1.5, 5)):
        if is_rectangular:
            shape = (np.abs(times_s) < width_s / 2).astype(float)
        else:
            shape = np.where(times_s >= 0, np.exp(-np.abs(times_s) / width_s), 0)
        shape = ndimage.gaussian_filter1d(shape, edge_s * rate_hz)
        shape -= overshoot * ndimage.gaussian_filter1d(shape, 0.06 * rate_hz)  # from the recorder's own filters
        wave += fftconvolve(impulses * (width_of_sample == index), shape)[:n_samples]
    return np.asarray(wave + log_uniform(rng, 0.002, 0.1) * _eeg_background(n_samples, rate_hz, rng))


def pulse_generator(n_samples: int, rate_hz: float, rng: Rng) -> np.ndarray:
    """Simulate a calibration, trigger or stimulator channel: steady rectangular pulses of one or alternating sign."""
    oversampling = 8  # so that an edge can fall between two samples
    interval_s = log_uniform(rng, 0.1, 2)
    width_s = min(log_uniform(rng, 0.008, 0.3), 0.5 * interval_s)
    times_s = np.arange(n_samples * oversampling) / (rate_hz * oversampling) + rng.uniform(0, interval_s)
    pulse_number, since_pulse_s = np.divmod(times_s, interval_s)
    wave = (since_pulse_s < width_s).astype(float)
    if rng.random() < 0.5:
        wave *= 1 - 2 * (pulse_number % 2)
    wave = wave.reshape(n_samples, oversampling).mean(axis=1)
    return np.asarray(wave + log_uniform(rng, 1e-4, 0.02) * rng.standard_normal(n_samples))


# A kind that is listed several times is sampled that much more often.
COMMON_SIGNALS: tuple[Simulator, ...] = (
    *(pulse_wave, pulse_wave, brain_wave, brain_wave, brain_wave),
    *(muscle_bursts, breathing, loose_electrode, loose_electrode, steady_tone),
)
# One event of these can look just like a beat, and only seconds of signal show that it is not. They therefore train
# only the window model, as whole recordings. They would teach the detector to overlook real beats.
BEAT_LIKE_SIGNALS: tuple[Simulator, ...] = (ballistocardiogram, unworn_recorder, electrode_pops, pulse_generator)


def non_ecg_signal(n_samples: int, rate_hz: float, rng: Rng, kinds: Sequence[Simulator] = COMMON_SIGNALS) -> np.ndarray:
    """Simulate a signal of one of the `kinds`, with unit variance and a random sign."""
    sign = rng.choice([-1, 1])
    simulate = kinds[int(rng.integers(len(kinds)))]
    return np.asarray(sign * _standardise(simulate(n_samples, rate_hz, rng)))
