"""Read Excel workbooks and Parquet files. Each is converted to text first, so that all tables follow the same rules."""

import csv
import re
import warnings
from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from datetime import datetime, time, timedelta
from pathlib import Path
from typing import Any, NamedTuple

from ecglens.core.errors import EcglensError
from ecglens.io.archives import UnpackBudget, temporary_folder
from ecglens.io.damage import report_damage
from ecglens.io.leads import MAX_LEADS, MIN_SAMPLES, NoRecordingError, RawRecording
from ecglens.io.names import is_named_ecg
from ecglens.io.text.rates import stated_rate_hz
from ecglens.io.text.table import read_text

XLS_SIGNATURE = b"\xd0\xcf\x11\xe0"
PARQUET_SIGNATURE = b"PAR1"
_TEXT_BYTES_PER_BYTE = 4  # Numbers take more room as text, which should not count against the limit on unpacking.
Rows = Iterable[Iterable[Any]]


class _Sheet(NamedTuple):
    number: int  # counted from 1
    name: str
    text_file: Path
    n_values: int


def _cell_text(value: Any) -> str:
    if value is None:
        return ""
    if isinstance(value, datetime | time):
        return value.isoformat(timespec="microseconds")
    if isinstance(value, timedelta):
        return repr(value.total_seconds())
    return " ".join(str(value).split())


def _xls_sheets(path: Path, stack: ExitStack) -> Iterator[tuple[str, Rows]]:
    import xlrd

    log = stack.enter_context((temporary_folder(stack) / "log").open("w"))  # xlrd would print to standard output.
    book = xlrd.open_workbook(path, logfile=log)

    def value_of(cell: Any) -> Any:
        return xlrd.xldate_as_datetime(cell.value, book.datemode) if cell.ctype == xlrd.XL_CELL_DATE else cell.value

    for sheet in book.sheets():
        yield sheet.name, (map(value_of, row) for row in sheet.get_rows())


def _sheets(path: Path, stack: ExitStack) -> Iterator[tuple[str, Rows]]:
    """Yield the name and the rows of each sheet."""
    stream = stack.enter_context(path.open("rb"))
    if stream.read(len(XLS_SIGNATURE)) == XLS_SIGNATURE:
        yield from _xls_sheets(path, stack)
        return
    import openpyxl

    for sheet in openpyxl.load_workbook(stream, read_only=True, data_only=True).worksheets:
        sheet.reset_dimensions()  # Some programs write wrong dimensions.
        yield sheet.title, sheet.iter_rows(values_only=True)


def _write_sheet(rows: Rows, target: Path, budget: UnpackBudget) -> int:
    """Write a sheet as tab-separated text, and return the number of cells that have a value."""
    n_values = 0
    with target.open("w", encoding="utf-8", newline="") as out:
        writer = csv.writer(out, delimiter="\t", lineterminator="\n")
        for row in rows:
            cells = [_cell_text(value) for value in row]
            n_written = writer.writerow(cells)
            budget.spend(n_written / _TEXT_BYTES_PER_BYTE)
            n_values += sum(map(bool, cells))
    return n_values


def _convert_workbook(path: Path, stack: ExitStack) -> list[_Sheet]:
    folder, budget = temporary_folder(stack), UnpackBudget(path)
    sheets = []
    try:
        with warnings.catch_warnings(action="ignore"):
            for number, (name, rows) in enumerate(_sheets(path, stack), 1):
                text_file = folder / str(number)
                sheets.append(_Sheet(number, name, text_file, _write_sheet(rows, text_file, budget)))
    except (EcglensError, MemoryError):
        raise
    except Exception as error:  # The libraries raise many kinds of exception for a damaged file.
        if "find workbook" in str(error):
            raise NoRecordingError("it is an Office document, but not a workbook") from None
        cause = "it has XML entities" if "Forbidden" in repr(error.__cause__ or error) else str(error)[:200]
        raise EcglensError(f"it is a truncated or damaged workbook: {cause}") from None
    return sheets


