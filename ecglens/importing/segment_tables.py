"""Read pre-cut segments from a table with one segment per row."""

import bz2
import csv
import gzip
import io
import lzma
import re
from collections import Counter
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import dataclass
from itertools import chain, islice
from pathlib import Path
from typing import Any

import numpy as np
from tqdm import tqdm

from ecglens.core.errors import EcglensError
from ecglens.core.text import DELIMITERS, encoding_of
from ecglens.importing import cells
from ecglens.importing.dataset import ImportLog
from ecglens.importing.label_tables import label_columns
from ecglens.importing.spreadsheets import Row, clean_cell, read_binary_sheets, split_rows

MIN_SEGMENT_SAMPLES = 16
_PREVIEW_ROWS = 200  # from which the layout of the table is worked out
_MAX_NUMERIC_LABELS = 100
_OPENERS: dict[bytes, Any] = {b"\x1f\x8b": gzip.open, b"BZh": bz2.open, b"\xfd7zXZ": lzma.open}
_INDEX_TITLES = (*cells.RECORD_TITLES, r"|index|unnamed0|row|(segment|beat)(id|no|number)?")


@dataclass
class Segments:
    """Segments of equal length. Each list has an entry per segment, or is empty if the source does not say."""

    signals: np.ndarray  # segments × leads × samples
    label_cells: list[str]
    patients: list[str]
    folds: list[str]
    rate_hz: float | None = None


def _not_segments(path: Path) -> EcglensError:
    return EcglensError(f"{path} is not a table with a segment of at least {MIN_SEGMENT_SAMPLES} numbers in each row")


def _is_number(cell: str) -> bool:
    try:
        cells.parse_number(cell, decimal_comma=False)
    except ValueError:
        return False
    return True


def _text_rows(path: Path, stack: ExitStack) -> Iterator[Row]:
    """Stream the rows of a text file, which may be compressed and far larger than a labels table."""
    with path.open("rb") as raw:
        signature = raw.read(6)
    opener = next((opener for start, opener in _OPENERS.items() if signature.startswith(start)), open)
    stream = stack.enter_context(opener(path, "rb"))
    encoding = encoding_of(stream.read(2**20))
    stream.seek(0)
    lines = (line.strip("\ufeff\x1a\0") for line in io.TextIOWrapper(stream, encoding, errors="replace"))
    preview = list(islice(lines, _PREVIEW_ROWS))
    for delimiter in DELIMITERS:  # The comma comes after the semicolon and the tab, since it may be a decimal mark.
        if sum(line.count(delimiter) >= MIN_SEGMENT_SAMPLES - 1 for line in preview) >= 2:
            return split_rows(chain(preview, lines), delimiter)
    raise _not_segments(path)


def _is_header(row: Row) -> bool:
    """Return whether a row holds titles: mostly text, or the evenly rising numbers or times of the samples."""
    filled = [title for cell in row.cells if not cells.is_missing(title := clean_cell(cell))]
    decimal_comma = cells.uses_decimal_comma(filled)
    numbers = [cells.parse_number(title, decimal_comma) for title in filled if _is_number(title)]
    if len(numbers) <= max(2, len(filled) / 2):
        return True
    with np.errstate(invalid="ignore"):  # A sample may be infinite.
        steps = np.diff(numbers)
        usual_step = np.median(steps)
        return bool(usual_step > 0 and np.mean(np.abs(steps / usual_step - 1) < 0.4) > 0.9)


def _counts_up(values: list[str]) -> bool:
    """Return whether the cells number their rows, as pandas does by default."""
    numbers = [int(value) for value in values if value.isdecimal()]
    return len(numbers) == len(values) > 2 and numbers == list(range(numbers[0], numbers[0] + len(numbers)))


def looks_like_labels(values: np.ndarray) -> bool:
    """Return whether a numeric column holds a few whole numbers that repeat, as class codes do."""
    values = values[np.isfinite(values)]
    n_distinct = len(np.unique(values))
    return bool((values == np.round(values)).all()) and 2 <= n_distinct <= min(_MAX_NUMERIC_LABELS, len(values) / 2)


