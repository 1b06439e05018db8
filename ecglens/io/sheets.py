"""Excel workbooks and Parquet files. Each is written out as text, so that every table follows one set of rules."""

import csv
import re
import warnings
from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from datetime import datetime, time, timedelta
from pathlib import Path
from typing import Any

from ecglens.core.errors import EcglensError
from ecglens.io.archives import Budget, scratch
from ecglens.io.leads import FEWEST_SAMPLES, MOST_LEADS, NoRecordingError, RawRecording
from ecglens.io.names import is_named_ecg
from ecglens.io.text.rates import rate_in
from ecglens.io.text.table import read_text

OLD_EXCEL, PARQUET = b"\xd0\xcf\x11\xe0", b"PAR1"
_TEXT_PER_BYTE = 4  # Numbers take more room as text.
Rows = Iterable[Iterable[Any]]


def _cell(value: Any) -> str:
    if isinstance(value, datetime | time):
        return value.isoformat(timespec="microseconds")
    if isinstance(value, timedelta):
        return repr(value.total_seconds())
    return "" if value is None else " ".join(str(value).split())


def _sheets(path: Path, stack: ExitStack) -> Iterator[tuple[str, Rows]]:
    stream = stack.enter_context(path.open("rb"))
    if stream.read(4) == OLD_EXCEL:
        import xlrd

        book = xlrd.open_workbook(path, logfile=stack.enter_context((scratch(stack) / "log").open("w")))

        def value(cell: Any) -> Any:
            return xlrd.xldate_as_datetime(cell.value, book.datemode) if cell.ctype == xlrd.XL_CELL_DATE else cell.value

        yield from ((sheet.name, (map(value, row) for row in sheet.get_rows())) for sheet in book.sheets())
        return
    import openpyxl

    for sheet in openpyxl.load_workbook(stream, read_only=True, data_only=True).worksheets:
        sheet.reset_dimensions()  # Some programs write wrong ones.
        yield sheet.title, sheet.iter_rows(values_only=True)


def _write_sheet(rows: Rows, target: Path, budget: Budget) -> int:
    """The number of cells with a value."""
    n_cells = 0
    with target.open("w", encoding="utf-8", newline="") as out:
        writer = csv.writer(out, delimiter="\t", lineterminator="\n")
        for row in rows:
            cells = [_cell(value) for value in row]
            budget.spend(writer.writerow(cells) / _TEXT_PER_BYTE)
            n_cells += sum(map(bool, cells))
    return n_cells


def read_workbook(path: Path, given_hz: float | None, stack: ExitStack) -> RawRecording:
    """The sheet that is named as an ECG, or else the fullest. A small sheet beside it may state the rate."""
    folder, budget = scratch(stack), Budget(path)
    try:
        with warnings.catch_warnings(action="ignore"):
            sizes = [
                (name, _write_sheet(rows, folder / str(number), budget))
                for number, (name, rows) in enumerate(_sheets(path, stack))
            ]
    except (EcglensError, MemoryError):
        raise
    except Exception as error:  # The libraries raise many kinds for a damaged file.
        if "find workbook" in str(error):
            raise NoRecordingError("it is an Office document, and no workbook") from None
        cause = "it has XML entities" if "Forbidden" in repr(error.__cause__ or error) else str(error)[:200]
        raise EcglensError(f"it is a truncated or damaged workbook: {cause}") from None
    full = [number for number, (_, n_cells) in enumerate(sizes) if n_cells >= FEWEST_SAMPLES]
    if not full:
        raise NoRecordingError(f"no sheet of this workbook has {FEWEST_SAMPLES} values or more")
    chosen = max(full, key=lambda number: (is_named_ecg(sizes[number][0]), sizes[number][1]))
    small = [(folder / str(number)).read_text("utf-8") for number in range(len(sizes)) if number not in full]
    recording = read_text(folder / str(chosen), given_hz, stack, rate_in("\n".join(small).splitlines()))
    recording.notes += [f"Of {len(full)} sheets with data, sheet {chosen + 1} was read."] * (len(full) > 1)
    return recording


def _plain(column: Any) -> Any:
    """A column that CSV can hold, with `nan` where a number is missing. None for one that is no signal or time."""
    import pyarrow as pa
    import pyarrow.compute as pc

    kind = column.type
    if pa.types.is_duration(kind):
        return pc.divide(column.cast(pa.duration("ns")).cast(pa.int64()).cast(pa.float64(), safe=False), 1e9)
    if pa.types.is_integer(kind) or pa.types.is_floating(kind) or pa.types.is_decimal(kind):
        return column.cast(pa.float64(), safe=False).fill_null(float("nan"))
    if pa.types.is_list(kind) or pa.types.is_large_list(kind) or pa.types.is_fixed_size_list(kind):
        return pa.array([str(values).replace("None", "nan") for values in column.to_pylist()])
    if pa.types.is_timestamp(kind):
        return column.cast(pa.timestamp(kind.unit))
    is_text = pa.types.is_string(kind) or pa.types.is_large_string(kind) or pa.types.is_dictionary(kind)
    return column.cast(pa.string()) if is_text or pa.types.is_time(kind) else None


def _title(name: str, column: Any) -> str:
    if str(column.type).startswith("duration"):
        return "time (s)"
    return re.sub(r"^__index_level_\d+__$", "index", name)


def read_parquet(path: Path, given_hz: float | None, stack: ExitStack) -> RawRecording:
    import pyarrow as pa
    from pyarrow import csv as arrow_csv
    from pyarrow import parquet

    target, budget = scratch(stack) / "table", Budget(path)
    try:
        with parquet.ParquetFile(path) as file, target.open("wb") as out:
            if file.metadata.num_columns > MOST_LEADS:
                raise NoRecordingError(f"it has over {MOST_LEADS} columns, so it is not one recording")
            budget.spend(file.metadata.num_rows)
            stated = [f"{key!r}: {value[:2000]!r}" for key, value in (file.schema_arrow.metadata or {}).items()]
            for number, batch in enumerate(file.iter_batches(2**16)):
                columns = {_title(name, batch[name]): _plain(batch[name]) for name in batch.schema.names}
                table, before = pa.table({k: v for k, v in columns.items() if v is not None}), out.tell()
                arrow_csv.write_csv(table, out, arrow_csv.WriteOptions(include_header=not number, delimiter="\t"))
                budget.spend((out.tell() - before) / _TEXT_PER_BYTE)
    except (pa.ArrowException, KeyError, OSError) as error:
        if isinstance(error, OSError) and error.errno:
            raise
        raise EcglensError(f"it is a truncated or damaged Parquet file: {str(error)[:200]}") from None
    return read_text(target, given_hz, stack, rate_in([line.replace("b'", "'") for line in stated]))
