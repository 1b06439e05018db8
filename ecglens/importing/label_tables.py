"""Read a table of labels per record, and assign its rows to files."""

from collections import defaultdict
from dataclasses import replace
from itertools import chain
from pathlib import Path

from ecglens.core.errors import EcglensError
from ecglens.importing.columns import (
    choose_columns,
    count_known_titles,
    label_columns,
    read_facts,
    report_columns,
)
from ecglens.importing.dataset import Facts, ImportLog, list_some
from ecglens.importing.file_index import FileIndex
from ecglens.importing.label_names import name_labels
from ecglens.importing.options import ImportOptions
from ecglens.io.discovery import without_extension
from ecglens.io.tables import cells
from ecglens.io.tables.reader import Table, find_table, plain_table, read_sheets
from ecglens.io.tables.rows import Row

_LABEL_BONUS = 3  # so that a second sheet with labels is a rival, and one that only lists the patients is not


def find_record_column(table: Table, index: FileIndex, options: ImportOptions, taken: list[int], log: ImportLog) -> int:
    """Return the column that names the files. `taken` has the columns that cannot be it.

    Columns with a vaguer title are tried only if there is no `record` or `file`, since numbers can match by chance.
    """
    *clear_titles, vague_titles = cells.RECORD_TITLES
    clear_columns = cells.named_columns(table.titles, [options.record_title]) or cells.find_columns(
        table.titles, clear_titles
    )
    taken = taken + cells.find_columns(table.titles, cells.LABEL_TITLES + cells.FOLD_TITLES)
    taken += cells.named_columns(table.titles, [*options.label_titles, *options.covariates])
    other_groups = [
        cells.find_columns(table.titles, [vague_titles]),
        cells.find_columns(table.titles, cells.PATIENT_TITLES),  # Files may be named after their patient.
        [column for column in range(len(table.titles)) if column not in taken],
    ]
    groups = [clear_columns] if clear_columns else other_groups
    for columns in groups:
        files = {column: [index.find(name) for name in table.column(column)] for column in columns}
        counts = {column: len({path for paths in files[column] for path in paths}) for column in columns}
        if any(counts.values()):
            best = max(counts, key=lambda column: counts[column])
            for rival in columns:
                if counts[rival] == counts[best] and files[rival] != files[best]:
                    if {*chain(*files[rival])} & {*chain(*files[best])}:  # The choice would swap labels.
                        raise EcglensError(
                            f"in {table.origin}, the columns {table.titles[best]!r} and {table.titles[rival]!r} name "
                            "the same files in different rows. Choose with --record-column"
                        )
                    log.warnings.append(
                        f"The column {table.titles[rival]!r} of {table.origin} names other files than "
                        f"{table.titles[best]!r}, which was used. Choose with --record-column."
                    )
            return best
    return next((columns[0] for columns in groups if columns), 0)


def match_rows(
    table: Table, record_column: int, patient_column: int | None, index: FileIndex, log: ImportLog
) -> tuple[Table, list[list[Path]]]:
    """Return the table of the rows that name a recording, and the files of each: one for each of its formats."""
    matched: list[tuple[Row, list[Path]]] = []
    for row in table.rows:
        name = row.cell(record_column)
        files = index.find(name, row.cell(patient_column))
        if not name:
            log.leave_out(f"line {row.line}", f"a row of {table.origin} that names no record", "row")
        elif not files:
            log.leave_out(name, f"listed in {table.origin}, but there is no such file in the folder", "row")
        elif len({without_extension(file) for file in files}) > 1:
            reason = f"listed in {table.origin}, but several files have this name. Add its folder to the name"
            log.leave_out(name, reason, "row")
        else:
            matched.append((row, files))
    if not matched:
        examples = ", ".join(index.relative_name(file) for file in index.files[:3]) or "no files"
        raise EcglensError(
            f"no row of {table.origin} names a file in {index.folder}, which has {examples}. If another column names "
            f"the files, give it with --record-column{log.describe_left_out()}"
        )
    return replace(table, rows=[row for row, _ in matched]), [files for _, files in matched]


