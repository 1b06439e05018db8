"""Short training recordings with a simulated event that the databases have too few of: pacing, unplugging or VT/VF."""

from dataclasses import replace

import numpy as np
from scipy import ndimage

from ecglens.datasets.database import AnnotatedRecord
from ecglens.holter.training.mixtures import mixture
from ecglens.holter.training.non_ecg import gaussian_bump
from ecglens.holter.training.real_noise import NoiseBank
from ecglens.holter.training.ventricular_waves import fibrillation_wave, tachycardia_wave
from ecglens.segments.augment.noise import Rng, log_uniform, usual_height
from ecglens.segments.augment.variants import LeadVariant
from ecglens.signals.resampling import fill_gaps

_DURATION_RANGE_S = 10, 60
_PACED_SHARE_RANGE = 0.3, 0.85  # of an excerpt
_PACED_INTERVAL_RANGE_S = 0.7, 1.2
_PACED_BEAT_S = 0.15, 0.65  # how far a paced beat reaches before and after the middle of its QRS complex
_MAX_DISCONNECTED_S = 4
_VENTRICULAR_DURATION_RANGE_S = 64, 128  # long enough for the context that the window model reads
_VENTRICULAR_SHARE_RANGE = 0.2, 0.8  # of an excerpt
_FIBRILLATION_PROBABILITY = 0.3  # Real VF is far more common in the databases than real, smooth VT.


def _random_excerpt(record: AnnotatedRecord, duration_range_s: tuple[float, float], rng: Rng) -> AnnotatedRecord:
    """Return a random stretch of a record. Its signals are a new array, without gaps and with a median of 0."""
    n_samples = min(record.signals.shape[1], round(log_uniform(rng, *duration_range_s) * record.rate_hz))
    start = int(rng.integers(record.signals.shape[1] - n_samples + 1))
    signals = np.array([fill_gaps(lead) for lead in record.signals[:, start : start + n_samples]], np.float64)
    annotations = record.annotations
    inside = (annotations.samples >= start) & (annotations.samples < start + n_samples)
    changes = np.append(start, annotations.changes[annotations.changes > start])
    annotations = replace(
        annotations,
        samples=annotations.samples[inside] - start,
        symbols=annotations.symbols[inside],
        changes=changes - start,
        rhythms=annotations.rhythm_at(changes),
        noise=annotations.noise - start,
    )
    return replace(record, signals=signals - np.median(signals, axis=1, keepdims=True), annotations=annotations)


def _paced_beat(times_s: np.ndarray, rng: Rng) -> np.ndarray:
    """Simulate a pacing spike, a wide and possibly notched QRS complex of about unit height, and an opposite T wave."""
    width_s = rng.uniform(0.025, 0.05)
    qrs = gaussian_bump(times_s, 0, width_s)
    qrs += rng.uniform(-0.4, 0.5) * gaussian_bump(times_s, rng.uniform(-1.5, 1.5) * width_s, 0.6 * width_s)
    t_wave = -rng.uniform(0.15, 0.6) * gaussian_bump(times_s, rng.uniform(0.26, 0.36), rng.uniform(0.05, 0.09))
    spike = rng.uniform(-2, 2) * gaussian_bump(times_s, -2.3 * width_s, 0.003)
    return np.asarray(rng.choice([-1, 1]) * (qrs + t_wave + spike))


