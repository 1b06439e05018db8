"""Import pre-cut segments, by laying them end to end in WFDB records from which a study cuts them back exactly."""

import math
from pathlib import Path

import numpy as np
import pandas as pd
from tqdm import tqdm

from ecglens.core.errors import EcglensError
from ecglens.core.files import read_array, write_table
from ecglens.importing import cells
from ecglens.importing.dataset import ImportedDataset, ImportedRecord, ImportLog
from ecglens.importing.label_names import parse_label_cells
from ecglens.importing.label_tables import label_columns
from ecglens.importing.record_tables import write_record_tables
from ecglens.importing.segment_arrays import read_segment_arrays, to_cells
from ecglens.importing.segment_tables import MIN_SEGMENT_SAMPLES, Segments, read_segment_table
from ecglens.importing.spreadsheets import find_table, read_plain_rows
from ecglens.importing.wfdb_writer import write_record
from ecglens.io.discovery import files_in
from ecglens.io.lead_selection import MIN_RATE_HZ, standard_names
from ecglens.io.leads import array_lead
from ecglens.signals.resampling import fill_gaps, rate_ratio, resample

_MAX_STUDY_RATE_HZ = 2000
# Confidence intervals resample patients. Without patients they resample records, so there must be enough of those.
_N_RECORDS_WITHOUT_PATIENTS = 100


def _read_separate_labels(path: Path, label_title: str | None) -> tuple[list[str], list[str], list[str]]:
    """Return the label cells, patients and folds in a file that has one row per segment."""
    if path.suffix.lower() == ".npy":
        return to_cells(read_array(path)), [], []

    def header_score(titles: list[str]) -> int:
        others = cells.find_columns(titles, cells.PATIENT_TITLES + cells.FOLD_TITLES)
        return 1 + len(others) if label_columns(titles, label_title) else 0

    table = find_table(path, header_score)
    if table is None:
        rows = read_plain_rows(path)
        if label_title is not None or any(len(row.cells) > 1 for row in rows):
            raise EcglensError(f"{path} needs a header with the column `{label_title or 'label'}`")
        return [row.cell(0) for row in rows], [], []
    label_column = label_columns(table.titles, label_title)[0]
    patient_column = cells.find_column(table.titles, cells.PATIENT_TITLES)
    fold_column = cells.find_column(table.titles, cells.FOLD_TITLES)
    return (
        [row.cell(label_column) for row in table.rows],
        [row.cell(patient_column) for row in table.rows],
        [row.cell(fold_column) for row in table.rows],
    )


def _read_file(path: Path, label_title: str | None, log: ImportLog, *, has_labels: bool) -> Segments:
    read = read_segment_arrays if path.suffix.lower() in (".npy", ".npz") else read_segment_table
    return read(path, label_title, log, has_labels=has_labels)


def _read_folder(folder: Path, label_title: str | None, log: ImportLog) -> Segments:
    """Join the files of a folder, such as one table per class, in the order of their names."""
    parts: list[Segments] = []
    for path in files_in(folder):
        name = path.relative_to(folder).as_posix()
        try:
            part = _read_file(path, label_title, log, has_labels=True)
        except EcglensError as error:
            log.leave_out(name, str(error))
            continue
        if parts and (part.signals.shape[1:], part.rate_hz) != (parts[0].signals.shape[1:], parts[0].rate_hz):
            raise EcglensError(f"the segments of {path} differ from the others in length, leads or rate")
        log.remark(name, "the segments of these files were joined into one data set")
        parts.append(part)
    if not parts:
        raise EcglensError(f"{folder} has no file of segments{log.describe_left_out()}")
    return Segments(
        np.concatenate([part.signals for part in parts]),
        [cell for part in parts for cell in part.label_cells],
        [patient for part in parts for patient in part.patients or [""] * len(part.signals)],
        [fold for part in parts for fold in part.folds or [""] * len(part.signals)],
        parts[0].rate_hz,
    )


def _read_segments(source: Path, labels: Path | None, label_title: str | None, log: ImportLog) -> Segments:
    if source.is_dir() and labels is None:
        return _read_folder(source, label_title, log)
    if not source.is_file():
        problem = "is a folder, and --labels can only label one file" if source.is_dir() else "does not exist"
        raise EcglensError(f"{source} {problem}")
    segments = _read_file(source, label_title, log, has_labels=labels is None)
    if labels is not None:
        segments.label_cells, patients, folds = _read_separate_labels(labels, label_title)
        if len(segments.label_cells) != len(segments.signals):
            raise EcglensError(
                f"{labels} has {len(segments.label_cells):,} labels, but {source} has {len(segments.signals):,} "
                f"segments. They are paired in order, so there must be one for each{log.describe_left_out()}"
            )
        segments.patients = patients if any(patients) else segments.patients
        segments.folds = folds if any(folds) else segments.folds
    return segments


