"""Work out the layout of a text table from its first lines: the delimiter, the first data row, and the columns."""

import math
import re
from collections import Counter
from dataclasses import dataclass
from itertools import pairwise
from typing import Literal

from ecglens.core.errors import EcglensError
from ecglens.core.text import DELIMITERS, split_line
from ecglens.io.leads import MIN_SAMPLES, NoRecordingError
from ecglens.io.names import is_named_ecg
from ecglens.io.text.cells import cell_kind, decimal_mark, is_blank, is_content, split_cells, to_number
from ecglens.io.text.titles import METADATA_KEY, find_titles, voltage_unit

# In a long table, the "signal name" column says which signal each row belongs to.
ColumnKind = Literal["number", "clock", "signal name"]
Row = list[str]

ONE_COLUMN = "\x1f"  # A delimiter that no file contains
MAX_SIGNAL_NAMES = 32
_MAX_PREAMBLE_LINES = 500
_N_SAMPLED_LINES = 300
_N_FIRST_ROWS = 600
_N_CONFIRMING_ROWS = 5  # The data starts where this many rows in a row fit the columns.
_MIN_EPOCH_TIME = 1e6  # A value above this is taken for the time of a running clock.
_SIGNAL_NAME_TITLE = re.compile(
    r"(lead|chan(nel)?|ch|type|kind|sensor|source|signal|variable)[ _]?(id|name|no|number)?", re.I
)


@dataclass(frozen=True)
class Column:
    """A column that is read. Columns of free text are not."""

    index: int  # its position among the cells of a row
    name: str
    unit: str
    kind: ColumnKind
    decimal_mark: str


@dataclass(frozen=True)
class Layout:
    """How a table is laid out."""

    delimiter: str
    n_cells: int  # in a row
    preamble: list[str]  # every line before the data
    columns: list[Column]


def _comma_is_decimal(sample: list[str], lines: list[str]) -> bool:
    """Return whether lines such as `12,5` are one number each, and not two. Refuse a file that leaves it open."""
    matches = [re.fullmatch(r"([+-]?\d+)(?:,(\d+)(?:e[+-]?\d+)?)?", line.strip(), re.I) for line in sample]
    pairs = [match for match in matches if match and match[2]]
    if not pairs or sum(map(bool, matches)) < 0.9 * len(sample):
        return False
    # Neither "-0" nor "05" is how an integer is written, and a second column would be in nearly every line.
    if any(pair[1] == "-0" or re.match(r"0\d", pair[2]) for pair in pairs) or len(pairs) < 0.9 * len(sample):
        return True
    title_lines = [
        line
        for line in lines[:_MAX_PREAMBLE_LINES]
        if re.search(r"[^\W\deE]", line) and not METADATA_KEY.fullmatch(line)
    ]
    if title_lines:
        return len(split_line(title_lines[-1], ",")) != 2
    before_comma = [int(pair[1]) for pair in pairs]
    if before_comma == sorted(set(before_comma)):  # The first column counts the samples.
        return False
    raise EcglensError(
        f"a line such as {pairs[0][0]!r} could be one number with a decimal comma, or two columns. "
        "Add a first row that names the column or columns"
    )


def _spaces_are_padding(sample: list[str], rows: list[Row]) -> bool:
    """Return whether the spaces in the lines only pad another delimiter, or lie within comma-separated cells."""
    if sum(bool(re.search(r",\s|\s,|[;|]", line.strip())) for line in sample) > len(sample) / 2:
        return True
    return any("," in line and "text" in map(cell_kind, row) for line, row in zip(sample[-5:], rows[-5:], strict=True))


def _find_delimiter(sample: list[str], lines: list[str]) -> str:
    """Return the first delimiter that splits most lines and leaves numbers. The comma is last: it may be decimal."""
    for delimiter in sorted(DELIMITERS, key=lambda candidate: candidate == ","):
        rows = [split_cells(line, delimiter) for line in sample]
        if sum(len(row) > 1 for row in rows) < len(rows) / 2:
            continue
        if delimiter == " " and _spaces_are_padding(sample, rows):
            continue
        if sum("number" in map(cell_kind, row) for row in rows) > 0.3 * len(rows):
            return ONE_COLUMN if delimiter == "," and _comma_is_decimal(sample, lines) else delimiter
    return ONE_COLUMN


