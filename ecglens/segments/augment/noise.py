"""Make a record look as if another, worse recorder had taken it. All of this noise is synthetic."""

from collections.abc import Callable

import numpy as np
from scipy import fft, ndimage
from scipy.signal import butter, sosfilt

Rng = np.random.Generator


def log_uniform(rng: Rng, low: float, high: float) -> float:
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def _unit_power(noise: np.ndarray) -> np.ndarray:
    return np.asarray(noise / (np.sqrt(np.mean(noise**2)) + 1e-12))


def coloured(n: int, rate_hz: float, rng: Rng, low_hz: float, high_hz: float, slope: float = 0) -> np.ndarray:
    """Noise of unit power in a band, whose amplitude falls as frequency ** -slope."""
    size = fft.next_fast_len(n, real=True)
    hertz = fft.rfftfreq(size, 1 / rate_hz) + 1e-3
    gain = hertz**-slope / np.sqrt((1 + (low_hz / hertz) ** 4) * (1 + (hertz / high_hz) ** 4))
    noise = fft.irfft(fft.rfft(rng.standard_normal(size)) * gain, size)[:n]
    return _unit_power(noise)


def _phase(n: int, rate_hz: float, rng: Rng, hertz: float, wobble: float = 0) -> np.ndarray:
    speed = 1 + wobble * coloured(n, rate_hz, rng, 0.01, 0.3) if wobble else np.ones(n)
    return np.asarray(2 * np.pi * (hertz * np.cumsum(speed) / rate_hz + rng.random()))


def _wander(n: int, rate_hz: float, rng: Rng) -> np.ndarray:
    return coloured(n, rate_hz, rng, 0.05, rng.uniform(0.2, 0.8))


def hum(n: int, rate_hz: float, rng: Rng) -> np.ndarray:
    return np.asarray(np.sin(_phase(n, rate_hz, rng, rng.choice([50, 60]))))


def _muscle(n: int, rate_hz: float, rng: Rng) -> np.ndarray:
    bursts = np.exp(rng.uniform(0, 0.6) * coloured(n, rate_hz, rng, 0.05, 1))
    return np.asarray(coloured(n, rate_hz, rng, rng.uniform(3, 20), 100) * bursts / bursts.mean())


def electrode(n: int, rate_hz: float, rng: Rng) -> np.ndarray:
    """Jumps that settle, and spikes: the artefacts that pass for beats."""
    jumps = rng.standard_normal(n) * (rng.random(n) < log_uniform(rng, 0.3, 4) / rate_hz)
    keep = np.exp(-1 / (log_uniform(rng, 0.02, 0.6) * rate_hz))
    settled = sosfilt([[1, 0, 0, 1, -keep, 0]], jumps)
    settled = ndimage.gaussian_filter1d(settled, log_uniform(rng, 0.003, 0.05) * rate_hz)
    return np.asarray(_unit_power(settled) + 0.4 * coloured(n, rate_hz, rng, 0.5, 10, 0.7))


def _broadband(n: int, rate_hz: float, rng: Rng) -> np.ndarray:
    return coloured(n, rate_hz, rng, 0.1, 100, rng.uniform(-0.1, 1.1))


def tone(n: int, rate_hz: float, rng: Rng) -> np.ndarray:
    """A test signal: a steady sine or square wave."""
    wave = np.sin(_phase(n, rate_hz, rng, log_uniform(rng, 0.2, 40)))
    return np.asarray(np.sign(wave) if rng.random() < 0.3 else wave)


def _pulse(n: int, rate_hz: float, rng: Rng) -> np.ndarray:
    """A slow, smooth rhythm such as breathing or a pressure pulse."""
    phase = _phase(n, rate_hz, rng, log_uniform(rng, 0.2, 1.7), 0.05)
    overtones = sum(rng.uniform(0, 0.9) / k**1.3 * np.sin(k * phase + rng.uniform(0, 6.3)) for k in (2, 3, 4))
    return np.asarray(np.sin(phase) + overtones + log_uniform(rng, 0.003, 0.1) * rng.standard_normal(n))


