"""Find the labels of a folder's recordings: in tables, header comments, annotations, or the names of sub-folders."""

import os
import re
from collections import Counter, defaultdict
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Literal

from ecglens.core.errors import EcglensError
from ecglens.importing import annotations
from ecglens.importing.columns import (
    Columns,
    choose_columns,
    read_facts,
    report_columns,
    require_named_columns,
)
from ecglens.importing.dataset import Episode, Facts, ImportLog, list_some
from ecglens.importing.event_tables import read_events_table
from ecglens.importing.file_index import FileIndex
from ecglens.importing.folds import split_name
from ecglens.importing.label_names import name_labels, parse_label_cells
from ecglens.importing.label_tables import add_facts, read_labels_table
from ecglens.importing.options import ImportOptions
from ecglens.io.tables import cells
from ecglens.io.tables.reader import Table, find_table, read_sheets
from ecglens.io.tables.rows import Row
from ecglens.io.unsupported import describe_unsupported

_TABLE_SUFFIX = r"\.(csv|tsv|xlsx?)"
_FOLDER, _SPLIT = "folder", "train or test folder"  # the titles of the columns that a file's path gives
_MAX_COMMENT_TITLES = 100
_PATIENT_FOLDER = r"(patient|subject|sub|participant)[\W_]*\d+"


@dataclass
class FoundLabels:
    """What is known about the files of a folder. `source` says what carries the labels."""

    source: Literal["records", "events", "annotations"] = "records"
    facts: dict[Path, Facts] = field(default_factory=dict)
    table_files: set[Path] = field(default_factory=set)
    has_rival_tables: bool = False  # The folder has several tables of labels, so none of them was used.

    def has(self, attribute: Literal["labels", "patient", "fold"]) -> bool:
        """Return whether any file has labels, a patient or a fold."""
        return any(getattr(facts, attribute) for facts in self.facts.values())


def _tables_in_folder(index: FileIndex, stem_pattern: str, log: ImportLog) -> list[Path]:
    """Return the highest tables with a matching name, and warn if there are several. Lower ones often repeat parts."""
    tables = [path for path in index.files if re.fullmatch(stem_pattern + _TABLE_SUFFIX, path.name, re.IGNORECASE)]
    top_depth = min((len(path.parts) for path in tables), default=0)
    tables = [path for path in tables if len(path.parts) == top_depth]
    if len(tables) > 1:
        names = list_some(map(index.relative_name, tables), 5)
        log.warnings.append(
            f"None of the tables {names} was used. Choose one, or join them, and give it with --labels."
        )
    return tables


def _read_patients_table(
    path: Path, index: FileIndex, found: FoundLabels, options: ImportOptions, log: ImportLog
) -> list[Table]:
    """Take from a `patients.csv` the patient of each record, or else the covariates of each patient."""
    options = replace(options, label_titles=(), sheet=None, fold_title=None, record_title=None)
    if not found.has("patient"):
        own_log, own_facts = ImportLog(), dict[Path, Facts]()
        try:
            table = read_labels_table(path, index, own_facts, options, own_log, with_labels=False)
        except EcglensError as error:
            log.warnings.append(f"{path.name} was not used: {error}")
            return []
        for file, facts in own_facts.items():
            add_facts(found.facts, file, facts, f"{path.name}: {file.name}")
        log.sources += own_log.sources
        return [table]

    def header_score(titles: list[str]) -> bool:
        return bool(
            cells.find_columns(titles, cells.PATIENT_TITLES) and cells.named_columns(titles, options.covariates)
        )

    by_patient = find_table(read_sheets(path), header_score) if options.covariates else None
    if by_patient is None:
        return []
    columns = replace(choose_columns(by_patient, options, with_labels=False), fold=None)
    facts_of_patient = {facts.patient: facts for facts in read_facts(by_patient, columns) if facts.patient}
    if len(facts_of_patient) < len(by_patient.rows):  # The table has a row for each record.
        return [read_labels_table(path, index, found.facts, options, log, with_labels=False)]
    report_columns(by_patient, columns, {}, options, log)
    for file, facts in found.facts.items():
        add_facts(found.facts, file, facts_of_patient.get(facts.patient, Facts()), f"{path.name}: {file.name}")
    return [by_patient]