def _row_width(rows: list[Row]) -> int:
    """Return the number of cells in the widest rows. Among many rows, a single wider one is ignored."""
    counts = Counter(map(len, rows))
    return max((width for width, count in counts.items() if count > 1 or len(rows) < 50), default=0)


def _column_kinds(rows: list[Row], n_cells: int) -> dict[int, ColumnKind]:
    """Return the kind of each column that mostly holds numbers or clock times, by its index."""
    kinds: dict[int, ColumnKind] = {}
    for index in range(n_cells):
        counts = Counter(cell_kind(row[index]) for row in rows if index < len(row))
        del counts["missing"]
        commonest = counts.most_common(1)[0][0] if counts else "text"
        if commonest != "text":
            kinds[index] = "number" if commonest == "number" else "clock"
    return kinds


def _is_data_row(cells: Row, n_cells: int, kinds: dict[int, ColumnKind], is_first_line: bool) -> bool:
    found = [cell_kind(cell) for cell in cells]
    if n_cells > 1 and set(cells) <= {"-", "--", ""}:  # This is a row of units.
        return False
    if any(cells[n_cells:]) and "text" in found:
        return False
    filled = [cell for cell in cells if cell]
    is_numbered = is_first_line and filled == [str(number) for number in range(len(filled))]
    if is_numbered and (n_cells > 2 or (n_cells == 2 and not cells[0])):  # pandas titles unnamed columns 0, 1, 2.
        return False
    fits = all(found[index] in (kind, "missing") for index, kind in kinds.items() if index < len(cells))
    return fits and (len(cells) > max(kinds) or "number" in found)


def _is_damaged_data_row(header_line: str, line: str, delimiter: str, n_cells: int) -> bool:
    """Return whether a line directly under the header is a data row in which a cell holds text."""
    header_kinds = [cell_kind(cell) for cell in split_cells(header_line, delimiter)]
    kinds = [cell_kind(cell) for cell in split_cells(line, delimiter)]
    is_metadata = METADATA_KEY.fullmatch(split_cells(line or "-", delimiter)[0])
    has_value = "number" in kinds or kinds[:1] == ["clock"]
    return header_kinds == ["text"] * n_cells and len(kinds) == n_cells and has_value and not is_metadata


def _is_placeholder_row(rows: list[Row], is_under_titles: bool) -> bool:
    """Return whether the first of these rows holds numbers that are not samples.

    OpenBCI writes a row of zeros before its clock has started, and BIOPAC writes each column's number of samples.
    """
    first, *later = ([to_number(cell, ".") for cell in row] for row in rows)
    columns = [
        (value, [row[index] for row in later if index < len(row)])
        for index, value in enumerate(first)
        if not math.isnan(value)
    ]
    if not columns or not later:
        return False
    if all(value == 0 for value, _ in columns):
        has_clock = any(below and not any(value < _MIN_EPOCH_TIME for value in below) for _, below in columns)
        return len(columns) > 1 and has_clock
    if not is_under_titles or not all(value >= MIN_SAMPLES and value % 1 == 0 for value, _ in columns):
        return False
    has_no_time = not rows[0][0]
    return has_no_time or all(abs(sample) < count / 10 for count, below in columns for sample in below)


def _first_data_line(lines: list[str], delimiter: str, n_cells: int, kinds: dict[int, ColumnKind]) -> int:
    n_searched = 2 * _MAX_PREAMBLE_LINES
    first_content = next(filter(is_content, lines))
    indices = [index for index, line in enumerate(lines[:n_searched]) if is_content(line)]
    is_data = [
        _is_data_row(split_cells(lines[index], delimiter), n_cells, kinds, lines[index] == first_content)
        for index in indices
    ]
    start = next((index for k, index in enumerate(indices) if all(is_data[k : k + _N_CONFIRMING_ROWS])), None)
    if start is None:
        raise NoRecordingError(f"no table of numbers starts in its first {n_searched:,} lines")
    if start > 1 and n_cells > 1 and _is_damaged_data_row(lines[start - 2], lines[start - 1], delimiter, n_cells):
        start -= 1
    if _is_placeholder_row([split_cells(line, delimiter) for line in lines[start : start + 6]], start > 0):
        start += 1
    return start


