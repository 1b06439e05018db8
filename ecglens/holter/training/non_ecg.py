"""Simulated signals that are no ECG, and that people record beside one. Each call gives another form of its kind."""

from collections.abc import Callable

import numpy as np
from scipy import ndimage
from scipy.signal import fftconvolve

from ecglens.segments.augment.noise import Rng, coloured, electrode, hum, log_uniform, tone


def _events(n: int, rate_hz: float, rng: Rng, interval_s: float, unrest: float, variation: float) -> np.ndarray:
    """Impulses about `interval_s` apart."""
    n_events = int(2 * n / rate_hz / interval_s) + 4
    drift = 0.05 * coloured(n_events, 1, rng, 0.01, 0.3)
    at = np.cumsum(interval_s * np.exp(drift + unrest * rng.standard_normal(n_events))) - rng.uniform(0, interval_s)
    at = at[at * rate_hz < n - 1].clip(0)
    return np.bincount((at * rate_hz).astype(int), np.exp(variation * rng.standard_normal(len(at))), n)


def _bump(times_s: np.ndarray, at_s: float, width_s: float) -> np.ndarray:
    return np.asarray(np.exp(-0.5 * ((times_s - at_s) / width_s) ** 2))


def _unit(signal: np.ndarray) -> np.ndarray:
    return np.asarray((signal - signal.mean()) / (signal.std() + 1e-12))


def pulse_wave(n: int, rate_hz: float, rng: Rng) -> np.ndarray:
    """A plethysmogram or an arterial pressure: a smooth rise, a reflected wave, and a run-off."""
    interval_s, times = log_uniform(rng, 0.42, 1.4), np.arange(int(2 * rate_hz)) / rate_hz
    rise_s = rng.uniform(0.045, 0.12) * min(1, interval_s / 0.7)
    shape = _bump(times, 0.35, rise_s)
    shape += rng.uniform(0, 0.7) * _bump(
        times, 0.35 + rng.uniform(0.15, 0.45) * interval_s**0.5, rise_s * rng.uniform(0.8, 2)
    )
    run_off = np.exp(-(times - 0.35) / rng.uniform(0.15, 0.5)) / (1 + np.exp(-(times - 0.3) / (0.4 * rise_s)))
    shape += rng.choice([0, 0.5, 2]) * run_off
    unrest = rng.choice([0.005, 0.02, 0.05, 0.2])
    wave = _unit(fftconvolve(_events(n, rate_hz, rng, interval_s, unrest, 0.02 + unrest), shape)[:n])
    wave += rng.uniform(0, 0.6) * coloured(n, rate_hz, rng, 0.1, 0.4)
    return np.asarray(wave + log_uniform(rng, 0.001, 0.15) * rng.standard_normal(n))


def brain_wave(n: int, rate_hz: float, rng: Rng) -> np.ndarray:
    """An EEG or EOG: a falling spectrum, a rhythm that waxes and wanes, and blinks, slow waves or eye movements."""
    wave = coloured(n, rate_hz, rng, log_uniform(rng, 0.2, 2), rng.uniform(15, 60), rng.uniform(0.2, 1.3))
    for hertz, chance in ((rng.uniform(8, 12), 0.5), (rng.uniform(12, 25), 0.3), (rng.uniform(0.7, 3), 0.3)):
        if rng.random() < chance:
            swell = np.exp(rng.uniform(0.2, 0.8) * coloured(n, rate_hz, rng, 0.05, 0.7))
            carrier = np.cos(2 * np.pi * hertz * np.cumsum(1 + 0.1 * coloured(n, rate_hz, rng, 0.2, 3)) / rate_hz)
            wave += log_uniform(rng, 0.2, 2) * _unit(swell * carrier)
    times, width_s = np.arange(int(2 * rate_hz)) / rate_hz, rng.uniform(0.045, 0.2)
    shapes = (
        0 * times,
        _bump(times, 0.7, width_s),
        _bump(times, 0.7, width_s) - rng.uniform(0.2, 0.8) * _bump(times, 0.7 + 2.5 * width_s, 1.5 * width_s),
        ndimage.gaussian_filter1d((times > 0.3) * np.exp(-times / 0.5), 0.02 * rate_hz),
    )
    events = _events(n, rate_hz, rng, log_uniform(rng, 1.2, 8), rng.uniform(0.1, 0.6), 0.25)
    return np.asarray(_unit(wave) + log_uniform(rng, 2, 15) * fftconvolve(events, shapes[rng.integers(4)])[:n])


def muscle_bursts(n: int, rate_hz: float, rng: Rng) -> np.ndarray:
    """An EMG: at rest, in steady effort, or in bursts as of steps."""
    events = _events(n, rate_hz, rng, log_uniform(rng, 0.5, 6), rng.uniform(0.02, 0.5), 0.3)
    effort = ndimage.gaussian_filter1d(events, log_uniform(rng, 0.05, 0.7) * rate_hz)
    envelope = effort / (effort.max() + 1e-12) + log_uniform(rng, 0.02, 2)
    return np.asarray(envelope * coloured(n, rate_hz, rng, rng.uniform(5, 25), 100))


def breathing(n: int, rate_hz: float, rng: Rng) -> np.ndarray:
    interval_s = log_uniform(rng, 1.2, 7)
    events = _events(n, rate_hz, rng, interval_s, rng.uniform(0.02, 0.3), 0.2)
    wave = _unit(ndimage.gaussian_filter1d(events, rng.uniform(0.1, 0.3) * interval_s * rate_hz))
    return np.asarray(wave + log_uniform(rng, 0.001, 0.1) * rng.standard_normal(n))


def loose_electrode(n: int, rate_hz: float, rng: Rng) -> np.ndarray:
    """An amplifier's own noise, with hum and pops, at times in the few steps of its converter."""
    wave = coloured(n, rate_hz, rng, 0.1, 100, rng.uniform(-0.1, 1.1))
    for source in (hum, electrode):
        wave += (rng.random() < 0.4) * log_uniform(rng, 0.3, 10) * source(n, rate_hz, rng)
    return np.round(wave * log_uniform(rng, 0.3, 3)) if rng.random() < 0.2 else wave


IMPOSTORS: tuple[Callable[[int, float, Rng], np.ndarray], ...] = (
    *(pulse_wave, pulse_wave, brain_wave, brain_wave, brain_wave),
    *(muscle_bursts, breathing, loose_electrode, loose_electrode, tone),
)


def non_ecg_signal(n: int, rate_hz: float, rng: Rng) -> np.ndarray:
    """Any of them, of unit variance and either sign."""
    return np.asarray(rng.choice([-1, 1]) * _unit(IMPOSTORS[rng.integers(len(IMPOSTORS))](n, rate_hz, rng)))
