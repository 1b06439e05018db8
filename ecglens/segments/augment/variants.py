"""The variants of a record's signal: its own leads, and noisy copies that are used only for training."""

import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from ecglens.datasets.database import AnnotatedRecord
from ecglens.segments.augment.noise import Rng, corrupt, mix_leads
from ecglens.signals.denoising import DENOISERS, preprocess
from ecglens.signals.resampling import fill_gaps, rate_ratio, resample


@dataclass(frozen=True)
class LeadVariant:
    """One signal made from a record, resampled and denoised."""

    record: AnnotatedRecord
    lead: str
    signal: np.ndarray  # samples, or leads × samples in a study with `channels`
    ratio: float  # samples of `signal` per sample of the record
    unreadable: np.ndarray | None = None  # in a noisy copy, a mask of the samples that hold no readable ECG
    ecg_absent: np.ndarray | None = None  # a mask of those unreadable samples that have no beats to find


def record_rng(record: AnnotatedRecord, seed: int) -> Rng:
    """Return a random generator for this record alone, so that adding a record to a study changes no other."""
    return np.random.default_rng([seed, zlib.crc32(f"{record.entry.database}/{record.entry.name}".encode())])


def clean_variants(record: AnnotatedRecord, rate_hz: int, denoise: str) -> Iterator[LeadVariant]:
    """Yield each lead of a record, resampled to `rate_hz` and denoised."""
    ratio = rate_ratio(record.rate_hz, rate_hz)
    for lead, signal in zip(record.leads, record.signals, strict=True):
        yield LeadVariant(record, lead, preprocess(signal, ratio, rate_hz, denoise), float(ratio))


def random_lead_and_speed(record: AnnotatedRecord, rate_hz: int, rng: Rng) -> tuple[np.ndarray, Fraction]:
    """Return a random blend of a record's leads, and a resampling ratio that plays it up to 1/8 faster or slower."""
    blend = mix_leads(np.array([fill_gaps(signal) for signal in record.signals], np.float64), rng)
    return blend, rate_ratio(record.rate_hz, rate_hz * rng.integers(28, 37) / 32)


def noisy_variant(
    record: AnnotatedRecord, rate_hz: int, denoise: str, unreadable_share: float, rng: Rng
) -> LeadVariant:
    """Return a copy of a record with synthetic noise, which hides the ECG in about `unreadable_share` of it."""
    blend, ratio = random_lead_and_speed(record, rate_hz, rng)
    noisy, unreadable = corrupt(resample(blend, ratio), rate_hz, rng, unreadable_share)
    signal = DENOISERS[denoise](noisy, rate_hz).astype(np.float32)
    return LeadVariant(record, "noisy copy", signal, float(ratio), unreadable, unreadable)
