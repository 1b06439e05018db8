"""Import a folder of recordings, with labels from a table, from events, or from the WFDB records themselves."""

import errno
import re
import unicodedata
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import numpy as np
from tqdm import tqdm

from ecglens.core.errors import EcglensError, explain
from ecglens.importing import annotations
from ecglens.importing.dataset import ImportedDataset, ImportedRecord, ImportLog, LabelKind, list_some
from ecglens.importing.file_index import FileIndex
from ecglens.importing.label_names import parse_label_cells
from ecglens.importing.label_tables import FileLabels, read_events_table, read_labels_table
from ecglens.importing.record_tables import write_record_tables
from ecglens.importing.wfdb_writer import write_record
from ecglens.io.discovery import without_extension
from ecglens.io.formats import is_no_recording, open_with_default_rate
from ecglens.io.lead_selection import select_leads, standard_names
from ecglens.io.wfdb.annotations import read_annotations

LabelSource = Literal["table", "events", "comments", "annotations"]

_SHORT_EVENT_S = 2  # Events that are typically shorter cannot fill a window, so segments are centred on them.
_DISK_FULL = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
_TABLE_SUFFIX = r"\.(csv|tsv|xlsx?)"


@dataclass(frozen=True)
class RecordingOptions:
    """The options of `ecglens import` that apply to a folder of recordings."""

    labels: Path | None = None
    events: Path | None = None
    label_title: str | None = None
    rate_hz: float | None = None  # for files that state none
    leads: tuple[str, ...] = ()
    annotator: str = "atr"
    prefer_rhythms: bool = False  # over the beats, where annotations have both
    keep_files_without_events: bool = False


def _tables_in_folder(index: FileIndex, stem_pattern: str) -> list[Path]:
    """Return the tables with a matching name that lie highest in the folder. Sub-folders often repeat parts of them."""
    tables = [path for path in index.files if re.fullmatch(stem_pattern + _TABLE_SUFFIX, path.name, re.IGNORECASE)]
    top_depth = min((len(path.parts) for path in tables), default=0)
    return [path for path in tables if len(path.parts) == top_depth]


def _only_table(tables: list[Path], index: FileIndex, log: ImportLog) -> Path | None:
    """Return the table if there is exactly one, and warn if there are several."""
    if len(tables) > 1:
        names = list_some(map(index.relative_name, tables), 5)
        log.warnings.append(
            f"None of the tables {names} was used. Choose one, or join them, and give it with --labels."
        )
    return tables[0] if len(tables) == 1 else None


def _annotation_file(path: Path, options: RecordingOptions) -> Path:
    return path.with_name(f"{path.stem}.{options.annotator}")


def _collect_labels(
    index: FileIndex, options: RecordingOptions, log: ImportLog
) -> tuple[LabelSource, dict[Path, FileLabels], set[Path]]:
    """Return where the labels come from, what is known about each file, and the tables that were read."""
    found: dict[Path, FileLabels] = {}
    labels_table = options.labels
    if labels_table is None and options.events is None:
        labels_table = _only_table(_tables_in_folder(index, r"(labels|reference(-v\d)?)"), index, log)
    patients_table = _only_table(_tables_in_folder(index, "patients"), index, log)
    has_record_labels = False
    if labels_table is not None:
        label_title = None if options.events else options.label_title
        has_record_labels = read_labels_table(labels_table, index, found, log, label_title)
    if options.events is not None:
        read_events_table(options.events, index, found, log, options.label_title)
    if patients_table is not None and not any(entry.patient for entry in found.values()):
        patients: dict[Path, FileLabels] = {}
        try:
            read_labels_table(patients_table, index, patients, ImportLog())
        except EcglensError as error:
            log.warnings.append(f"{patients_table.name} was not used: {error}")
            patients = {}
        for path, entry in patients.items():
            found.setdefault(path, FileLabels()).patient = entry.patient
        if patients:
            log.notes.append(f"The patients are from {index.relative_name(patients_table)}.")
    tables = {path.resolve() for path in (labels_table, options.events, patients_table) if path is not None}

    if options.events is not None:
        if has_record_labels:
            log.notes.append("The labels are from --events. Only patients and folds were taken from --labels.")
        return "events", found, tables
    if has_record_labels and labels_table is not None:
        if options.labels is None:
            log.notes.append(f"The labels are from {index.relative_name(labels_table)}.")
        return "table", found, tables
    headers = [path for path in index.files if path.suffix.lower() == ".hea"]
    comments = {path: annotations.read_diagnosis_comment(path) for path in headers}
    n_annotated = sum(_annotation_file(path, options).is_file() for path in headers)
    if sum(map(bool, comments.values())) > n_annotated:
        labels_of_comment = parse_label_cells(comments.values(), log)
        for path, comment in comments.items():
            found.setdefault(path, FileLabels()).labels = labels_of_comment[comment]
        log.notes.append("The labels are from the `Dx:` comments of the headers.")
        return "comments", found, tables
    if n_annotated:
        return "annotations", found, tables
    if labels_table is not None:
        raise EcglensError(f"{labels_table} has no column `label`. Name the label column with --label-column")
    if log.warnings:
        raise EcglensError(f"found no labels in {index.folder}. {' '.join(log.warnings)}")
    raise EcglensError(
        f"found no labels: {index.folder} has no WFDB records with .{options.annotator} files or `Dx:` comments. Give "
        "a table with --labels or --events, or use --segments for a table of pre-cut segments"
    )