def add_facts(found: dict[Path, Facts], path: Path, facts: Facts, place: str) -> Facts:
    """Add a row's facts to those of its file, and return these. `place` names the row and its record in an error."""
    known = found.setdefault(path, Facts())
    covariates = {name: value for name, value in facts.covariates.items() if not cells.is_missing(value)}
    pairs = [("patients", known.patient, facts.patient), ("folds", known.fold, facts.fold)]
    pairs += [(f"values of {name}", known.covariates.get(name, ""), value) for name, value in covariates.items()]
    for what, old, new in pairs:
        if old and new and cells.identifier_key(old) != cells.identifier_key(new):
            raise EcglensError(f"{place} is given two {what}, {old} and {new}")
    known.patient, known.fold = known.patient or facts.patient, known.fold or facts.fold
    known.covariates |= covariates
    known.labels = tuple(sorted({*known.labels, *facts.labels}))
    return known


def _find_labels_table(path: Path, index: FileIndex, options: ImportOptions) -> Table:
    """Find the header, or else read a table of two columns as record and label."""

    def header_score(titles: list[str]) -> int:
        score = count_known_titles(titles, options)
        if score == 1:  # The other columns have unknown titles, or this is a row of data.
            return int(sum(map(bool, titles)) > 1 and not any(index.find(title) for title in titles))
        return score + _LABEL_BONUS * bool(label_columns(titles, options))

    sheets = read_sheets(path, options.sheet, options.encoding)
    if table := find_table(sheets, header_score):
        return table
    table = plain_table(sheets)
    first_cells = table.rows[0].cells if table.rows else []
    has_titles = bool(first_cells) and not any(index.find(cell) for cell in first_cells)
    if table.rows and not options.label_titles and all(row.width <= 2 for row in table.rows):
        return replace(table, titles=["record", "label"])
    if has_titles and len(table.rows) > 1 and any(index.find(cell) for cell in table.rows[1].cells):
        return replace(table, titles=first_cells, rows=table.rows[1:])
    raise EcglensError(
        f"{path} needs a header with the columns `record` (or `file`) and `label`, but it starts with: "
        f"{', '.join(first_cells)[:200] or 'nothing'}. Rename the columns, or name the label column with --label-column"
    )


def read_labels_table(
    path: Path,
    index: FileIndex,
    found: dict[Path, Facts],
    options: ImportOptions,
    log: ImportLog,
    *,
    with_labels: bool = True,
) -> Table:
    """Add a table's labels, patients, folds and covariates to `found`, and return the table."""
    table = _find_labels_table(path, index, options)
    record_column = find_record_column(table, index, options, [], log)
    columns = choose_columns(table, options, [record_column], with_labels=False)
    table, files_of_row = match_rows(table, record_column, columns.patient, index, log)
    if with_labels:  # Rows that name no file, such as a total, must not decide what a column holds.
        columns = replace(choose_columns(table, options, [record_column]), patient=columns.patient, fold=columns.fold)
    report_columns(table, columns, {"records": [record_column]}, options, log)

    facts_of_row = read_facts(table, columns)
    name_labels(facts_of_row, options.label_separator, log)
    label_sets = defaultdict(set)
    for row, files, facts in zip(table.rows, files_of_row, facts_of_row, strict=True):
        for file in files:
            add_facts(found, file, facts, f"{table.origin}, line {row.line}: {row.cell(record_column)}")
        if facts.labels:
            label_sets[index.relative_name(without_extension(files[0]))].add(facts.labels)
    if disagreeing := [name for name, own in label_sets.items() if len(own) > 1]:
        log.warnings.append(
            f"Records with several rows of different labels in {table.origin} were given all of them "
            f"({len(disagreeing):,}): {list_some(disagreeing, 10)}. If a row was meant to correct another, remove the "
            "old one."
        )
    return table
