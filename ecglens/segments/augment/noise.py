"""Simulate noise and detection errors, to make a record look as if a worse recorder had captured it."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from scipy import fft, ndimage

Rng = np.random.Generator
Simulator = Callable[[int, float, Rng], np.ndarray]  # takes the number of samples, the rate in Hz and a generator

_DETECTION_ERROR_PROBABILITY = 0.004  # that a beat is missed, and that an interval gains a false detection


def log_uniform(rng: Rng, low: float, high: float) -> float:
    """Sample a number between `low` and `high` whose logarithm is uniformly distributed."""
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def _unit_power(noise: np.ndarray) -> np.ndarray:
    return np.asarray(noise / (np.sqrt(np.mean(noise**2)) + 1e-12))


def coloured_noise(
    n_samples: int, rate_hz: float, rng: Rng, low_hz: float, high_hz: float, slope: float = 0
) -> np.ndarray:
    """Return Gaussian noise of unit power in a frequency band. Its amplitude falls as `frequency ** -slope`."""
    n_fft = fft.next_fast_len(n_samples, real=True)
    frequencies_hz = fft.rfftfreq(n_fft, 1 / rate_hz) + 1e-3
    attenuation = np.sqrt((1 + (low_hz / frequencies_hz) ** 4) * (1 + (frequencies_hz / high_hz) ** 4))
    spectrum = fft.rfft(rng.standard_normal(n_fft)) * (frequencies_hz**-slope / attenuation)
    return _unit_power(fft.irfft(spectrum, n_fft)[:n_samples])


def _phase(n_samples: int, rate_hz: float, rng: Rng, frequency_hz: float, frequency_sd: float = 0) -> np.ndarray:
    """Return the phase of an oscillation, whose frequency drifts by the fraction `frequency_sd`."""
    speed = np.ones(n_samples)
    if frequency_sd:
        speed += frequency_sd * coloured_noise(n_samples, rate_hz, rng, 0.01, 0.3)
    return np.asarray(2 * np.pi * (frequency_hz * np.cumsum(speed) / rate_hz + rng.random()))


def _baseline_wander(n_samples: int, rate_hz: float, rng: Rng) -> np.ndarray:
    return coloured_noise(n_samples, rate_hz, rng, 0.05, rng.uniform(0.2, 0.8))


def mains_hum(n_samples: int, rate_hz: float, rng: Rng) -> np.ndarray:
    """Simulate interference at 50 or 60 Hz."""
    return np.asarray(np.sin(_phase(n_samples, rate_hz, rng, rng.choice([50, 60]))))


def _muscle_noise(n_samples: int, rate_hz: float, rng: Rng) -> np.ndarray:
    envelope = np.exp(rng.uniform(0, 0.6) * coloured_noise(n_samples, rate_hz, rng, 0.05, 1))
    return np.asarray(coloured_noise(n_samples, rate_hz, rng, rng.uniform(3, 20), 100) * envelope / envelope.mean())


def electrode_motion(n_samples: int, rate_hz: float, rng: Rng) -> np.ndarray:
    """Simulate spikes, and jumps that decay. These are the artefacts that are most easily mistaken for beats."""
    from scipy.signal import sosfilt  # Imported late, since it takes a second that most stages can save.

    jumps = rng.standard_normal(n_samples) * (rng.random(n_samples) < log_uniform(rng, 0.3, 4) / rate_hz)
    decay_per_sample = np.exp(-1 / (log_uniform(rng, 0.02, 0.6) * rate_hz))
    wave = sosfilt([[1, 0, 0, 1, -decay_per_sample, 0]], jumps)
    wave = ndimage.gaussian_filter1d(wave, log_uniform(rng, 0.003, 0.05) * rate_hz)
    return np.asarray(_unit_power(wave) + 0.4 * coloured_noise(n_samples, rate_hz, rng, 0.5, 10, 0.7))


def _broadband_noise(n_samples: int, rate_hz: float, rng: Rng) -> np.ndarray:
    return coloured_noise(n_samples, rate_hz, rng, 0.1, 100, rng.uniform(-0.1, 1.1))


def steady_tone(n_samples: int, rate_hz: float, rng: Rng) -> np.ndarray:
    """Simulate a test signal: a steady sine or square wave."""
    wave = np.sin(_phase(n_samples, rate_hz, rng, log_uniform(rng, 0.2, 40)))
    return np.asarray(np.sign(wave) if rng.random() < 0.3 else wave)


def _slow_rhythm(n_samples: int, rate_hz: float, rng: Rng) -> np.ndarray:
    """Simulate a slow, smooth rhythm such as breathing or a pressure pulse."""
    phase = _phase(n_samples, rate_hz, rng, log_uniform(rng, 0.2, 1.7), 0.05)
    overtones = sum(rng.uniform(0, 0.9) / k**1.3 * np.sin(k * phase + rng.uniform(0, 6.3)) for k in (2, 3, 4))
    return np.asarray(np.sin(phase) + overtones + log_uniform(rng, 0.003, 0.1) * rng.standard_normal(n_samples))


class _MildNoise(NamedTuple):
    simulate: Simulator
    probability: float  # that a stretch has this noise
    level_range: tuple[float, float]  # in QRS heights


_MILD_NOISES = (
    _MildNoise(_baseline_wander, 0.5, (0.03, 0.6)),
    _MildNoise(mains_hum, 0.25, (0.01, 0.3)),
    _MildNoise(_muscle_noise, 0.45, (0.005, 0.12)),
    _MildNoise(electrode_motion, 0.3, (0.01, 0.18)),
)
# These noises can either bury the ECG or replace it. One that is listed twice is sampled twice as often.
_BURYING_NOISES = (_muscle_noise, electrode_motion, electrode_motion, _broadband_noise, _broadband_noise)
_UNREADABLE_SIGNALS: tuple[Simulator, ...] = (*_BURYING_NOISES, steady_tone, _slow_rhythm)


def mix_leads(signals: np.ndarray, rng: Rng) -> np.ndarray:
    """Simulate a lead at a new angle: a random linear combination of leads × samples that favours the first lead."""
    weights = rng.standard_normal(len(signals))
    weights[0] *= 1.5
    return np.asarray(weights / np.linalg.norm(weights) @ signals)


def usual_height(signal: np.ndarray, rate_hz: float) -> float:
    """Estimate the height of the QRS complex as the median range of the signal within 2 s."""
    window = int(2 * rate_hz)
    if len(signal) < window:
        return float(np.ptp(signal))
    windows = signal[: len(signal) // window * window].reshape(-1, window)
    return float(np.median(np.ptp(windows, axis=1)))


def random_recorder_filter(signal: np.ndarray, rate_hz: float, rng: Rng) -> np.ndarray:
    """Apply a first-order band-pass with random corners, as the analogue input of another recorder would."""
    from scipy.signal import butter, sosfilt

    band_hz = [log_uniform(rng, 0.05, 1.2), min(log_uniform(rng, 22, 90), 0.49 * rate_hz)]
    return np.asarray(sosfilt(butter(1, band_hz, "bandpass", fs=rate_hz, output="sos"), signal))


def random_gain_drift(n_samples: int, rate_hz: float, rng: Rng) -> np.ndarray:
    """Return a gain that drifts slowly around 1, by about 15%."""
    return np.asarray(np.exp(0.15 * coloured_noise(n_samples, rate_hz, rng, 0.005, 0.1)))


def random_stretches(n_samples: int, rate_hz: float, rng: Rng) -> Iterator[slice]:
    """Yield consecutive stretches of 4 to 60 s that cover a signal."""
    start = 0
    while start < n_samples:
        stop = min(n_samples, start + int(log_uniform(rng, 4, 60) * rate_hz))
        yield slice(start, stop)
        start = stop


def corrupt(signal: np.ndarray, rate_hz: float, rng: Rng, unreadable_share: float) -> tuple[np.ndarray, np.ndarray]:
    """Return a noisy copy of a lead, and a mask of its unreadable samples, which are about `unreadable_share` of it."""
    signal = signal - np.median(signal)
    qrs_height = usual_height(signal, rate_hz)
    noisy = random_recorder_filter(signal, rate_hz, rng) * random_gain_drift(len(signal), rate_hz, rng)
    unreadable = np.zeros(len(signal), bool)
    for stretch in random_stretches(len(signal), rate_hz, rng):
        size = stretch.stop - stretch.start
        if rng.random() < unreadable_share:
            simulate = _UNREADABLE_SIGNALS[rng.integers(len(_UNREADABLE_SIGNALS))]
            if simulate in _BURYING_NOISES and rng.random() < 0.5:
                noisy[stretch] += log_uniform(rng, 0.8, 5) * qrs_height * simulate(size, rate_hz, rng)
            else:
                noisy[stretch] = log_uniform(rng, 0.05, 3) * qrs_height * simulate(size, rate_hz, rng)
            unreadable[stretch] = True
            continue
        for noise in _MILD_NOISES:
            if rng.random() < noise.probability:
                noisy[stretch] += log_uniform(rng, *noise.level_range) * qrs_height * noise.simulate(size, rate_hz, rng)
    return noisy, unreadable


def simulate_detections(
    peaks: np.ndarray, rate_hz: float, rng: Rng, jitter: float = 1
) -> tuple[np.ndarray, np.ndarray]:
    """Return the peaks as a poor detector would find them: jittered, with some missed and some false ones.

    The second array holds the index in `peaks` of each detection, or -1 for a false one.
    """
    detected = np.flatnonzero(rng.random(len(peaks)) > _DETECTION_ERROR_PROBABILITY)
    timing_errors = rng.normal(0, jitter * rng.uniform(0.002, 0.01) * rate_hz, len(detected))
    common_offset = rng.normal(0, 0.008 * rate_hz)
    intervals = np.diff(peaks)
    has_room = intervals > 0.45 * rate_hz  # A false detection stays 0.2 s away from the beats on both sides.
    split = np.flatnonzero((rng.random(len(intervals)) < _DETECTION_ERROR_PROBABILITY) & has_room)
    false_peaks = peaks[split] + rng.uniform(0.2 * rate_hz, intervals[split] - 0.2 * rate_hz)
    found = np.round(np.append(peaks[detected] + timing_errors + common_offset, false_peaks)).astype(np.int64)
    origin = np.append(detected, np.full(len(false_peaks), -1))
    order = np.argsort(found, kind="stable")
    return found[order], origin[order]
