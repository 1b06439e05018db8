"""Decide which segments a study has, before any of them is cut.

The plan is a table with a row per candidate window or beat. Its column `dropped` holds the reason why a candidate is
left out, and is empty for those that are kept. `sample` counts at the record's rate, and `position` at the study's.
"""

import math
from collections.abc import Sequence

import numpy as np
import pandas as pd

from ecglens.core.errors import EcglensError
from ecglens.core.files import Arrays
from ecglens.core.labels import NO_CLASS
from ecglens.core.resources import require_resources
from ecglens.core.workers import run_tasks
from ecglens.datasets.database import AnnotatedRecord
from ecglens.datasets.listing import RecordEntry
from ecglens.segments.labels import MIXED_RHYTHMS, label_beats, label_windows
from ecglens.segments.params import SegmentParams
from ecglens.segments.reading import read_study_leads
from ecglens.segments.sampling import in_excerpts, rarest_classes, sample_per_class
from ecglens.signals.gathering import window_starts
from ecglens.signals.resampling import rate_ratio

TOO_SHORT = "record shorter than one window"
MIN_RECORDS_FOR_WORKERS = 500  # With fewer records, starting worker processes costs more than it saves.
_RECORDS_PER_TASK = 100
_TABLE_BYTES_PER_ROW = 400


def concatenate_rows(pieces: Sequence[Arrays]) -> Arrays:
    """Join pieces that have the same named arrays, along their rows."""
    return {name: np.concatenate([piece[name] for piece in pieces]) for name in pieces[0]}


def constant_columns(n_rows: int, **values: object) -> Arrays:
    """Return a column of `n_rows` equal values for each keyword."""
    # As objects, the rows share one text. An array of strings would hold a copy of it for each of millions of beats.
    return {
        name: np.array([value], object if isinstance(value, str) else None).repeat(n_rows)
        for name, value in values.items()
    }


def columns_of(table: pd.DataFrame) -> Arrays:
    """Return the columns of a table as plain arrays."""
    return {name: table[name].to_numpy() for name in table.columns}


def _resampled_length(record: AnnotatedRecord, ratio: float) -> int:
    """Resampling rounds a length up. The inner rounding removes the error of the floating-point product."""
    return math.ceil(round(record.signals.shape[1] * ratio, 5))


def _label_tiling_windows(record: AnnotatedRecord, ratio: float, params: SegmentParams) -> Arrays:
    positions = window_starts(_resampled_length(record, ratio), params.length)
    if params.pad_short and not len(positions):
        positions = np.zeros(1, np.int64)
    starts = np.round(positions / ratio).astype(np.int64)
    stops = np.round((positions + params.length) / ratio).astype(np.int64).clip(max=record.signals.shape[1])
    return label_windows(record, starts, stops, params) | {"position": positions}


def window_rows(record: AnnotatedRecord, ratio: float, params: SegmentParams) -> pd.DataFrame:
    """Label the windows that tile a record. `ratio` is the number of resampled samples per sample of the record."""
    return pd.DataFrame(_label_tiling_windows(record, ratio, params))


def _reasons_to_drop(table: Arrays, record: AnnotatedRecord, ratio: float, params: SegmentParams) -> np.ndarray:
    """Return the first reason that applies to each segment of a study without `context`, or an empty string."""
    n_samples = record.signals.shape[1]
    exact_starts = (table["position"] - params.n_before) / ratio
    starts = np.round(exact_starts).astype(int)
    stops = np.round(exact_starts + params.length / ratio).astype(int)
    if params.around == "windows":  # A window passes the end only through rounding, or because it is padded.
        stops = stops.clip(max=n_samples)
    invalid_before = np.append(0, np.cumsum(~np.isfinite(record.signals).all(axis=0)))
    reasons = {
        "past the record's edge": (starts < 0) | (stops > n_samples),
        MIXED_RHYTHMS: table["dropped"] == MIXED_RHYTHMS,
        "no class": table["label"] == NO_CLASS,
        "invalid samples": invalid_before[stops.clip(0, n_samples)] > invalid_before[starts.clip(0, n_samples)],
    }
    return np.select(list(reasons.values()), list(reasons), "")


