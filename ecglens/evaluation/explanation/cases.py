"""Choose the segments that a study's pictures show: its most confident errors, and a typical success per class."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from ecglens.core.files import Arrays
from ecglens.datasets.database import AnnotatedRecord, read_record
from ecglens.datasets.listing import RecordEntry
from ecglens.evaluation.explanation.saliency import Saliency, occlude
from ecglens.models.inference.study_model import StudyModel
from ecglens.segments.params import CutParams
from ecglens.signals.denoising import bandpass
from ecglens.signals.resampling import fill_gaps

_N_ERRORS = 8
_CONTEXT_S = 3  # of signal that is shown on each side of an error
_CONTEXT_INTERVALS = 30  # RR intervals that are shown on each side, for a record without a signal
_CONTEXT_ROWS = 64  # neighbours on each side that a contextual network is given


class Context(NamedTuple):
    """The recording around a segment, with times in seconds from the segment's position."""

    times_s: np.ndarray
    values: np.ndarray  # the signal, or the RR intervals of a record that has no signal
    segment_span_s: tuple[float, float] | None = None  # None where the values are RR intervals
    lead: str = ""


class Case(NamedTuple):
    """One segment to show: its first lead, and its images as channels × height × width."""

    title: str
    segment: np.ndarray | None
    images: Arrays
    context: Context | None = None
    saliency: Saliency | None = None


def with_rows(predictions: pd.DataFrame, table: pd.DataFrame) -> pd.DataFrame:
    """Add each prediction's `row` in the study's arrays, and its `lead`."""
    keys = ["database", "record", "sample"]
    # In segments.csv, `view` 0 is the scored signal, and not another lead or a noisy copy.
    rows = table[table["view"] == 0].reset_index(names="row").drop_duplicates(keys)
    return predictions.merge(rows[[*keys, "row", "lead"]], on=keys)


def _signal_and_images(model: StudyModel, arrays: Arrays, row: int) -> tuple[np.ndarray | None, Arrays]:
    if "signals" not in arrays:
        return None, {}
    segment = {name: np.asarray(array[row : row + 1]) for name, array in arrays.items()}
    images = {name: image[0] for name, image in model.images_of(segment).items()}
    return segment["signals"][0, 0].astype(float), images


def _context_of(record: AnnotatedRecord, lead: str, sample: int, cut: CutParams) -> Context:
    if sample >= record.signals.shape[1]:
        peaks = record.annotations.beats()[0]
        first_beat = max(0, int(np.searchsorted(peaks, sample)) - _CONTEXT_INTERVALS)
        times_s = (peaks[first_beat : first_beat + 2 * _CONTEXT_INTERVALS] - sample) / record.rate_hz
        return Context(times_s[1:], np.diff(times_s))
    start_s, end_s = -cut.n_before / cut.rate, (cut.length - cut.n_before) / cut.rate
    first = max(0, sample + round((start_s - _CONTEXT_S) * record.rate_hz))
    stop = sample + round((end_s + _CONTEXT_S) * record.rate_hz)
    values = bandpass(fill_gaps(record.signals[0, first:stop].astype(float)), record.rate_hz)
    return Context((first - sample + np.arange(len(values))) / record.rate_hz, values, (start_s, end_s), lead)


def _wrong_rows(rows: pd.DataFrame, model: StudyModel) -> pd.DataFrame:
    """Return the errors. The `confidence` of each is its highest false score, or else one minus its lowest true one."""
    wrong = rows[rows["label"] != rows["predicted"]].copy()  # With many classes, pandas would warn of fragmentation.
    is_true, is_predicted = (model.targets.membership(wrong[column]) for column in ("label", "predicted"))
    # A class that is reported as another has no column.
    scores = wrong.reindex(columns=[f"score_{name}" for name in model.classes], fill_value=0).to_numpy(float)
    false_score = np.where(is_predicted & ~is_true, scores, 0).max(axis=1)
    missed_score = np.where(is_true & ~is_predicted, 1 - scores, 0).max(axis=1)
    confidence = np.where((is_predicted & ~is_true).any(axis=1), false_score, missed_score)
    return wrong.assign(confidence=confidence)[model.targets.can_train(is_true)]


def confident_errors(
    rows: pd.DataFrame,
    model: StudyModel,
    arrays: Arrays,
    entries: Mapping[tuple[str, str], RecordEntry],
    annotator: str,
) -> list[Case]:
    """Return the most confident errors, at most one per patient, with the most confident first."""
    by_confidence = _wrong_rows(rows, model).sort_values("confidence", ascending=False, kind="stable")
    cases = []
    for error in by_confidence.drop_duplicates("patient").head(_N_ERRORS).to_dict("records"):
        record = read_record(entries[error["database"], error["record"]], [error["lead"]], annotator)
        minutes, seconds = divmod(int(error["sample"] / record.rate_hz), 60)
        where = f"{error['database']}/{error['record']} at {minutes // 60}:{minutes % 60:02}:{seconds:02}"
        title = f"{where}: {error['label']}, predicted {error['predicted']} ({error['confidence']:.2f})"
        context = _context_of(record, error["lead"], error["sample"], model.cut)
        cases.append(Case(title, *_signal_and_images(model, arrays, error["row"]), context))
    return cases


def typical_successes(rows: pd.DataFrame, table: pd.DataFrame, model: StudyModel, arrays: Arrays) -> list[Case]:
    """Return, for each class, the correct prediction of median confidence, so that no flattering one is picked.

    The cases are chosen by their test predictions. Their saliency is that of the saved model, which may have been
    trained on them.
    """
    is_correct = model.targets.membership(rows["label"]) & model.targets.membership(rows["predicted"])
    cases = []
    for target, name in enumerate(model.classes):
        correct = rows[is_correct[:, target]]
        if correct.empty:
            continue
        chosen = correct.sort_values(f"score_{name}", kind="stable").iloc[len(correct) // 2]
        reach = _CONTEXT_ROWS if model.cut.context else 0
        nearby = table.iloc[max(0, chosen["row"] - reach) : chosen["row"] + max(reach, 1)]
        kept = nearby.index[(nearby["record"] == chosen["record"]) & (nearby["view"] == 0)].to_numpy()
        nearby_arrays = {key: array[kept] for key, array in arrays.items()}
        saliency = occlude(model, nearby_arrays, int(chosen["row"] - kept[0]), target)
        title = f"{name}: {chosen['database']}/{chosen['record']}"
        cases.append(Case(title, *_signal_and_images(model, arrays, chosen["row"]), saliency=saliency))
    return cases