def _describe_files(files: list[Path]) -> Table:
    """Return a table of what each file says about itself: its sub-folder, and the comments of a WFDB header."""
    folders = [path.parent for path in files]
    # A README may lie above the folder that holds all the sub-folders.
    highest = Path(os.path.commonpath(folders)) if files else Path()
    in_sub_folders = {folder for folder in folders if folder != highest}
    top = Path(os.path.commonpath(list(in_sub_folders))) if len(in_sub_folders) > 1 else highest
    described = []
    for path in files:
        parts = path.parent.relative_to(top).parts if path.is_relative_to(top) else ()
        comments = annotations.read_comments(path) if path.suffix.lower() == ".hea" else {}
        folder = next((part for part in parts if not split_name(part)), "")
        described.append({_FOLDER: folder, _SPLIT: next(filter(None, map(split_name, parts)), "")} | comments)
    common = Counter(title for own in described for title in own).most_common(_MAX_COMMENT_TITLES)
    titles = list(dict.fromkeys([_FOLDER, _SPLIT, *(title for title, _ in common)]))
    rows = [Row(line, [own.get(title, "") for title in titles]) for line, own in enumerate(described, 1)]
    return Table(titles, rows, "Folder names and header comments")


def _are_class_folders(folders: list[str]) -> bool:
    """Return whether sub-folders are named as classes are, and not numbered as patients or batches are."""
    counts = Counter(filter(None, folders))
    words = {re.sub(r"[\d\W_]", "", folder).casefold() for folder in counts}
    is_numbered = len(words) < max(2, len(counts) / 2) and not (
        words <= {"class", "label"} or set(counts) == {"0", "1"}
    )
    return len(counts) > 1 and not is_numbered and counts.total() >= 2 * len(counts)


def _has_split_folders(files: list[Path], table: Table, found: FoundLabels, log: ImportLog) -> bool:
    """Return whether the labelled files lie in folders such as `train` and `test`, which no patient is in both of."""
    splits_of_patient = defaultdict(set)
    is_listed = found.has("labels") or found.source == "events"
    for path, split in zip(files, table.column(table.titles.index(_SPLIT)), strict=True):
        if split and (path in found.facts or not is_listed):
            splits_of_patient[found.facts.get(path, Facts()).patient].add(split)
    if any(patient and len(splits) > 1 for patient, splits in splits_of_patient.items()):
        log.warnings.append("Some patients are in both a training and a test folder, so these are not used as folds.")
        return False
    return len(set().union(*splits_of_patient.values())) > 1


def _add_own_facts(
    files: list[Path],
    table: Table,
    label_titles: tuple[str, ...],
    found: FoundLabels,
    options: ImportOptions,
    log: ImportLog,
) -> None:
    """Take from the files themselves the labels under `label_titles`, and whatever the tables did not give."""
    folders = set(table.column(table.titles.index(_FOLDER))) - {""}
    patient_title = options.patient_title
    if patient_title is None and folders and all(re.fullmatch(_PATIENT_FOLDER, name, re.I) for name in folders):
        patient_title = _FOLDER
    known_covariates = {name for facts in found.facts.values() for name in facts.covariates}
    covariates = tuple(name for name in options.covariates if name not in known_covariates)
    options = replace(
        options,
        label_titles=label_titles,
        patient_title=patient_title,
        fold_title=options.fold_title or (_SPLIT if _has_split_folders(files, table, found, log) else None),
        covariates=covariates,
    )
    columns = choose_columns(table, options, with_labels=bool(label_titles))
    names_patients = len(set(table.column(columns.patient))) > 1  # A comment may say `anonymous` for everyone.
    columns = replace(
        columns,
        patient=None if found.has("patient") or not names_patients else columns.patient,
        fold=None if found.has("fold") else columns.fold,
    )
    if columns == Columns([], False, None, None, {}):
        return
    report_columns(table, columns, {}, options, log)
    facts_of_file = read_facts(table, columns)
    name_labels(facts_of_file, options.label_separator, log)
    for path, facts in zip(files, facts_of_file, strict=True):
        add_facts(found.facts, path, facts, path.name)


def _add_events(events: dict[Path, list[Episode]], origin: str, found: FoundLabels, log: ImportLog) -> None:
    """Label the files with the events that they hold themselves. An event's text is one label, whatever it contains."""
    labels = parse_label_cells((event.label for own in events.values() for event in own), log, separator="\n")
    for path, own in events.items():
        named = [event._replace(label=labels[event.label][0]) for event in own if labels[event.label]]
        found.facts.setdefault(path, Facts()).events = named
    found.source = "events"
    log.sources.append(f"The labels are from {origin}.")


