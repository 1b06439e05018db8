"""Read a database's tables: `patients.csv` (the patient of each record) and `labels.csv` (its labels and fold)."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from ecglens.core.errors import EcglensError
from ecglens.core.labels import SEPARATOR
from ecglens.io.tables.cells import (
    FOLD_TITLES,
    LABEL_TITLES,
    PATIENT_TITLES,
    RECORD_TITLES,
    find_column,
    find_columns,
    identifier_key,
)
from ecglens.io.tables.reader import Sheet, Table, find_table, parse_sheets

_Titles = dict[str, tuple[str, ...]]  # the patterns of the titles of each column

_LABEL_SEPARATORS = (";", "|")
# The titles that have always been read, best first. They come before the wider set of `ecglens import`, so that a
# stored table keeps its meaning. A patient's id wins over their name.
_OWN_TITLES: _Titles = {
    "record": ("records?", "(record|recording|file)s?(name|id)?"),
    "patient": (
        "patients?",
        "(patient|subject|participant)s?(id|no|number)?",
        "(patient|subject|participant)s?name",
    ),
    "label": ("labels?", "class|diagnosis|rhythm"),
    "fold": ("fold", "(strat|cv)?fold(id|no|number)?"),
}
_IMPORT_TITLES: _Titles = {
    "record": RECORD_TITLES,
    "patient": PATIENT_TITLES,
    "label": LABEL_TITLES,
    "fold": FOLD_TITLES,
}


class _Row(NamedTuple):
    record: str
    cells: dict[str, str]
    place: str  # the file and line, for error messages


class _RecordNames:
    """Matches a table's names to records. A name may add an extension, and may leave out leading folders."""

    def __init__(self, records: Sequence[str]):
        self._exact = set(records)
        self._by_key = defaultdict(list)
        for record in records:
            parts = record.split("/")
            for key in {identifier_key("/".join(parts[start:])) for start in range(len(parts))}:
                self._by_key[key].append(record)

    def matches(self, cell: str) -> list[str]:
        name = re.sub(r"(?i)\.(hea|dat|atr|mat)$", "", cell).replace("\\", "/")
        return [name] if name in self._exact else self._by_key.get(identifier_key(name), [])


def _find_columns(titles: list[str], accepted: _Titles) -> dict[str, int]:
    """Return the position of each column that a row of titles has."""
    columns = {name: find_column(titles, patterns) for name, patterns in accepted.items()}
    return {name: position for name, position in columns.items() if position is not None}


def _headerless_table(sheets: list[Sheet], names: _RecordNames) -> Table | None:
    """Read a table of two columns without a header, as the PhysioNet Challenges publish their labels.

    Return None for a table under titles that name no label, since any of its columns could hold the label.
    """
    tables = [Table(["record", "label"], list(sheet.clean_rows()), sheet.origin, sheet.delimiter) for sheet in sheets]
    table = max(
        tables, key=lambda own: sum(len(row.cells) > 1 and bool(names.matches(row.cell(0))) for row in own.rows)
    )
    if not table.rows or any(len(_find_columns(own.rows[0].cells, _OWN_TITLES)) > 1 for own in tables if own.rows):
        return None
    first_cells = [cell for cell in table.rows[0].cells if cell]
    has_titles = not any(re.search(r"\d", cell) for cell in first_cells) and len(first_cells) > 2
    if has_titles and not names.matches(first_cells[0]):
        return None
    if table.delimiter in _LABEL_SEPARATORS:
        return table
    return replace(table, rows=[row._replace(cells=row.cells[:2]) for row in table.rows])


def _find_header(sheets: list[Sheet], column: str, names: _RecordNames, shown: str) -> tuple[Table, dict[str, int]]:
    """Return the table that gives a `column` for each record, and the positions of its columns."""
    table = find_table(sheets, lambda titles: {"record", column} <= _find_columns(titles, _OWN_TITLES).keys())
    if table is None and column == "label":
        table = _headerless_table(sheets, names)
    if table is not None:
        return table, _find_columns(table.titles, _OWN_TITLES)

    def has_one_reading(titles: list[str]) -> bool:
        return all(len(find_columns(titles, _IMPORT_TITLES[name])) == 1 for name in ("record", column))

    if table := find_table(sheets, has_one_reading):
        return table, _find_columns(table.titles, _IMPORT_TITLES)
    raise EcglensError(f"{shown} needs a header row with the columns `record` and `{column}`")


