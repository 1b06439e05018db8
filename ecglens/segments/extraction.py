"""Cut the planned segments of a study and their training copies, a record at a time."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from ecglens.core.files import Arrays
from ecglens.core.workers import run_tasks
from ecglens.datasets.database import read_record
from ecglens.datasets.listing import RecordEntry
from ecglens.segments.augment.noise import mistake_beats
from ecglens.segments.augment.retime import retime
from ecglens.segments.augment.variants import LeadVariant, clean_variants, noisy_variant, record_rng
from ecglens.segments.cutting import cut_segments, describe_segments, plain_segments
from ecglens.segments.labels import NO_CLASS, label_beats
from ecglens.segments.params import NEIGHBOURS, NOISE, SegmentParams
from ecglens.segments.planning import window_rows
from ecglens.signals.gathering import gather, window_starts

COLUMNS = ["database", "record", "patient", "lead", "view", "sample", "label", "rhythm", "noisy"]
_FEW_ROWS = 20_000  # up to which starting workers costs more than it saves
_SWAMPED_SHARE = {"windows": 0.12, "beats": 0.01}


def swamped_windows(view: LeadVariant, params: SegmentParams) -> pd.DataFrame:
    """The windows of a noisy copy. One that is mostly swamped is noise, and one that is partly so has no class."""
    assert view.swamped is not None
    table = window_rows(view.record, view.ratio, params)
    lost = gather(view.swamped, table["position"].to_numpy(), params.length).mean(axis=1)
    return table.assign(label=np.select([lost > 0.7, lost > 0.2], [NOISE, NO_CLASS], table["label"].to_numpy(str)))


def _noisy_rows(view: LeadVariant, params: SegmentParams, rng: np.random.Generator) -> pd.DataFrame:
    assert view.swamped is not None
    if params.around == "windows":
        return swamped_windows(view, params)
    clean = label_beats(view.record, params)
    peaks, origin = mistake_beats(clean["sample"].to_numpy() * view.ratio, params.rate, rng)
    table = clean.iloc[origin].assign(position=peaks)
    table["label"] = np.where(origin < 0, NO_CLASS, table["label"])
    return table[~view.swamped.take(peaks, mode="clip")]  # as in `analyze`, an unreadable stretch leaves a gap


def _arrays(view: LeadVariant, positions: np.ndarray, params: SegmentParams) -> Arrays:
    """Drawn rows are described among all their neighbours, drawn or not."""
    if params.context or not params.describe:
        return cut_segments(view.signal, positions, params)
    if params.around == "beats":
        marks = view.record.annotations.beats(NEIGHBOURS)[0]
        neighbours = np.round(marks[(marks >= 0) & (marks < view.record.signals.shape[1])] * view.ratio).astype(
            np.int64
        )
    else:
        neighbours = window_starts(len(view.signal), params.length)
    described, rows = describe_segments(view.signal, neighbours, params), np.searchsorted(neighbours, positions)
    return plain_segments(view.signal, positions, params) | {name: array[rows] for name, array in described.items()}


def _cut_record(
    entry: RecordEntry, rows: pd.DataFrame, params: SegmentParams, seed: int
) -> list[tuple[pd.DataFrame, Arrays]]:
    record = read_record(entry, params.leads, params.annotator, params.other_leads)
    rng = record_rng(record, seed)
    sources = [record] * params.noisy_copies + [retime(record, rng) for _ in range(params.retimed_copies)]
    noisy = [
        noisy_variant(source, params.rate, params.denoise, _SWAMPED_SHARE[params.around], rng) for source in sources
    ]
    pieces = []
    for number, view in enumerate([*clean_variants(record, params.rate, params.denoise), *noisy]):
        table = rows if view.swamped is None else _noisy_rows(view, params, rng)
        table = table.assign(
            database=entry.database, record=entry.name, patient=entry.patient, lead=view.lead, view=number
        )
        if len(table):
            pieces.append((table[COLUMNS], _arrays(view, table["position"].to_numpy(), params)))
    return pieces


def cut_study(
    entries: Sequence[RecordEntry], plan: pd.DataFrame, params: SegmentParams, seed: int
) -> Iterator[tuple[pd.DataFrame, Arrays]]:
    """The rows and arrays of each view of each record, in the order of time."""
    kept = dict(list(plan[plan["dropped"] == ""].groupby(["database", "record"])))
    tasks = [(e, kept[e.database, e.name], params, seed) for e in entries if (e.database, e.name) in kept]
    for pieces in run_tasks(_cut_record, tasks, "cutting", here=not params.descriptions or len(plan) < _FEW_ROWS):
        yield from pieces
