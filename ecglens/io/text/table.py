"""Read a text table. It is parsed in chunks into temporary files, so that its size costs no memory."""

import re
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from dataclasses import replace
from itertools import chain, islice
from pathlib import Path
from typing import IO

import numpy as np

from ecglens.core.errors import EcglensError
from ecglens.core.text import encoding_of
from ecglens.io.leads import MIN_SAMPLES, Lead, NoRecordingError, RawRecording
from ecglens.io.names import is_named_ecg, is_other_signal
from ecglens.io.text.blocks import recording_from_blocks
from ecglens.io.text.cells import is_comment
from ecglens.io.text.clock_faults import LOCAL_CLOCK
from ecglens.io.text.columns import recording_from_columns
from ecglens.io.text.layout import ONE_COLUMN, Column, Layout, find_layout
from ecglens.io.text.parsing import TableParser
from ecglens.io.text.rates import stated_rate_hz
from ecglens.io.text.timing import is_time_name
from ecglens.io.text.wide import N_INSPECTED_LINES, expand_lists, has_sample_lists, is_wide_row, transpose

_CHUNK_CHARS = 2**23
_CHUNK_ROWS = 2**19
_MAX_LINE_CHARS = 2**27  # This matters where the samples lie along a row.
_FLOAT_BYTES = 8


def is_text(head: bytes) -> bool:
    """Return whether a file's first bytes are text. A few stray control characters are allowed."""
    text = head.decode(encoding_of(head), "replace").rstrip("\0")
    return len(re.findall("[\0-\x08\x0e-\x19]", text)) <= 2 and not head.startswith(b"%PDF")


def _read_chunks(stream: IO[str]) -> Iterator[list[str]]:
    """Yield the lines of a file, a few megabytes at a time."""
    while text := stream.read(_CHUNK_CHARS):
        rest_of_line = stream.readline(_MAX_LINE_CHARS)
        if len(rest_of_line) == _MAX_LINE_CHARS:
            raise EcglensError(f"it has a line of over {_MAX_LINE_CHARS // 2**20} MB. Save it with a row per sample")
        yield (text + rest_of_line).removesuffix("\n").split("\n")


def _one_sample_per_line(chunks: Iterator[list[str]], file_bytes: int) -> Iterator[list[str]]:
    """Rewrite a table whose samples lie within cells or along rows. Any other table passes through unchanged."""
    first_chunk = next(chunks, [])
    if has_sample_lists(first_chunk):
        lines = expand_lists(chain(first_chunk, chain.from_iterable(chunks)))
        while chunk := list(islice(lines, _CHUNK_ROWS)):
            yield chunk
    elif any(is_wide_row(line) and not is_comment(line) for line in first_chunk[:N_INSPECTED_LINES]):
        max_bytes = 2 * _MAX_LINE_CHARS
        if file_bytes > max_bytes:
            raise EcglensError(f"it has over {max_bytes // 2**20} MB along its rows. Save it with a row per sample")
        yield transpose([*first_chunk, *chain.from_iterable(chunks)])
    else:
        yield first_chunk
        del first_chunk  # Do not keep it in memory while the rest is read.
        yield from chunks


class _ColumnFile:
    """A column of numbers in a temporary file. All rows are appended before any is read."""

    def __init__(self, stack: ExitStack) -> None:
        self.file = stack.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
        self.n_rows = 0

    def append(self, values: np.ndarray) -> None:
        self.file.write(np.asarray(values, np.float64).tobytes())
        self.n_rows += len(values)

    def read(self, start: int, stop: int) -> np.ndarray:
        self.file.seek(_FLOAT_BYTES * start)
        return np.frombuffer(self.file.read(_FLOAT_BYTES * (stop - start))).copy()


def _with_titles(layout: Layout, titles: Sequence[tuple[str, str]]) -> Layout:
    if not max(column.index for column in layout.columns) < len(titles) <= layout.n_cells:
        raise EcglensError(f"its sidecar names {len(titles)} columns, but the table has {layout.n_cells}")
    columns = [replace(column, name=titles[column.index][0], unit=titles[column.index][1]) for column in layout.columns]
    return replace(layout, columns=columns)


