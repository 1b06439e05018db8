"""Collect pre-cut segments and their labels from a file, or from a folder of files."""

import re
from dataclasses import dataclass, replace
from itertools import product
from pathlib import Path

import numpy as np

from ecglens.core.errors import EcglensError
from ecglens.importing.columns import choose_columns, read_facts, report_columns, require_named_columns
from ecglens.importing.dataset import Facts, ImportLog, list_some
from ecglens.importing.folds import TEST, name_words, split_in_name
from ecglens.importing.label_names import name_labels
from ecglens.importing.options import ImportOptions
from ecglens.importing.segment_arrays import ARRAY_SUFFIXES, read_segment_arrays
from ecglens.importing.segment_labels import join_labels_table, read_side_table
from ecglens.importing.segment_parts import SegmentPart, TooLargeError, check_size
from ecglens.importing.segment_tables import read_segment_table
from ecglens.io.discovery import files_in, without_extension
from ecglens.io.lead_selection import standard_names
from ecglens.io.tables import cells
from ecglens.io.tables.rows import Row

# The words by which the name of a file says what it holds, as in `X_train.npy` and `y_train.npy`.
_SIGNAL_WORDS = {"x", "data", "signal", "signals", "segments", "beats", "features", "inputs", "ecg", "ecgs"}
_SIDE_WORDS = {
    "label": {"y", "label", "labels", "target", "targets"},
    "patient": {"groups", "patient", "patients", "subject", "subjects"},
}
_DESCRIPTION_WORDS = {"readme", "license", "licence", "description", "sha256sums"}
_TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".ts", ".xlsx", ".xls", ".parquet", ".gz")
_COPY_TOLERANCE = 1e-4  # Two formats of one data set may round its samples differently.


@dataclass(frozen=True)
class Segments:
    """All the segments of a source, and what it says about each."""

    signals: np.ndarray  # segments × leads × samples
    facts: list[Facts]
    lead_names: list[str]
    rate_hz: float | None
    are_folds_from_names: bool  # Such a split is kept even if it shares patients.


def _read_file(path: Path, side_files: dict[str, Path], options: ImportOptions, log: ImportLog) -> list[SegmentPart]:
    """Read a file of segments, with the files that give their `label` or `patient`."""
    name_of_title = {"file": without_extension(path).name, "folder": path.parent.name}
    path_titles = [title for title in options.label_titles if title in name_of_title]
    has_labels = "label" not in side_files and not path_titles
    if path.suffix.lower() in ARRAY_SUFFIXES:
        parts = read_segment_arrays(path, options, log, has_labels=has_labels)
    else:
        parts = [read_segment_table(path, options, log, has_labels=has_labels)]
    for title, side_file in sorted(side_files.items(), reverse=True):  # The labels come last.
        side_table = read_side_table(side_file, len(parts[0].signals), options, title)
        parts = [join_labels_table(part, side_table, options, log) for part in parts]
    for part, title in product(parts, path_titles):
        if title not in part.table.titles:
            rows = [Row(row.line, [name_of_title[title], *row.cells]) for row in part.table.rows]
            part.table = replace(part.table, titles=[title, *part.table.titles], rows=rows)
    return parts


def _pair_files(files: list[Path]) -> dict[Path, dict[str, Path]]:
    """Return each file of segments with the files beside it that give its labels or patients."""

    def key(path: Path, role_words: set[str]) -> tuple[Path, frozenset[str]]:
        return path.parent, frozenset(name_words(without_extension(path).name)) - role_words - _SIGNAL_WORDS

    side_files: dict[Path, dict[str, Path]] = {path: {} for path in files}
    for title, words in _SIDE_WORDS.items():
        sides = {key(path, words): path for path in files if words & set(name_words(without_extension(path).name))}
        for path in files:
            side = sides.get(key(path, set()))
            if side is not None and path not in sides.values() and path in side_files:
                side_files[path][title] = side
                side_files.pop(side, None)
    return side_files


