"""Read a database's tables: `patients.csv` (the patient of each record) and `labels.csv` (its labels and fold)."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from ecglens.core.errors import EcglensError
from ecglens.core.labels import SEPARATOR
from ecglens.core.text import DELIMITERS, decode, split_line

_LABEL_SEPARATORS = (";", "|")
# The accepted titles of each column, in lower case and without spaces or punctuation.
_TITLES = {
    "record": re.compile(r"(record|recording|file)s?(name|id)?"),
    "patient": re.compile(r"(patient|subject|participant)s?(name|id|no|number)?"),
    "label": re.compile(r"labels?|class|diagnosis|rhythm"),
    "fold": re.compile(r"(strat|cv)?fold(id|no|number)?"),
}
_WHOLE_NUMBER = re.compile(r"(\d+)(?:[.,]0+)?")  # A spreadsheet may save 7 as 7.0.


class _Layout(NamedTuple):
    n_header_lines: int  # the header row and any title above it
    delimiter: str
    columns: dict[str, int]  # the position of each column of `_TITLES` that the table has
    n_columns: int


class _Row(NamedTuple):
    record: str
    cells: dict[str, str]
    place: str  # the file and line, for error messages


def _comparison_key(text: str) -> str:
    """Normalise a name, since a spreadsheet turns 007 into 7, and people vary case, spacing and Unicode form."""
    text = unicodedata.normalize("NFKC", " ".join(text.split())).casefold()
    number = _WHOLE_NUMBER.fullmatch(text)
    return str(int(number[1])) if number else text


class _RecordNames:
    """Matches a table's names to records. A name may add an extension, and may leave out leading folders."""

    def __init__(self, records: Sequence[str]):
        self._exact = set(records)
        self._by_key = defaultdict(list)
        for record in records:
            parts = record.split("/")
            for key in {_comparison_key("/".join(parts[start:])) for start in range(len(parts))}:
                self._by_key[key].append(record)

    def matches(self, cell: str) -> list[str]:
        name = re.sub(r"(?i)\.(hea|dat|atr|mat)$", "", cell).replace("\\", "/")
        return [name] if name in self._exact else self._by_key.get(_comparison_key(name), [])


def _table_lines(text: str) -> list[str]:
    """Split a table into rows. A quoted cell with line breaks stays in its row, and later rows keep their numbers."""
    lines = text.splitlines()
    for first, line in enumerate(lines):
        if line.count('"') % 2 and re.search(r'(^|[\t;,|])\s*"[^"]*(""[^"]*)*$', line):
            last = next((index for index in range(first + 1, len(lines)) if lines[index].count('"') % 2), first)
            if re.match(r'[^"]*(""[^"]*)*"\s*($|[\t;,|])', lines[last]):
                lines[first : last + 1] = [" ".join(lines[first : last + 1])] + [""] * (last - first)
    return lines


def _best_position(titles: list[str], column: str) -> int | None:
    """Return where a column is. Its own title wins over a synonym, and a patient's id wins over their name."""
    matches = [position for position, title in enumerate(titles) if _TITLES[column].fullmatch(title)]

    def rank(position: int) -> tuple[bool, bool]:
        is_patient_name = column == "patient" and titles[position].endswith("name")
        return titles[position] not in (column, f"{column}s"), is_patient_name

    return min(matches, key=rank, default=None)


def _find_header(lines: list[str], column: str) -> _Layout | None:
    """Find the first line that has titles for both the record and `column`."""
    for number, line in enumerate(lines, 1):
        for delimiter in DELIMITERS:
            titles = [re.sub(r"[\W_]", "", cell).casefold() for cell in split_line(line, delimiter)]
            positions = {name: _best_position(titles, name) for name in _TITLES}
            columns = {name: position for name, position in positions.items() if position is not None}
            if "record" in columns and column in columns:
                return _Layout(number, delimiter, columns, len(titles))
    return None


