"""Decide which columns of a table give the labels, patients, folds and covariates, and read them."""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass

import pandas as pd

from ecglens.core.errors import EcglensError
from ecglens.core.labels import NO_LABELS
from ecglens.importing.dataset import Facts, ImportLog, list_some
from ecglens.importing.folds import split_name
from ecglens.importing.label_names import class_name
from ecglens.importing.options import ImportOptions
from ecglens.io.tables import cells
from ecglens.io.tables.reader import Table
from ecglens.io.tables.rows import Row

_NUMBERED_LABEL_TITLE = r"(first|second|third)(label|diagnosis)|(label|diagnosis|dx)\d+"
_SPLIT_TITLE = r"(data|traintest)?(split|set|subset|partition)"  # counts only if it holds words such as `train`
_SEX_TITLE = r"(is|patient)?(sex|gender|male|female)"
_YES = {"1", "true", "yes", "y", "t", "x", "\u2713", "\u2714", "wahr", "vrai"}
_NO = {"0", "false", "no", "n", "f", "falsch", "faux"}
_MAX_LISTED_TITLES = 40


@dataclass(frozen=True)
class Columns:
    """The positions of the columns that an import uses."""

    labels: list[int]
    is_one_per_class: bool  # Each label column says whether the class in its title applies.
    patient: int | None
    fold: int | None
    covariates: dict[str, int]  # by the name that the user gave


def require_named_columns(tables: Sequence[Table], options: ImportOptions) -> None:
    """Refuse a column that an option names and no table has."""
    titles = [title for table in tables for title in table.titles if title]
    named = {
        "--label-column": options.label_titles,
        "--patient-column": [options.patient_title],
        "--fold-column": [options.fold_title],
        "--record-column": [options.record_title],
        "--covariate": options.covariates,
    }
    for flag, names in named.items():
        for name in names:
            if name is not None and not cells.named_columns(titles, [name]):
                found = list_some(dict.fromkeys(titles), _MAX_LISTED_TITLES) or "none"
                raise EcglensError(f"{flag}: there is no column {name!r}. The columns are: {found}")


def label_columns(titles: list[str], options: ImportOptions) -> list[int]:
    """Return the columns that are named or best titled as labels, or all of a series such as `label1`, `label2`."""
    if options.label_titles:
        return cells.named_columns(titles, options.label_titles)
    ranks = (cells.find_columns(titles, [pattern]) for pattern in (*cells.LABEL_TITLES, _NUMBERED_LABEL_TITLE))
    return next(filter(None, ranks), [])


def count_known_titles(titles: list[str], options: ImportOptions) -> int:
    """Count how many of the columns of records, labels, patients and folds a row names."""
    roles = [
        (options.record_title, cells.RECORD_TITLES),
        (options.patient_title, cells.PATIENT_TITLES),
        (options.fold_title, cells.FOLD_TITLES),
    ]
    found = [cells.named_columns(titles, [title]) or cells.find_columns(titles, patterns) for title, patterns in roles]
    return sum(map(bool, [*found, label_columns(titles, options)]))


def _identifier(cell: str) -> str:
    return "" if cells.is_missing(cell) else cells.identifier_key(cell)


def _identifiers(table: Table, column: int | None) -> list[str]:
    values = table.column(column)
    key_of_value = {value: _identifier(value) for value in set(values)}
    return [key_of_value[value] for value in values]


def _holds_flags(table: Table, column: int) -> bool:
    return set(_identifiers(table, column)) <= _YES | _NO | {""}


def _ambiguity(table: Table, columns: list[int], what: str, flag: str) -> EcglensError:
    titles = list_some((repr(table.titles[column]) for column in columns), _MAX_LISTED_TITLES)
    return EcglensError(f"in {table.origin}, the columns {titles} could each give the {what}. Choose with {flag}")


def _grouping_column(table: Table, candidates: list[int], what: str) -> int | None:
    """Return the column of patients or folds. Several candidates must all group the rows alike."""
    values = {column: _identifiers(table, column) for column in candidates}
    candidates = [column for column in candidates if any(values[column])]
    # Two people can share a name, and a column without repeats only numbers the rows.
    ids = [column for column in candidates if not cells.title_key(table.titles[column]).endswith("name")]
    repeating = [column for column in ids or candidates if len(set(values[column])) < len(table.rows)]
    candidates = repeating or ids or candidates
    if len({pd.factorize(pd.Series(values[column]))[0].tobytes() for column in candidates}) > 1:
        raise _ambiguity(table, candidates, f"{what}s", f"--{what}-column")
    return next(iter(candidates), None)


def _fold_candidates(table: Table) -> list[int]:
    splits = [
        column
        for column in cells.find_columns(table.titles, [_SPLIT_TITLE])
        if all(split_name(value) for value in set(_identifiers(table, column)) - {""})
    ]
    return cells.find_columns(table.titles, cells.FOLD_TITLES) + splits


def _class_columns(table: Table, taken: Collection[int | None]) -> list[int]:
    """Return a block of adjacent yes-or-no columns. Scattered ones include facts such as `died`, which are no class."""
    sexes = cells.find_columns(table.titles, [_SEX_TITLE])
    columns = [
        column
        for column, title in enumerate(table.titles)
        if title and column not in (*taken, *sexes) and _holds_flags(table, column) and any(table.column(column))
    ]
    if len(columns) > 1 and columns != list(range(columns[0], columns[-1] + 1)):
        raise _ambiguity(table, columns, "classes", "--label-column, once for each class")
    return columns if len(columns) > 1 else []