def _missing_label(path: Path, entry: FileLabels, source: LabelSource, options: RecordingOptions) -> str | None:
    """Return why a file has no label, or None if it has one."""
    if source == "events":
        if entry.events or options.keep_files_without_events:
            return None
        return "a file without events. Use --background to import such files too"
    if source == "annotations":
        is_annotated = path.suffix.lower() == ".hea" and _annotation_file(path, options).is_file()
        return None if is_annotated else f"a file without .{options.annotator} annotations"
    return None if entry.labels else "a file without a label"


def _record_name(relative_path: str, taken: set[str]) -> str:
    """Return an unused record name that WFDB accepts: letters, digits, hyphens and underscores, in sub-folders."""
    parts = []
    for part in without_extension(Path(relative_path)).parts:
        ascii_part = unicodedata.normalize("NFKD", part).encode("ascii", "ignore").decode()
        parts.append(re.sub(r"[^\w-]+", "_", ascii_part).strip("-_")[:100] or "record")
    name = base = "/".join(parts)
    number = 1
    while name.casefold() in taken:
        number += 1
        name = f"{base}-{number}"
    return name


def _convert_file(
    path: Path, folder: Path, name: str, options: RecordingOptions, *, with_annotations: bool
) -> tuple[ImportedRecord, list[str]]:
    """Write one file as the record `folder/name`, and return it with remarks for the summary."""
    with open_with_default_rate(path, options.rate_hz) as recording:
        leads, remarks = select_leads(recording.leads, options.leads, options.rate_hz)
        source = None
        if with_annotations:
            source = read_annotations(path.with_suffix(""), options.annotator, leads[0].rate_hz)
        signal = write_record(folder / name, leads, standard_names([lead.name for lead in leads]))
    record = ImportedRecord(name, signal)
    if source is not None:
        record.episodes, record.beat_counts = annotations.copy_annotations(folder / name, record, source)
    if signal.has_gaps:
        remarks.append("samples are missing, and the study skips the segments that they fall in")
    if len(signal.leads) < len(leads):
        remarks.append("a lead without any valid sample was skipped")
    return record, [*recording.notes, *remarks]


def _annotation_kind(records: list[ImportedRecord], options: RecordingOptions) -> LabelKind:
    """Classify beats where at least two beat classes occur in several records, and otherwise rhythms."""
    records_per_class = Counter(
        name
        for record in records
        for name, symbols in annotations.AAMI_CLASSES.items()
        if any(record.beat_counts[symbol] for symbol in symbols)
    )
    has_rhythms = any(episode.label for record in records for episode in record.episodes)
    n_beat_classes = sum(count >= min(2, len(records)) for count in records_per_class.values())
    return "episodes" if options.prefer_rhythms or (n_beat_classes < 2 and has_rhythms) else "beats"


def import_recordings(
    source: Path, folder: Path, options: RecordingOptions, skip_folder: Callable[[Path], bool] = lambda folder: False
) -> ImportedDataset:
    """Convert the labelled recordings under `source` to a database in the empty `folder`."""
    log, index = ImportLog(), FileIndex(source, skip_folder)
    label_source, found, tables = _collect_labels(index, options, log)
    records: list[ImportedRecord] = []
    entries: list[FileLabels] = []
    taken_names: set[str] = set()
    imported_stems: set[Path] = set()
    files = [path for path in index.files if path.resolve() not in tables]
    for path in tqdm(files, desc="Importing", unit="file", mininterval=1):
        shown, entry = index.relative_name(path), found.get(path, FileLabels())
        if reason := _missing_label(path, entry, label_source, options):
            log.leave_out(shown, "not a recording" if is_no_recording(path) else reason)
            continue
        name = _record_name(shown, taken_names)
        try:
            record, remarks = _convert_file(path, folder, name, options, with_annotations=label_source == "annotations")
        except Exception as error:  # One damaged file must not end the import, whatever its reader raises.
            if isinstance(error, MemoryError) or (isinstance(error, OSError) and error.errno in _DISK_FULL):
                raise
            for suffix in (".hea", ".dat"):
                (folder / f"{name}{suffix}").unlink(missing_ok=True)
            log.leave_out(shown, explain(error) or type(error).__name__)
            continue
        if without_extension(path) in imported_stems:
            remarks.append("another file differs from it only in its extension, and both were imported")
        elif Path(name).name != without_extension(path).name:
            log.remark(f"{shown} is {name}", "renamed, since WFDB allows only letters, digits, - and _")
        for remark in remarks:
            log.remark(shown, remark)
        record.source_stem = without_extension(path).as_posix()
        record.patient, record.fold = entry.patient, entry.fold
        record.labels = entry.labels if label_source in ("table", "comments") else ()
        records.append(record)
        entries.append(entry)
        taken_names.add(name.casefold())
        imported_stems.add(without_extension(path))
    if not records:
        raise EcglensError(f"no recording in {source} could be imported:{log.describe_left_out()}")

    if label_source == "events":
        events = [event for entry in entries for event in entry.events]
        is_short = bool(events and np.median([event.end_s - event.start_s for event in events]) < _SHORT_EVENT_S)
        rhythms = annotations.name_rhythms(event.label for event in events)
        for record, entry in zip(records, entries, strict=True):
            record.episodes = annotations.write_events(
                folder / record.name, record, entry.events, rhythms, log, mark_centres=is_short
            )
        dataset = ImportedDataset("short_events" if is_short else "episodes", records, log, rhythm_of_label=rhythms)
    elif label_source == "annotations":
        rhythms = {episode.label: episode.label for record in records for episode in record.episodes if episode.label}
        dataset = ImportedDataset(_annotation_kind(records, options), records, log, rhythm_of_label=rhythms)
    else:
        dataset = ImportedDataset("records", records, log)
    return write_record_tables(dataset, folder)
