"""Work out a text table from its first lines: its delimiter, where its data starts, and what its columns are."""

import math
import re
from collections import Counter
from dataclasses import dataclass
from itertools import pairwise

from ecglens.core.errors import EcglensError
from ecglens.core.text import DELIMITERS, split_line
from ecglens.io.leads import NoRecordingError
from ecglens.io.names import is_named_ecg
from ecglens.io.text.cells import cells_of, decimal_mark, is_blank, is_comment, kind_of, to_number
from ecglens.io.text.titles import METADATA_KEY, titles_of, unit_in

ONE_COLUMN = "\x1f"  # a delimiter that no file has
_MOST_PREAMBLE = 500
MOST_KINDS = 32
_KINDS_NAME = re.compile(r"(?i)(lead|chan(nel)?|ch|type|kind|sensor|source|signal|variable)[ _]?(id|name|no|number)?")


@dataclass(frozen=True)
class Column:
    number: int
    name: str
    unit: str
    kind: str  # `number`, `clock`, or `kind` for the column that says which signal a row is of
    mark: str


@dataclass(frozen=True)
class Layout:
    delimiter: str
    n_cells: int
    preamble: list[str]  # every line before the data
    columns: list[Column]


def _comma_is_decimal(sample: list[str], lines: list[str]) -> bool:
    """Whether lines such as `12,5` are one number each, or two."""
    pairs = [re.fullmatch(r"([+-]?\d+)(?:,(\d+)(?:e[+-]?\d+)?)?", line.strip(), re.I) for line in sample]
    parts = [pair for pair in pairs if pair and pair[2]]
    if not parts or sum(map(bool, pairs)) < 0.9 * len(sample):
        return False
    if any(part[1] == "-0" or re.match(r"0\d", part[2]) for part in parts) or len(parts) < 0.9 * len(sample):
        return True
    heads = [
        line for line in lines[:_MOST_PREAMBLE] if re.search(r"[^\W\deE]", line) and not METADATA_KEY.fullmatch(line)
    ]
    if heads:
        return len(split_line(heads[-1], ",")) != 2
    firsts = [int(part[1]) for part in parts]
    if firsts == sorted(set(firsts)):
        return False
    raise EcglensError(
        f"a line such as {parts[0][0]!r} could be one number with a decimal comma, or two columns. "
        "Add a first row that names the column or columns"
    )


def _delimiter(sample: list[str], lines: list[str]) -> str:
    """The first that parts most lines, and leaves cells that are values."""
    for delimiter in sorted(DELIMITERS, key=lambda mark: mark == ","):
        rows = [cells_of(line, delimiter) for line in sample]
        if sum(len(row) > 1 for row in rows) < 0.5 * len(rows):
            continue
        kinds = [[kind_of(cell) for cell in row] for row in rows]
        if delimiter == " " and sum(bool(re.search(r",\s|\s,|[;|]", line.strip())) for line in sample) > 0.5 * len(
            rows
        ):
            continue
        if delimiter == " " and any(
            "text" in row and "," in line for row, line in zip(kinds[-5:], sample[-5:], strict=True)
        ):
            continue
        if sum("number" in row for row in kinds) > 0.3 * len(rows):
            return ONE_COLUMN if delimiter == "," and _comma_is_decimal(sample, lines) else delimiter
    return ONE_COLUMN


def _width(rows: list[list[str]]) -> int:
    return max((width for width, count in Counter(map(len, rows)).items() if count > 1 or len(rows) < 50), default=0)


def _kinds(rows: list[list[str]], n_cells: int) -> dict[int, str]:
    """Of each column that mostly holds numbers or clock times."""
    kinds = {}
    for number in range(n_cells):
        counts = Counter(kind_of(row[number]) for row in rows if number < len(row))
        del counts["missing"]
        if counts and (kind := counts.most_common(1)[0][0]) != "text":
            kinds[number] = kind
    return kinds


def _first_row(lines: list[str], delimiter: str, n_cells: int, kinds: dict[int, str]) -> int:
    first_line = next(line for line in lines if not is_blank(line) and not is_comment(line))

    def is_data(line: str) -> bool:
        cells = cells_of(line, delimiter)
        found = [kind_of(cell) for cell in cells + [""] * n_cells]
        if n_cells > 1 and set(cells) <= {"-", "--", ""}:  # a row of units
            return False
        filled = [cell for cell in cells if cell]
        numbered = line == first_line and filled == [str(n) for n in range(len(filled))]
        if (
            is_blank(line)
            or is_comment(line)
            or (any(cells[n_cells:]) and "text" in found[: len(cells)])
            or (numbered and (n_cells > 2 or (n_cells == 2 and not cells[0])))
        ):
            return False  # the last: pandas titles unnamed columns 0, 1, 2
        return all(found[number] in (kind, "missing") for number, kind in kinds.items()) and (
            len(cells) > max(kinds) or "number" in found
        )

    places = [
        number for number, line in enumerate(lines[: 2 * _MOST_PREAMBLE]) if not is_blank(line) and not is_comment(line)
    ]
    fits = [is_data(lines[number]) for number in places]
    start = next((number for at, number in enumerate(places) if all(fits[at : at + 5])), None)
    if start is None:
        raise NoRecordingError(f"no table of numbers starts in its first {2 * _MOST_PREAMBLE:,} lines")
    if start > 1 and n_cells > 1:  # A first row with a spoilt cell, right under the header, is data too.
        above, spoilt = ([kind_of(cell) for cell in cells_of(line, delimiter)] for line in lines[start - 2 : start])
        is_metadata = METADATA_KEY.fullmatch(cells_of(lines[start - 1] or "-", delimiter)[0])
        start -= above == ["text"] * n_cells and len(spoilt) == n_cells and "number" in spoilt and not is_metadata
    return start + _is_no_sample([cells_of(line, delimiter) for line in lines[start : start + 6]], start > 0)


