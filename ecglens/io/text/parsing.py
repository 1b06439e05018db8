"""Convert the lines of a table to columns of numbers."""

import io
import re
import unicodedata
import warnings

import numpy as np
import pandas as pd

from ecglens.core.errors import EcglensError
from ecglens.io.text.blocks import Block
from ecglens.io.text.cells import MISSING, cell_kind, is_blank, is_comment, split_cells, to_number
from ecglens.io.text.clock import ClockParser
from ecglens.io.text.layout import MAX_SIGNAL_NAMES, Column, Layout

_MAX_FOOTER_LINES = 20
_MAX_SIGNAL_NAMES_IN_FILE = 4 * MAX_SIGNAL_NAMES  # Rare kinds of row may first appear after the layout was found.


class TableParser:
    """Parse a table one chunk of lines at a time, and count the rows and cells that could not be taken as they are."""

    def __init__(self, layout: Layout, first_data_lines: list[str]) -> None:
        self.layout = layout
        self.blocks = [Block(0, list(layout.preamble))]
        self.clocks = {column.index: ClockParser() for column in layout.columns if column.kind == "clock"}
        self.signal_codes: dict[str, int] = {}  # The number that stands for each signal name of a long table
        self._first_spellings: dict[str, str] = {}

        # The header of a later block repeats a line of the first, or its opening words with other values after them.
        self._header_lines = {line for line in layout.preamble if not is_blank(line)}
        openings = {found[0] for line in self._header_lines if (found := re.match(r"\D*[^\W\d]{2}[^\w\s]?", line))}
        self._header_openings = tuple(
            opening for opening in openings if not any(line.startswith(opening) for line in first_data_lines)
        )

        self._n_lines_read = len(layout.preamble)
        self._n_rows = 0
        self._n_skipped_lines = 0
        self._n_long_rows = 0
        self._n_text_cells = 0
        self._first_text_line = 0

    def parse(self, chunk: list[str], is_last: bool) -> list[np.ndarray]:
        """Parse the next lines of the file, and return one array of numbers for each column of the layout."""
        lines = [line for line in chunk if line[-1:].isdigit() or not is_blank(line)]  # The first test is a fast path.
        lines = self._without_headers_and_comments(lines)
        if is_last:
            lines = self._without_footer(lines)
        self._n_skipped_lines += len(chunk) - len(lines)
        try:
            columns = self._parse_with_pandas(lines)
        except (ValueError, Warning):
            columns = self._parse_cell_by_cell(lines, chunk)
        self._n_lines_read += len(chunk)
        self._n_rows += len(lines)
        return [self._as_numbers(column, cells) for column, cells in zip(self.layout.columns, columns, strict=True)]

    def notes(self) -> list[str]:
        """Describe what was skipped or counted as missing."""
        notes = []
        if self._n_skipped_lines:
            notes.append(
                f"Empty, comment and repeated title rows among the samples were skipped: {self._n_skipped_lines:,}."
            )
        if self._n_text_cells:
            notes.append(
                f"Cells that are not numbers count as missing: {self._n_text_cells:,}, "
                f"the first in line {self._first_text_line:,}."
            )
        if self._n_long_rows:
            notes.append(f"Cells past the last column were ignored in {self._n_long_rows:,} rows.")
        return notes

    def _without_headers_and_comments(self, lines: list[str]) -> list[str]:
        """Drop comments and repeated header lines. Each run of header lines starts a new block."""
        suspects = [
            index
            for index, line in enumerate(lines)
            if line[0] in "#%/" or line.startswith(self._header_openings) or line in self._header_lines
        ]
        dropped: set[int] = set()
        for index in suspects:
            line = lines[index]
            if line.startswith(self._header_openings) or line in self._header_lines:
                next_row = self._n_rows + index - len(dropped)
                if next_row > self.blocks[-1].first_row:
                    self.blocks.append(Block(next_row, []))
                self.blocks[-1].header_lines.append(line)
                dropped.add(index)
            elif is_comment(line):
                dropped.add(index)
        if not dropped:
            return lines
        return [line for index, line in enumerate(lines) if index not in dropped]

    def _without_footer(self, lines: list[str]) -> list[str]:
        """Drop the last lines if they have text where a number or a time belongs."""

        def has_text(line: str) -> bool:
            cells = split_cells(line, self.layout.delimiter)
            return any(
                cell_kind(cells[column.index]) == "text"
                for column in self.layout.columns
                if column.index < len(cells) and column.kind != "signal name"
            )

        stop = len(lines)
        while stop > max(0, len(lines) - _MAX_FOOTER_LINES) and has_text(lines[stop - 1]):
            stop -= 1
        return lines[:stop]

    def _parse_with_pandas(self, lines: list[str]) -> list[np.ndarray]:
        """Parse regular lines quickly. Anything irregular raises ValueError or a warning."""
        layout = self.layout
        decimal_marks = {column.decimal_mark for column in layout.columns if column.kind == "number"}
        with warnings.catch_warnings(action="error"):
            table = pd.read_csv(
                io.StringIO("\n".join(lines)),
                sep=r"\s+" if layout.delimiter == " " else layout.delimiter,
                names=range(layout.n_cells),
                dtype={column.index: object for column in layout.columns if column.kind == "signal name"},
                index_col=False,
                decimal="," if "," in decimal_marks and layout.delimiter != "," else ".",
                skipinitialspace=True,
                na_values=MISSING,
                low_memory=False,
            )
        columns = []
        for column in layout.columns:
            cells = table[column.index]
            is_numeric = cells.dtype.kind in "fiu"
            if len(cells) != len(lines) or is_numeric != (column.kind == "number"):
                raise ValueError("a cell does not fit its column")
            if cells.dtype.kind == "f" and column.decimal_mark == "," and layout.delimiter == ",":
                raise ValueError("a point that separates thousands was read as a decimal point")
            columns.append(cells.to_numpy(np.float64) if is_numeric else cells.fillna("").to_numpy(object))
        return columns

    def _parse_cell_by_cell(self, lines: list[str], chunk: list[str]) -> list[np.ndarray]:
        """Parse any lines, slowly. `chunk` also has the lines that were dropped, and gives the line numbers."""
        layout = self.layout

        def line_number(row: int) -> int:
            return self._n_lines_read + chunk.index(lines[row]) + 1

        rows = [split_cells(line, layout.delimiter) for line in lines]
        long_rows = [
            index
            for index, row in enumerate(rows)
            if "number" in map(cell_kind, row[layout.n_cells :]) and cell_kind(row[0]) != "text"
        ]
        if len(long_rows) == 1 and not self._n_long_rows:  # One such row is damage. Several are the writer's habit.
            raise EcglensError(
                f"line {line_number(long_rows[0]):,} has {len(rows[long_rows[0]])} cells, "
                f"and those before it {layout.n_cells}"
            )
        self._n_long_rows += len(long_rows)

        columns = []
        for column in layout.columns:
            cells = [row[column.index] if column.index < len(row) else "" for row in rows]
            if column.kind != "number":
                columns.append(np.array(cells, object))
                continue
            numbers = np.array([to_number(cell, column.decimal_mark) for cell in cells])
            text_rows = [row for row in np.flatnonzero(np.isnan(numbers)) if cell_kind(cells[row]) != "missing"]
            if text_rows and not self._n_text_cells:  # The note gives the line, since the text may be a person's name.
                self._first_text_line = line_number(int(text_rows[0]))
            self._n_text_cells += len(text_rows)
            columns.append(numbers)
        return columns

    def _signal_code(self, name: str) -> int:
        """Return the number that stands for a signal name, ignoring its letter case, spaces and dots."""
        key = re.sub(r"[\s.\0]", "", unicodedata.normalize("NFKC", name).casefold())
        spelling = self._first_spellings.setdefault(key, name.strip())
        return self.signal_codes.setdefault(spelling, len(self.signal_codes))

    def _as_numbers(self, column: Column, cells: np.ndarray) -> np.ndarray:
        """Convert clock times to seconds, and signal names to their codes."""
        if column.kind == "number" or not len(cells):
            return cells
        if column.kind == "clock":
            return self.clocks[column.index].seconds(cells.tolist())
        name_indices, names = pd.factorize(cells)
        codes = np.array([self._signal_code(str(name)) for name in names])
        if len(self.signal_codes) > _MAX_SIGNAL_NAMES_IN_FILE:
            raise EcglensError(f"its column {column.index + 1} names over {_MAX_SIGNAL_NAMES_IN_FILE} kinds of row")
        return np.asarray(codes[name_indices])