Source = Callable[[int, float, Rng], np.ndarray]
# The chance that a stretch has each noise, and the range of its level against the height of the QRS complex.
_NOISES: tuple[tuple[Source, float, float, float], ...] = (
    (_wander, 0.5, 0.03, 0.6),
    (hum, 0.25, 0.01, 0.3),
    (_muscle, 0.45, 0.005, 0.12),
    (electrode, 0.3, 0.01, 0.18),
)
_NOT_ECG: tuple[Source, ...] = (_muscle, electrode, electrode, _broadband, _broadband, tone, _pulse)


def mix_leads(signals: np.ndarray, rng: Rng) -> np.ndarray:
    """A lead at a new angle: a random blend of the recorded ones, of either polarity."""
    weights = rng.standard_normal(len(signals)) * np.append(1.5, np.ones(len(signals) - 1))
    return np.asarray(weights / np.linalg.norm(weights) @ signals)


def usual_height(signal: np.ndarray, rate_hz: float) -> float:
    """Of the QRS complex: the median range of 2 s."""
    n, step = len(signal), int(2 * rate_hz)
    return float(
        np.median(np.ptp(signal[: n // step * step].reshape(-1, step), axis=1)) if n >= step else np.ptp(signal)
    )


def corrupt(signal: np.ndarray, rate_hz: float, rng: Rng, swamp: float) -> tuple[np.ndarray, np.ndarray]:
    """A noisy copy, and the mask of its samples that hold no readable ECG: about the share `swamp`."""
    signal = signal - np.median(signal)
    n, height = len(signal), usual_height(signal, rate_hz)
    band = [log_uniform(rng, 0.05, 1.2), min(log_uniform(rng, 22, 90), 0.49 * rate_hz)]
    noisy = sosfilt(butter(1, band, "bandpass", fs=rate_hz, output="sos"), signal)
    noisy *= np.exp(0.15 * coloured(n, rate_hz, rng, 0.005, 0.1))
    swamped = np.zeros(n, bool)
    start = 0
    while start < n:
        part = slice(start, start + int(log_uniform(rng, 4, 60) * rate_hz))
        size = len(noisy[part])
        if rng.random() < swamp:
            source = _NOT_ECG[rng.integers(len(_NOT_ECG))]
            buried = source in (_muscle, electrode, _broadband) and rng.random() < 0.5
            level = log_uniform(rng, 0.8, 5) if buried else log_uniform(rng, 0.05, 3)
            noisy[part] = buried * noisy[part] + level * height * source(size, rate_hz, rng)
            swamped[part] = True
        else:
            for source, chance, low, high in _NOISES:
                if rng.random() < chance:
                    noisy[part] += log_uniform(rng, low, high) * height * source(size, rate_hz, rng)
        start = part.stop
    return noisy, swamped


def mistake_beats(peaks: np.ndarray, rate_hz: float, rng: Rng, jitter: float = 1) -> tuple[np.ndarray, np.ndarray]:
    """Peaks as a poor detector gives them: jittered, some missed, some extra.

    Also returns the index of each in `peaks`, or -1 for an extra one.
    """
    kept = np.flatnonzero(rng.random(len(peaks)) > 0.004)
    jittered = (
        peaks[kept]
        + rng.normal(0, jitter * rng.uniform(0.002, 0.01) * rate_hz, len(kept))
        + rng.normal(0, 0.008 * rate_hz)
    )
    gaps = np.diff(peaks)
    hosts = np.flatnonzero((rng.random(len(gaps)) < 0.004) & (gaps > 0.45 * rate_hz))
    extra = peaks[hosts] + rng.uniform(0.2 * rate_hz, gaps[hosts] - 0.2 * rate_hz)
    found = np.round(np.append(jittered, extra)).astype(np.int64)
    order = np.argsort(found, kind="stable")
    return found[order], np.append(kept, np.full(len(extra), -1))[order]
