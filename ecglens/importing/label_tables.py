"""Read a table of labels per record, or a table of events, and assign its rows to files."""

import math
import re
from dataclasses import dataclass, field
from pathlib import Path

from ecglens.core.errors import EcglensError
from ecglens.importing import cells
from ecglens.importing.dataset import Episode, ImportLog
from ecglens.importing.file_index import FileIndex
from ecglens.importing.label_names import parse_label_cells
from ecglens.importing.spreadsheets import Row, Table, find_table, read_plain_rows
from ecglens.io.discovery import without_extension

_NUMBERED_LABEL_TITLE = r"(first|second|third)(label|diagnosis)|(label|diagnosis|dx)\d+"
_TIME_UNIT = r"(time)?(in)?(?P<unit>s|secs?|seconds?|ms|msecs?|milliseconds?|mins?|minutes?)?"
_START_TITLES = (rf"t?(start|onset|begin|from){_TIME_UNIT}",)
_END_TITLES = (rf"t?(end|stop|offset|to){_TIME_UNIT}",)
_DURATION_TITLES = (rf"(duration|length){_TIME_UNIT}",)
_TIME_TITLES = _START_TITLES + _END_TITLES + _DURATION_TITLES


@dataclass
class FileLabels:
    """All that the tables say about one recording."""

    patient: str = ""
    fold: str = ""
    labels: tuple[str, ...] = ()
    events: list[Episode] = field(default_factory=list)


def label_columns(titles: list[str], label_title: str | None) -> list[int]:
    """Return the column with the labels, or all of a series such as `label1`, `label2`."""
    if label_title is not None:
        return cells.find_columns(titles, [re.escape(cells.title_key(label_title))])[:1]
    best = cells.find_columns(titles, cells.LABEL_TITLES)[:1]
    return best or cells.find_columns(titles, [_NUMBERED_LABEL_TITLE])


def _best_record_column(table: Table, index: FileIndex) -> int:
    """Return the column that names the files.

    Columns with a vaguer title are tried only if there is no `record` or `file`, since numbers can match by chance.
    """

    def n_files_named(column: int) -> int:
        return len({path for name in {row.cell(column) for row in table.rows} for path in index.find(name)})

    *clear_titles, vague_titles = cells.RECORD_TITLES
    clear_columns = cells.find_columns(table.titles, clear_titles)
    taken = cells.find_columns(table.titles, cells.LABEL_TITLES + cells.FOLD_TITLES + _TIME_TITLES)
    other_groups = [
        cells.find_columns(table.titles, [vague_titles]),
        cells.find_columns(table.titles, cells.PATIENT_TITLES),  # Files may be named after their patient.
        [column for column in range(len(table.titles)) if column not in taken],
    ]
    groups = [clear_columns] if clear_columns else other_groups
    for columns in groups:
        counts = {column: n_files_named(column) for column in columns}
        if any(counts.values()):
            return max(counts, key=lambda column: counts[column])
    return next((columns[0] for columns in groups if columns), 0)


def _label_cell(row: Row, table: Table, columns: list[int]) -> str:
    """Join a row's label cells. Unquoted labels such as `AF;PVC` in the last column spill into further cells."""
    spilled = row.cells[len(table.titles) :] if columns[-1:] == [len(table.titles) - 1] else []
    return ";".join(cell for cell in [*(row.cell(column) for column in columns), *spilled] if cell)