def _header_width(preamble: list[str], delimiter: str, n_cells: int) -> int:
    """Return the header's width if it has more titles than most rows have cells, and `n_cells` otherwise."""
    for line in [line for line in preamble if not is_blank(line)][-2:]:
        titles = split_cells(line, delimiter)
        counts = Counter(map(cell_kind, titles))
        if counts["text"] > n_cells > 1 and delimiter != " " and not counts["number"]:
            n_cells = len(titles)
    return n_cells


def _has_interspersed_rows(rows: list[Row], index: int, is_titled: bool) -> bool:
    """Return whether single rows with another value in this column stand among those with the commonest one.

    Unless the column's title says that it names signals, such a row must also share its time with a neighbour.
    """
    cells = [row[index] if index < len(row) else "" for row in rows]
    commonest = Counter(cells).most_common(1)[0][0]
    others = [k for k in range(1, len(rows) - 1) if cells[k] != commonest]
    single = [k for k in others if cells[k - 1] == cells[k + 1] == commonest]
    if not is_titled:
        single = [k for k in single if index > 0 and rows[k][0] in (rows[k - 1][0], rows[k + 1][0])]
    return len(single) > max(1, len(others) / 2)


def _names_signals(rows: list[Row], index: int, title: str, kinds: dict[int, ColumnKind]) -> bool:
    """Return whether a column says which signal each row belongs to. One that labels stretches of time does not."""
    cells = [row[index] for row in rows if index < len(row) and row[index]]
    values = set(cells)
    if len(cells) < 0.95 * len(rows) or len(values) > MAX_SIGNAL_NAMES or kinds.keys() <= {index}:
        return False
    is_titled = bool(_SIGNAL_NAME_TITLE.fullmatch(title))
    alternates = sum(a != b for a, b in pairwise(cells)) > 0.4 * len(cells)
    if index in kinds:  # It holds numbers, which may be channel numbers if a time and a value stand beside them.
        return is_titled and alternates and len(values) <= 12 and all(map(str.isdigit, values)) and len(kinds) > 2
    names_an_ecg = any(is_named_ecg(value) and value != "V" for value in values)  # "V" may be a beat label or a unit.
    return names_an_ecg or _has_interspersed_rows(rows, index, is_titled) or (is_titled and alternates)


def find_layout(lines: list[str]) -> Layout:
    """Work out the layout from the first lines of a file."""
    content = list(filter(is_content, lines))
    past_preamble = content[min(_MAX_PREAMBLE_LINES, len(content) // 2) :]
    sample = past_preamble[:: len(past_preamble) // _N_SAMPLED_LINES + 1]
    delimiter = _find_delimiter(sample, lines) if sample else ONE_COLUMN
    sampled_rows = [split_cells(line, delimiter) for line in sample]
    n_cells = _row_width(sampled_rows)
    kinds = _column_kinds(sampled_rows, n_cells)
    if "number" not in kinds.values():
        raise NoRecordingError("it holds no column of numbers" if content else "it is empty")

    start = _first_data_line(lines, delimiter, n_cells, kinds)
    preamble = lines[:start]
    n_cells = _header_width(preamble, delimiter, n_cells)
    first_rows = [split_cells(line, delimiter) for line in lines[start : start + _N_FIRST_ROWS]]
    has_row_names = [row[:1] for row in first_rows[:3]] == [["1"], ["2"], ["3"]] and all(sampled_rows[-1])
    names, units = find_titles(preamble, delimiter, n_cells, max(kinds) + 1, has_row_names)

    rows = [row for row in first_rows + sampled_rows if row]
    for index, name in enumerate(names):
        if _names_signals(rows, index, name, kinds):
            kinds[index] = "signal name"
            break
    columns = [
        Column(
            index=index,
            name=names[index],
            unit=units[index] or voltage_unit(names[index], preamble),
            kind=kind,
            decimal_mark=decimal_mark([row[index] for row in rows if index < len(row)]),
        )
        for index, kind in kinds.items()
    ]
    return Layout(delimiter, n_cells, preamble, columns)