def _read_rows(data: bytes, column: str, records: Sequence[str], shown: str) -> Iterator[_Row]:
    """Yield the rows that belong to one of `records`. A table may list further records, which are skipped."""
    names = _RecordNames(records)
    table, columns = _find_header(parse_sheets(data, shown, may_guess=True), column, names, shown)
    for row in table.rows:
        place, n_extra = f"{shown}, line {row.line}", row.width - len(table.titles)
        cells = [" ".join(cell.split()) for cell in row.cells] + [""] * len(table.titles)
        is_spilled = n_extra > 0 and "label" in columns
        if is_spilled and table.delimiter in _LABEL_SEPARATORS:  # The delimiter also separates unquoted labels.
            labels = slice(columns["label"], columns["label"] + n_extra + 1)
            cells[labels], is_spilled = [SEPARATOR.join(cells[labels])], False
        matches = names.matches(cells[columns["record"]])
        if len(matches) > 1:
            raise EcglensError(f"{place}: {cells[columns['record']]!r} could be record {' or '.join(matches)}")
        if matches and is_spilled and column == "label" and columns["label"] == len(table.titles) - 1:
            raise EcglensError(f"{place} has more cells than the header. Separate a record's labels by ';' or '|'")
        if matches:
            yield _Row(matches[0], {name: cells[position] for name, position in columns.items()}, place)


def _parse_labels(rows: Iterator[_Row]) -> dict[str, str]:
    labels: dict[str, list[str]] = {}
    for row in rows:
        found = [label.strip() for label in re.split(f"[{''.join(_LABEL_SEPARATORS)}]", row.cells["label"])]
        if not any(found) and not row.cells.get("fold"):  # A row may give a fold alone.
            raise EcglensError(f"{row.place}: record {row.record} has no label")
        labels.setdefault(row.record, []).extend(label for label in found if label)
    return {record: SEPARATOR.join(dict.fromkeys(own)) for record, own in labels.items()}


def _parse_patients(rows: Iterator[_Row]) -> dict[str, str]:
    patients: dict[str, str] = {}
    first_spelling: dict[str, str] = {}
    for row in rows:
        if not row.cells["patient"]:
            raise EcglensError(f"{row.place}: record {row.record} has no patient")
        patient = first_spelling.setdefault(identifier_key(row.cells["patient"]), row.cells["patient"])
        if patients.setdefault(row.record, patient) != patient:
            raise EcglensError(f"{row.place}: record {row.record} is assigned to two patients")
    return patients


def parse_table(data: bytes, column: str, records: Sequence[str], shown: str, *, whole: bool = True) -> dict[str, str]:
    """Return the `label` or the `patient` of each record. `shown` names the table in error messages.

    A record's labels may share a cell, separated by ";" or "|", or take a row each. They are returned joined by ";".
    With `whole`, the table must list every record.
    """
    rows = _read_rows(data, column, records, shown)
    values = _parse_labels(rows) if column == "label" else _parse_patients(rows)
    missing = [record for record in records if record not in values]
    if whole and missing:
        noun = "record" if len(missing) == 1 else "records"
        raise EcglensError(f"{shown} does not list the {noun} {', '.join(missing[:10])}")
    return values


def _whole_number(cell: str) -> int | None:
    """Return the whole number in a cell, which a spreadsheet may have written as 3.0, 3,0 or 3E+00."""
    try:
        number = float(cell.replace(",", "."))
    except ValueError:
        return None
    return int(number) if number.is_integer() and 0 <= number < 2**31 else None


def parse_folds(data: bytes, records: Sequence[str], shown: str) -> dict[str, int]:
    """Return the fold of each record that has one in a table of labels.

    A column `fold` that holds only words, such as `train` and `test`, is ignored like any other extra column.
    """
    rows = [row for row in _read_rows(data, "label", records, shown) if row.cells.get("fold")]
    if not any(re.search(r"\d", row.cells["fold"]) for row in rows):
        return {}
    folds: dict[str, int] = {}
    for row in rows:
        fold = _whole_number(row.cells["fold"])
        if fold is None:
            raise EcglensError(
                f"{row.place}: the fold of record {row.record} is {row.cells['fold']!r}, but must be a whole number. "
                "Number the folds, or give the column another title to have it ignored"
            )
        if folds.setdefault(row.record, fold) != fold:
            raise EcglensError(f"{row.place}: record {row.record} is assigned to two folds")
    return folds


def _find_file(folder: Path, name: str) -> Path | None:
    """Find a file by its name in any letter case."""
    return min((path for path in folder.glob("*") if path.name.casefold() == name), default=None)


def read_patients(folder: Path, records: Sequence[str]) -> dict[str, str]:
    """Return the patient of each record, or an empty mapping if the folder has no `patients.csv`.

    Every record must be listed, because a forgotten one would count as a new patient and leak across folds.
    """
    path = _find_file(folder, "patients.csv")
    return parse_table(path.read_bytes(), "patient", records, str(path)) if path else {}


def read_labels(folder: Path, records: Sequence[str]) -> dict[str, str]:
    """Return the labels, joined by ";", of each record that the folder's `labels.csv` lists."""
    path = _find_file(folder, "labels.csv")
    return parse_table(path.read_bytes(), "label", records, str(path), whole=False) if path else {}


def read_folds(folder: Path, records: Sequence[str]) -> dict[str, int]:
    """Return the fold of each record that has one in the folder's `labels.csv`."""
    path = _find_file(folder, "labels.csv")
    return parse_folds(path.read_bytes(), records, str(path)) if path else {}
