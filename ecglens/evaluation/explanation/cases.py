"""The segments that a study's pictures show: its surest mistakes, and a typical success of each class."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from ecglens.core.files import Arrays
from ecglens.datasets.database import read_record
from ecglens.datasets.listing import RecordEntry
from ecglens.evaluation.explanation.saliency import Saliency, occlude
from ecglens.images.encode import encode
from ecglens.models.inference.study_model import StudyModel
from ecglens.signals.denoising import bandpass
from ecglens.signals.resampling import fill_gaps

_MISTAKES, _AROUND_S, _NEIGHBOURS, _INTERVALS = 8, 3, 64, 30


class Case(NamedTuple):
    """`around` has the times from the segment, and the signal at them. A record without one has RR intervals there."""

    title: str
    segment: np.ndarray | None
    images: Arrays
    around: tuple[np.ndarray, np.ndarray] | None = None
    span_s: tuple[float, float] | None = None  # of the segment within `around`, where that is a signal
    saliency: Saliency | None = None


def with_rows(predictions: pd.DataFrame, table: pd.DataFrame) -> pd.DataFrame:
    """Add each prediction's `row` in the study's arrays, and the `sureness` of its call."""
    keys = ["database", "record", "sample"]
    rows = table[table["view"] == 0].reset_index(names="row").drop_duplicates(keys)
    sureness = predictions.filter(regex="^score_").max(axis=1)
    return predictions.assign(sureness=sureness).merge(rows[[*keys, "row", "lead"]], on=keys)


def _segment(model: StudyModel, arrays: Arrays, row: int) -> tuple[np.ndarray | None, Arrays]:
    if "signals" not in arrays:
        return None, {}
    signals = np.asarray(arrays["signals"][row : row + 1])
    images = encode(signals, model.encoding) if model.encoding else {}
    return signals[0, 0].astype(float), {key: own[0, 0].astype(float) for key, own in images.items()}


def mistakes(
    rows: pd.DataFrame,
    model: StudyModel,
    arrays: Arrays,
    entries: Mapping[tuple[str, str], RecordEntry],
    annotator: str,
) -> list[Case]:
    """The surest mistake of each patient, the surest first."""
    wrong = rows[(rows["label"] != rows["predicted"]) & rows["label"].isin(model.classes)]
    chosen = wrong.sort_values("sureness", ascending=False, kind="stable").drop_duplicates("patient").head(_MISTAKES)
    cases = []
    for own in chosen.to_dict("records"):
        record, sample = read_record(entries[own["database"], own["record"]], [own["lead"]], annotator), own["sample"]
        span_s: tuple[float, float] | None = None
        if sample < record.signals.shape[1]:
            span_s = -model.cut.n_before / model.cut.rate, (model.cut.length - model.cut.n_before) / model.cut.rate
            first, stop = (
                max(0, sample + round(s * record.rate_hz)) for s in (span_s[0] - _AROUND_S, span_s[1] + _AROUND_S)
            )
            values = bandpass(fill_gaps(record.signals[0, first:stop].astype(float)), record.rate_hz)
            around = (first - sample + np.arange(len(values))) / record.rate_hz, values
        else:
            peaks = record.annotations.beats()[0]
            near = (
                peaks[max(0, np.searchsorted(peaks, sample) - _INTERVALS) :][: 2 * _INTERVALS] - sample
            ) / record.rate_hz
            around = near[1:], np.diff(near)
        minutes, seconds = divmod(sample / record.rate_hz, 60)
        where = f"{own['database']}/{own['record']} at {minutes // 60:.0f}:{minutes % 60:02.0f}:{int(seconds):02}"
        title = f"{where}: {own['label']}, called {own['predicted']} ({own['sureness']:.2f})"
        cases.append(Case(title, *_segment(model, arrays, own["row"]), around, span_s))
    return cases


def successes(rows: pd.DataFrame, table: pd.DataFrame, model: StudyModel, arrays: Arrays) -> list[Case]:
    """Of each class, the rightly called segment of median sureness, so that nobody picks a flattering one."""
    cases = []
    for called, label in enumerate(model.classes):
        right = rows[(rows["label"] == label) & (rows["predicted"] == label)].sort_values("sureness", kind="stable")
        if right.empty:
            continue
        own = right.iloc[len(right) // 2]
        near = (
            table.iloc[max(0, own["row"] - _NEIGHBOURS) : own["row"] + _NEIGHBOURS]
            if model.cut.context
            else table.iloc[[own["row"]]]
        )
        kept = near.index[(near["record"] == own["record"]) & (near["view"] == 0)].to_numpy()
        saliency = occlude(
            model, {key: array[kept] for key, array in arrays.items()}, int(own["row"] - kept[0]), called
        )
        title = f"{label}: {own['database']}/{own['record']}"
        cases.append(Case(title, *_segment(model, arrays, own["row"]), saliency=saliency))
    return cases