def split_off_labels(matrix: np.ndarray, path: Path, log: ImportLog) -> tuple[np.ndarray, list[str]]:
    """Separate a matrix without titles into samples and labels, which are in its last column or else its first."""
    positions = [(-1, "last"), (0, "first")]
    # Raw samples are whole numbers too, and can repeat as class codes do. The labels then have fewer distinct values.
    if looks_like_labels(matrix[:, -2]) and looks_like_labels(matrix[:, -1]):
        positions.sort(key=lambda position: len(np.unique(matrix[:, position[0]])))
    for column, position in positions:
        labels = matrix[:, column]
        is_one_class = column == -1 and (labels == np.round(labels[0])).all() and not looks_like_labels(matrix[:, 0])
        if looks_like_labels(labels) or is_one_class:
            log.notes.append(f"The labels are from the {position} column of {path.name}.")
            samples = matrix[:, :-1] if column == -1 else matrix[:, 1:]
            return samples, [str(int(label)) if np.isfinite(label) else "" for label in labels]
    raise EcglensError(
        f"neither the last nor the first column of {path} holds labels. Title the label column `label`, or give a "
        "table with one row per segment with --labels"
    )


def _sample_columns(titles: list[str], preview: list[Row], named_columns: set[int | None]) -> list[list[int]]:
    """Return each lead's columns of samples in the order of time, without an index or other facts about a segment."""
    columns = []
    for column in range(len(titles)):
        filled = [cell for row in preview[:50] if not cells.is_missing(cell := clean_cell(row.cell(column)))]
        if column not in named_columns and sum(map(_is_number, filled)) >= 0.75 * len(filled):
            columns.append(column)
    if not any(titles):
        has_index = columns[:1] == [0] and _counts_up([row.cell(0).strip() for row in preview])
        return [columns[1:] if has_index else columns]

    # The columns of a lead are titled alike, such as `t0`, `t1`. That sets them apart from `age` or `id`.
    series: dict[tuple[str, str], list[tuple[float, int]]] = {}
    for column in columns:
        if title := re.fullmatch(r"(-?\d+(?:[.,]\d+)?)(\D*)|(.*?)(\d+(?:\.\d+)?)(\D*)", titles[column].casefold()):
            key, number = (title[3] or "", title[2] or title[5] or ""), title[1] or title[4]
            series.setdefault(key, []).append((float(number.replace(",", ".")), column))
    n_samples = max(map(len, series.values()), default=0)
    if n_samples >= MIN_SEGMENT_SAMPLES:
        return [[column for _, column in sorted(lead)] for lead in series.values() if len(lead) == n_samples]
    index_columns = cells.find_columns(titles, _INDEX_TITLES)
    return [[column for column in columns if column not in index_columns]]


def _parse_samples(values: list[str], decimal_comma: bool) -> np.ndarray:
    if not decimal_comma:
        try:
            return np.array(values, np.float32)
        except ValueError:
            pass  # Some cell is empty or unusually written, so the cells are converted one by one.
    cleaned = [clean_cell(value) for value in values]
    numbers = [np.nan if cells.is_missing(cell) else cells.parse_number(cell, decimal_comma) for cell in cleaned]
    return np.array(numbers, np.float32)


def _used_width(row: Row) -> int:
    width = len(row.cells)
    while width and not row.cells[width - 1].strip():
        width -= 1
    return width


