"""The views of a record: its chosen lead, which is scored, and further ones that only train."""

import zlib
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ecglens.datasets.database import AnnotatedRecord
from ecglens.segments.augment.noise import Rng, corrupt, mix_leads
from ecglens.signals.denoising import DENOISERS, preprocess
from ecglens.signals.resampling import fill_gaps, rate_ratio, resample


@dataclass(frozen=True)
class LeadVariant:
    record: AnnotatedRecord
    lead: str
    signal: np.ndarray
    ratio: float  # samples of `signal` per sample of the record
    swamped: np.ndarray | None = None  # in a noisy copy: the samples that hold no readable ECG
    absent: np.ndarray | None = None  # those of them that have no beats to find


def record_rng(record: AnnotatedRecord, seed: int) -> Rng:
    """A generator of the record's own, so that adding a record changes no other."""
    return np.random.default_rng([seed, zlib.crc32(f"{record.entry.database}/{record.entry.name}".encode())])


def clean_variants(record: AnnotatedRecord, rate_hz: int, denoise: str) -> Iterator[LeadVariant]:
    ratio = rate_ratio(record.rate_hz, rate_hz)
    for lead, signal in zip(record.leads, record.signals, strict=True):
        yield LeadVariant(record, lead, preprocess(signal, ratio, rate_hz, denoise), float(ratio))


def noisy_variant(record: AnnotatedRecord, rate_hz: int, denoise: str, swamp: float, rng: Rng) -> LeadVariant:
    """A blend of the leads, played up to an eighth faster or slower, with noise."""
    blend = mix_leads(np.array([fill_gaps(signal) for signal in record.signals], np.float64), rng)
    ratio = rate_ratio(record.rate_hz, rate_hz * rng.integers(28, 37) / 32)
    noisy, swamped = corrupt(resample(blend, ratio), rate_hz, rng, swamp)
    return LeadVariant(
        record, "noisy copy", DENOISERS[denoise](noisy, rate_hz).astype(np.float32), float(ratio), swamped, swamped
    )
