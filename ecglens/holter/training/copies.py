"""Make the training copies of a record, and cut them into rows.

An annotated record is copied with added noise. A labelled record, which has a diagnosis but no annotations, is
noisy enough already, so its leads are used as they are.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy import ndimage

from ecglens.core.saved import SavedModel
from ecglens.datasets.database import AnnotatedRecord, read_record
from ecglens.datasets.listing import RecordEntry
from ecglens.holter.detector.peaks import DENOISE, RATE_HZ, detect_beats, load_detector
from ecglens.holter.training.copy_labels import (
    label_annotated_peaks,
    label_copy_windows,
    label_unannotated_peaks,
    mark_false_detections,
)
from ecglens.holter.training.excerpts import paced_excerpt, unplugged_excerpt, ventricular_excerpt
from ecglens.holter.training.mixtures import mixture
from ecglens.holter.training.non_ecg import BEAT_LIKE_SIGNALS, COMMON_SIGNALS, non_ecg_signal
from ecglens.holter.training.params import MixParams
from ecglens.holter.training.real_noise import NoiseBank
from ecglens.models.networks.contextual import Detector
from ecglens.segments.augment.noise import Rng, log_uniform, simulate_detections
from ecglens.segments.augment.retime import retime
from ecglens.segments.augment.variants import LeadVariant, clean_variants, record_rng
from ecglens.segments.cutting import cut_segments
from ecglens.segments.extraction import COLUMNS, Batch
from ecglens.segments.labels import label_beats
from ecglens.segments.params import NOISE, SegmentParams
from ecglens.segments.sampling import in_excerpts
from ecglens.signals.denoising import bandpass

_UNREADABLE_SHARE = {"windows": 0.16, "beats": 0.02}  # of a noisy copy, which is buried in noise or replaced
_SPEED_RANGE = 0.85, 1.4  # It leans to the fast side, because few training patients have a fast rhythm.
_TIMING_SPEED_RANGE = 0.87, 1.2
_GAP_PROBABILITY = 0.004  # per beat of a timing copy
_WINDOWS_PER_NON_ECG_SIGNAL = 16
_FIRST_VIEW = 100  # the `view` of a record's first copy, which is above any that the `segment` stage gives

Copy = tuple[LeadVariant, pd.DataFrame]


@dataclass(frozen=True)
class MixContext:
    """Everything that a worker needs to copy a record."""

    segment: SegmentParams
    mix: MixParams
    bank: NoiseBank
    detector: SavedModel
    seed: int


def _at_speed(record: AnnotatedRecord, speed: float) -> AnnotatedRecord:
    return replace(record, rate_hz=record.rate_hz * speed)


def _labelled_record_variants(record: AnnotatedRecord, mix: MixParams, rng: Rng) -> Iterator[LeadVariant]:
    """Yield the leads of each copy. Copies after the first play at 85% to 115% of the speed.

    With `leads_per_copy`, the copies work through the leads in a random order, so that all are used equally often.
    """
    n_leads = len(record.leads)
    n_per_copy = min(n_leads, mix.leads_per_copy or n_leads)
    order = rng.permutation(n_leads) if n_per_copy < n_leads else np.arange(n_leads)
    for number in range(mix.n_copies_of(record.entry)):
        speed = rng.integers(17, 24) / 20 if number else 1
        chosen = order.take(number * n_per_copy + np.arange(n_per_copy), mode="wrap")
        copy = replace(record, leads=[record.leads[index] for index in chosen], signals=record.signals[chosen])
        yield from clean_variants(_at_speed(copy, speed), RATE_HZ, DENOISE)


def _annotated_record_variants(record: AnnotatedRecord, context: MixContext, rng: Rng) -> Iterator[LeadVariant]:
    """Yield the noisy copies of a record: in its own rhythm, in synthetic rhythms, and as short excerpts."""
    mix, annotations, n_samples = context.mix, record.annotations, record.signals.shape[1]
    inside = annotations.samples < n_samples  # Of some long records, only the start of the signal is fetched.
    annotations = replace(annotations, samples=annotations.samples[inside], symbols=annotations.symbols[inside])
    record = replace(record, annotations=annotations)
    if not n_samples or (context.segment.around == "beats" and not len(annotations.beats()[0])):
        return
    # A change of speed can turn one rhythm into another, so the first copy keeps the true speed.
    sources = [_at_speed(record, log_uniform(rng, *_SPEED_RANGE) if number else 1) for number in range(mix.copies)]
    sources += [retime(record, rng) for _ in range(mix.retimed_copies)]
    for source in sources:
        yield mixture(source, context.bank, _UNREADABLE_SHARE[context.segment.around], rng)
    for _ in range(mix.paced_excerpts):
        yield paced_excerpt(record, context.bank, rng)
    for _ in range(mix.unplugged_excerpts):
        yield unplugged_excerpt(record, context.bank, rng)
    for _ in range(mix.ventricular_excerpts):
        yield ventricular_excerpt(record, context.bank, rng)


def _label_variant(variant: LeadVariant, detector: Detector, context: MixContext, rng: Rng) -> pd.DataFrame:
    if context.segment.around == "windows":
        return label_copy_windows(variant, context.segment, context.mix)
    positions, _ = detect_beats(detector, variant.signal, context.detector.card["threshold"])
    peaks = positions.round().astype(np.int64)
    if variant.record.entry.label:
        return label_unannotated_peaks(variant, peaks, context.segment, context.mix, rng)
    return label_annotated_peaks(variant, peaks, context.segment, context.mix, rng)


def _timing_copy(record: AnnotatedRecord, context: MixContext, rng: Rng) -> Copy:
    """Copy the annotated beats without their signal, at another speed, with simulated detection errors and gaps."""
    reference = label_beats(record, context.segment)
    reference = reference[in_excerpts(len(reference), context.segment.per_record, shift=rng.random())]
    ratio = RATE_HZ / record.rate_hz / log_uniform(rng, *_TIMING_SPEED_RANGE)
    peaks, origin = simulate_detections(reference["sample"].to_numpy() * ratio, RATE_HZ, rng, jitter=0.4)
    rows = mark_false_detections(reference.iloc[origin].assign(position=peaks), origin < 0, context.mix, rng)
    in_gap = ndimage.maximum_filter1d(rng.random(len(rows)) < _GAP_PROBABILITY, rng.integers(1, 20))
    variant = LeadVariant(record, "no signal", np.empty(0, np.float32), ratio)
    return variant, rows.assign(removed=rows["removed"] | in_gap)


def _non_ecg_copies(record: AnnotatedRecord, context: MixContext, rng: Rng) -> Iterator[Copy]:
    """Yield simulated signals whose windows are all noise. They take nothing from the record but its fold."""
    length = context.segment.length
    positions = np.arange(_WINDOWS_PER_NON_ECG_SIGNAL) * length
    rows = pd.DataFrame({"position": positions, "label": NOISE, "rhythm": "no ECG"})
    for kinds, count in ((COMMON_SIGNALS, context.mix.impostors), (BEAT_LIKE_SIGNALS, context.mix.beat_like_signals)):
        for _ in range(count):
            signal = non_ecg_signal(_WINDOWS_PER_NON_ECG_SIGNAL * length, RATE_HZ, rng, kinds)
            yield LeadVariant(record, "impostor", bandpass(signal, RATE_HZ).astype(np.float32), 1), rows


def _copies(record: AnnotatedRecord, detector: Detector, context: MixContext, rng: Rng) -> Iterator[Copy]:
    if record.entry.label:
        for variant in _labelled_record_variants(record, context.mix, rng):
            yield variant, _label_variant(variant, detector, context, rng)
        return
    for variant in _annotated_record_variants(record, context, rng):
        yield variant, _label_variant(variant, detector, context, rng)
    if len(record.annotations.beats()[0]):
        for _ in range(context.mix.timing_copies):
            yield _timing_copy(record, context, rng)
    yield from _non_ecg_copies(record, context, rng)


def copy_records(entries: Sequence[RecordEntry], context: MixContext) -> list[Batch]:
    """Return the table and the arrays of every copy of some records."""
    detector = load_detector(context.detector)
    batches = []
    for entry in entries:
        first_leads = [] if entry.label else context.segment.leads
        record = read_record(entry, first_leads, context.segment.annotator, other_leads=True)
        rng = record_rng(record, context.seed)
        for number, (variant, rows) in enumerate(_copies(record, detector, context, rng)):
            removed = rows["removed"].to_numpy() if "removed" in rows else np.zeros(len(rows), bool)
            if removed.all():
                continue
            follows_gap = np.append(False, removed[:-1])[~removed]
            positions = rows["position"].to_numpy()[~removed]
            table = rows[~removed].assign(
                database=entry.database,
                record=entry.name,
                patient=entry.patient,
                lead=variant.lead,
                view=_FIRST_VIEW + number,
                sample=(positions / variant.ratio).astype(np.int64),
                noisy=False,
            )
            batches.append((table[COLUMNS], cut_segments(variant.signal, positions, context.segment, follows_gap)))
    return batches