def candidate_segments(record: AnnotatedRecord, params: SegmentParams) -> Arrays:
    """Return every window or beat of a record, each with the reason why it is dropped, if there is one."""
    ratio = float(rate_ratio(record.rate_hz, params.rate))
    if params.around == "beats":
        table = columns_of(label_beats(record, params))
        table["position"] = np.round(table["sample"] * ratio).astype(np.int64)
    else:
        table = _label_tiling_windows(record, ratio, params)
        if not len(table["position"]):  # One dropped row stands for the record, so that it shows up in the counts.
            whole_record = label_windows(record, np.array([0]), np.array([record.signals.shape[1]]), params)
            return whole_record | constant_columns(1, position=0, dropped=TOO_SHORT)
    if params.context:  # Such a model reads a segment's neighbours, and must cope with the hard parts of a recording.
        is_kept = in_excerpts(len(table["position"]), params.per_record)
        return table | {"dropped": np.where(is_kept, "", "over per_record")}
    return table | {"dropped": _reasons_to_drop(table, record, ratio, params)}


def _plan_records(entries: Sequence[RecordEntry], params: SegmentParams, name: str) -> pd.DataFrame:
    tables = []
    for entry in entries:
        record = read_study_leads(entry, params)
        if params.needs_signal and not record.signals.size:
            raise EcglensError(
                f"{name}: {entry.database}/{entry.name} has only annotations, but this study needs a signal"
            )
        table = candidate_segments(record, params)
        names = constant_columns(
            len(table["position"]), database=entry.database, record=entry.name, patient=entry.patient
        )
        tables.append(table | names)
    return pd.DataFrame(concatenate_rows(tables))


def _require_every_class(plan: pd.DataFrame, params: SegmentParams, name: str) -> None:
    if len(plan) and (plan["dropped"] == TOO_SHORT).all():
        raise EcglensError(
            f"{name}.length: every record is shorter than one window of {params.length / params.rate:g} s. "
            "Shorten `length`, or set `pad_short: true`"
        )
    kept_labels = plan.loc[plan["dropped"] == "", "label"].unique()
    present = {name for label in kept_labels for name in params.targets.names_in(label)}
    for rule in params.classes:
        if rule.learn and rule.name not in present:
            source = "labels.csv" if rule.labels else f"the .{params.annotator} files"
            raise EcglensError(
                f"{name}.classes: class {rule.name!r} has no segments in {', '.join(params.records)}. "
                f"Check its conditions against {source}, shorten `length`, or remove the class"
            )


def _require_space(plan: pd.DataFrame, params: SegmentParams, name: str) -> None:
    n_variants = 1 + int(params.other_leads) + params.noisy_copies + params.retimed_copies
    n_rows = int((plan["dropped"] == "").sum()) * n_variants
    bytes_per_sample = 6 if params.context else 4 * max(1, len(params.channels))
    require_resources(name, memory=_TABLE_BYTES_PER_ROW * n_rows, disk=n_rows * params.length * bytes_per_sample)


def plan_segments(entries: Sequence[RecordEntry], params: SegmentParams, seed: int, name: str) -> pd.DataFrame:
    """Return a study's plan. `name` is its dotted name in `params.yaml`, and is used only in error messages."""
    if not entries:
        raise EcglensError(f"{name}.exclude leaves no record")
    starts = range(0, len(entries), _RECORDS_PER_TASK)
    tasks = [(entries[start : start + _RECORDS_PER_TASK], params, name) for start in starts]
    tables = run_tasks(_plan_records, tasks, "labelling", here=len(entries) < MIN_RECORDS_FOR_WORKERS)
    plan = pd.concat(tables, ignore_index=True)
    _require_every_class(plan, params, name)
    if params.per_class:
        usable = plan[plan["dropped"] == ""]
        usable = usable.assign(label=rarest_classes(usable["label"], params.targets))
        is_sampled = sample_per_class(usable, params.per_class, params.spread, seed)
        plan.loc[usable.index[~is_sampled], "dropped"] = "over per_class"
    _require_space(plan, params, name)
    return plan


def count_segments(plan: pd.DataFrame) -> pd.DataFrame:
    """Count the segments of each record and label that are kept, and those that are dropped for each reason."""
    outcomes = plan.assign(outcome=plan["dropped"].replace("", "kept"))
    return outcomes.groupby(["database", "record", "label", "outcome"]).size().rename("segments").reset_index()
