"""Read pre-cut segments from a table with one segment per row, or from a `.ts` file of aeon and sktime."""

import io
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain, islice
from pathlib import Path
from typing import IO

import numpy as np
from tqdm import tqdm

from ecglens.core.errors import EcglensError
from ecglens.core.text import DELIMITERS, encoding_of
from ecglens.importing.columns import label_columns
from ecglens.importing.dataset import ImportLog
from ecglens.importing.options import ImportOptions
from ecglens.importing.sample_titles import are_evenly_rising, columns_by_lead
from ecglens.importing.segment_parts import (
    MIN_SEGMENT_SAMPLES,
    SegmentPart,
    check_size,
    split_off_labels,
    table_of_columns,
)
from ecglens.io.tables import cells
from ecglens.io.tables.encodings import legacy_encoding
from ecglens.io.tables.reader import BINARY_SIGNATURES, Table, open_table_file, read_sheets
from ecglens.io.tables.rows import Row, clean_cell, split_rows

INDEX_TITLES = (*cells.RECORD_TITLES, r"|index|unnamed0|row|(segment|beat|sample)(id|no|number)?")
_PREVIEW_ROWS = 200  # from which the layout of the table is worked out
_BLOCK_BYTES = 2**22
_MAX_TEXT_BYTES = 2**35  # More than the largest supported number of samples takes with 18 decimals.


def _not_segments(path: Path) -> EcglensError:
    return EcglensError(f"{path} is not a table with a segment of at least {MIN_SEGMENT_SAMPLES} numbers in each row")


def _is_number(cell: str) -> bool:
    try:
        cells.parse_number(cell, decimal_comma=False)
    except ValueError:
        return False
    return True


