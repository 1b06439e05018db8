"""Read a CSV, Excel or Parquet file, and find the table in it."""

import bz2
import gzip
import io
import lzma
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

import pandas as pd

from ecglens.core.errors import EcglensError
from ecglens.core.text import DELIMITERS, decode
from ecglens.io.tables.cells import title_key
from ecglens.io.tables.encodings import WESTERN, AmbiguousEncodingError, legacy_encoding
from ecglens.io.tables.rows import Row, clean_cell, split_rows
from ecglens.io.tables.workbooks import PARQUET_SIGNATURE, XLS_SIGNATURE, XLSX_SIGNATURE, cell_text, open_workbook

BINARY_SIGNATURES = (PARQUET_SIGNATURE, XLS_SIGNATURE, XLSX_SIGNATURE)
MAX_TABLE_BYTES = 2**28  # of a table that is read whole. Its cells take about ten times as much memory.
_MAX_ROWS_ABOVE_HEADER = 200
_OPENERS: dict[bytes, Any] = {b"\x1f\x8b": gzip.open, b"BZh": bz2.open, b"\xfd7zXZ": lzma.open}


@dataclass(frozen=True)
class Sheet:
    """A sheet of a workbook, or the rows of a text file under one of the possible delimiters."""

    file_name: str
    read_rows: Callable[[], Iterator[Row]]
    name: str = ""
    delimiter: str = ""
    code_page: str | None = None  # of a text file that is not Unicode

    @property
    def origin(self) -> str:
        """The file's name, with the sheet or the code page that was read."""
        if self.name:
            return f"{self.file_name} (sheet {self.name!r})"
        return f"{self.file_name} (encoding {self.code_page})" if self.code_page else self.file_name

    def clean_rows(self) -> Iterator[Row]:
        """Yield the rows that are not empty, with cleaned cells."""
        rows = (Row(row.line, [clean_cell(cell) for cell in row.cells]) for row in self.read_rows())
        return (row for row in rows if any(row.cells))


@dataclass(frozen=True)
class Table:
    """A table's column titles, and the rows below them. `origin` says where it was read, for messages."""

    titles: list[str]
    rows: list[Row]
    origin: str
    delimiter: str = ""  # of a text file

    def column(self, column: int | None) -> list[str]:
        """Return a column's cells, which are empty if `column` is None."""
        return [row.cell(column) for row in self.rows]


@contextmanager
def open_table_file(path: Path) -> Iterator[IO[bytes]]:
    """Open a file for reading, and unpack it on the way if it is compressed."""
    if not path.is_file():
        raise EcglensError(f"{path} is not a file" if path.exists() else f"{path} does not exist")
    with path.open("rb") as raw:
        signature = raw.read(6)
    opener = next((opener for start, opener in _OPENERS.items() if signature.startswith(start)), open)
    try:
        with opener(path, "rb") as stream:
            yield stream
    except (EOFError, lzma.LZMAError, gzip.BadGzipFile) as error:
        raise EcglensError(f"{path} is damaged: {error}") from None


def _parquet_cell(value: Any) -> str:
    if pd.api.types.is_list_like(value):
        return ";".join(map(str, value)) or "[]"  # An empty list is not a missing value.
    return "" if pd.isna(value) else cell_text(value)


def _parquet_sheet(data: bytes, file_name: str) -> Sheet:
    try:
        frame = pd.read_parquet(io.BytesIO(data))
    except (ValueError, OSError, NotImplementedError) as error:
        raise EcglensError(f"it is a truncated or damaged Parquet file: {str(error)[:200]}") from None
    frame = frame.reset_index(drop=frame.index.name is None)

    def read_rows() -> Iterator[Row]:
        yield Row(1, [str(title) for title in frame.columns])
        for line, values in enumerate(frame.itertuples(index=False, name=None), 2):
            yield Row(line, [_parquet_cell(value) for value in values])

    return Sheet(file_name, read_rows)


def _workbook_sheets(data: bytes, file_name: str, wanted: str | None) -> list[Sheet]:
    """Return the sheet that is wanted, or else all that are visible. A hidden sheet often holds an old version."""
    sheets, names = [], []
    with open_workbook(io.BytesIO(data), fill_merged=True) as worksheets:
        for name, is_hidden, cells in worksheets:
            names.append(name)
            if not is_hidden if wanted is None else name.strip().casefold() == wanted.strip().casefold():
                rows = [Row(line, own) for line, own in enumerate(cells, 1)]
                sheets.append(Sheet(file_name, rows.__iter__, name))
    if not sheets:
        raise EcglensError(f"give --sheet one of its sheets, which are {', '.join(map(repr, names))}")
    return sheets


