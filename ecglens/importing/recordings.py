"""Convert a folder of labelled recordings to a database."""

import errno
import re
from collections import Counter
from collections.abc import Callable
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from tqdm import tqdm

from ecglens.core.errors import EcglensError, explain
from ecglens.core.memory import failed_allocation
from ecglens.importing import annotations
from ecglens.importing.dataset import (
    CohortPlan,
    Facts,
    ImportedDataset,
    ImportedRecord,
    ImportLog,
    LabelKind,
    Member,
    list_some,
)
from ecglens.importing.file_index import FileIndex
from ecglens.importing.folds import assign_folds, refuse_shared_patients, usable_fold_names
from ecglens.importing.label_sources import FoundLabels, find_labels
from ecglens.importing.options import ImportOptions
from ecglens.importing.pseudonyms import assign_pseudonyms, group_members
from ecglens.importing.record_names import RecordNames
from ecglens.importing.record_tables import write_record_tables
from ecglens.importing.review import review_records
from ecglens.importing.wfdb_writer import write_record
from ecglens.io.discovery import without_extension
from ecglens.io.formats import is_no_recording, open_with_default_rate
from ecglens.io.lead_selection import select_leads, standard_names
from ecglens.io.leads import NoRecordingError
from ecglens.io.wfdb.annotations import read_annotations

_SHORT_EVENT_S = 2  # Events that are typically shorter cannot fill a window, so segments are centred on them.
_DISK_FULL = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
# An event that ends later than this after its recording was not merely rounded up, but is in other units or times.
_LATE_END_SHARE, _LATE_END_S = 0.05, 5


def _missing_label(path: Path, found: FoundLabels, options: ImportOptions) -> str | None:
    """Return why a file has no label, or None if it has one."""
    facts = found.facts.get(path, Facts())
    if found.source == "events":
        if facts.events or options.background is not None:
            return None
        return "a file without events. Use --background to import such files too"
    if found.source == "annotations":
        is_annotated = annotations.annotation_file(path, options.annotator)
        return None if is_annotated else f"a file without .{options.annotator} annotations"
    return None if facts.labels else "a file without a label"


def _convert_file(
    path: Path, target: Path, options: ImportOptions, lead_numbers: dict[str, str], *, with_annotations: bool
) -> tuple[ImportedRecord, list[str]]:
    """Write one file as the record `target`, and return it with remarks for the summary."""
    with open_with_default_rate(path, options.rate_hz) as recording:
        leads, remarks = select_leads(recording.leads, options.leads, options.rate_hz)
        source = None
        if with_annotations:
            source = read_annotations(path.with_suffix(""), options.annotator, leads[0].rate_hz)
        signal = write_record(target, leads, standard_names([lead.name for lead in leads], lead_numbers))
    record = ImportedRecord(target.name, signal)
    if source is not None:
        record.episodes, record.beat_counts = annotations.copy_annotations(target, record, source)
    if signal.has_gaps:
        remarks.append("samples are missing, and the study skips the segments that they fall in")
    if len(signal.leads) < len(leads):
        remarks.append("a lead without any valid sample was skipped")
    return record, [*recording.notes, *remarks]


def _digest_of_samples(path: Path, folder: Path, options: ImportOptions) -> str:
    """Return the hash that a file's samples would have in the database."""
    with TemporaryDirectory(dir=folder) as scratch:
        return _convert_file(path, Path(scratch, "record"), options, {}, with_annotations=False)[0].signal.sha256


def _annotation_kind(records: list[ImportedRecord], options: ImportOptions) -> LabelKind:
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


def _log_failure(shown: str, error: Exception, log: ImportLog) -> None:
    """Log a file that could not be converted. The stored reason ends before any detail, which may quote the file."""
    reason = explain(error) or type(error).__name__
    is_plain = isinstance(error, EcglensError) and reason.startswith(("it ", "its ", "the file ", "none of "))
    stored_reason = re.split(r"[:(']|\. ", reason)[0].strip() if is_plain else "it is damaged, or cannot be read"
    log.leave_out(shown, reason, "file" if isinstance(error, NoRecordingError) else "record", stored_reason)


def _convert_files(
    index: FileIndex, found: FoundLabels, folder: Path, options: ImportOptions, plan: CohortPlan, log: ImportLog
) -> list[tuple[ImportedRecord, Facts]]:
    """Write every labelled file as a record, and log why each other file was left out."""
    files = [path for path in index.files if path.resolve() not in found.table_files]
    reasons = {path: _missing_label(path, found, options) for path in files}
    labelled_formats = {path.suffix.lower() for path in files if not reasons[path]}
    converted: list[tuple[ImportedRecord, Facts]] = []
    names = RecordNames((index.relative_name(path) for path in files if not reasons[path]), plan)
    imported_stems: set[Path] = set()
    lead_numbers: dict[str, str] = {}
    for path in tqdm(files, desc="Importing", unit="file", disable=None):
        shown, facts = index.relative_name(path), found.facts.get(path, Facts())
        if reason := reasons[path]:
            if is_no_recording(path):
                log.leave_out(shown, "not a recording", "file")
            elif labelled_formats and path.suffix.lower() not in labelled_formats:
                log.leave_out(shown, "a file of another type than the labelled ones", "file")
            else:
                log.leave_out(shown, reason, "record", reason.partition(". ")[0])
            continue
        name = ""
        try:
            name = names.choose(shown, partial(_digest_of_samples, path, folder, options))
            with_annotations = found.source == "annotations"
            record, remarks = _convert_file(
                path, folder / name, options, lead_numbers, with_annotations=with_annotations
            )
        except Exception as error:  # One damaged file must not end the import, whatever its reader raises.
            if failed_allocation(error) or (isinstance(error, OSError) and error.errno in _DISK_FULL):
                raise
            for suffix in (".hea", ".dat") if name else ():
                (folder / f"{name}{suffix}").unlink(missing_ok=True)
            _log_failure(shown, error, log)
            continue
        if without_extension(path) in imported_stems:
            remarks.append("another file differs from it only in its extension, and both were imported")
        elif Path(name).name != without_extension(path).name:
            log.remark(f"{shown} is {name}", "renamed, since WFDB allows only letters, digits, - and _")
        for remark in remarks:
            log.remark(shown, remark)
        record.name = name
        record.source_stem, record.source_format = without_extension(path).as_posix(), path.suffix.lower()
        record.patient, record.covariates = facts.patient, facts.covariates
        record.labels = facts.labels if found.source == "records" else ()
        converted.append((record, facts))
        names.take(shown, name)
        imported_stems.add(without_extension(path))
    names.refuse_unclear_matches()
    return converted