def choose_columns(
    table: Table, options: ImportOptions, taken: Collection[int | None] = (), *, with_labels: bool = True
) -> Columns:
    """Find the role of each column. `taken` has those that already have one, such as the column of records."""
    titles = table.titles
    patient_columns = cells.named_columns(titles, [options.patient_title])
    fold_columns = cells.named_columns(titles, [options.fold_title])
    covariates = {name: column for name in options.covariates for column in cells.named_columns(titles, [name])}
    if options.patient_title is None:
        patient_columns = cells.find_columns(titles, cells.PATIENT_TITLES)
    patient = _grouping_column(table, patient_columns, "patient")
    fold = _grouping_column(table, fold_columns if options.fold_title else _fold_candidates(table), "fold")
    for name, column in covariates.items():
        if column in patient_columns or column in taken:
            raise EcglensError(f"--covariate {name}: this column names the records or patients, and is never kept")
    if not with_labels:
        return Columns([], False, patient, fold, covariates)

    labels = label_columns(titles, options)
    if not options.label_titles:
        labels = [column for column in labels if column not in covariates.values()]
        is_series = labels == cells.find_columns(titles, [_NUMBERED_LABEL_TITLE])
        if not is_series and len({tuple(table.column(column)) for column in labels}) > 1:
            raise _ambiguity(table, labels, "labels", "--label-column")
        labels = labels if is_series else labels[:1]
        labels = labels or _class_columns(table, [*taken, *patient_columns, fold, *covariates.values()])
    is_one_per_class = len(labels) > 1 and all(_holds_flags(table, column) for column in labels)
    return Columns(labels, is_one_per_class, patient, fold, covariates)


def report_columns(
    table: Table, columns: Columns, other_roles: dict[str, list[int]], options: ImportOptions, log: ImportLog
) -> None:
    """Log which columns gave what, and which were not used."""

    def listed(positions: Iterable[int]) -> str:
        titles = (
            repr(table.titles[column]) if table.titles[column] else f"column {column + 1}" for column in positions
        )
        return list_some(titles, _MAX_LISTED_TITLES)

    roles = other_roles | {
        "one class per column" if columns.is_one_per_class else "labels": columns.labels,
        "patients": [] if columns.patient is None else [columns.patient],
        "folds": [] if columns.fold is None else [columns.fold],
        "covariates": list(columns.covariates.values()),
    }
    used = {column for positions in roles.values() for column in positions}
    unused = [column for column in range(len(table.titles)) if column not in used and any(table.column(column))]
    parts = [f"{role} from {listed(positions)}" for role, positions in roles.items() if positions]
    not_used = f" Not used: {listed(unused)}." if unused else ""
    log.sources.append(f"{table.origin}: {'; '.join(parts) or 'nothing'}.{not_used}")

    candidates = cells.find_columns(table.titles, [*cells.LABEL_TITLES, _NUMBERED_LABEL_TITLE])
    rivals = [column for column in candidates if column in unused]
    if rivals and columns.labels and not options.label_titles:
        log.warnings.append(
            f"These columns of {table.origin} may also hold labels, but were not used: {listed(rivals)}. Choose "
            "another column with --label-column, or repeat that option to join several."
        )


def _cells_of_classes(table: Table, columns: list[int]) -> list[tuple[str, ...]]:
    """Return each row's classes. A row of zeros has no finding, and one with an unknown value no label."""
    names = [class_name(table.titles[column]) for column in columns]
    values = [_identifiers(table, column) for column in columns]
    is_blank_unknown = [bool(_NO & set(own)) for own in values]  # Elsewhere only the classes that apply are marked.
    label_cells: list[tuple[str, ...]] = []
    for row in zip(*values, strict=True):
        found = tuple(name for name, value in zip(names, row, strict=True) if value in _YES)
        if any(is_unknown and not value for is_unknown, value in zip(is_blank_unknown, row, strict=True)):
            label_cells.append(())
        else:
            label_cells.append(found or (NO_LABELS,))
    return label_cells


def _label_cells(row: Row, table: Table, columns: list[int]) -> tuple[str, ...]:
    """Return a row's label cells. An unquoted delimiter in the last column makes its label spill into further cells."""
    parts = [row.cell(column) for column in columns]
    if row.width > len(table.titles):
        if len(table.titles) - 1 not in columns:
            raise EcglensError(
                f"{table.origin}, line {row.line}: the row has {row.width} cells, but the header has "
                f"{len(table.titles)}, so its values may be in the wrong columns. Put quotes around a cell that "
                f"contains {table.delimiter or ','!r}, or give every column a title"
            )
        spilled, position = row.cells[len(table.titles) - 1 : row.width], columns.index(len(table.titles) - 1)
        joint = {",": ", ", " ": " "}.get(table.delimiter)  # These may lie within one label.
        parts[position : position + 1] = [joint.join(spilled)] if joint else spilled
    return tuple(filter(None, parts))


def read_facts(table: Table, columns: Columns) -> list[Facts]:
    """Return what each row says. The labels are still the text of their cells, for `name_labels` to interpret."""
    label_cells = [_label_cells(row, table, columns.labels) for row in table.rows]
    if columns.is_one_per_class:
        label_cells = _cells_of_classes(table, columns.labels)
    patients, folds = _identifiers(table, columns.patient), _identifiers(table, columns.fold)
    return [
        Facts(
            texts,
            patient,
            fold,
            {name: row.cell(column) for name, column in columns.covariates.items()},
            has_single_labels=columns.is_one_per_class,
        )
        for row, texts, patient, fold in zip(table.rows, label_cells, patients, folds, strict=True)
    ]