def read_workbook(path: Path, given_hz: float | None, stack: ExitStack) -> RawRecording:
    """Read the sheet that is named as an ECG, or else the fullest one. A small sheet beside it may state the rate."""
    sheets = _convert_workbook(path, stack)
    data_sheets = [sheet for sheet in sheets if sheet.n_values >= MIN_SAMPLES]
    if not data_sheets:
        raise NoRecordingError(f"no sheet of this workbook has {MIN_SAMPLES} values or more")
    chosen = max(data_sheets, key=lambda sheet: (is_named_ecg(sheet.name), sheet.n_values))
    metadata = "\n".join(sheet.text_file.read_text("utf-8") for sheet in sheets if sheet not in data_sheets)
    recording = read_text(chosen.text_file, given_hz, stack, stated_rate_hz(metadata.splitlines()))
    if len(data_sheets) > 1:
        recording.notes.append(f"Of {len(data_sheets)} sheets with data, sheet {chosen.number} was read.")
    return recording


def _csv_column(column: Any) -> Any:
    """Convert an Arrow column to a type that CSV can hold, or return None if it can be neither signal nor time."""
    import pyarrow as pa
    import pyarrow.compute as pc

    kind = column.type
    if pa.types.is_duration(kind):
        nanoseconds = column.cast(pa.duration("ns")).cast(pa.int64()).cast(pa.float64(), safe=False)
        return pc.divide(nanoseconds, 1e9)
    if pa.types.is_integer(kind) or pa.types.is_floating(kind) or pa.types.is_decimal(kind):
        return column.cast(pa.float64(), safe=False).fill_null(float("nan"))
    if pa.types.is_list(kind) or pa.types.is_large_list(kind) or pa.types.is_fixed_size_list(kind):
        return pa.array([str(values).replace("None", "nan") for values in column.to_pylist()])
    if pa.types.is_timestamp(kind):  # A column with a time zone is written in UTC, and marked as such.
        return column.cast(pa.timestamp(kind.unit, "UTC" if kind.tz else None))
    is_text = pa.types.is_string(kind) or pa.types.is_large_string(kind) or pa.types.is_dictionary(kind)
    return column.cast(pa.string()) if is_text or pa.types.is_time(kind) else None


def _csv_title(name: str, column: Any) -> str:
    if str(column.type).startswith("duration"):
        return "time (s)"
    return re.sub(r"^__index_level_\d+__$", "index", name)  # pandas gives this name to an unnamed index.


def read_parquet(path: Path, given_hz: float | None, stack: ExitStack) -> RawRecording:
    """Read a Parquet table. Its key-value metadata may state the rate."""
    import pyarrow as pa
    from pyarrow import csv as arrow_csv
    from pyarrow import parquet

    text_file, budget = temporary_folder(stack) / "table", UnpackBudget(path)
    with report_damage("Parquet", path), parquet.ParquetFile(path) as file, text_file.open("wb") as out:
        if file.metadata.num_columns > MAX_LEADS:
            raise NoRecordingError(f"it has over {MAX_LEADS} columns, so it is not one recording")
        budget.spend(file.metadata.num_rows)
        metadata = [f"{key!r}: {value[:2000]!r}" for key, value in (file.schema_arrow.metadata or {}).items()]
        for number, batch in enumerate(file.iter_batches(2**16)):
            columns = {_csv_title(name, batch[name]): _csv_column(batch[name]) for name in batch.schema.names}
            table = pa.table({title: column for title, column in columns.items() if column is not None})
            size_before = out.tell()
            arrow_csv.write_csv(table, out, arrow_csv.WriteOptions(include_header=number == 0, delimiter="\t"))
            budget.spend((out.tell() - size_before) / _TEXT_BYTES_PER_BYTE)
    return read_text(text_file, given_hz, stack, stated_rate_hz([line.replace("b'", "'") for line in metadata]))
