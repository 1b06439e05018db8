"""Cut all the records of a study: first decide on the segments, then cut them a record at a time."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from ecglens.core.errors import EcglensError
from ecglens.core.files import Arrays
from ecglens.core.resources import require
from ecglens.core.workers import run_tasks
from ecglens.records.database import Entry, Record, read_record
from ecglens.segments.balance import draw_per_class
from ecglens.segments.cutting import cut_segments, window_starts
from ecglens.segments.labels import NO_CLASS, label_beats, label_windows
from ecglens.segments.noise import mistake_beats
from ecglens.segments.params import NOISE, SegmentParams
from ecglens.segments.retime import retime
from ecglens.segments.signal import gather, rate_ratio
from ecglens.segments.views import View, clean_views, noisy_view, record_rng

COLUMNS = ["database", "record", "patient", "lead", "view", "sample", "label", "rhythm"]
_FEW_ROWS = 20_000  # up to which starting workers costs more than it saves
_SWAMPED_SHARE = {"windows": 0.12, "beats": 0.01}


def _windows(record: Record, ratio: float, params: SegmentParams) -> pd.DataFrame:
    positions = window_starts(int(record.signals.shape[1] * ratio), params.length)
    starts, stops = (np.round(edge / ratio).astype(np.int64) for edge in (positions, positions + params.length))
    return label_windows(record, starts, stops, params).assign(position=positions)


def _candidates(record: Record, params: SegmentParams) -> pd.DataFrame:
    """Every window or beat of the chosen lead, with the reason why it is dropped, or ''."""
    ratio = float(rate_ratio(record.rate_hz, params.rate))
    if params.around == "windows":
        table = _windows(record, ratio, params)
    else:
        table = label_beats(record, params)
        table["position"] = np.round(table["sample"] * ratio).astype(np.int64)
    if params.context:  # Neighbours matter, and a real recording cannot leave out its hard parts.
        return table.assign(dropped="")
    n_samples = record.signals.shape[1]
    first = (table["position"].to_numpy() - params.n_before) / ratio
    starts, stops = np.round(first).astype(int), np.round(first + params.length / ratio).astype(int)
    n_invalid = np.append(0, np.cumsum(~np.isfinite(record.signals[0])))
    faults = {
        "past the record's edge": (starts < 0) | (stops > n_samples),
        "more than one rhythm": table["dropped"].to_numpy() != "",
        "no class": table["label"].to_numpy() == NO_CLASS,
        "invalid samples": n_invalid[stops.clip(0, n_samples)] > n_invalid[starts.clip(0, n_samples)],
    }
    return table.assign(dropped=np.select(list(faults.values()), list(faults), ""))


def plan_segments(entries: Sequence[Entry], params: SegmentParams, seed: int, name: str) -> pd.DataFrame:
    """A row per candidate segment of the study at the dotted `name`."""
    tables = []
    for entry in entries:
        table = _candidates(read_record(entry, params.leads, params.annotator), params)
        tables.append(table.assign(database=entry.database, record=entry.name, patient=entry.patient))
    if not tables:
        raise EcglensError(f"{name}.exclude leaves no record")
    plan = pd.concat(tables, ignore_index=True)
    usable = plan[plan["dropped"] == ""]
    for rule in params.classes:
        if rule.learn and not (usable["label"] == rule.name).any():
            raise EcglensError(
                f"{name}.classes: class {rule.name!r} has no segments in {', '.join(params.records)}. "
                f"Check its conditions against the .{params.annotator} files, shorten `length`, or remove the class"
            )
    if params.per_class:
        drawn = draw_per_class(usable, params.per_class, params.spread, seed)
        plan.loc[usable.index[~drawn], "dropped"] = "over per_class"
    n_rows = int((plan["dropped"] == "").sum()) * (1 + params.other_leads + params.noisy_copies + params.retimed_copies)
    require(name, memory=400 * n_rows, disk=n_rows * params.length * (6 if params.context else 4))
    return plan


def count_segments(plan: pd.DataFrame) -> pd.DataFrame:
    """How many segments each record and class gave, and how many were dropped for each reason."""
    outcomes = plan.assign(outcome=plan["dropped"].replace("", "kept"))
    return outcomes.groupby(["database", "record", "label", "outcome"]).size().rename("segments").reset_index()


def _noisy_rows(view: View, params: SegmentParams, rng: np.random.Generator) -> pd.DataFrame:
    assert view.swamped is not None
    if params.around == "windows":
        table = _windows(view.record, view.ratio, params)
        lost = gather(view.swamped, table["position"].to_numpy(), params.length).mean(axis=1)
        return table.assign(label=np.select([lost > 0.7, lost > 0.2], [NOISE, NO_CLASS], table["label"].to_numpy(str)))
    clean = label_beats(view.record, params)
    peaks, origin = mistake_beats(clean["sample"].to_numpy() * view.ratio, params.rate, rng)
    table = clean.iloc[origin].assign(position=peaks)
    table["label"] = np.where(origin < 0, NO_CLASS, table["label"])
    return table[~view.swamped.take(peaks, mode="clip")]  # as in `analyze`, an unreadable stretch leaves a gap


def _cut_record(
    entry: Entry, rows: pd.DataFrame, params: SegmentParams, seed: int
) -> list[tuple[pd.DataFrame, Arrays]]:
    record = read_record(entry, params.leads, params.annotator, params.other_leads)
    rng = record_rng(record, seed)
    sources = [record] * params.noisy_copies + [retime(record, rng) for _ in range(params.retimed_copies)]
    noisy = [noisy_view(source, params.rate, params.denoise, _SWAMPED_SHARE[params.around], rng) for source in sources]
    pieces = []
    for number, view in enumerate([*clean_views(record, params.rate, params.denoise), *noisy]):
        table = rows if view.swamped is None else _noisy_rows(view, params, rng)
        table = table.assign(
            database=entry.database, record=entry.name, patient=entry.patient, lead=view.lead, view=number
        )
        if len(table):
            pieces.append((table[COLUMNS], cut_segments(view.signal, table["position"].to_numpy(), params)))
    return pieces


def cut_study(
    entries: Sequence[Entry], plan: pd.DataFrame, params: SegmentParams, seed: int
) -> Iterator[tuple[pd.DataFrame, Arrays]]:
    """The rows and arrays of each view of each record, in the order of time."""
    kept = dict(list(plan[plan["dropped"] == ""].groupby(["database", "record"])))
    tasks = [(e, kept[e.database, e.name], params, seed) for e in entries if (e.database, e.name) in kept]
    for pieces in run_tasks(_cut_record, tasks, "cutting", here=not params.context or len(plan) < _FEW_ROWS):
        yield from pieces
