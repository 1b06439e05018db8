"""Split the lines of a text table into rows of cells."""

import csv
import re
from collections import deque
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from ecglens.core.text import visible


class Row(NamedTuple):
    """The cells of a row, with its line number counted from 1."""

    line: int
    cells: list[str]

    def cell(self, column: int | None) -> str:
        """Return the cell in a column, or an empty string if the row or the table lacks that column."""
        return self.cells[column] if column is not None and column < len(self.cells) else ""

    @property
    def width(self) -> int:
        """The number of cells up to the last one that is filled."""
        width = len(self.cells)
        while width and not self.cells[width - 1].strip():
            width -= 1
        return width


def clean_cell(cell: str) -> str:
    """Remove invisible characters, surplus spaces, and the wrapping with which spreadsheets protect text.

    Line breaks are kept, since they may separate the items of a list.
    """
    lines = (" ".join(line.split()) for line in visible(cell).replace("\0", "").splitlines())
    cell = "\n".join(line for line in lines if line)
    protected = re.fullmatch(r'="(.*)"|\'(\d.*)', cell)
    return (protected[1] or protected[2] or "") if protected else cell


def _is_one_row(lines: list[str], delimiter: str) -> bool:
    """Return whether these lines are one row with line breaks in a quoted cell, and not rows with stray quotes."""
    try:
        cells = next(csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=True))
    except csv.Error:
        return False
    # Two stray quotes in one column, such as ditto marks, pair up. Each line then has all the cells of a row.
    are_whole_rows = all(line.count(delimiter) == len(cells) - 1 for line in lines)
    return not (are_whole_rows and (len(cells) > 2 or any(cell.startswith("\n") for cell in cells)))


def split_rows(lines: Iterable[str], delimiter: str) -> Iterator[Row]:
    """Split lines of text into cells. A quote that is never closed is dropped, so that it swallows no later row."""
    source = (" ".join(line.split()) + "\n" for line in lines) if delimiter == " " else iter(lines)
    returned: deque[str] = deque()  # lines that were read ahead in vain
    taken: list[str] = []  # the lines of the current row

    def feed() -> Iterator[str]:
        while (line := returned.popleft() if returned else next(source, None)) is not None:
            taken.append(line)
            yield line

    number = 1
    while True:
        taken.clear()
        try:
            cells = next(csv.reader(feed(), delimiter=delimiter, skipinitialspace=True), None)
        except csv.Error:  # The open quote ran on beyond the longest cell that `csv` allows.
            cells = taken[0].rstrip("\n").split(delimiter)
        if cells is None:
            return
        if len(taken) > 1 and not _is_one_row(taken, delimiter):
            returned.extendleft(reversed(taken[1:]))
            before, _, after = taken[0].rpartition('"')
            returned.appendleft(before + after)
            continue
        yield Row(number, cells)
        number += len(taken)