def _identifiers(values: list[str], n_segments: int) -> list[str]:
    keys = {value: "" if cells.is_missing(value) else cells.identifier_key(value) for value in set(values)}
    return [keys[value] for value in values] or [""] * n_segments


def _prepare(signals: np.ndarray, rate_hz: float, study_rate_hz: int) -> np.ndarray:
    """Bridge missing samples and resample each segment on its own, so that nothing spills over from a neighbour."""
    signals = np.asarray(signals, np.float64)
    if rate_hz == study_rate_hz and np.isfinite(signals).all():
        return signals
    ratio = rate_ratio(rate_hz, study_rate_hz)
    return np.array([[resample(fill_gaps(lead), ratio) for lead in segment] for segment in signals])


def import_segments(
    source: Path, folder: Path, rate_hz: float | None, labels: Path | None = None, label_title: str | None = None
) -> ImportedDataset:
    """Convert a table or array of segments to a database in the empty `folder`.

    Each record holds segments of one patient and label. `segments.csv` gives the record and first sample of each.
    """
    log = ImportLog()
    if rate_hz is None and source.is_file() and source.suffix.lower() != ".npz":
        raise EcglensError(f"{source} does not state its sampling rate. Give it with --rate")
    segments = _read_segments(source, labels, label_title, log)
    rate_hz = rate_hz or segments.rate_hz
    if rate_hz is None or not MIN_RATE_HZ <= rate_hz < math.inf:
        raise EcglensError(f"the segments need a sampling rate of at least {MIN_RATE_HZ} Hz. Give it with --rate")
    n_segments, n_leads, _ = segments.signals.shape
    study_rate_hz = min(round(rate_hz), _MAX_STUDY_RATE_HZ)
    if study_rate_hz != rate_hz:
        log.notes.append(f"The segments were resampled from {rate_hz:g} Hz to {study_rate_hz} Hz.")
    length = _prepare(segments.signals[:1], rate_hz, study_rate_hz).shape[2]
    if length < MIN_SEGMENT_SAMPLES:
        raise EcglensError(f"the segments of {source} have {length} samples, and need at least {MIN_SEGMENT_SAMPLES}")

    labels_of_cell = parse_label_cells(segments.label_cells, log)
    patients, folds = _identifiers(segments.patients, n_segments), _identifiers(segments.folds, n_segments)
    has_patients = any(patients)
    if any(folds) and not has_patients:
        log.warnings.append("The fold column is not used, since without patients it cannot be checked for leakage.")
        folds = [""] * n_segments
    groups: dict[tuple[str, str, tuple[str, ...]], list[int]] = {}
    for row, cell in enumerate(segments.label_cells):
        is_valid = np.isfinite(segments.signals[row])
        if not labels_of_cell[cell]:
            log.leave_out(f"segment {row + 1}", "a segment without a label")
        elif not is_valid.any():
            log.leave_out(f"segment {row + 1}", "a segment without samples")
        elif has_patients and not patients[row]:
            log.leave_out(f"segment {row + 1}", "a segment without a patient, which could leak between folds")
        else:
            if not is_valid.all():
                log.remark(f"segment {row + 1}", "missing samples were filled in from their neighbours")
            groups.setdefault((patients[row], folds[row], labels_of_cell[cell]), []).append(row)
    if not groups:
        raise EcglensError(f"no segment of {source} could be imported:{log.describe_left_out()}")

    per_record = n_segments if has_patients else math.ceil(n_segments / _N_RECORDS_WITHOUT_PATIENTS)
    blocks = [
        (key, rows[start : start + per_record])
        for key, rows in groups.items()
        for start in range(0, len(rows), per_record)
    ]
    lead_names = standard_names([""] * n_leads)
    records, places = [], []
    for number, ((patient, fold, names), rows) in enumerate(tqdm(blocks, "Importing", unit="record", mininterval=1), 1):
        name = f"block{number:06}"
        signals = _prepare(segments.signals[rows], rate_hz, study_rate_hz)
        leads = [array_lead("", signals[:, lead].ravel(), study_rate_hz) for lead in range(n_leads)]
        records.append(ImportedRecord(name, write_record(folder / name, leads, lead_names), patient, fold, names))
        places += [(row + 1, name, position * length) for position, row in enumerate(rows)]
    write_table(folder / "segments.csv", pd.DataFrame(sorted(places), columns=["segment", "record", "sample"]))
    return write_record_tables(ImportedDataset("segments", records, log, segment_length=length), folder)
