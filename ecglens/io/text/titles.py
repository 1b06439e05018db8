"""The names and units of a table's columns, from the lines before its data."""

import re

from ecglens.io.names import is_named_ecg
from ecglens.io.text.cells import cells_of, kind_of
from ecglens.io.text.rates import RATE_NAME

_UNIT = re.compile(
    r"[(\[]?(?:[mµμun]?(?:v|s|g)|(?:milli|micro)?(?:volt|sec)\w*|min|hz|%|bpm|mmhg|ad[cu]|a\.?u\.?|counts?|raw|"
    r"[hms:.]{5,}.*|y{4}.*|°?c|-|\*|no[ _]?units?|none|n/a|unitless|k?ohms?|kpa|m/\(?s.*|deg\w*(?:/s)?|ticks|)[)\]]?",
    re.I,
)
METADATA_KEY = re.compile(
    rf"\W*(?:{RATE_NAME}|units?|device|gain|patient|subject|participant|version)\b.*|lead|name|.*[:=]|[^:=(\[]+[:=]\s.*",
    re.I,
)
_NAMES_KEY = re.compile(r"\W*(?:(?:chan|sig|lead|col)\w*?[\s_]*(?:title|name|label)?s?|labels?|titles?)\W*", re.I)
_UNITS_KEYS = re.compile(r"\W*units?[\s_]*(?:names?)?\W*", re.I), re.compile(r"\W*range\W*", re.I)
_ROWS_ABOVE = 5  # of units, counts and the like, that may stand between the names and the data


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


def unit_in(name: str, preamble: list[str]) -> str:
    stated = [line for line in preamble if re.match(r"\W*(units?|einheit)\b", line, re.I)]
    return next(
        (
            found[0]
            for text in (name, *stated)
            if (found := re.search(r"(?<![A-Za-z])[mµμu][Vv]\b|(?<=[(\[])V\b", text))
        ),
        "",
    )


def _labelled(preamble: list[str], key: re.Pattern[str], delimiter: str, n_cells: int, n_used: int) -> list[str]:
    """The values of the last row that starts with `key`, and has one for each column, or for each but the time."""
    for line in reversed(preamble):
        label, *cells = cells_of(re.sub(r"^([^\t,;|:=]*[:=])\s*[,;|]?", rf"\1{delimiter}", line), delimiter) or [""]
        while cells and not cells[-1]:
            cells.pop()
        if key.fullmatch(label) and cells and (len(cells) + 1 in (n_cells, n_used) or len(cells) == n_used):
            return ([""] * (len(cells) + 1 in (n_cells, n_used)) + cells + [""] * n_cells)[:n_cells]
    return [""] * n_cells


def _listed(preamble: list[str], n_cells: int) -> list[str]:
    """Names in a list within a line of metadata, or a lone lead's name in a row of its own."""
    for line in preamble:
        for found in re.finditer(r"""(?i)(?:col|label|chan|name)\w*\W*\[((?:\s*["'][^"']*["']\s*,?)+)\]""", line):
            if len(names := re.findall(r"""["']([^"']*)["']""", found[1])) == n_cells:
                return names
        found_one = re.fullmatch(r"""(?i)\W*(?:name|lead|channel|signal)\s*[:=,;\t]\s*"?([\w -]{1,12}?)\W*""", line)
        if n_cells == 1 and found_one and is_named_ecg(found_one[1]):
            return [found_one[1]]
    return [""] * n_cells


def _is_metadata(cells: list[str], line: str, n_cells: int) -> bool:
    if n_cells > 2:
        return cells[0].endswith(("=", ":")) or (not any(cells[2:]) and bool(METADATA_KEY.fullmatch(cells[0])))
    return bool(METADATA_KEY.fullmatch(cells[0]) and (n_cells == 2 or re.search(r"[\d,:]", line))) or (
        n_cells == 1 and bool(re.match(r"[^,;\t(\[]+[,;\t]\s*\S", line))
    )


def _are_counts(cells: list[str]) -> bool:
    """Numbers name nothing, but for the 0, 1, 2 of pandas."""
    filled = [re.sub(r"\s*samples?$", "", cell) for cell in cells if cell]
    if any(
        kind_of(cell) == "number" and re.search(r"\d[.,]\d+$|\d{6}", cell) for cell in filled
    ):  # a spoilt row of data
        return True
    return all(kind_of(cell) != "text" for cell in filled) and filled != [str(n) for n in range(len(filled))]


def titles_of(
    preamble: list[str], delimiter: str, n_cells: int, n_used: int, row_names: bool
) -> tuple[list[str], list[str]]:
    """The names and the units. Of a row's `n_cells`, those after the first `n_used` hold no values."""
    names, units = [""] * n_cells, [""] * n_cells
    for line in [line for line in preamble if re.search(r"\w", line)][: -_ROWS_ABOVE - 1 : -1]:
        cells = _titles(line, delimiter, n_cells)
        if cells is None or _is_metadata(cells, line, n_cells):
            break
        if row_names and len(cells_of(line, delimiter)) == n_cells - 1:
            cells = ["", *cells[:-1]]
        n_units = sum(bool(_UNIT.fullmatch(cell)) for cell in cells if cell) + cells.count("") / 2
        if not any(units) and n_units > n_cells / 2 and not any(is_named_ecg(cell) and cell != "V" for cell in cells):
            names, units = cells, [cell.strip("()[]") for cell in cells]
        elif not _are_counts(cells):
            return cells, units
    for stated in (_labelled(preamble, _NAMES_KEY, delimiter, n_cells, n_used), _listed(preamble, n_cells)):
        if any(stated) and not _are_counts(stated):
            names = stated
            break
    if not any(units):
        both = zip(*(_labelled(preamble, key, delimiter, n_cells, n_used) for key in _UNITS_KEYS), strict=True)
        units = [unit.strip("*") or re.sub(r"^[\d.,\s]*", "", span) for unit, span in both]
    return names, units
