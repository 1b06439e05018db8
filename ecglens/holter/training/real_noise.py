"""Collect real noise from two sources: records of pure noise, and normal recordings with their beats subtracted."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.signal.windows import tukey

from ecglens.core.errors import EcglensError
from ecglens.core.workers import run_tasks
from ecglens.datasets.catalogue import describe_database
from ecglens.datasets.database import read_record
from ecglens.datasets.listing import RecordEntry
from ecglens.segments.augment.noise import Rng
from ecglens.segments.augment.variants import clean_variants
from ecglens.segments.descriptors.neighbourhood import correlation
from ecglens.signals.denoising import bandpass
from ecglens.signals.gathering import gather
from ecglens.signals.resampling import rate_ratio, resample

RATE_HZ = 128
_TRAINING_SHARE = 2 / 3  # of a noise record, from its start. The rest is kept for scoring.
_OVERSAMPLING = 4  # Beats are subtracted at this multiple of the rate, so that no edge of one is left behind.
_RECORDS_PER_TASK = 100

# A residual is used only if nearly all beats can be subtracted. Any that are left would be learned as noise.
_MIN_DURATION_S = 8
_MIN_BEATS = 8
_MIN_TEMPLATE_CORRELATION = 0.7
_MIN_SHARE_OF_MATCHING_BEATS = 0.75
_MIN_SHARE_OF_TIME_COVERED = 0.6


class NoiseBank(NamedTuple):
    """Band-passed real noise at `RATE_HZ`."""

    noise_records: list[np.ndarray]  # the leads of records of pure noise, each with unit variance
    residuals: np.ndarray  # all residuals end to end, in units of their recording's QRS height
    cumulative_level: np.ndarray  # the running sum of the residuals' level per second, for sampling loud ones more


def _align_to_median_qrs(signal: np.ndarray, peaks: np.ndarray, half_width: int) -> np.ndarray:
    """Move each peak by up to `half_width` samples, to where it best matches the median QRS complex."""
    median_qrs = np.median(gather(signal, peaks - half_width, 2 * half_width), axis=0)
    surroundings = gather(signal, peaks - 2 * half_width, 4 * half_width)
    shifted = np.lib.stride_tricks.sliding_window_view(surroundings, 2 * half_width, axis=1)
    return np.asarray(peaks + (shifted @ median_qrs).argmax(axis=1) - half_width)


def residual_of(signal: np.ndarray) -> np.ndarray:
    """Subtract the median beat from a band-passed signal at `RATE_HZ`. The result is empty if the beats are unclear.

    sleepecg finds the beats here, because our own detector is trained on the result.
    """
    import sleepecg

    nothing = np.empty(0, np.float32)
    if len(signal) <= _MIN_DURATION_S * RATE_HZ or not np.ptp(signal):
        return nothing
    rate_hz = _OVERSAMPLING * RATE_HZ
    fine = resample(signal.astype(np.float64), rate_ratio(RATE_HZ, rate_hz))
    peaks = sleepecg.detect_heartbeats(fine, rate_hz)
    if len(peaks) < _MIN_BEATS:
        return nothing

    median_rr, half_qrs = np.median(np.diff(peaks)), rate_hz // 12
    peaks = _align_to_median_qrs(fine, peaks, half_qrs)
    n_before, length = int(min(0.35 * median_rr, 0.3 * rate_hz)), int(min(median_rr, 0.85 * rate_hz))
    beats = gather(fine, peaks - n_before, length)
    template = np.median(beats, axis=0)
    qrs = slice(max(0, n_before - half_qrs), n_before + half_qrs)
    is_matching = correlation(beats[:, qrs], template[qrs]) > _MIN_TEMPLATE_CORRELATION
    intervals = np.diff(peaks[is_matching])
    n_covered = intervals[intervals < 1.5 * median_rr].sum()
    if is_matching.mean() < _MIN_SHARE_OF_MATCHING_BEATS or n_covered < _MIN_SHARE_OF_TIME_COVERED * len(fine):
        return nothing

    template -= np.linspace(template[0], template[-1], length)
    qrs_shape = template[qrs] - template[qrs].mean()
    padded = np.pad(fine, length)
    for peak, beat in zip(peaks[is_matching], beats[is_matching], strict=True):
        gain = np.clip(beat[qrs] @ qrs_shape / (qrs_shape @ qrs_shape), 0.5, 1.5)
        start = length + peak - n_before
        padded[start : start + length] -= gain * template * tukey(length, 0.1)
    # The subtracted beats had a mean, which the second band-pass removes.
    residual = bandpass(padded[length:-length:_OVERSAMPLING], RATE_HZ) / np.ptp(template[qrs])
    return np.asarray(np.clip(residual, -4, 4) * tukey(len(residual), 0.01), np.float32)


def tapes_of(entry: RecordEntry, *, scoring: bool = False) -> list[np.ndarray]:
    """Return the training part of each lead of a noise record, or with `scoring` the part that training never sees."""
    record = read_record(entry, [], other_leads=True)
    if len(record.annotations.samples):
        raise EcglensError(f"{entry.database}/{entry.name} has annotations, so it is not a record of pure noise")
    parts = []
    for lead in clean_variants(record, RATE_HZ, "bandpass"):
        boundary = int(_TRAINING_SHARE * len(lead.signal))
        parts.append(lead.signal[boundary:] if scoring else lead.signal[:boundary])
    return [part / part.std() for part in parts if part.any()]


def _residuals_of(entries: Sequence[RecordEntry]) -> np.ndarray:
    first_leads = (next(clean_variants(read_record(entry, []), RATE_HZ, "bandpass")) for entry in entries)
    return np.concatenate([residual_of(lead.signal) for lead in first_leads])


def load_noise(entries: Sequence[RecordEntry], name: str) -> NoiseBank:
    """Build the noise bank. Unlabelled records are pure noise, and those labelled as sinus rhythm give residuals."""
    noise_records = [lead for entry in entries if not entry.label for lead in tapes_of(entry)]
    if not noise_records:
        raise EcglensError(f"{name}.noise must name at least one record of pure noise, such as those of nstdb")
    labelled = [entry for entry in entries if entry.label]
    normal = [entry for entry in labelled if describe_database(entry.database).rhythm_of(entry.label) == "N"]
    tasks = [(normal[start : start + _RECORDS_PER_TASK],) for start in range(0, len(normal), _RECORDS_PER_TASK)]
    faint_noise = 0.05 * noise_records[0][: 10 * RATE_HZ]  # so that there is something to sample without residuals
    residuals = np.concatenate([faint_noise, *run_tasks(_residuals_of, tasks, "noise", here=len(tasks) < 2)])
    seconds = residuals[: len(residuals) // RATE_HZ * RATE_HZ].reshape(-1, RATE_HZ)
    return NoiseBank(noise_records, residuals, np.cumsum(np.minimum(seconds.std(axis=1), 0.3), dtype=np.float64))


def piece_of(noise: np.ndarray, n_samples: int, rng: Rng) -> np.ndarray:
    """Return a piece of `noise` from a random place, played forwards or backwards, with a random sign."""
    indices = rng.integers(len(noise)) + rng.choice([-1, 1]) * np.arange(n_samples)
    return np.asarray(rng.choice([-1, 1]) * noise.take(indices, mode="wrap"))


def sample_noise_record(bank: NoiseBank, n_samples: int, rng: Rng) -> np.ndarray:
    """Return a random piece of one of the records of pure noise."""
    return piece_of(bank.noise_records[rng.integers(len(bank.noise_records))], n_samples, rng)


def sample_residual(bank: NoiseBank, n_samples: int, rng: Rng) -> np.ndarray:
    """Return a random piece of the residuals. Loud seconds are more likely to be in it."""
    second = np.searchsorted(bank.cumulative_level, rng.uniform(0, bank.cumulative_level[-1]))
    start = second * RATE_HZ - rng.integers(n_samples)
    return np.asarray(rng.choice([-1, 1]) * bank.residuals.take(start + np.arange(n_samples), mode="wrap"))
