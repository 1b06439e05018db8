"""Read pre-cut segments from NumPy files."""

import zipfile
from pathlib import Path

import numpy as np

from ecglens.core.errors import EcglensError
from ecglens.core.files import read_array
from ecglens.core.labels import SEPARATOR
from ecglens.importing import cells
from ecglens.importing.dataset import ImportLog
from ecglens.importing.label_tables import label_columns
from ecglens.importing.segment_tables import Segments, split_off_labels

_RATE_NAMES = (r"fs|sr|sfreq|rate(hz)?|sampl(e|ing)(rate|frequency)",)


def to_cells(values: np.ndarray) -> list[str]:
    """Convert an array with an entry per segment to text. A matrix of zeros and ones gives the columns that are set."""
    if values.ndim == 2 and values.shape[1] > 1:
        if not np.isin(values, (0, 1)).all():
            raise EcglensError(f"labels of shape {values.shape} must be zeros and ones, with one column per class")
        return [SEPARATOR.join(map(str, np.flatnonzero(row))) for row in values]
    return [
        value.decode(errors="replace").strip() if isinstance(value, bytes) else str(value).strip()
        for value in values.ravel().tolist()
    ]


def _with_lead_axis(signals: np.ndarray, path: Path) -> np.ndarray:
    """Return segments × leads × samples. Of the last two axes, the longer one is time."""
    if signals.ndim not in (2, 3) or signals.dtype.kind not in "fiu" or not signals.size:
        raise EcglensError(
            f"{path} must hold numbers of shape segments × samples or segments × leads × samples, but it holds "
            f"{signals.dtype} of shape {signals.shape}"
        )
    if signals.ndim == 2:
        return signals[:, None]
    return signals.transpose(0, 2, 1) if signals.shape[1] > signals.shape[2] else signals


def _from_one_array(array: np.ndarray, path: Path, log: ImportLog, has_labels: bool) -> Segments:
    signals = _with_lead_axis(array, path)
    if not has_labels:
        return Segments(signals, [], [], [])
    if array.ndim == 3:
        raise EcglensError(f"{path} holds no labels. Give a table or .npy file with one row per segment with --labels")
    samples, label_cells = split_off_labels(array, path, log)
    return Segments(samples[:, None], label_cells, [], [])


def read_segment_arrays(path: Path, label_name: str | None, log: ImportLog, *, has_labels: bool) -> Segments:
    """Read a `.npy` matrix, or a `.npz` file whose arrays are named as the columns of a table would be."""
    if path.suffix.lower() == ".npy":
        return _from_one_array(read_array(path), path, log, has_labels)
    try:
        with np.load(path, allow_pickle=False) as archive:
            names, arrays = list(archive), list(archive.values())
    except (ValueError, EOFError, TypeError, zipfile.BadZipFile) as error:
        raise EcglensError(
            f"{path} is damaged or holds Python objects, which are unsafe to load ({error}). Save text with "
            "`labels.astype(str)`"
        ) from None
    if not arrays:
        raise EcglensError(f"{path} holds no arrays")
    signals_at = max(range(len(arrays)), key=lambda index: arrays[index].size)
    signals = _with_lead_axis(arrays[signals_at], path)
    per_segment = [
        index for index, array in enumerate(arrays) if index != signals_at and array.shape[:1] == (len(signals),)
    ]
    patients_at = cells.find_column(names, (*cells.PATIENT_TITLES, "groups?"))
    folds_at = cells.find_column(names, cells.FOLD_TITLES)
    rate_at = cells.find_column(names, _RATE_NAMES)
    others = [index for index in per_segment if index not in (patients_at, folds_at, rate_at)]
    named = label_columns([name if index in others else "" for index, name in enumerate(names)], label_name)
    if has_labels and not named and (len(others) > 1 or label_name is not None):
        raise EcglensError(
            f"{path} has the arrays {', '.join(names)}. Name the one with the labels with --label-column"
        )
    labels_at = next(iter(named or others), None)

    if labels_at is None or not has_labels:
        segments = _from_one_array(arrays[signals_at], path, log, has_labels)
    else:
        segments = Segments(signals, to_cells(arrays[labels_at]), [], [])
    if patients_at in per_segment:
        segments.patients = to_cells(arrays[patients_at])
    if folds_at in per_segment:
        segments.folds = to_cells(arrays[folds_at])
    if rate_at is not None and arrays[rate_at].dtype.kind in "fiu" and arrays[rate_at].size:
        segments.rate_hz = float(arrays[rate_at].flat[0])
    for index, name in enumerate(names):
        if index not in (signals_at, labels_at, patients_at, folds_at, rate_at):
            log.leave_out(name, f"an array of {path.name} that is not the segments, labels, patients, folds or rate")
    return segments
