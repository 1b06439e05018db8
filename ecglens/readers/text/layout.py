"""Work out a text table from its first lines: its delimiter, where its data starts, and what its columns are."""

import re
from collections import Counter
from dataclasses import dataclass

from ecglens.core.errors import EcglensError
from ecglens.core.text import DELIMITERS, split_line
from ecglens.readers.text.cells import decimal_mark, kind_of
from ecglens.readers.text.timing import RATE_NAME

ONE_COLUMN = "\x1f"  # a delimiter that no file has
_UNIT = re.compile(r"[(\[]?(?:[mµμun]?(?:v|s|g)|(?:milli|micro)?(?:volt|sec)\w*|min|hz|%|bpm|mmhg|ad[cu]|a\.?u\.?|"
                   r"counts?|[hms:.]{5,}.*|°?c|-|)[)\]]?", re.I)  # fmt: skip
_METADATA_KEY = re.compile(rf"\W*(?:{RATE_NAME}|units?|device|gain|patient|version)\b.*|lead|.*[:=]", re.I)
_MOST_PREAMBLE = 500


@dataclass(frozen=True)
class Column:
    number: int
    name: str
    unit: str
    kind: str  # `number` or `clock`
    mark: str


@dataclass(frozen=True)
class Layout:
    delimiter: str
    n_cells: int
    preamble: list[str]  # every line before the data
    columns: list[Column]


def is_blank(line: str) -> bool:
    return not line.strip(" \t\r\n,;|\x1a\0\ufeff\xa0")


def is_comment(line: str) -> bool:
    return line.startswith(("#", "%", "//")) and not re.match(r"#(N/A|NV|[A-Z/0]+[!?])", line)  # a spreadsheet's errors


def cells_of(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":  # A date and its time are one cell.
        line = re.sub(r"""(?<!["\d])(\d{1,4}[-/.]\d\d?[-/.]\d{1,4} \d\d?:[\d:.,]+)""", r'"\1"', line)
    return [cell.strip("'\ufeff") for cell in split_line(line.rstrip("\r\n\x1a"), delimiter)]


def _comma_is_decimal(sample: list[str], lines: list[str]) -> bool:
    """Whether lines such as `12,5` are one number each, or two."""
    pairs = [re.fullmatch(r"([+-]?\d+)(?:,(\d+)(?:e[+-]?\d+)?)?", line.strip(), re.I) for line in sample]
    parts = [pair for pair in pairs if pair and pair[2]]
    if not parts or sum(map(bool, pairs)) < 0.9 * len(sample):
        return False
    if any(part[1] == "-0" or re.match(r"0\d", part[2]) for part in parts) or len(parts) < 0.9 * len(sample):
        return True
    heads = [
        line for line in lines[:_MOST_PREAMBLE] if re.search(r"[^\W\deE]", line) and not _METADATA_KEY.fullmatch(line)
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


def _titles(line: str, delimiter: str, n_cells: int) -> list[str] | None:
    """A line's cells, if they can stand over the columns."""
    line = re.sub(r"^\s*(?:#+|%+|//)(?![,;\t|])\s*", "", line).rstrip("\r\n")
    options = [cells_of(line, delimiter)]
    if delimiter == " ":
        options += [re.split(r"\s{2,}|\t", line.strip()), re.findall(r"\S+(?: [(\[][^)\]]*[)\]])?", line)]
    for cells in options:
        if len(cells) >= n_cells and not any(cells[n_cells:]):
            return cells[:n_cells]
    cells = options[0]  # R writes no title over its row names, and a row may end in a delimiter that the header lacks
    return [*cells, ""] if len(cells) == n_cells - 1 > 0 and (n_cells > 2 or len(line.split()) == 1) else None


def _header(preamble: list[str], delimiter: str, n_cells: int, row_names: bool) -> tuple[list[str], list[str]]:
    """The columns' names and units, from the last lines before the data."""
    names, units = [""] * n_cells, [""] * n_cells
    for line in [line for line in preamble if re.search(r"\w", line)][:-3:-1]:
        cells = _titles(line, delimiter, n_cells)
        if cells is None or (
            n_cells <= 2 and _METADATA_KEY.fullmatch(cells[0]) and (n_cells == 2 or re.search(r"[\d,:]", line))
        ):
            break
        if row_names and len(cells_of(line, delimiter)) == n_cells - 1:
            cells = ["", *cells[:-1]]
        if not any(units) and sum(bool(_UNIT.fullmatch(cell)) for cell in cells) > max(n_cells / 2, cells.count("")):
            names, units = cells, [cell.strip("()[]") for cell in cells]
        else:
            return cells, units
    return names, units


def _unit_in(name: str, preamble: list[str]) -> str:
    stated = [line for line in preamble if re.match(r"\W*(units?|einheit)\b", line, re.I)]
    return next(
        (
            found[0]
            for text in (name, *stated)
            if (found := re.search(r"(?<![A-Za-z])[mµμu][Vv]\b|(?<=[(\[])V\b", text))
        ),
        "",
    )


def find_layout(lines: list[str]) -> Layout:
    filled = [line for line in lines if not is_blank(line) and not is_comment(line)]
    later = filled[min(_MOST_PREAMBLE, len(filled) // 2) :]
    sample = later[:: len(later) // 300 + 1]
    delimiter = _delimiter(sample, lines) if sample else ONE_COLUMN
    rows = [cells_of(line, delimiter) for line in sample]
    n_cells = max((width for width, count in Counter(map(len, rows)).items() if count > 1 or len(rows) < 50), default=0)
    kinds = {}
    for number in range(n_cells):
        counts = Counter(kind_of(row[number]) for row in rows if number < len(row))
        del counts["missing"]
        if counts and (kind := counts.most_common(1)[0][0]) != "text":
            kinds[number] = kind
    if "number" not in kinds.values():
        raise EcglensError("it holds no column of numbers" if filled else "it is empty")

    def is_data(line: str) -> bool:
        cells = cells_of(line, delimiter)
        found = [kind_of(cell) for cell in cells + [""] * n_cells]
        if n_cells > 1 and set(cells) <= {"-", "--", ""}:  # a row of units
            return False
        numbered = [cell for cell in cells if cell] == [str(n) for n in range(sum(map(bool, cells)))]
        if (
            is_blank(line)
            or is_comment(line)
            or any(cells[n_cells:])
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
        raise EcglensError(f"no table of numbers starts in its first {2 * _MOST_PREAMBLE:,} lines")
    if start > 1 and n_cells > 1:  # A first row with a spoilt cell, right under the header, is data too.
        above, spoilt = ([kind_of(cell) for cell in cells_of(line, delimiter)] for line in lines[start - 2 : start])
        is_metadata = _METADATA_KEY.fullmatch(cells_of(lines[start - 1] or "-", delimiter)[0])
        start -= above == ["text"] * n_cells and len(spoilt) == n_cells and "number" in spoilt and not is_metadata
    first_rows = [cells_of(line, delimiter) for line in lines[start : start + 600]]
    row_names = [row[:1] for row in first_rows[:3]] == [["1"], ["2"], ["3"]] and all(rows[-1])
    names, units = _header(lines[:start], delimiter, n_cells, row_names)
    columns = [
        Column(
            n,
            names[n],
            units[n] or _unit_in(names[n], lines[:start]),
            kind,
            decimal_mark([row[n] for row in first_rows + rows if n < len(row)]),
        )
        for n, kind in kinds.items()
    ]
    return Layout(delimiter, n_cells, lines[:start], columns)
