"""Decide on a study's segments, before any is cut."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ecglens.core.errors import EcglensError
from ecglens.core.resources import require_resources
from ecglens.datasets.database import AnnotatedRecord, read_record
from ecglens.datasets.listing import RecordEntry
from ecglens.segments.labels import NO_CLASS, label_beats, label_windows
from ecglens.segments.params import SegmentParams
from ecglens.segments.sampling import in_excerpts, sample_per_class
from ecglens.signals.gathering import window_starts
from ecglens.signals.resampling import rate_ratio


def window_rows(record: AnnotatedRecord, ratio: float, params: SegmentParams) -> pd.DataFrame:
    positions = window_starts(int(record.signals.shape[1] * ratio), params.length)
    starts, stops = (np.round(edge / ratio).astype(np.int64) for edge in (positions, positions + params.length))
    return label_windows(record, starts, stops, params).assign(position=positions)


def _candidates(record: AnnotatedRecord, params: SegmentParams) -> pd.DataFrame:
    """Every window or beat of the chosen lead, with the reason why it is dropped, or ''."""
    ratio = float(rate_ratio(record.rate_hz, params.rate))
    if params.around == "windows":
        table = window_rows(record, ratio, params)
    else:
        table = label_beats(record, params)
        table["position"] = np.round(table["sample"] * ratio).astype(np.int64)
    if params.context:  # Neighbours matter, and a real recording cannot leave out its hard parts.
        return table.assign(dropped=np.where(in_excerpts(len(table), params.per_record), "", "over per_record"))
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


def plan_segments(entries: Sequence[RecordEntry], params: SegmentParams, seed: int, name: str) -> pd.DataFrame:
    """A row per candidate segment of the study at the dotted `name`."""
    tables = []
    for entry in entries:
        record = read_record(entry, params.leads, params.annotator)
        if params.needs_signal and not record.signals.size:
            raise EcglensError(
                f"{name}: {entry.database}/{entry.name} has annotations alone, and this study needs a signal"
            )
        table = _candidates(record, params)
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
        drawn = sample_per_class(usable, params.per_class, params.spread, seed)
        plan.loc[usable.index[~drawn], "dropped"] = "over per_class"
    n_rows = int((plan["dropped"] == "").sum()) * (1 + params.other_leads + params.noisy_copies + params.retimed_copies)
    require_resources(name, memory=400 * n_rows, disk=n_rows * params.length * (6 if params.context else 4))
    return plan


def count_segments(plan: pd.DataFrame) -> pd.DataFrame:
    """How many segments each record and class gave, and how many were dropped for each reason."""
    outcomes = plan.assign(outcome=plan["dropped"].replace("", "kept"))
    return outcomes.groupby(["database", "record", "label", "outcome"]).size().rename("segments").reset_index()
