"""Cut the planned segments of a study, and their augmented copies."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from ecglens.core.files import Arrays
from ecglens.core.labels import NO_CLASS
from ecglens.core.workers import run_tasks
from ecglens.datasets.database import AnnotatedRecord
from ecglens.datasets.listing import RecordEntry
from ecglens.segments.augment.noise import simulate_detections
from ecglens.segments.augment.retime import retime
from ecglens.segments.augment.variants import LeadVariant, clean_variants, noisy_variant, record_rng
from ecglens.segments.cutting import cut_segments, describe_segments, plain_segments
from ecglens.segments.labels import label_beats
from ecglens.segments.params import NEIGHBOUR_SYMBOLS, NOISE, SegmentParams
from ecglens.segments.planning import (
    MIN_RECORDS_FOR_WORKERS,
    columns_of,
    concatenate_rows,
    constant_columns,
    window_rows,
)
from ecglens.segments.reading import read_study_leads
from ecglens.signals.denoising import preprocess
from ecglens.signals.gathering import gather, window_starts
from ecglens.signals.resampling import rate_ratio

# The columns of segments.csv. `view` is 0 for the segments that are scored, and counts a record's training-only
# variants from 1. It has nothing to do with the image views of a multi-view study.
COLUMNS = ["database", "record", "patient", "lead", "view", "sample", "label", "rhythm", "noisy"]

_MIN_ROWS_FOR_WORKERS = 20_000  # With fewer rows, starting worker processes costs more than it saves.
_ROWS_PER_TASK = 200  # Short records share a task, since starting one costs more than cutting such a record.
_UNREADABLE_SHARE = {"windows": 0.12, "beats": 0.01}  # of a noisy copy, which is buried in noise
_NOISE_WINDOW_SHARE = 0.7  # A window with more unreadable samples than this is labelled as noise,
_AMBIGUOUS_WINDOW_SHARE = 0.2  # and one with more than this is not learned at all.

Batch = tuple[pd.DataFrame, Arrays]
PlannedRecord = tuple[RecordEntry, Arrays]  # a record, and the columns of its rows in the plan


def label_noisy_windows(variant: LeadVariant, params: SegmentParams) -> pd.DataFrame:
    """Label the windows of a noisy copy. Mostly unreadable ones are noise, and partly unreadable ones get no class."""
    assert variant.unreadable is not None
    table = window_rows(variant.record, variant.ratio, params)
    unreadable_share = gather(variant.unreadable, table["position"].to_numpy(), params.length).mean(axis=1)
    conditions = [unreadable_share > _NOISE_WINDOW_SHARE, unreadable_share > _AMBIGUOUS_WINDOW_SHARE]
    return table.assign(label=np.select(conditions, [NOISE, NO_CLASS], table["label"].to_numpy(str)))


def _label_noisy_copy(variant: LeadVariant, params: SegmentParams, rng: np.random.Generator) -> pd.DataFrame:
    assert variant.unreadable is not None
    if params.around == "windows":
        return label_noisy_windows(variant, params)
    reference = label_beats(variant.record, params)
    peaks, origin = simulate_detections(reference["sample"].to_numpy() * variant.ratio, params.rate, rng)
    table = reference.iloc[origin].assign(position=peaks)
    table["label"] = np.where(origin < 0, NO_CLASS, table["label"])
    return table[~variant.unreadable.take(peaks, mode="clip")]  # As in `analyze`, unreadable signal leaves a gap.


def _all_positions(variant: LeadVariant, params: SegmentParams) -> np.ndarray:
    """Return the position of every beat or window of a record, whether or not the study keeps it."""
    if params.around == "windows":
        return window_starts(max(variant.signal.shape[-1], params.length), params.length)
    samples, _ = variant.record.annotations.beats(NEIGHBOUR_SYMBOLS)
    inside = (samples >= 0) & (samples < variant.record.signals.shape[1])
    return np.asarray(np.round(samples[inside] * variant.ratio), np.int64)


def _cut_arrays(variant: LeadVariant, positions: np.ndarray, params: SegmentParams) -> Arrays:
    if params.context or not params.describe:
        return cut_segments(variant.signal, positions, params)
    # Descriptors see all of a segment's neighbours, so that they do not depend on which ones were sampled.
    all_positions = _all_positions(variant, params)
    descriptors = describe_segments(variant.signal, all_positions, params)
    kept = np.searchsorted(all_positions, positions)
    return plain_segments(variant.signal, positions, params) | {key: rows[kept] for key, rows in descriptors.items()}


def _variants(record: AnnotatedRecord, params: SegmentParams, rng: np.random.Generator) -> list[LeadVariant]:
    """Return the signal that is scored, followed by the other leads and the noisy copies, which only train."""
    if params.channels:
        ratio = rate_ratio(record.rate_hz, params.rate)
        signals = preprocess(record.signals, ratio, params.rate, params.denoise)
        return [LeadVariant(record, record.leads[0], signals, float(ratio))]
    leads = list(clean_variants(record, params.rate, params.denoise))
    sources = [record] * params.noisy_copies + [retime(record, rng) for _ in range(params.retimed_copies)]
    unreadable_share = _UNREADABLE_SHARE[params.around]
    return leads + [noisy_variant(source, params.rate, params.denoise, unreadable_share, rng) for source in sources]


def _cut_record(
    entry: RecordEntry, planned: Arrays, params: SegmentParams, seed: int
) -> Iterator[tuple[Arrays, Arrays]]:
    """Yield the table's columns and the arrays of each variant of a record."""
    record = read_study_leads(entry, params, other_leads=params.other_leads)
    rng = record_rng(record, seed)
    for number, variant in enumerate(_variants(record, params, rng)):
        rows = planned if variant.unreadable is None else columns_of(_label_noisy_copy(variant, params, rng))
        if n_rows := len(rows["position"]):
            origin = constant_columns(
                n_rows,
                database=entry.database,
                record=entry.name,
                patient=entry.patient,
                lead=variant.lead,
                view=number,
                given_fold=np.nan if entry.fold is None else entry.fold,
            )
            yield rows | origin, _cut_arrays(variant, rows["position"], params)