def _read_rows(rows: Iterator[Row], path: Path, label_title: str | None, has_labels: bool, log: ImportLog) -> Segments:
    """Work out the role of each column from the first rows, and then convert all the rows."""
    rows = (row for row in rows if _used_width(row))
    preview = list(islice(rows, _PREVIEW_ROWS))
    while preview and sum(bool(cell.strip()) for cell in preview[0].cells) < MIN_SEGMENT_SAMPLES:  # a title
        preview.pop(0)
    if len(preview) < 2:
        raise _not_segments(path)
    header = preview.pop(0) if _is_header(preview[0]) else None
    if header is None:
        titles = [""] * Counter(map(_used_width, preview)).most_common(1)[0][0]
    else:
        titles = [clean_cell(cell) for cell in header.cells[: _used_width(header)]]

    label_column = next(iter(label_columns(titles, label_title)), None)
    if label_title is not None and label_column is None and has_labels:
        raise EcglensError(f"{path} has no column {label_title!r}")
    patient_column = cells.find_column(titles, cells.PATIENT_TITLES)
    if patient_column is None:
        patient_column = cells.find_column(titles, [r"(record|recording)(name|id)?"])
        if patient_column is not None:
            log.warnings.append("There is no patient column, so each value of the record column counts as a patient.")
    fold_column = cells.find_column(titles, cells.FOLD_TITLES)
    leads = _sample_columns(titles, preview, {label_column, patient_column, fold_column})
    columns = [column for lead in leads for column in lead]
    if len(leads[0]) < MIN_SEGMENT_SAMPLES:
        raise _not_segments(path)
    if label_column is None and has_labels:
        others = [column for column in range(len(titles)) if column not in {*columns, patient_column, fold_column}]
        if len(titles) - 1 in others:
            label_column = len(titles) - 1
        elif 0 in others and not titles[0] and not _is_number(preview[0].cell(0)):
            label_column = 0
        if label_column is not None:
            log.notes.append(f"The labels are from column {label_column + 1} of {path.name}.")
    unused = set(range(len(titles))) - {*columns, label_column, patient_column, fold_column}
    for column in sorted(unused):
        log.remark(titles[column] or f"column {column + 1}", "a column that holds no samples, and was not used")

    decimal_comma = any("," in row.cell(column) for row in preview for column in columns) and cells.uses_decimal_comma(
        clean_cell(row.cell(column)) for row in preview for column in columns
    )
    signals, facts = [], []
    for row in tqdm(chain(preview, rows), desc=f"Reading {path.name}", unit="row", mininterval=1):
        if header is not None and row.cells == header.cells:
            continue
        if len(row.cells) < len(titles) or _used_width(row) > len(titles):
            log.leave_out(f"line {row.line}", f"a row of {path.name} that does not have {len(titles)} cells")
            continue
        try:
            signals.append(_parse_samples([row.cells[column] for column in columns], decimal_comma))
        except ValueError:
            log.leave_out(f"line {row.line}", f"a row of {path.name} with a sample that is not a number")
            continue
        facts.append([clean_cell(row.cell(column)) for column in (label_column, patient_column, fold_column)])
    if not signals:
        raise EcglensError(f"no row of {path} could be read:{log.describe_left_out()}")
    matrix = np.stack(signals)
    label_cells, patients, folds = (list(values) for values in zip(*facts, strict=True))
    if label_column is None and has_labels:
        if len(leads) > 1:
            raise EcglensError(f"{path} has no column `label`. Name the label column with --label-column")
        matrix, label_cells = split_off_labels(matrix, path, log)
    return Segments(matrix.reshape(len(matrix), len(leads), -1), label_cells, patients, folds)


def read_segment_table(path: Path, label_title: str | None, log: ImportLog, *, has_labels: bool) -> Segments:
    """Read a CSV, Excel or Parquet table of segments. Without `has_labels`, no column is taken for the labels."""
    sheets = read_binary_sheets(path)
    try:
        with ExitStack() as stack:
            if sheets is None:
                rows = _text_rows(path, stack)
            else:
                largest = max(sheets, key=lambda sheet: sum(len(row.cells) for row in sheet))
                for number, sheet in enumerate(sheets, 1):
                    if sheet and sheet is not largest:
                        log.leave_out(f"sheet {number}", f"only the largest sheet of {path.name} is read")
                rows = iter(largest)
            return _read_rows(rows, path, label_title, has_labels, log)
    except (csv.Error, EOFError, lzma.LZMAError) as error:
        raise EcglensError(f"{path} is damaged: {error}") from None