def _text_sheets(data: bytes, file_name: str, encoding: str | None, may_guess: bool) -> list[Sheet]:
    try:
        code_page = encoding or legacy_encoding(data)
    except AmbiguousEncodingError:
        if not may_guess:
            raise
        code_page = WESTERN
    try:
        text = decode(data if code_page in (None, WESTERN) else data.decode(code_page or WESTERN).encode())
    except (UnicodeError, LookupError) as error:
        raise EcglensError(f"its encoding is not {code_page} ({error}). Name the right one with --encoding") from None

    def sheet(delimiter: str) -> Sheet:
        return Sheet(
            file_name, lambda: split_rows(io.StringIO(text, newline=None), delimiter), "", delimiter, code_page
        )

    return [sheet(delimiter) for delimiter in DELIMITERS]


def parse_sheets(
    data: bytes, file_name: str, sheet: str | None = None, encoding: str | None = None, *, may_guess: bool = False
) -> list[Sheet]:
    """Return the sheets of a file's content. With `may_guess`, text of an unclear encoding is read as Windows-1252."""
    try:
        if data.startswith(PARQUET_SIGNATURE):
            return [_parquet_sheet(data, file_name)]
        if data.startswith(BINARY_SIGNATURES):
            return _workbook_sheets(data, file_name, sheet)
        return _text_sheets(data, file_name, encoding, may_guess)
    except EcglensError as error:
        raise EcglensError(f"{file_name} cannot be read as a table: {error}") from None


def read_sheets(path: Path, sheet: str | None = None, encoding: str | None = None) -> list[Sheet]:
    """Return the sheets of a file. `sheet` names the only one to read, and `encoding` is that of a text file."""
    with open_table_file(path) as stream:
        data = stream.read(MAX_TABLE_BYTES + 1)
    if len(data) > MAX_TABLE_BYTES:
        raise EcglensError(f"{path} has over {MAX_TABLE_BYTES // 2**20} MB, which is too large for this kind of table")
    return parse_sheets(data, path.name, sheet, encoding)


def _best_header(sheet: Sheet, header_score: Callable[[list[str]], int]) -> tuple[int, Row]:
    """Return the highest score among a sheet's first rows, and the first row that has it."""
    top_rows = zip(range(_MAX_ROWS_ABOVE_HEADER), sheet.clean_rows(), strict=False)
    scored = [(header_score(row.cells), row) for _, row in top_rows]
    return max(scored, key=lambda pair: pair[0], default=(0, Row(0, [])))


def find_table(sheets: list[Sheet], header_score: Callable[[list[str]], int]) -> Table | None:
    """Find the row that looks most like the header, and return the table that it starts.

    `header_score` counts the expected titles in a row, and is 0 for a row that cannot be the header. Rows above the
    header, such as a title, are skipped, and so are repetitions of the header. A workbook is refused if a second
    sheet reaches over half the best score.
    """
    candidates = [(*_best_header(sheet, header_score), sheet) for sheet in sheets]
    best_score, header, sheet = max(candidates, key=lambda candidate: candidate[0])
    if not best_score:
        return None
    rivals = [other.name for score, _, other in candidates if other.name and score > best_score / 2]
    if len(rivals) > 1:
        raise EcglensError(
            f"{sheet.file_name} has such a table on the sheets {' and '.join(map(repr, rivals))}. Name the right one "
            "with --sheet, or put all the rows on one sheet"
        )
    keys = [title_key(title) for title in header.cells[: header.width]]

    def is_header(row: Row) -> bool:
        return row.width == len(keys) and all(
            title_key(cell) == key for cell, key in zip(row.cells, keys, strict=False)
        )

    rows = [row for row in sheet.clean_rows() if row.line > header.line and not is_header(row)]
    return Table([" ".join(title.split()) for title in header.cells], rows, sheet.origin, sheet.delimiter)


def plain_table(sheets: list[Sheet]) -> Table:
    """Return a table with no known header and so without titles, split by the delimiter that most rows have."""
    tables = [Table([], list(sheet.clean_rows()), sheet.origin, sheet.delimiter) for sheet in sheets]
    filled = [sheet.name for sheet, table in zip(sheets, tables, strict=True) if sheet.name and table.rows]
    if len(filled) > 1:
        raise EcglensError(
            f"no sheet of {sheets[0].file_name} has a known header. Name the right one of "
            f"{', '.join(map(repr, filled))} with --sheet"
        )
    split = (table for table in tables if sum(len(row.cells) > 1 for row in table.rows) > 0.8 * len(table.rows))
    return next(split, max(tables, key=lambda table: len(table.rows)))