def paced_excerpt(record: AnnotatedRecord, bank: NoiseBank, rng: Rng) -> LeadVariant:
    """Return a noisy excerpt whose start or end is replaced by simulated ventricular pacing, annotated as `/`.

    The patient's own beats then often differ from the dominant beat. That alone must not make them ventricular.
    """
    excerpt = _random_excerpt(record, _DURATION_RANGE_S, rng)
    rate_hz, signals, annotations = excerpt.rate_hz, excerpt.signals, excerpt.annotations
    n_samples = signals.shape[1]
    heights = np.array([usual_height(lead, rate_hz) for lead in signals])
    paced_at_start = rng.random() < 0.5
    paced_share = rng.uniform(*_PACED_SHARE_RANGE)
    switch = round(n_samples * (paced_share if paced_at_start else 1 - paced_share))
    own_peaks, _ = annotations.beats()
    if len(own_peaks) > 1:  # Switch between a T wave and the next P wave, so that no beat is cut in two.
        quiet_samples = own_peaks[:-1] + 0.65 * np.diff(own_peaks)
        switch = int(quiet_samples[np.abs(quiet_samples - switch).argmin()])
    start, stop = (0, switch) if paced_at_start else (switch, n_samples)

    offsets = np.arange(-round(_PACED_BEAT_S[0] * rate_hz), round(_PACED_BEAT_S[1] * rate_hz))
    beat = np.array([height * log_uniform(rng, 0.6, 2) * _paced_beat(offsets / rate_hz, rng) for height in heights])
    interval = round(rng.uniform(*_PACED_INTERVAL_RANGE_S) * rate_hz)
    paced_peaks = np.arange(start + interval // 2, stop - offsets[-1], interval)
    signals[:, start:stop] = signals[:, [switch]]
    for peak in paced_peaks:
        signals[:, peak + offsets] += beat

    is_kept = (annotations.samples < start) | (annotations.samples >= stop)
    samples = np.append(annotations.samples[is_kept], paced_peaks)
    symbols = np.append(annotations.symbols[is_kept], np.full(len(paced_peaks), "/"))
    order = np.argsort(samples, kind="stable")
    annotations = replace(annotations, samples=samples[order], symbols=symbols[order])
    return replace(mixture(replace(excerpt, annotations=annotations), bank, 0, rng), lead="paced excerpt")


def _contact_transient(n_samples: int, rate_hz: float, rng: Rng) -> np.ndarray:
    """Simulate a contact that breaks or closes: a few sharp swings of up to unit height, and the amplifier settling."""
    times_s = np.arange(n_samples) / rate_hz
    n_swings = int(rng.integers(1, 5))
    swings = np.append(rng.choice([-1, 1]), rng.uniform(-1, 1, n_swings - 1))
    swing_of_sample = (times_s / log_uniform(rng, 0.008, 0.08)).astype(int)
    settling = rng.uniform(-0.6, 0.6) * np.exp(-times_s / log_uniform(rng, 0.03, 0.6))
    transient = np.append(swings, 0)[np.minimum(swing_of_sample, n_swings)] + settling
    return np.asarray(ndimage.gaussian_filter1d(transient, log_uniform(rng, 0.001, 0.01) * rate_hz, mode="constant"))


def unplugged_excerpt(record: AnnotatedRecord, bank: NoiseBank, rng: Rng) -> LeadVariant:
    """Return a noisy excerpt that is disconnected for its first or last seconds, with a large spike at the change."""
    excerpt = _random_excerpt(record, _DURATION_RANGE_S, rng)
    rate_hz, signals = excerpt.rate_hz, excerpt.signals
    n_samples = signals.shape[1]
    heights = np.array([usual_height(lead, rate_hz) for lead in signals])
    n_disconnected = max(1, min(n_samples // 3, round(rng.uniform(0.5, _MAX_DISCONNECTED_S) * rate_hz)))
    if rng.random() < 0.5:
        start, stop = n_samples - n_disconnected, n_samples
        spike_start = start
    else:
        start, stop = 0, n_disconnected
        spike_start = max(0, stop - round(0.4 * rate_hz))
    signals[:, start:stop] = 0
    transient = log_uniform(rng, 3, 30) * _contact_transient(n_samples - spike_start, rate_hz, rng)
    signals[:, spike_start:] += heights[:, None] * transient

    variant = mixture(excerpt, bank, 0, rng)
    margin = 0.05 * rate_hz  # Filtering spreads the spike a little.
    record_samples = np.arange(len(variant.signal)) / variant.ratio
    is_disconnected = (record_samples >= start - margin) & (record_samples < stop)
    return replace(variant, lead="unplugged excerpt", ecg_absent=is_disconnected)


def ventricular_excerpt(record: AnnotatedRecord, bank: NoiseBank, rng: Rng) -> LeadVariant:
    """Return a noisy excerpt whose end is replaced by simulated VT or VF, and annotated as such."""
    excerpt = _random_excerpt(record, _VENTRICULAR_DURATION_RANGE_S, rng)
    rate_hz, signals, annotations = excerpt.rate_hz, excerpt.signals, excerpt.annotations
    n_samples = signals.shape[1]
    onset = int(n_samples * (1 - rng.uniform(*_VENTRICULAR_SHARE_RANGE)))
    if rng.random() < _FIBRILLATION_PROBABILITY:
        rhythm, wave = "VF", log_uniform(rng, 0.3, 1.2) * fibrillation_wave(n_samples - onset, rate_hz, rng)
    else:
        rhythm, wave = "VT", log_uniform(rng, 0.6, 2) * tachycardia_wave(n_samples - onset, rate_hz, rng)
    heights = np.array([usual_height(lead, rate_hz) for lead in signals])
    signals[:, onset:] = heights[:, None] * wave

    is_kept, is_earlier_rhythm = annotations.samples < onset, annotations.changes < onset
    annotations = replace(
        annotations,
        samples=annotations.samples[is_kept],
        symbols=annotations.symbols[is_kept],
        changes=np.append(annotations.changes[is_earlier_rhythm], onset),
        rhythms=np.append(annotations.rhythms[is_earlier_rhythm], rhythm),
    )
    return replace(mixture(replace(excerpt, annotations=annotations), bank, 0, rng), lead="ventricular excerpt")
