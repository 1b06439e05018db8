"""Real noise: recordings of noise alone, and what is left of a normal recording without its beats."""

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
from ecglens.segments.descriptors.neighbourhood import correlation
from ecglens.signals.denoising import bandpass, preprocess
from ecglens.signals.gathering import gather
from ecglens.signals.resampling import rate_ratio, resample

RATE_HZ = 128
LEARNED_SHARE = 2 / 3  # of a noise record, from its start. The rest is kept for scoring
_FINE = 4  # times the rate at which beats are taken out, so that no edge of one is left
_AT_ONCE = 100


class NoiseBank(NamedTuple):
    """At `RATE_HZ` and band-passed. `tapes` have unit variance, and `residues` count in heights of a QRS complex."""

    tapes: list[np.ndarray]
    residues: np.ndarray
    loudness: np.ndarray  # the running sum of the residues' size in each second, by which loud ones are drawn more


def residue_of(signal: np.ndarray) -> np.ndarray:
    """A band-passed signal at `RATE_HZ` less its median beat, or nothing where its beats are not clear.

    sleepecg finds the beats, because our own detector learns from the result.
    """
    import sleepecg

    rate = _FINE * RATE_HZ
    fine = resample(signal.astype(np.float64), rate_ratio(RATE_HZ, rate))
    peaks = sleepecg.detect_heartbeats(fine, rate) if len(signal) > 8 * RATE_HZ and np.ptp(signal) else np.empty(0)
    if len(peaks) < 8:
        return np.empty(0, np.float32)
    usual, half = np.median(np.diff(peaks)), rate // 12
    qrs = np.median(gather(fine, peaks - half, 2 * half), axis=0)
    slides = np.lib.stride_tricks.sliding_window_view(gather(fine, peaks - 2 * half, 4 * half), 2 * half, axis=1)
    peaks = peaks + (slides @ qrs).argmax(axis=1) - half
    before, length = int(min(0.35 * usual, 0.3 * rate)), int(min(usual, 0.85 * rate))
    beats = gather(fine, peaks - before, length)
    template, zone = np.median(beats, axis=0), slice(max(0, before - half), before + half)
    matching = correlation(beats[:, zone], template[zone]) > 0.7
    gaps = np.diff(peaks[matching])
    if matching.mean() < 0.75 or gaps[gaps < 1.5 * usual].sum() < 0.6 * len(fine):
        return np.empty(0, np.float32)  # Too many beats would be left in, and taught as noise.
    template -= np.linspace(template[0], template[-1], length)
    shape = template[zone] - template[zone].mean()
    padded = np.pad(fine, length)
    for peak, beat in zip(peaks[matching], beats[matching], strict=True):
        gain = np.clip(beat[zone] @ shape / (shape @ shape), 0.5, 1.5)
        padded[peak - before + length :][:length] -= gain * template * tukey(length, 0.1)
    residue = bandpass(padded[length:-length:_FINE], RATE_HZ) / np.ptp(template[zone])  # The beats had a mean.
    return np.asarray(np.clip(residue, -4, 4) * tukey(len(residue), 0.01), np.float32)


def tapes_of(entry: RecordEntry, *, scoring: bool = False) -> list[np.ndarray]:
    """Each lead of a noise record: the part to learn from, or the part that is kept for `scoring`."""
    record = read_record(entry, [], other_leads=True)
    if len(record.annotations.samples):
        raise EcglensError(f"{entry.database}/{entry.name} has annotations, so it is no record of noise alone")
    leads = [preprocess(lead, rate_ratio(record.rate_hz, RATE_HZ), RATE_HZ, "bandpass") for lead in record.signals]
    parts = [np.split(lead, [int(LEARNED_SHARE * len(lead))])[scoring] for lead in leads]
    return [part / part.std() for part in parts if part.any()]


def _residues(entries: Sequence[RecordEntry]) -> np.ndarray:
    records = (read_record(entry, []) for entry in entries)
    signals = (preprocess(r.signals[0], rate_ratio(r.rate_hz, RATE_HZ), RATE_HZ, "bandpass") for r in records)
    return np.concatenate([residue_of(signal) for signal in signals])


def load_noise(entries: Sequence[RecordEntry], name: str) -> NoiseBank:
    """A record without a label is noise alone. Of those with a label, the normal ones give their residue."""
    tapes = [tape for entry in entries if not entry.label for tape in tapes_of(entry)]
    if not tapes:
        raise EcglensError(f"{name}.noise must name a record of noise alone, as those of nstdb are")
    normal = [entry for entry in entries if describe_database(entry.database).label_rhythms.get(entry.label) == "N"]
    tasks = [(normal[start : start + _AT_ONCE],) for start in range(0, len(normal), _AT_ONCE)]
    residues = np.concatenate(
        [0.05 * tapes[0][: 10 * RATE_HZ], *run_tasks(_residues, tasks, "noise", here=len(tasks) < 2)]
    )
    seconds = residues[: len(residues) // RATE_HZ * RATE_HZ].reshape(-1, RATE_HZ)
    return NoiseBank(tapes, residues, np.cumsum(np.minimum(seconds.std(axis=1), 0.3), dtype=np.float64))


def piece_of(tape: np.ndarray, n: int, rng: Rng) -> np.ndarray:
    """From any place, forwards or backwards, and of either sign."""
    steps = rng.integers(len(tape)) + rng.choice([-1, 1]) * np.arange(n)
    return np.asarray(rng.choice([-1, 1]) * tape.take(steps, mode="wrap"))


def draw_tape(bank: NoiseBank, n: int, rng: Rng) -> np.ndarray:
    return piece_of(bank.tapes[rng.integers(len(bank.tapes))], n, rng)


def draw_residue(bank: NoiseBank, n: int, rng: Rng) -> np.ndarray:
    start = np.searchsorted(bank.loudness, rng.uniform(0, bank.loudness[-1])) * RATE_HZ - rng.integers(n)
    return np.asarray(rng.choice([-1, 1]) * bank.residues.take(start + np.arange(n), mode="wrap"))
