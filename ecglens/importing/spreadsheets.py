"""Read the rows of a CSV, Excel or Parquet table as text, however it was saved."""

import csv
import io
import re
import warnings
import zipfile
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from datetime import timedelta
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from ecglens.core.errors import EcglensError
from ecglens.core.text import DELIMITERS, decode, visible
from ecglens.importing.cells import title_key

_XLSX_SIGNATURE = b"PK\x03\x04"
_EXCEL_SIGNATURES = (_XLSX_SIGNATURE, b"\xd0\xcf\x11\xe0")
_PARQUET_SIGNATURE = b"PAR1"
_MAX_ROWS_ABOVE_HEADER = 50


class Row(NamedTuple):
    """The cells of a row, with its line number counted from 1."""

    line: int
    cells: list[str]

    def cell(self, column: int | None) -> str:
        """Return the cell in a column, or an empty string if the row or the table lacks that column."""
        return self.cells[column] if column is not None and column < len(self.cells) else ""


@dataclass(frozen=True)
class Table:
    """A table's column titles, and the rows below them."""

    titles: list[str]
    rows: list[Row]
    n_similar_sheets: int = 0  # the other sheets of a workbook that have the same header, and were not read


def clean_cell(cell: str) -> str:
    """Remove invisible characters, surplus spaces, and the wrapping with which spreadsheets protect text."""
    cell = " ".join(visible(cell).split())
    protected = re.fullmatch(r'="(.*)"|\'(\d.*)', cell)
    return (protected[1] or protected[2] or "") if protected else cell


def _cell_text(value: Any) -> str:
    if isinstance(value, timedelta):
        return str(value.total_seconds())
    if pd.api.types.is_list_like(value):
        return ";".join(map(str, value))
    return "" if pd.isna(value) else str(value)


def _frame_rows(frame: pd.DataFrame, first_line: int) -> Iterator[Row]:
    for line, values in enumerate(frame.itertuples(index=False, name=None), first_line):
        yield Row(line, [_cell_text(value) for value in values])


def _signature(path: Path) -> bytes:
    with path.open("rb") as stream:
        return stream.read(4)


def _fill_merged_cells(path: Path, sheets: dict[Any, pd.DataFrame]) -> None:
    """Repeat a cell that is merged over several rows, such as the patient of several records, in each of them."""
    with zipfile.ZipFile(path) as archive:  # Loading the workbook again is slow, so first see whether it is needed.
        if not any(b"mergeCell " in archive.read(name) for name in archive.namelist() if "worksheets/" in name):
            return
    from openpyxl import load_workbook

    with path.open("rb") as stream:
        workbook = load_workbook(stream)
    for name, frame in sheets.items():
        for merged in workbook[name].merged_cells.ranges:
            row, column = merged.min_row - 1, merged.min_col - 1
            if row < frame.shape[0] and column < frame.shape[1]:
                value: Any = frame.iloc[row, column]
                frame.iloc[row : merged.max_row, column] = value


def read_binary_sheets(path: Path) -> list[list[Row]] | None:
    """Return the rows of each sheet of an Excel or Parquet file, or None if the file is neither."""
    signature = _signature(path)
    try:
        if signature == _PARQUET_SIGNATURE:
            frame = pd.read_parquet(path)
            frame = frame.reset_index(drop=frame.index.name is None)
            return [[Row(1, [str(title) for title in frame.columns]), *_frame_rows(frame, 2)]]
        if signature in _EXCEL_SIGNATURES:
            with warnings.catch_warnings(action="ignore"), path.open("rb") as stream:
                sheets = pd.read_excel(stream, sheet_name=None, header=None, dtype=object, keep_default_na=False)
                if signature == _XLSX_SIGNATURE:
                    _fill_merged_cells(path, sheets)
            return [list(_frame_rows(frame, 1)) for frame in sheets.values()]
    except MemoryError:
        raise
    except Exception as error:  # The libraries raise many kinds of exception for a damaged file.
        raise EcglensError(f"{path} cannot be read as a table: {str(error)[:200]}. Save it as CSV or .xlsx") from None
    return None


def split_rows(lines: Iterable[str], delimiter: str) -> Iterator[Row]:
    """Split lines of text into cells. Raise `csv.Error` if a quote is never closed."""
    if delimiter == " ":
        lines = (" ".join(line.split()) for line in lines)
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    for cells in reader:
        yield Row(reader.line_num, cells)


def _interpretations(path: Path) -> Iterator[list[Row]]:
    """Yield the non-empty rows of each sheet of a workbook, or of a text file under each possible delimiter."""
    if not path.is_file():
        raise EcglensError(f"{path} is not a file" if path.exists() else f"{path} does not exist")
    candidates = read_binary_sheets(path)
    if candidates is None:
        text, candidates = decode(path.read_bytes()), []
        for delimiter in DELIMITERS:
            try:
                candidates.append(list(split_rows(io.StringIO(text, newline=None), delimiter)))
            except csv.Error:
                continue
    for rows in candidates:
        cleaned = [Row(row.line, [clean_cell(cell) for cell in row.cells]) for row in rows]
        yield [row for row in cleaned if any(row.cells)]


def find_table(path: Path, header_score: Callable[[list[str]], int]) -> Table | None:
    """Find the row that looks most like the header, and return the table that it starts.

    `header_score` counts the expected titles in a row, and is 0 for a row that cannot be the header. Rows above the
    header, such as a title, are skipped, and so are repetitions of the header.
    """
    best_score, best = 0, None
    top_rows = []  # of each sheet
    for rows in _interpretations(path):
        top_rows.append(rows[:_MAX_ROWS_ABOVE_HEADER])
        for index, header in enumerate(top_rows[-1]):
            score = header_score(header.cells)
            if score > best_score:
                best_score, best = score, (header, rows[index + 1 :])
    if best is None:
        return None
    header, rows = best
    keys = [title_key(title) for title in header.cells]

    def is_header(row: Row) -> bool:
        return [title_key(cell) for cell in row.cells] == keys

    n_sheets = sum(any(map(is_header, top)) for top in top_rows) if _signature(path) in _EXCEL_SIGNATURES else 1
    return Table(header.cells, [row for row in rows if not is_header(row)], n_similar_sheets=n_sheets - 1)


def read_plain_rows(path: Path) -> list[Row]:
    """Return the rows of a table with no known header, split by the delimiter that occurs in most of them."""
    candidates = list(_interpretations(path))
    for rows in candidates:
        if sum(len(row.cells) > 1 for row in rows) > 0.8 * len(rows):
            return rows
    return candidates[0] if candidates else []
