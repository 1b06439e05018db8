"""Rewrite tables whose samples lie along a row, or within one cell, as lines with one sample each."""

import re
from collections.abc import Iterable, Iterator
from itertools import zip_longest
from typing import NamedTuple

from ecglens.core.text import DELIMITERS
from ecglens.io.leads import MAX_LEADS, MIN_SAMPLES, NoRecordingError
from ecglens.io.text.cells import cell_kind, is_comment, split_cells
from ecglens.io.text.rates import stated_rate_hz
from ecglens.io.text.timing import is_time_name

N_INSPECTED_LINES = 500
# A list of numbers in quotes or brackets, and a long comma-separated one between tabs or semicolons
_ENCLOSED_LIST = re.compile(r"""(?:"\[?|\[)\s*+([-+]?\d[-+\d.,;|\seEna]{14,}+)(?:\]"?|")""")
_BARE_LIST = re.compile(r"(?<![^;\t])([-+]?[\d.]++(?:, ?[-+]?[\d.]++){99,}+)(?![^;\t])")
_MIN_LIST_LENGTH = 8
_PLACEHOLDER = "@"


class _ListRow(NamedTuple):
    """A line that holds a list of samples."""

    rest: str  # the line, with `_PLACEHOLDER` in place of the list
    samples: list[str]


def is_wide_row(line: str) -> bool:
    """Return whether a line holds far more numbers than a recording has leads."""
    return len(line) > 4 * MAX_LEADS and len(re.findall(r"[\d.]+", line[:50_000])) > 1.5 * MAX_LEADS


def _split_wide_row(line: str) -> list[str]:
    line = line.strip(" []")
    if re.search(r"\d,\d+ +-?\d+,\d", line[:5000]):  # These are decimal commas between spaces.
        return split_cells(line, " ")
    return split_cells(line, next((mark for mark in DELIMITERS if line.count(mark) > MAX_LEADS), " "))


def transpose(lines: list[str]) -> list[str]:
    """Turn rows of samples into semicolon-separated columns. The lines before the first such row are kept."""
    preamble: list[str] = []
    rows: list[list[str]] = []
    for line in lines:
        if is_wide_row(line) and not is_comment(line):
            rows.append(_split_wide_row(line))
        elif not rows:
            preamble.append(line)
        if len(rows) > MAX_LEADS:
            raise NoRecordingError(f"it has over {MAX_LEADS} rows and columns, so it is not one recording")
    ending = ";" if len(rows) == 1 else ""  # With a delimiter in each line, a decimal comma is not mistaken for one.
    transposed = []
    for cells in zip_longest(*rows, fillvalue=""):
        if any(cells):
            transposed.append(";".join(f'"{cell}"' if ";" in cell else cell for cell in cells) + ending)
        else:
            transposed.append('""')  # A blank line would be skipped, but this is a missing sample.
    return preamble + transposed


def _find_list(line: str) -> _ListRow | None:
    """Find the longest list of numbers in a line."""
    matches = list(_ENCLOSED_LIST.finditer(line))
    if ";" in line or "\t" in line:
        matches += _BARE_LIST.finditer(line)
    if not matches:
        return None
    longest = max(matches, key=lambda match: len(match[1]))
    text = longest[1].strip()
    samples = re.split(r"\s*[;|]\s*", text.replace(",", ".")) if re.search("[;|]", text) else re.split(r"[,\s]+", text)
    if len(samples) < _MIN_LIST_LENGTH:
        return None
    return _ListRow(line[: longest.start()] + _PLACEHOLDER + line[longest.end() :], samples)


def has_sample_lists(lines: list[str]) -> bool:
    """Return whether the rows keep their samples in one cell. A row that is a bare list and no more is a wide row."""
    content = [line for line in lines[:N_INSPECTED_LINES] if line.strip() and not is_comment(line)]
    list_rows = [
        row
        for line in content
        if (row := _find_list(line)) and (row.rest.strip(" ,[]") != _PLACEHOLDER or line[0] == '"')
    ]
    return len(list_rows) > len(content) / 2 or any(len(row.samples) >= MIN_SAMPLES for row in list_rows)


def _fields_by_title(row: _ListRow, preamble: list[str]) -> dict[str, str]:
    """Pair the cells of a row with their titles, or return an empty dict if no line of the preamble fits."""
    delimiter = next((mark for mark in DELIMITERS if mark != " " and mark in row.rest), ",")
    cells = split_cells(row.rest, delimiter)
    fitting = [titles for line in preamble if len(titles := split_cells(line, delimiter)) == len(cells)]
    if not fitting:
        return {}
    # The header has more different words than a caption or a row of units.
    header = max(fitting, key=lambda titles: len(set(filter(str.isalpha, titles))))
    return dict(zip(header, cells, strict=True))


def expand_lists(lines: Iterable[str]) -> Iterator[str]:
    """Write each listed sample on a line of its own.

    A row with a long list becomes a block with its own start time. A row with a short list is a packet, whose time
    stamp goes with its first sample.
    """
    preamble: list[str] = []
    is_first_row, has_packets = True, False
    for line in lines:
        row = None if is_comment(line) else _find_list(line)
        if row is None:
            if is_first_row and line.strip():
                preamble.append(line)
            continue
        fields = _fields_by_title(row, preamble)
        name = next((title for title, cell in fields.items() if cell == _PLACEHOLDER), "signal").replace(";", " ")
        stamps = [(title, cell) for title, cell in fields.items() if cell_kind(cell) == "clock" or is_time_name(title)]
        stamp_title, stamp = stamps[0] if stamps else ("", "")

        if is_first_row:
            is_first_row, has_packets = False, len(row.samples) < MIN_SAMPLES
            if rate_hz := stated_rate_hz([*preamble, row.rest, *(f"{key}: {cell}" for key, cell in fields.items())]):
                yield f"Sampling rate: {rate_hz!r} Hz"
            if has_packets:
                yield f"{stamp_title or 'time'};{name}" if stamp else name
        if not has_packets:
            yield from (f"Start: {stamp}", name, *row.samples)
        elif stamp:
            yield f"{stamp};{row.samples[0]}"
            yield from (f";{sample}" for sample in row.samples[1:])
        else:
            yield from row.samples
