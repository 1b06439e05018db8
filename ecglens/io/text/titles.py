"""Find the names and units of a table's columns in the lines before its data."""

import re

from ecglens.io.names import is_named_ecg
from ecglens.io.text.cells import cell_kind, split_cells
from ecglens.io.text.rates import RATE_NAME

# The first cell of a row of metadata, such as "Sample rate" or "Device:", or a whole line such as "Gain: 200"
METADATA_KEY = re.compile(
    rf"\W*(?:{RATE_NAME}|units?|device|gain|patient|subject|participant|version)\b.*|lead|name|.*[:=]|[^:=(\[]+[:=]\s.*",
    re.I,
)
_UNIT = re.compile(
    r"[(\[]?(?:[mµμun]?(?:v|s|g)|(?:milli|micro)?(?:volt|sec)\w*|min|hz|%|bpm|mmhg|ad[cu]|a\.?u\.?|counts?|raw|"
    r"[hms:.]{5,}.*|y{4}.*|°?c|-|\*|no[ _]?units?|none|n/a|unitless|k?ohms?|kpa|m/\(?s.*|deg\w*(?:/s)?|ticks|)[)\]]?",
    re.I,
)
# The keys of rows such as LabChart's "ChannelTitle=", "UnitName=" and "Range="
_NAMES_KEY = re.compile(r"\W*(?:(?:chan|sig|lead|col)\w*?[\s_]*(?:title|name|label)?s?|labels?|titles?)\W*", re.I)
_UNITS_KEY = re.compile(r"\W*units?[\s_]*(?:names?)?\W*", re.I)
_RANGE_KEY = re.compile(r"\W*range\W*", re.I)
_MAX_HEADER_ROWS = 5  # The names, and the rows of units, counts and the like between them and the data


def voltage_unit(name: str, preamble: list[str]) -> str:
    """Return the unit of voltage in a column's name, or else in a metadata line about units, or an empty string."""
    unit_lines = [line for line in preamble if re.match(r"\W*(units?|einheit)\b", line, re.I)]
    for text in (name, *unit_lines):
        if found := re.search(r"(?<![A-Za-z])[mµμu][Vv]\b|(?<=[(\[])V\b", text):
            return found[0]
    return ""


def _split_header(line: str, delimiter: str, n_cells: int) -> list[str] | None:
    """Split a line into one title per column, or return None if it does not fit the columns."""
    line = re.sub(r"^\s*(?:#+|%+|//)(?![,;\t|])\s*", "", line).rstrip("\r\n")  # A header may be a comment.
    cells = split_cells(line, delimiter)
    splits = [cells]
    if delimiter == " ":  # A title may itself contain a space, as in "time (s)".
        splits += [re.split(r"\s{2,}|\t", line.strip()), re.findall(r"\S+(?: [(\[][^)\]]*[)\]])?", line)]
    for titles in splits:
        if len(titles) >= n_cells and not any(titles[n_cells:]):
            return titles[:n_cells]
    # R writes no title over its row names, and the rows may end in a delimiter that the header lacks.
    if len(cells) == n_cells - 1 > 0 and (n_cells > 2 or len(line.split()) == 1):
        return [*cells, ""]
    return None


def _keyed_row(preamble: list[str], key: re.Pattern[str], delimiter: str, n_cells: int, n_used: int) -> list[str]:
    """Return the values of the last row that starts with `key` and has a value per column, or per column but time."""
    for line in reversed(preamble):
        line = re.sub(r"^([^\t,;|:=]*[:=])\s*[,;|]?", rf"\1{delimiter}", line)  # Make "Key=" a cell of its own.
        label, *values = split_cells(line, delimiter) or [""]
        while values and not values[-1]:
            values.pop()
        if not values or not key.fullmatch(label):
            continue
        if len(values) + 1 in (n_cells, n_used):
            values = ["", *values]
        elif len(values) != n_used:
            continue
        return (values + [""] * n_cells)[:n_cells]
    return [""] * n_cells


