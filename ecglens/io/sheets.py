"""Read Excel workbooks and Parquet files. Each is converted to text first, so that all tables follow the same rules."""

import csv
import re
from collections.abc import Iterable
from contextlib import ExitStack
from pathlib import Path
from typing import Any, NamedTuple

from ecglens.io.archives import UnpackBudget, temporary_folder
from ecglens.io.damage import report_damage
from ecglens.io.leads import MAX_LEADS, MIN_SAMPLES, NoRecordingError, RawRecording
from ecglens.io.names import is_named_ecg
from ecglens.io.tables.workbooks import open_workbook
from ecglens.io.text.rates import stated_rate_hz
from ecglens.io.text.table import read_text

_TEXT_BYTES_PER_BYTE = 4  # Numbers take more room as text, which should not count against the limit on unpacking.


class _Sheet(NamedTuple):
    number: int  # counted from 1
    name: str
    is_hidden: bool
    text_file: Path
    n_values: int


def _write_sheet(rows: Iterable[list[str]], target: Path, budget: UnpackBudget) -> int:
    """Write a sheet as tab-separated text, and return the number of cells that have a value."""
    n_values = 0
    with target.open("w", encoding="utf-8", newline="") as out:
        writer = csv.writer(out, delimiter="\t", lineterminator="\n")
        for row in rows:
            cells = [" ".join(cell.split()) for cell in row]
            n_written = writer.writerow(cells)
            budget.spend(n_written / _TEXT_BYTES_PER_BYTE)
            n_values += sum(map(bool, cells))
    return n_values


def _convert_workbook(path: Path, stack: ExitStack) -> list[_Sheet]:
    folder, budget = temporary_folder(stack), UnpackBudget(path)
    sheets = []
    with path.open("rb") as stream, open_workbook(stream) as worksheets:
        for number, (name, is_hidden, rows) in enumerate(worksheets, 1):
            text_file = folder / str(number)
            sheets.append(_Sheet(number, name, is_hidden, text_file, _write_sheet(rows, text_file, budget)))
    return sheets


def read_workbook(path: Path, given_hz: float | None, stack: ExitStack) -> RawRecording:
    """Read the visible sheet that is named as an ECG, or else the fullest. A small sheet may state the rate."""
    sheets = _convert_workbook(path, stack)
    data_sheets = [sheet for sheet in sheets if sheet.n_values >= MIN_SAMPLES]
    if not data_sheets:
        raise NoRecordingError(f"no sheet of this workbook has {MIN_SAMPLES} values or more")
    chosen = max(data_sheets, key=lambda sheet: (not sheet.is_hidden, is_named_ecg(sheet.name), sheet.n_values))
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