def _parse_file(
    path: Path, titles: Sequence[tuple[str, str]], stack: ExitStack
) -> tuple[TableParser, list[_ColumnFile]]:
    with path.open("rb") as raw:
        encoding = encoding_of(raw.read(2**16))
    with path.open(encoding=encoding, errors="replace") as stream:
        chunks = _one_sample_per_line(_read_chunks(stream), path.stat().st_size)
        chunk = next(chunks, [])
        layout = find_layout(chunk)
        if titles:
            layout = _with_titles(layout, titles)
        chunk = chunk[len(layout.preamble) :]
        parser = TableParser(layout, chunk[:50])
        files = [_ColumnFile(stack) for _ in layout.columns]
        while True:
            next_chunk = next(chunks, None)
            for file, values in zip(files, parser.parse(chunk, is_last=next_chunk is None), strict=True):
                file.append(values)
            if next_chunk is None:
                return parser, files
            chunk = next_chunk


def _column_as_lead(column: Column, file: _ColumnFile, parser: TableParser) -> Lead:
    name = column.name or ("signal" if parser.layout.delimiter == ONE_COLUMN else f"column {column.index + 1}")
    if column.kind != "clock":
        return Lead(name, file.n_rows, file.read, unit=column.unit)
    unit = "s" if parser.clocks[column.index].has_utc_offset else LOCAL_CLOCK
    return Lead(name if is_time_name(name) else "time", file.n_rows, file.read, unit=unit)


def _select_rows(columns: Sequence[Lead], codes: Lead, wanted_code: int, stack: ExitStack) -> list[Lead]:
    """Copy the rows of a long table that belong to one signal."""
    files = [_ColumnFile(stack) for _ in columns]
    for start in range(0, codes.n_samples, _CHUNK_ROWS):
        stop = min(start + _CHUNK_ROWS, codes.n_samples)
        is_wanted = codes.read(start, stop) == wanted_code
        for file, column in zip(files, columns, strict=True):
            file.append(column.read(start, stop)[is_wanted])
    return [replace(column, n_samples=file.n_rows, read=file.read) for column, file in zip(columns, files, strict=True)]


def _recording_from_long_table(
    tables: Iterator[tuple[str, list[Lead]]], stated_hz: float, given_hz: float | None
) -> RawRecording:
    """Time each signal of a long table by its own rows. `tables` yields a signal's name and its columns."""
    recording, errors = RawRecording([]), []
    for signal_name, columns in tables:
        if columns[0].n_samples < MIN_SAMPLES:
            continue
        try:
            part = recording_from_columns(columns, stated_hz, given_hz)
        except EcglensError as error:
            errors.append(error)
            continue
        for lead in part.leads:
            name = signal_name if len(part.leads) == 1 else f"{signal_name} {lead.name}"
            recording.leads.append(replace(lead, name=name))
        recording.notes += [note for note in part.notes if note not in recording.notes]
    if not recording.leads:
        raise errors[0] if errors else NoRecordingError(f"no kind of row in it has {MIN_SAMPLES} samples")
    return recording


def read_text(
    path: Path, given_hz: float | None, stack: ExitStack, stated_hz: float = 0, titles: Sequence[tuple[str, str]] = ()
) -> RawRecording:
    """Read a text table in any layout.

    `stated_hz` and `titles` (the name and unit of each column) are what is known from outside the text, for example
    from a sidecar file.
    """
    parser, files = _parse_file(path, titles, stack)
    columns, codes = [], None
    for column, file in zip(parser.layout.columns, files, strict=True):
        if column.kind == "signal name":
            codes = _column_as_lead(column, file, parser)
        else:
            columns.append(_column_as_lead(column, file, parser))
    stated_hz = stated_rate_hz(parser.blocks[0].header_lines) or stated_hz

    if codes is None:
        recording = recording_from_blocks(columns, parser.blocks, stated_hz, given_hz)
    else:
        has_named_ecg = any(map(is_named_ecg, parser.signal_codes))
        tables = (
            (name, _select_rows(columns, codes, code, stack))
            for name, code in parser.signal_codes.items()
            if not (has_named_ecg and is_other_signal(name))
        )
        recording = _recording_from_long_table(tables, stated_hz, given_hz)
    recording.notes += parser.notes()
    return recording