def _refuse_unread_data(folder: Path, errors: dict[Path, EcglensError], read: list[Path]) -> None:
    """Refuse a file that could not be read, if it seems to be a part of the data set and not a description of it."""
    read_suffixes, read_stems = {path.suffix.lower() for path in read}, {without_extension(path) for path in read}
    for path, error in errors.items():
        name, suffix = path.relative_to(folder).as_posix(), path.suffix.lower()
        if without_extension(path) in read_stems or _DESCRIPTION_WORDS & set(name_words(path.name)):
            continue
        is_split = split_in_name(name) and suffix in {*read_suffixes, *ARRAY_SUFFIXES, *_TABLE_SUFFIXES}
        # `Set.txt` describes `Set_TRAIN.txt` and `Set_TEST.txt`.
        is_description = suffix == ".txt" and all(split_in_name(other.name) for other in read)
        if is_split or (suffix in read_suffixes and not is_description):
            raise EcglensError(f"{name} cannot be read: {error}. If it holds no segments, move it out of {folder}")


def _read_folder(folder: Path, options: ImportOptions, log: ImportLog) -> list[SegmentPart]:
    """Read the files of a folder, such as one table per class or per split, in the order of their names."""
    files = files_in(folder)
    if any(path.suffix.lower() == ".ts" for path in files):  # The UEA archive repeats each lead in a file of Weka's.
        files = [path for path in files if path.suffix.lower() != ".arff"]
    if options.labels is not None:
        paired = {path: {"label": options.labels} for path in files if not path.samefile(options.labels)}
    else:
        paired = _pair_files(files)
    parts: list[SegmentPart] = []
    signals_of_stem: dict[Path, np.ndarray] = {}
    errors: dict[Path, EcglensError] = {}
    for path, side_files in paired.items():
        name, own_log = path.relative_to(folder).as_posix(), ImportLog()
        try:
            own = _read_file(path, side_files, options, own_log)
        except EcglensError as error:
            if isinstance(error, TooLargeError) or (side_files and options.labels is None):
                raise
            log.leave_out(name, str(error), "file", "a file that holds no segments, or cannot be read")
            errors[path] = error
            continue
        twin = signals_of_stem.setdefault(without_extension(path), own[0].signals)
        is_comparable = twin is not own[0].signals and twin.shape == own[0].signals.shape
        if is_comparable and np.allclose(twin, own[0].signals, _COPY_TOLERANCE, _COPY_TOLERANCE, equal_nan=True):
            log.leave_out(name, "the same segments are in a file of another format, which was read", "file")
            continue
        log.absorb(own_log)
        log.remark(name, "the segments of these files were joined into one data set")
        parts += [replace(part, split=part.split or split_in_name(name)) for part in own]
        check_size(sum(len(part.signals) for part in parts), sum(part.signals.size for part in parts), folder)
    if not parts:
        raise EcglensError(
            f"{folder} has no file of labelled segments. If each file or sub-folder is a class, add --label-column "
            f"file or --label-column folder{log.describe_left_out()}"
        )
    _refuse_unread_data(folder, errors, [path for path in paired if path not in errors])
    if options.labels is not None and sum(part.is_paired_in_order for part in parts) > 1:
        raise EcglensError(f"{options.labels} can label several files only through a column `id` that they all have")
    return parts


def _facts_of_part(part: SegmentPart, options: ImportOptions, log: ImportLog) -> list[Facts]:
    table = part.table
    columns = choose_columns(table, options)
    if not columns.labels and not options.label_titles and part.likely_label_column is not None:
        columns = replace(columns, labels=[part.likely_label_column])
        if len(table.titles) > 1 and not re.fullmatch(
            r"(first |last )?column ?\d*|\d+", table.titles[columns.labels[0]]
        ):
            log.warnings.append(
                f"No column of {table.origin} is titled as the labels, so {table.titles[columns.labels[0]]!r} was "
                "taken for them. Choose another with --label-column."
            )
    if not columns.labels:
        found = f" It has {list_some(table.titles, 20)}." if table.titles else ""
        raise EcglensError(
            f"{table.origin} has no column or array `label`.{found} Name the one with the labels with --label-column, "
            "or give a table with one row per segment with --labels"
        )
    group_column = cells.find_column(table.titles, ["groups", r"(record|recording)(name|id)?"])
    if columns.patient is None and group_column is not None:
        columns = replace(columns, patient=group_column)
        if table.titles[group_column] != "groups":
            log.warnings.append("There is no patient column, so each value of the record column counts as a patient.")
    report_columns(table, columns, {}, options, log)
    return read_facts(table, columns)