def _is_no_sample(rows: list[list[str]], under_titles: bool) -> bool:
    """Whether the first row counts each column's samples, or is a row of zeros before the clock has started."""
    first, *later = ([to_number(cell, ".") for cell in row] for row in rows)
    pairs = [
        (value, [row[n] for row in later if n < len(row)]) for n, value in enumerate(first) if not math.isnan(value)
    ]
    if not pairs or not later:
        return False
    if all(value == 0 for value, _ in pairs):
        return len(pairs) > 1 and any(below and not any(v < 1e6 for v in below) for _, below in pairs)
    counts = all(value >= 500 and value % 1 == 0 for value, _ in pairs)
    return (
        under_titles
        and counts
        and (not rows[0][0] or all(abs(v) < value / 10 for value, below in pairs for v in below))
    )


def _interrupts(rows: list[list[str]], number: int, is_titled: bool) -> bool:
    """Whether lone rows of another kind stand among the commonest, with a neighbour's time if not `is_titled`."""
    cells = [row[number] if number < len(row) else "" for row in rows]
    usual = Counter(cells).most_common(1)[0][0]
    odd = [at for at in range(1, len(rows) - 1) if cells[at] != usual]
    lone = [at for at in odd if cells[at - 1] == cells[at + 1] == usual]
    same_time = [at for at in lone if number and rows[at][0] in (rows[at - 1][0], rows[at + 1][0])]
    return len(lone if is_titled else same_time) > max(1, len(odd) / 2)


def _kind_column(rows: list[list[str]], names: list[str], kinds: dict[int, str]) -> int | None:
    """The column of a long table that says which signal each row is of. One that labels stretches is none."""
    for number, name in enumerate(names):
        cells = [row[number] for row in rows if number < len(row) and row[number]]
        if len(cells) < 0.95 * len(rows) or len(set(cells)) > MOST_KINDS or kinds.keys() <= {number}:
            continue
        alternates = sum(a != b for a, b in pairwise(cells)) > 0.4 * len(cells)
        is_titled = bool(_KINDS_NAME.fullmatch(name))
        if number not in kinds and any(is_named_ecg(cell) and cell != "V" for cell in set(cells)):
            return number
        if number not in kinds and _interrupts(rows, number, is_titled):
            return number
        if (
            is_titled
            and alternates
            and (number not in kinds or (len(set(cells)) <= 12 and all(map(str.isdigit, cells)) and len(kinds) > 2))
        ):
            return number
    return None


def find_layout(lines: list[str]) -> Layout:
    filled = [line for line in lines if not is_blank(line) and not is_comment(line)]
    later = filled[min(_MOST_PREAMBLE, len(filled) // 2) :]
    sample = later[:: len(later) // 300 + 1]
    delimiter = _delimiter(sample, lines) if sample else ONE_COLUMN
    rows = [cells_of(line, delimiter) for line in sample]
    n_cells = _width(rows)
    kinds = _kinds(rows, n_cells)
    if "number" not in kinds.values():
        raise NoRecordingError("it holds no column of numbers" if filled else "it is empty")
    start = _first_row(lines, delimiter, n_cells, kinds)
    for above in [cells_of(line, delimiter) for line in lines[:start] if not is_blank(line)][-2:]:
        found = Counter(map(kind_of, above))
        if found["text"] > n_cells > 1 and delimiter != " " and not found["number"]:
            n_cells = len(above)  # Most rows leave out their last cells.
    first_rows = [cells_of(line, delimiter) for line in lines[start : start + 600]]
    row_names = [row[:1] for row in first_rows[:3]] == [["1"], ["2"], ["3"]] and all(rows[-1])
    names, units = titles_of(lines[:start], delimiter, n_cells, max(kinds) + 1, row_names)
    if (number := _kind_column([row for row in first_rows + rows if row], names, kinds)) is not None:
        kinds[number] = "kind"
    columns = [
        Column(
            n,
            names[n],
            units[n] or unit_in(names[n], lines[:start]),
            kind,
            decimal_mark([row[n] for row in first_rows + rows if n < len(row)]),
        )
        for n, kind in kinds.items()
    ]
    return Layout(delimiter, n_cells, lines[:start], columns)