def _assign_rows(
    path: Path, table: Table, index: FileIndex, found: dict[Path, FileLabels], log: ImportLog
) -> list[tuple[Row, FileLabels]]:
    """Pair each row with the entry of its file in `found`, and fill in the entry's patient and fold."""
    if table.n_similar_sheets:
        log.warnings.append(
            f"{path.name} has {table.n_similar_sheets + 1} sheets with the same header, and only the first was read. "
            "To use them all, put their rows on one sheet."
        )
    record_column = _best_record_column(table, index)
    if cells.title_key(table.titles[record_column]) not in ("record", "file"):
        log.notes.append(f"The files are named by the column {table.titles[record_column]!r} of {path.name}.")
    patient_column = cells.find_column(table.titles, cells.PATIENT_TITLES)
    fold_column = cells.find_column(table.titles, cells.FOLD_TITLES)
    assigned = []
    for row in table.rows:
        name = row.cell(record_column)
        patient, fold = (
            "" if cells.is_missing(row.cell(column)) else cells.identifier_key(row.cell(column))
            for column in (patient_column, fold_column)
        )
        matches = index.find(name, patient)
        if not name:
            log.leave_out(f"line {row.line}", f"a row of {path.name} that names no record")
        elif not matches:
            log.leave_out(name, f"listed in {path.name}, but there is no such file in the folder")
        elif len({without_extension(match) for match in matches}) > 1:
            log.leave_out(name, f"listed in {path.name}, but several files have this name. Add its folder to the name")
        else:
            for match in matches:
                entry = found.setdefault(match, FileLabels())
                for what, old, new in (("patients", entry.patient, patient), ("folds", entry.fold, fold)):
                    if old and new and old != new:
                        raise EcglensError(f"{path}, line {row.line}: {name} is given two {what}, {old} and {new}")
                entry.patient, entry.fold = entry.patient or patient, entry.fold or fold
                assigned.append((row, entry))
    if not assigned:
        examples = ", ".join(index.relative_name(file) for file in index.files[:3]) or "no files"
        raise EcglensError(
            f"no row of {path} names a file in {index.folder}, which has {examples}{log.describe_left_out()}"
        )
    return assigned


def _find_labels_table(path: Path, index: FileIndex, label_title: str | None, log: ImportLog) -> Table:
    """Find the header, or else read a table of two columns as record and label."""

    def header_score(titles: list[str]) -> int:
        has_label = bool(label_columns(titles, label_title))
        has_patient = cells.find_column(titles, cells.PATIENT_TITLES) is not None
        has_fold = cells.find_column(titles, cells.FOLD_TITLES) is not None
        has_record = cells.find_column(titles, cells.RECORD_TITLES) is not None
        score = has_record + has_label + has_patient + has_fold
        if score == 1 and has_label:  # The files' column has an unknown title, or this is a row of data.
            return int(sum(map(bool, titles)) > 1 and not any(index.find(title) for title in titles))
        return score if score >= 2 else 0

    table = find_table(path, header_score)
    if table is not None:
        if label_title is not None and not label_columns(table.titles, label_title):
            raise EcglensError(f"{path} has no column {label_title!r}, only {', '.join(table.titles)}")
        return table
    rows = read_plain_rows(path)
    if label_title is None and rows and all(len(row.cells) <= 2 for row in rows):  # as in the PhysioNet Challenges
        log.notes.append(f"{path.name} has no known header, so its two columns were read as record and label.")
        return Table(["record", "label"], rows)
    first_row = ", ".join(rows[0].cells)[:200] if rows else "nothing"
    raise EcglensError(
        f"{path} needs a header with the columns `record` (or `file`) and `{label_title or 'label'}`, but it starts "
        f"with: {first_row}. Rename the columns, or name the label column with --label-column"
    )