def _headerless_layout(lines: list[str], names: _RecordNames) -> _Layout | None:
    """Describe a table of two columns without a header, as the PhysioNet Challenges publish their labels.

    Return None for a wider table under titles that we do not know, since any of its columns could hold the label.
    """

    def n_records_found(delimiter: str) -> int:
        rows = (split_line(line, delimiter) for line in lines)
        return sum(len(cells) > 1 and bool(names.matches(cells[0])) for cells in rows)

    delimiter = max(DELIMITERS, key=n_records_found)
    first_cells = [cell for cell in split_line(lines[0], delimiter) if cell]
    has_titles = not any(re.search(r"\d", cell) for cell in first_cells) and len(first_cells) > 2
    if has_titles and not names.matches(first_cells[0]):
        return None
    return _Layout(0, delimiter, {"record": 0, "label": 1}, 2)


def _split_row(line: str, layout: _Layout) -> dict[str, str]:
    """Return a line's cells by column name. Missing cells are empty."""
    cells = split_line(line, layout.delimiter)
    while cells and not cells[-1]:
        cells.pop()
    n_extra = len(cells) - layout.n_columns
    if n_extra > 0 and layout.delimiter in _LABEL_SEPARATORS and "label" in layout.columns:
        # The delimiter also separates labels, and they were not quoted.
        labels = slice(layout.columns["label"], layout.columns["label"] + n_extra + 1)
        cells[labels] = [SEPARATOR.join(cells[labels])]
    return {name: cells[position] if position < len(cells) else "" for name, position in layout.columns.items()}


def _has_unquoted_labels(line: str, layout: _Layout) -> bool:
    """Tell whether a row runs past a header that ends with the label, as `a,MI,STTC` does."""
    ends_with_label = layout.n_header_lines > 0 and layout.columns["label"] == layout.n_columns - 1
    if not ends_with_label or layout.delimiter in _LABEL_SEPARATORS:
        return False
    return any(split_line(line, layout.delimiter)[layout.n_columns :])


def _read_rows(data: bytes, column: str, records: Sequence[str], shown: str) -> Iterator[_Row]:
    """Yield the rows that belong to one of `records`. A table may list further records, which are skipped."""
    lines = _table_lines(decode(data))
    names = _RecordNames(records)
    layout = _find_header(lines, column)
    has_other_titles = _find_header(lines[:1], "fold") or _find_header(lines[:1], "patient")
    if layout is None and column == "label" and lines and not has_other_titles:
        layout = _headerless_layout(lines, names)
    if layout is None:
        raise EcglensError(f"{shown} needs a header row with the columns `record` and `{column}`")
    for number, line in enumerate(lines[layout.n_header_lines :], layout.n_header_lines + 1):
        cells = _split_row(line, layout)
        matches = names.matches(cells["record"])
        place = f"{shown}, line {number}"
        if len(matches) > 1:
            raise EcglensError(f"{place}: {cells['record']!r} could be record {' or '.join(matches)}")
        if matches and column == "label" and _has_unquoted_labels(line, layout):
            raise EcglensError(f"{place} has more cells than the header. Separate a record's labels by ';' or '|'")
        if matches:
            yield _Row(matches[0], cells, place)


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
        patient = first_spelling.setdefault(_comparison_key(row.cells["patient"]), row.cells["patient"])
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


def _find_table(folder: Path, name: str) -> Path | None:
    """Find a file by its name in any letter case."""
    return min((path for path in folder.glob("*") if path.name.casefold() == name), default=None)


def read_patients(folder: Path, records: Sequence[str]) -> dict[str, str]:
    """Return the patient of each record, or an empty mapping if the folder has no `patients.csv`.

    Every record must be listed, because a forgotten one would count as a new patient and leak across folds.
    """
    path = _find_table(folder, "patients.csv")
    return parse_table(path.read_bytes(), "patient", records, str(path)) if path else {}


def read_labels(folder: Path, records: Sequence[str]) -> dict[str, str]:
    """Return the labels, joined by ";", of each record that the folder's `labels.csv` lists."""
    path = _find_table(folder, "labels.csv")
    return parse_table(path.read_bytes(), "label", records, str(path), whole=False) if path else {}


def read_folds(folder: Path, records: Sequence[str]) -> dict[str, int]:
    """Return the fold of each record that has one in the folder's `labels.csv`."""
    path = _find_table(folder, "labels.csv")
    return parse_folds(path.read_bytes(), records, str(path)) if path else {}