def _write_events(
    converted: list[tuple[ImportedRecord, Facts]], folder: Path, plan: CohortPlan, log: ImportLog
) -> ImportedDataset:
    """Write the events as annotations, and return the data set of the records."""
    events = [event for _, facts in converted for event in facts.events]
    is_short = bool(events and np.median([event.end_s - event.start_s for event in events]) < _SHORT_EVENT_S)
    rhythms = annotations.name_rhythms((event.label for event in events), plan.rhythm_of_label)
    late = []
    for record, facts in converted:
        duration_s, last_end_s = record.signal.duration_s, max((event.end_s for event in facts.events), default=0)
        if last_end_s > duration_s + max(_LATE_END_S, _LATE_END_SHARE * duration_s):
            late.append(f"{record.name} ({last_end_s:,.0f} s of {duration_s:,.0f} s)")
        record.episodes = annotations.write_events(
            folder / record.name, record, facts.events, rhythms, log, mark_centres=is_short
        )
    if late:
        log.warnings.append(
            f"Events end far beyond their recording in {list_some(late, 5)}. Times must count seconds from the start "
            "of the recording, and not samples, milliseconds or the time of day. Check the rate too."
        )
    records = [record for record, _ in converted]
    return ImportedDataset("short_events" if is_short else "episodes", records, log, rhythm_of_label=rhythms)


def _label_amounts(record: ImportedRecord, kind: LabelKind) -> dict[str, float]:
    """Return how much a record has of each label: 1 of a whole record's, or else the beats or the seconds."""
    amounts: dict[str, float] = dict.fromkeys(record.labels, 1)
    if kind == "beats":
        for name, symbols in annotations.AAMI_CLASSES.items():
            amounts[name] = sum(record.beat_counts[symbol] for symbol in symbols)
    else:
        for start_s, end_s, label in record.episodes:
            amounts[label] = amounts.get(label, 0) + end_s - start_s
    return {label: amount for label, amount in amounts.items() if amount}


def _settle_cohort(dataset: ImportedDataset, source_folds: list[str], plan: CohortPlan) -> None:
    """Review the records, and then give each its pseudonym and its fold."""
    records, log = dataset.records, dataset.log
    members = [
        Member(
            name=record.name,
            shown=record.name,
            source=record.source_stem,
            patient=record.patient,
            fold=fold,
            digest=record.signal.sha256,
            is_flat=record.signal.is_flat,
            amounts=_label_amounts(record, dataset.kind),
        )
        for record, fold in zip(records, usable_fold_names(source_folds, plan, log), strict=True)
    ]
    refuse_shared_patients(members)
    review_records(records, [set(member.amounts) - {""} for member in members], log)
    dataset.has_patients = any(record.patient for record in records)
    for record in records:
        if dataset.has_patients and not record.patient:
            log.remark(record.name, "no patient is given, so the record counts as a patient of its own")
    pseudonyms = assign_pseudonyms(members, group_members(members, log), plan)
    dataset.folds = assign_folds(members, pseudonyms, plan, log)
    for position, record in enumerate(records):
        record.patient = pseudonyms[position]
        record.fold = dataset.folds.numbers[position] if dataset.folds else None


def import_recordings(
    source: Path,
    folder: Path,
    options: ImportOptions,
    plan: CohortPlan,
    skip_folder: Callable[[Path], bool] = lambda folder: False,
) -> ImportedDataset:
    """Convert the labelled recordings under `source` to a database in the empty `folder`."""
    log, index = ImportLog(), FileIndex(source, skip_folder)
    found = find_labels(index, options, log)
    converted = _convert_files(index, found, folder, options, plan, log)
    if not converted:
        raise EcglensError(f"no recording in {source} could be imported:{log.describe_left_out()}")

    records = [record for record, _ in converted]
    if found.source == "events":
        dataset = _write_events(converted, folder, plan, log)
    elif found.source == "annotations":
        rhythms = {episode.label: episode.label for record in records for episode in record.episodes if episode.label}
        dataset = ImportedDataset(
            _annotation_kind(records, options), records, log, has_own_annotations=True, rhythm_of_label=rhythms
        )
    else:
        dataset = ImportedDataset("records", records, log)
    _settle_cohort(dataset, [facts.fold for _, facts in converted], plan)
    write_record_tables(dataset, options.covariates, folder)
    return dataset