def _text_lines(path: Path, stream: IO[bytes], encoding: str | None) -> Iterator[str]:
    """Stream the lines of a text file, which may be far larger than a labels table, unless there are too many."""
    if path.stat().st_size > _MAX_TEXT_BYTES:
        check_size(0, path.stat().st_size, path)
    head = stream.read(_BLOCK_BYTES)
    n_lines = 0
    for block in chain([head], iter(lambda: stream.read(_BLOCK_BYTES), b"")):
        n_lines += block.count(b"\n")
        check_size(n_lines - _PREVIEW_ROWS, 0, path)
    check_size(0, n_lines * len(re.findall(rb"[\d.]+", head)) // (2 * (head.count(b"\n") + 1)), path)
    stream.seek(0)
    encoding = encoding or legacy_encoding(head) or encoding_of(head)
    return (line.strip("\ufeff\x1a\0") for line in io.TextIOWrapper(stream, encoding, errors="replace"))


def _text_rows(path: Path, lines: Iterator[str]) -> Iterator[Row]:
    if path.suffix.lower() == ".arff":  # Weka's format is CSV below a header that has a line for each column.
        lines = ("\n" if line.startswith(("@", "%")) else line for line in lines)
    preview, n_filled = [], 0
    for line in lines:
        preview.append(line)
        if (n_filled := n_filled + bool(line.strip())) == _PREVIEW_ROWS:
            break
    for delimiter in DELIMITERS:  # The comma comes after the semicolon and the tab, since it may be a decimal mark.
        if sum(line.count(delimiter) >= MIN_SEGMENT_SAMPLES - 1 for line in preview) >= 2:
            return split_rows(chain(preview, lines), delimiter)
    raise _not_segments(path)


def _is_header(row: Row) -> bool:
    """Return whether a row holds titles: mostly text, or the evenly rising numbers or times of the samples."""
    filled = [title for cell in row.cells if not cells.is_missing(title := clean_cell(cell))]
    decimal_comma = cells.uses_decimal_comma(filled)
    numbers = [cells.parse_number(title, decimal_comma) for title in filled if _is_number(title)]
    return len(numbers) <= max(2, len(filled) / 2) or are_evenly_rising(numbers)


def _counts_up(values: list[str]) -> bool:
    """Return whether the cells number their rows, as pandas does by default."""
    numbers = [int(value) for value in values if value.isdecimal()]
    return len(numbers) == len(values) > 2 and numbers == list(range(numbers[0], numbers[0] + len(numbers)))


def _sample_columns(titles: list[str], preview: list[Row], taken: list[int]) -> dict[str, list[int]]:
    """Return each lead's columns of samples in the order of time, without an index or other facts about a segment."""
    columns = []
    for column in range(len(titles)):
        filled = [cell for row in preview[:50] if not cells.is_missing(cell := clean_cell(row.cell(column)))]
        if column not in taken and sum(map(_is_number, filled)) >= 0.75 * len(filled):
            columns.append(column)
    if not any(titles):
        has_index = columns[:1] == [0] and _counts_up([row.cell(0).strip() for row in preview])
        return {"": columns[1:] if has_index else columns}
    leads = columns_by_lead({column: titles[column] for column in columns})
    if any(len(lead) >= MIN_SEGMENT_SAMPLES for lead in leads.values()):
        return leads
    index_columns = cells.find_columns(titles, INDEX_TITLES)
    return {"": [column for column in columns if column not in index_columns]}


def _parse_samples(values: list[str], decimal_comma: bool) -> np.ndarray:
    if not decimal_comma:
        try:
            return np.array(values, np.float64)
        except ValueError:
            pass  # Some cell is empty or unusually written, so the cells are converted one by one.
    cleaned = [clean_cell(value) for value in values]
    is_missing = [cell == "?" or cells.is_missing(cell) for cell in cleaned]
    pairs = zip(cleaned, is_missing, strict=True)
    return np.array([np.nan if missing else cells.parse_number(cell, decimal_comma) for cell, missing in pairs])


def _read_top(rows: Iterator[Row], path: Path) -> tuple[Row | None, list[str], list[Row]]:
    """Return a table's header if it has one, its titles, and its first rows of data."""
    preview = list(islice(rows, _PREVIEW_ROWS))
    while preview and sum(bool(cell.strip()) for cell in preview[0].cells) < MIN_SEGMENT_SAMPLES:
        if preview[0].width >= MIN_SEGMENT_SAMPLES and _is_number(preview[0].cell(1)):
            break  # This is no title above the table, but a segment that lacks most of its samples.
        preview.pop(0)
    if len(preview) < 2:
        raise _not_segments(path)
    if _is_header(preview[0]):
        header, *rows_below = preview
        if not any(re.search(r"\d|nan", cell, re.IGNORECASE) for cell in rows_below[0].cells):  # a row of units
            del rows_below[0]
        return header, [clean_cell(cell) for cell in header.cells[: header.width]], rows_below
    widths = Counter(row.width for row in preview)
    # Shorter segments may be padded with empty cells, and then all rows have as many cells as the longest fills.
    is_padded = all(len(row.cells) == max(widths) for row in preview)
    return None, [""] * (max(widths) if is_padded else widths.most_common(1)[0][0]), preview


def _read_rows(
    rows: Iterator[Row], path: Path, origin: str, options: ImportOptions, has_labels: bool, log: ImportLog
) -> SegmentPart:
    """Work out which columns hold samples from the first rows, and then convert all the rows."""
    rows = (row for row in rows if row.width)
    header, titles, preview = _read_top(rows, path)
    labels = label_columns(titles, options)
    named = cells.named_columns(
        titles, [options.patient_title, options.fold_title, options.record_title, *options.covariates]
    )
    taken = named + cells.find_columns(titles, cells.PATIENT_TITLES + cells.FOLD_TITLES)
    leads = _sample_columns(titles, preview, labels + taken)
    columns = [column for lead in leads.values() for column in lead]
    if len(columns) < MIN_SEGMENT_SAMPLES:
        raise _not_segments(path)
    others = sorted(set(range(len(titles))) - set(columns))
    decimal_comma = options.decimal_mark == "comma"
    if options.decimal_mark is None and any("," in row.cell(column) for row in preview for column in columns):
        decimal_comma = cells.uses_decimal_comma(clean_cell(row.cell(column)) for row in preview for column in columns)

    signals, edges, other_rows = [], [], []
    for row in tqdm(chain(preview, rows), desc=f"Reading {path.name}", unit="row", disable=None):
        if header is not None and row.cells == header.cells:
            continue
        if len(row.cells) < len(titles) or row.width > len(titles):
            log.leave_out(f"line {row.line}", f"a row of {path.name} that does not have {len(titles)} cells", "segment")
            continue
        try:
            samples = _parse_samples([row.cells[column] for column in columns], decimal_comma)
        except ValueError:
            log.leave_out(f"line {row.line}", f"a row of {path.name} with a sample that is not a number", "segment")
            continue
        signals.append(samples.astype(np.float32))
        edges.append(samples[[0, -2, -1]])
        other_rows.append(Row(row.line, [clean_cell(row.cell(column)) for column in others]))
        check_size(len(signals), len(signals) * len(columns), path)
    if not signals:
        raise EcglensError(f"no row of {path} could be read:{log.describe_left_out()}")

    matrix = np.stack(signals)
    table = Table([titles[column] or f"column {column + 1}" for column in others], other_rows, origin)
    free = [column for column in others if column not in taken + cells.find_columns(titles, INDEX_TITLES[:-1])]
    likely_label = None
    if len(titles) - 1 in free:
        likely_label = len(others) - 1
    elif 0 in free and not titles[0] and not _is_number(preview[0].cell(0)):
        likely_label = 0
    elif has_labels and not labels and len(leads) == 1 and not (header and sum(bool(titles[at]) for at in free) > 1):
        matrix, title, label_cells = split_off_labels(matrix, np.array(edges), path)
        rows_with_label = [Row(row.line, [*row.cells, cell]) for row, cell in zip(other_rows, label_cells, strict=True)]
        table, likely_label = replace(table, titles=[*table.titles, title], rows=rows_with_label), len(others)
    return SegmentPart(matrix.reshape(len(matrix), len(leads), -1), table, likely_label, list(leads) if header else [])


def _read_time_series(lines: Iterator[str], path: Path, log: ImportLog) -> SegmentPart:
    """Read a `.ts` file. Below `@data`, each line has the leads and then the label, separated by colons."""
    settings = {}
    for line in lines:
        key, _, value = line.strip().casefold().partition(" ")
        settings[key] = value.strip().startswith("true")
        if key == "@data":
            break
    if "@data" not in settings or settings.get("@timestamps"):
        raise EcglensError(f"{path} is not a .ts file of evenly spaced samples, with `@timeStamps false` and `@data`")
    segments, labels = [], []
    for number, line in enumerate(filter(str.strip, lines), 1):
        fields = line.strip().split(":")
        label = fields.pop() if settings.get("@classlabel") else ""
        try:
            segments.append(np.array([_parse_samples(lead.split(","), False) for lead in fields], np.float32))
            labels.append(label.strip())
        except ValueError:
            reason = f"a case of {path.name} with a sample that is not a number, or leads of unequal length"
            log.leave_out(f"case {number}", reason, "segment")
    if len({segment.shape[:-1] for segment in segments}) != 1 or segments[0].ndim != 2:
        raise EcglensError(f"{path} has no cases, or its cases differ in their number of leads")
    shape = (len(segments), len(segments[0]), max(segment.shape[1] for segment in segments))
    check_size(shape[0], int(np.prod(shape)), path)
    signals = np.full(shape, np.nan, np.float32)
    for row, segment in enumerate(segments):
        signals[row, :, : segment.shape[1]] = segment
    columns = {"class": labels} if settings.get("@classlabel") else {}
    return SegmentPart(signals, table_of_columns(columns, len(signals), path.name))


def read_segment_table(path: Path, options: ImportOptions, log: ImportLog, *, has_labels: bool) -> SegmentPart:
    """Read a CSV, Excel, Parquet or `.ts` file. Without `has_labels`, no column of numbers is taken for the labels."""
    with open_table_file(path) as stream:
        if not stream.read(4).startswith(BINARY_SIGNATURES):
            stream.seek(0)
            lines = _text_lines(path, stream, options.encoding)
            if ".ts" in map(str.lower, path.suffixes):
                return _read_time_series(lines, path, log)
            return _read_rows(_text_rows(path, lines), path, path.name, options, has_labels, log)
    sheets = read_sheets(path, options.sheet)
    filled = [sheet for sheet in sheets if any(row.width >= MIN_SEGMENT_SAMPLES for row in sheet.read_rows())] or sheets
    if len(filled) > 1:
        names = " and ".join(repr(sheet.name) for sheet in filled)
        raise EcglensError(f"{path} has segments on the sheets {names}. Name one with --sheet, or save each as a file")
    return _read_rows(filled[0].read_rows(), path, filled[0].origin, options, has_labels, log)