def _cut_records(records: Sequence[PlannedRecord], params: SegmentParams, seed: int) -> Batch:
    tables, arrays = zip(*(cut for record in records for cut in _cut_record(*record, params, seed)), strict=True)
    columns = [*COLUMNS, "given_fold"] if any(entry.fold is not None for entry, _ in records) else COLUMNS
    table = concatenate_rows([{name: table[name] for name in columns} for table in tables])
    return pd.DataFrame(table), concatenate_rows(arrays)


def _group_records(entries: Sequence[RecordEntry], kept: pd.DataFrame) -> Iterator[list[PlannedRecord]]:
    """Yield the records that have rows in `kept`, in groups that are each worth a task."""
    columns = columns_of(kept[["sample", "position", "label", "rhythm", "noisy"]])
    rows_by_record = kept.groupby(["database", "record"]).indices
    group: list[PlannedRecord] = []
    n_rows = 0
    for entry in entries:
        if (rows := rows_by_record.get((entry.database, entry.name))) is None:
            continue
        group.append((entry, {name: column[rows] for name, column in columns.items()}))
        n_rows += len(rows)
        if n_rows >= _ROWS_PER_TASK:
            yield group
            group, n_rows = [], 0
    if group:
        yield group


def cut_study(entries: Sequence[RecordEntry], plan: pd.DataFrame, params: SegmentParams, seed: int) -> Iterator[Batch]:
    """Yield the table and the arrays of a few records at a time, with the rows of each variant in time order.

    The table has `COLUMNS`, and also `given_fold` if the records' database assigns them to folds.
    """
    groups = list(_group_records(entries, plan[plan["dropped"] == ""]))
    many_descriptors = bool(params.descriptions) and len(plan) >= _MIN_ROWS_FOR_WORKERS
    use_workers = many_descriptors or sum(map(len, groups)) >= MIN_RECORDS_FOR_WORKERS
    yield from run_tasks(_cut_records, [(group, params, seed) for group in groups], "cutting", here=not use_workers)
