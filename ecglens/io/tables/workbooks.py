"""Read the sheets of an Excel workbook as rows of text."""

import io
import warnings
import zipfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from datetime import datetime, time, timedelta
from typing import IO, Any, NamedTuple

from ecglens.core.errors import EcglensError
from ecglens.io.leads import NoRecordingError

XLS_SIGNATURE = b"\xd0\xcf\x11\xe0"
XLSX_SIGNATURE = b"PK\x03\x04"
PARQUET_SIGNATURE = b"PAR1"


class Worksheet(NamedTuple):
    """A sheet whose rows are read as they are needed."""

    name: str
    is_hidden: bool
    rows: Iterable[list[str]]


def cell_text(value: Any) -> str:
    """Write a cell's value as text. A duration becomes its seconds."""
    if value is None:
        return ""
    if isinstance(value, datetime | time):
        return value.isoformat(timespec="microseconds")
    if isinstance(value, timedelta):
        return repr(value.total_seconds())
    return str(value)


def _fill_merged(rows: Iterable[list[str]], merged: list[tuple[int, int, int]]) -> Iterable[list[str]]:
    """Repeat a cell that is merged over several rows. `merged` has each one's first row, stop row and column."""
    if not merged:
        return rows
    filled = list(rows)
    for first_row, stop_row, column in merged:
        for row in filled[first_row + 1 : stop_row]:
            if column < len(row):
                row[column] = filled[first_row][column]
    return filled


def _xls_sheets(stream: IO[bytes], fill_merged: bool) -> Iterator[Worksheet]:
    import xlrd

    # Without a log file, xlrd would print to standard output.
    book = xlrd.open_workbook(file_contents=stream.read(), logfile=io.StringIO(), formatting_info=fill_merged)

    def value_of(cell: Any) -> Any:
        """Convert what xlrd gives as a number, such as 42 for the error #N/A, to what the sheet shows."""
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code.get(cell.value, "#N/A")
        if cell.ctype == xlrd.XL_CELL_DATE:
            moment = xlrd.xldate_as_datetime(cell.value, book.datemode)
            return moment.time() if 0 <= cell.value < 1 else moment
        if cell.ctype == xlrd.XL_CELL_BOOLEAN:
            return bool(cell.value)
        return int(cell.value) if cell.ctype == xlrd.XL_CELL_NUMBER and cell.value.is_integer() else cell.value

    for sheet in book.sheets():
        rows = ([cell_text(value_of(cell)) for cell in row] for row in sheet.get_rows())
        merged = [(first_row, stop_row, column) for first_row, stop_row, column, _ in sheet.merged_cells]
        yield Worksheet(sheet.name, sheet.visibility != 0, _fill_merged(rows, merged))


def _has_merged_cells(stream: IO[bytes]) -> bool:
    with zipfile.ZipFile(stream) as archive:
        return any(b"mergeCell " in archive.read(name) for name in archive.namelist() if "worksheets/" in name)


def _xlsx_sheets(stream: IO[bytes], fill_merged: bool) -> Iterator[Worksheet]:
    import openpyxl

    is_streamed = not (fill_merged and _has_merged_cells(stream))  # Streaming is faster, but hides merged cells.
    for sheet in openpyxl.load_workbook(stream, read_only=is_streamed, data_only=True).worksheets:
        merged = []
        if is_streamed:
            sheet.reset_dimensions()  # Some programs write wrong dimensions.
        else:
            merged = [(cells.min_row - 1, cells.max_row, cells.min_col - 1) for cells in sheet.merged_cells.ranges]
        rows = ([cell_text(value) for value in row] for row in sheet.iter_rows(values_only=True))
        yield Worksheet(sheet.title, sheet.sheet_state != "visible", _fill_merged(rows, merged))


@contextmanager
def open_workbook(stream: IO[bytes], *, fill_merged: bool = False) -> Iterator[Iterator[Worksheet]]:
    """Yield the sheets of an `.xls` or `.xlsx` file, and turn the libraries' errors into one that names the fault.

    With `fill_merged`, a cell that is merged over several rows, such as the patient of several records, is in each.
    """
    read_sheets = _xls_sheets if stream.read(len(XLS_SIGNATURE)) == XLS_SIGNATURE else _xlsx_sheets
    stream.seek(0)
    try:
        with warnings.catch_warnings(action="ignore"):
            yield read_sheets(stream, fill_merged)
    except (EcglensError, MemoryError):
        raise
    except Exception as error:  # The libraries raise many kinds of exception for a damaged file.
        if "find workbook" in str(error):
            raise NoRecordingError("it is an Office document, but not a workbook") from None
        cause = "it has XML entities" if "Forbidden" in repr(error.__cause__ or error) else str(error)[:200]
        raise EcglensError(f"it is a truncated or damaged workbook: {cause}") from None