def _no_labels_error(
    index: FileIndex, tables: list[Table], found: FoundLabels, options: ImportOptions, log: ImportLog
) -> EcglensError:
    unreadable = Counter(describe_unsupported(b"", path.suffix.lower()) for path in index.files).most_common(1)
    if unreadable and unreadable[0][0]:
        return EcglensError(f"ecglens cannot read most files of {index.folder}. Of each, {unreadable[0][0]}")
    *given, own = tables
    if given and not found.has_rival_tables:
        return EcglensError(
            f"{given[0].origin} has no column `label`, or it is empty. Name the label column with --label-column. "
            f"The columns are: {list_some(given[0].titles, 40)}"
        )
    if found.has_rival_tables:
        return EcglensError(f"found no labels in {index.folder}. {' '.join(log.warnings)}")
    titles = [repr(title) for column, title in enumerate(own.titles) if len(set(own.column(column)) - {""}) > 1]
    hint = f". Or give --label-column one of {list_some(titles, 20)}, if that holds the classes" if titles else ""
    warnings = "".join(f"\n  {warning}" for warning in log.warnings)
    return EcglensError(
        f"found no labels: {index.folder} has no .{options.annotator} annotations, `Dx:` comments, EDF+ annotations "
        "with durations, or folder for each class. Give a table with --labels or --events, or use --segments for "
        f"pre-cut segments{hint}{warnings}"
    )


def _find_own_labels(
    files: list[Path], own: Table, found: FoundLabels, options: ImportOptions, log: ImportLog
) -> tuple[str, ...]:
    """Look for labels in the files themselves. Return the columns of `own` that hold them, or else update `found`."""
    if options.label_titles:
        return options.label_titles
    annotated = [path for path in files if annotations.annotation_file(path, options.annotator)]
    diagnoses = [cell for column in cells.named_columns(own.titles, ["Dx"]) for cell in own.column(column) if cell]
    if len(diagnoses) > len(annotated):
        return ("Dx",)
    if epochs := annotations.read_epochs(annotated, options.annotator):
        _add_events(epochs, f"the .{options.annotator} annotations, which label epochs and not beats", found, log)
    elif annotated:
        found.source = "annotations"
        log.sources.append(f"The labels are from the .{options.annotator} annotations.")
    elif events := annotations.read_edf_events(files, log):
        _add_events(events, "the EDF+ annotations that have a duration", found, log)
    has_table = options.labels is not None or found.has_rival_tables
    if not has_table and _are_class_folders(own.column(own.titles.index(_FOLDER))):
        if found.source == "records":
            return (_FOLDER,)
        log.notes.append("The sub-folders were not taken for classes. If they are, add --label-column folder.")
    return ()


def find_labels(index: FileIndex, options: ImportOptions, log: ImportLog) -> FoundLabels:
    """Return where the labels come from, and what is known about each file."""
    found, tables = FoundLabels(), []
    labels_path = options.labels
    if labels_path is None and options.events is None:
        candidates = _tables_in_folder(index, r"(labels|reference(-v\d)?)", log)
        labels_path = candidates[0] if len(candidates) == 1 else None
        found.has_rival_tables = len(candidates) > 1
    if labels_path is not None:
        with_labels = options.events is None
        tables.append(read_labels_table(labels_path, index, found.facts, options, log, with_labels=with_labels))
    if options.events is not None:
        tables.append(read_events_table(options.events, index, found.facts, options, log))
        found.source = "events"
    candidates = _tables_in_folder(index, "(patients|participants)", log)
    patients_path = candidates[0] if len(candidates) == 1 else None
    found.table_files = {path.resolve() for path in (labels_path, options.events, patients_path) if path is not None}
    is_another_table = patients_path is not None and (labels_path is None or not patients_path.samefile(labels_path))
    extra = (
        _read_patients_table(patients_path, index, found, options, log) if is_another_table and patients_path else []
    )

    files = [path for path in index.files if path.resolve() not in found.table_files]
    files = [path for path in files if not describe_unsupported(b"", path.suffix.lower())]
    own = _describe_files(files)
    require_named_columns([*tables, *extra, own], options)
    needs_labels = found.source == "records" and not found.has("labels")
    label_titles = _find_own_labels(files, own, found, options, log) if needs_labels else ()
    _add_own_facts(files, own, label_titles, found, options, log)
    if found.source == "records" and not found.has("labels"):
        raise _no_labels_error(index, [*tables, own], found, options, log)
    return found