def _known_single_lead(part: SegmentPart) -> str | None:
    """Return a part's only lead if it has a known name. Other titles, such as `t0` or `sample_0`, name no lead."""
    names = standard_names(part.lead_names)
    return names[0] if len(names) == 1 and names != ["ECG"] else None


def _in_lead_order(part: SegmentPart, first: SegmentPart) -> np.ndarray:
    """Return a part's segments with their leads in the order of those of `first`, after checking that they fit."""
    names, first_names = ([cells.title_key(name) for name in own.lead_names] for own in (part, first))
    is_named = len(names) > 1 and len(first_names) > 1
    if is_named and sorted(names) != sorted(first_names):  # `V1_0` and `Lead V1.0` may still be one lead.
        names, first_names = standard_names(part.lead_names), standard_names(first.lead_names)
    if part.signals.shape[1:] != first.signals.shape[1:] or (is_named and sorted(names) != sorted(first_names)):
        raise EcglensError(f"the segments of {part.table.origin} and {first.table.origin} differ in length or leads")
    lead, first_lead = _known_single_lead(part), _known_single_lead(first)
    if lead and first_lead and lead != first_lead:
        raise EcglensError(f"{part.table.origin} holds lead {lead}, but {first.table.origin} holds lead {first_lead}")
    return (
        part.signals[:, [names.index(name) for name in first_names]]
        if is_named and names != first_names
        else part.signals
    )


def read_segments(source: Path, options: ImportOptions, log: ImportLog) -> Segments:
    """Read a file or a folder of segments."""
    if source.is_dir():
        parts = _read_folder(source, options, log)
    elif source.is_file():
        parts = _read_file(source, {"label": options.labels} if options.labels else {}, options, log)
    else:
        raise EcglensError(f"{source} does not exist")
    require_named_columns([part.table for part in parts], options)
    facts_of_part = [_facts_of_part(part, options, log) for part in parts]
    facts = [own for of_part in facts_of_part for own in of_part]
    name_labels(facts, options.label_separator, log)

    are_folds_from_names = len({part.split for part in parts}) > 1 and any(
        part.split == TEST or not of_part[0].fold for part, of_part in zip(parts, facts_of_part, strict=True)
    )
    if are_folds_from_names:
        log.sources.append("The folds are from the names of the files or arrays.")
        for part, of_part in zip(parts, facts_of_part, strict=True):
            if not part.split:
                log.warnings.append(f"The name of {part.table.origin} does not say whether it is for training or test.")
            for own in of_part:
                own.fold = part.split if part.split == TEST else own.fold or part.split
    named = next((part for part in parts if len(part.lead_names) > 1 or _known_single_lead(part)), parts[0])
    signals = [_in_lead_order(part, named) for part in parts]
    lead_names = [re.sub(r"^[\W_]+|[\W_]+$", "", name) for name in named.lead_names] or [""] * signals[0].shape[1]
    origin_of_rate = {part.rate_hz: part.table.origin for part in parts if part.rate_hz}
    if len(origin_of_rate) > 1:
        raise EcglensError(f"the segments of {' and '.join(origin_of_rate.values())} differ in their rate")
    rate_hz = next(iter(origin_of_rate), None)
    return Segments(
        np.concatenate(signals) if len(parts) > 1 else signals[0], facts, lead_names, rate_hz, are_folds_from_names
    )
