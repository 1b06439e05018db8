"""Turn the lines of a table into columns of numbers."""

import io
import re
import unicodedata
import warnings
from contextlib import suppress

import numpy as np
import pandas as pd

from ecglens.core.errors import EcglensError
from ecglens.io.text.blocks import Block
from ecglens.io.text.cells import MISSING, Clock, cells_of, is_blank, is_comment, kind_of, to_number
from ecglens.io.text.layout import MOST_KINDS, Layout


class Parser:
    """Turns blocks of lines into columns × rows, and counts what it could not take as it stood."""

    def __init__(self, layout: Layout, first_lines: list[str]) -> None:
        self.layout, self.n_lines = layout, len(layout.preamble)
        self.clocks = {column.number: Clock() for column in layout.columns if column.kind == "clock"}
        self.titles = {line for line in layout.preamble if not is_blank(line)}
        self.n_skipped = self.n_texts = 0
        self.first_text = self.n_rows = self.n_long = 0
        self.blocks: list[Block] = [(0, layout.preamble)]
        self.kinds: dict[str, int] = {}
        self.spellings: dict[str, str] = {}
        # A later block repeats the words that the first lines start with, and has other figures after them.
        keys = {found[0] for line in self.titles if (found := re.match(r"\D*[^\W\d]{2}[^\w\s]?", line))}
        self.keys = tuple(key for key in keys if not any(line.startswith(key) for line in first_lines))

    def _quickly(self, lines: list[str]) -> dict[int, np.ndarray]:
        """By pandas, where the block is plain. Anything else raises ValueError."""
        layout = self.layout
        marks = {column.mark for column in layout.columns if column.kind == "number"}
        with warnings.catch_warnings(action="error"):
            table = pd.read_csv(
                io.StringIO("\n".join(lines)),
                sep=r"\s+" if layout.delimiter == " " else layout.delimiter,
                names=range(layout.n_cells),
                dtype={column.number: object for column in layout.columns if column.kind == "kind"},
                index_col=False,
                decimal="," if "," in marks and layout.delimiter != "," else ".",
                skipinitialspace=True,
                na_values=MISSING,
                low_memory=False,
            )
        found = {}
        for column in layout.columns:
            cells = table[column.number]
            if len(cells) != len(lines) or (cells.dtype.kind in "fiu") != (column.kind == "number"):
                raise ValueError("not plain")
            if cells.dtype.kind == "f" and column.mark == "," and layout.delimiter == ",":
                raise ValueError("a point that parts thousands")
            found[column.number] = (
                cells.to_numpy(np.float64) if column.kind == "number" else cells.fillna("").to_numpy(object)
            )
        return found

    def _slowly(self, lines: list[str], block: list[str]) -> dict[int, np.ndarray]:
        layout = self.layout
        rows = [cells_of(line, layout.delimiter) for line in lines]
        long = [
            at
            for at, row in enumerate(rows)
            if any(kind_of(cell) == "number" for cell in row[layout.n_cells :]) and kind_of(row[0]) != "text"
        ]
        if len(long) == 1 and not self.n_long:  # One such row is damaged, where several are the file's habit.
            raise EcglensError(
                f"line {self.n_lines + block.index(lines[long[0]]) + 1:,} has {len(rows[long[0]])} cells, "
                f"and those before it {layout.n_cells}"
            )
        self.n_long += len(long)
        for row in rows:
            row += [""] * (layout.n_cells - len(row))
        found = {}
        for column in layout.columns:
            cells = [row[column.number] for row in rows]
            if column.kind != "number":
                found[column.number] = np.array(cells, object)
                continue
            found[column.number] = np.array([to_number(cell, column.mark) for cell in cells])
            texts = [at for at in np.flatnonzero(np.isnan(found[column.number])) if kind_of(cells[at]) != "missing"]
            if texts and not self.n_texts:
                self.first_text = self.n_lines + block.index(lines[texts[0]]) + 1  # not its text, which may be a name
            self.n_texts += len(texts)
        return found

    def _is_footer(self, line: str) -> bool:
        cells = cells_of(line, self.layout.delimiter)
        return any(
            kind_of(cells[column.number]) == "text"
            for column in self.layout.columns
            if column.number < len(cells) and column.kind != "kind"
        )

    def _without_titles(self, lines: list[str]) -> list[str]:
        """Each run of title lines starts a block."""
        odd = [
            at for at, line in enumerate(lines) if line[0] in "#%/" or line.startswith(self.keys) or line in self.titles
        ]
        dropped = set[int]()
        for at in odd:
            if lines[at].startswith(self.keys) or lines[at] in self.titles:
                row = self.n_rows + at - len(dropped)
                self.blocks += [(row, [])] * (row > self.blocks[-1][0])
                self.blocks[-1] = row, [*self.blocks[-1][1], lines[at]]
            elif not is_comment(lines[at]):
                continue
            dropped.add(at)
        return [line for at, line in enumerate(lines) if at not in dropped] if dropped else lines

    def _code_of(self, kind: str) -> int:
        """One kind, however it is spelt."""
        name = self.spellings.setdefault(
            re.sub(r"[\s.\0]", "", unicodedata.normalize("NFKC", kind).casefold()), kind.strip()
        )
        return self.kinds.setdefault(name, len(self.kinds))

    def _as_numbers(self, number: int, cells: np.ndarray) -> np.ndarray:
        if cells.dtype != object or not len(cells):
            return cells
        if number in self.clocks:
            return self.clocks[number].seconds(cells.tolist())
        codes, kinds = pd.factorize(cells)
        known = np.array([self._code_of(str(kind)) for kind in kinds])
        if len(self.kinds) > 4 * MOST_KINDS:
            raise EcglensError(f"its column {number + 1} names over {4 * MOST_KINDS} kinds of row")
        return np.asarray(known[codes])

    def parse(self, block: list[str], last: bool) -> list[np.ndarray]:
        lines = [line for line in block if line[-1:].isdigit() or not is_blank(line)]
        lines = self._without_titles(lines)
        for at in range(max(0, len(lines) - 20), len(lines) if last else 0):
            if all(map(self._is_footer, lines[at:])):
                del lines[at:]
                break
        self.n_skipped += len(block) - len(lines)
        found = None
        with suppress(ValueError, Warning):
            found = self._quickly(lines)
        found = found or self._slowly(lines, block)
        self.n_lines += len(block)
        self.n_rows += len(lines)
        return [self._as_numbers(number, cells) for number, cells in found.items()]

    def notes(self) -> list[str]:
        skipped = [f"Empty, comment and repeated title rows among the samples were skipped: {self.n_skipped:,}."]
        texts = [f"Cells that are no number count as missing: {self.n_texts:,}, the first in line {self.first_text:,}."]
        long = [f"Cells past the last column were passed over in {self.n_long:,} rows."]
        return skipped * bool(self.n_skipped) + texts * bool(self.n_texts) + long * bool(self.n_long)