def _listed_names(preamble: list[str], n_cells: int) -> list[str]:
    """Return the names in metadata such as `"label": ["ECG", "EDA"]`, or in `Lead: II` above a single column."""
    for line in preamble:
        for listed in re.finditer(r"""(?i)(?:col|label|chan|name)\w*\W*\[((?:\s*["'][^"']*["']\s*,?)+)\]""", line):
            if len(names := re.findall(r"""["']([^"']*)["']""", listed[1])) == n_cells:
                return names
        single = re.fullmatch(r"""(?i)\W*(?:name|lead|channel|signal)\s*[:=,;\t]\s*"?([\w -]{1,12}?)\W*""", line)
        if n_cells == 1 and single and is_named_ecg(single[1]):
            return [single[1]]
    return [""] * n_cells


def _is_metadata(cells: list[str], line: str, n_cells: int) -> bool:
    """Return whether a line that fits the columns is a key with its value, and not a header."""
    starts_with_key = bool(METADATA_KEY.fullmatch(cells[0]))
    if n_cells > 2:
        return cells[0].endswith(("=", ":")) or (starts_with_key and not any(cells[2:]))
    if n_cells == 2:
        return starts_with_key
    has_second_cell = re.match(r"[^,;\t(\[]+[,;\t]\s*\S", line)
    return bool(has_second_cell or (starts_with_key and re.search(r"[\d,:]", line)))


def _are_numbers(cells: list[str]) -> bool:
    """Return whether a row holds counts or damaged data, and so names nothing. The 0, 1, 2 of pandas are names."""
    filled = [re.sub(r"\s*samples?$", "", cell) for cell in cells if cell]
    if any(cell_kind(cell) == "number" and re.search(r"\d[.,]\d+$|\d{6}", cell) for cell in filled):
        return True
    return "text" not in map(cell_kind, filled) and filled != [str(number) for number in range(len(filled))]


def _are_units(cells: list[str]) -> bool:
    """Return whether most cells are units. An empty cell counts half."""
    if any(is_named_ecg(cell) and cell != "V" for cell in cells):
        return False
    n_units = sum(bool(_UNIT.fullmatch(cell)) for cell in cells if cell) + cells.count("") / 2
    return n_units > len(cells) / 2


def find_titles(
    preamble: list[str], delimiter: str, n_cells: int, n_used: int, has_row_names: bool
) -> tuple[list[str], list[str]]:
    """Return the name and the unit of each of the `n_cells` columns, with empty strings where they are unknown.

    Only the first `n_used` columns hold values. `has_row_names` says that the first column numbers the rows, as R does.
    """
    names, units = [""] * n_cells, [""] * n_cells
    header_lines = [line for line in preamble if re.search(r"\w", line)][-_MAX_HEADER_ROWS:]
    for line in reversed(header_lines):
        cells = _split_header(line, delimiter, n_cells)
        if cells is None or _is_metadata(cells, line, n_cells):
            break
        if has_row_names and len(split_cells(line, delimiter)) == n_cells - 1:
            cells = ["", *cells[:-1]]
        if not any(units) and _are_units(cells):
            names, units = cells, [cell.strip("()[]") for cell in cells]  # They serve as names if none are found.
        elif not _are_numbers(cells):
            return cells, units

    # There is no header, so look for the names and units in the metadata.
    for stated in (_keyed_row(preamble, _NAMES_KEY, delimiter, n_cells, n_used), _listed_names(preamble, n_cells)):
        if any(stated) and not _are_numbers(stated):
            names = stated
            break
    if not any(units):
        stated_units = _keyed_row(preamble, _UNITS_KEY, delimiter, n_cells, n_used)
        ranges = _keyed_row(preamble, _RANGE_KEY, delimiter, n_cells, n_used)  # such as "10.000 mV"
        units = [
            unit.strip("*") or re.sub(r"^[\d.,\s]*", "", value_range)
            for unit, value_range in zip(stated_units, ranges, strict=True)
        ]
    return names, units