def read_labels_table(
    path: Path, index: FileIndex, found: dict[Path, FileLabels], log: ImportLog, label_title: str | None = None
) -> bool:
    """Add a table's labels, patients and folds to `found`, and return whether it has a label column."""
    table = _find_labels_table(path, index, label_title, log)
    columns = label_columns(table.titles, label_title)
    if columns and cells.title_key(table.titles[columns[0]]) not in ("label", "labels"):
        log.notes.append(f"The labels are from the column {', '.join(table.titles[column] for column in columns)}.")
    candidates = cells.find_columns(table.titles, [*cells.LABEL_TITLES, _NUMBERED_LABEL_TITLE])
    unused = [table.titles[column] for column in candidates if column not in columns]
    if unused and label_title is None:
        log.warnings.append(
            f"These columns of {path.name} may also hold labels, but were not used: {', '.join(unused)}. Choose "
            "another column with --label-column, or put several labels into one cell, separated by `;`."
        )
    assigned = _assign_rows(path, table, index, found, log)
    labels_of_cell = parse_label_cells((_label_cell(row, table, columns) for row, _ in assigned), log)
    for row, entry in assigned:
        entry.labels = tuple(sorted({*entry.labels, *labels_of_cell[_label_cell(row, table, columns)]}))
    return bool(columns)


def _parse_seconds(cell: str, title: str, decimal_comma: bool) -> float:
    """Convert a number in the unit of its column's title, or a time such as `1:02:03.5`, to seconds."""
    if ":" in cell:
        parts = [float(part.replace(",", ".")) for part in cell.split(":")]
        return sum(part * 60**power for power, part in enumerate(reversed(parts)))
    value = cells.parse_number(re.sub(r"\s*(s|secs?|seconds?)$", "", cell), decimal_comma)
    # The whole title is matched, since the key of `From (s)` also ends in "ms".
    matches = (re.fullmatch(pattern, cells.title_key(title)) for pattern in _TIME_TITLES)
    unit = next(match["unit"] or "s" for match in matches if match)
    if unit.startswith(("ms", "milli")):
        return value / 1000
    return value * 60 if unit.startswith("min") else value


def read_events_table(
    path: Path, index: FileIndex, found: dict[Path, FileLabels], log: ImportLog, label_title: str | None = None
) -> None:
    """Add a table's events, patients and folds to `found`."""

    def header_score(titles: list[str]) -> int:
        starts = cells.find_columns(titles, _START_TITLES)
        ends = cells.find_columns(titles, _END_TITLES + _DURATION_TITLES)
        return int(all([len(titles) >= 4, starts, ends, label_columns(titles, label_title)]))

    table = find_table(path, header_score)
    if table is None:
        raise EcglensError(
            f"{path} needs a header with the columns `record`, `start_s`, `end_s` and `{label_title or 'label'}`. "
            "Times are in seconds from the start of the recording"
        )
    start_column = cells.find_columns(table.titles, _START_TITLES)[0]
    end_column = cells.find_columns(table.titles, _END_TITLES + _DURATION_TITLES)[0]
    end_is_duration = cells.find_column(table.titles, _END_TITLES) is None
    columns = label_columns(table.titles, label_title)
    decimal_comma = cells.uses_decimal_comma(
        row.cell(column) for row in table.rows for column in (start_column, end_column)
    )
    assigned = _assign_rows(path, table, index, found, log)
    labels_of_cell = parse_label_cells((_label_cell(row, table, columns) for row, _ in assigned), log)
    for row, entry in assigned:
        where, labels = f"line {row.line}", labels_of_cell[_label_cell(row, table, columns)]
        try:
            start_s = _parse_seconds(row.cell(start_column), table.titles[start_column], decimal_comma)
            end_s = _parse_seconds(row.cell(end_column), table.titles[end_column], decimal_comma)
        except ValueError:
            start_s = end_s = math.nan
        if end_is_duration:
            end_s += start_s
        if not math.isfinite(start_s + end_s):
            log.leave_out(where, f"an event of {path.name} whose start or end is not a number of seconds")
        elif end_s < max(start_s, 0):
            log.leave_out(where, f"an event of {path.name} that ends before it or its recording starts")
        elif not labels:
            log.leave_out(where, f"an event of {path.name} without a label")
        else:
            if len(labels) > 1:
                log.remark(where, "an event with several labels, which together form a class of their own")
            entry.events.append(Episode(max(start_s, 0), end_s, "+".join(labels)))
