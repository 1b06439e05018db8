"""Samples that lie along a row, or within one cell, as lines with a sample each."""

import re
from collections.abc import Iterable, Iterator
from itertools import zip_longest

from ecglens.core.text import DELIMITERS
from ecglens.io.leads import FEWEST_SAMPLES, MOST_LEADS, NoRecordingError
from ecglens.io.text.cells import cells_of, is_comment, kind_of
from ecglens.io.text.rates import rate_in
from ecglens.io.text.timing import is_time_name

_LIST = re.compile(r"""(?:"\[?|\[)\s*+([-+]?\d[-+\d.,;|\seEna]{14,}+)(?:\]"?|")""")
_BARE_LIST = re.compile(r"(?<![^;\t])([-+]?[\d.]++(?:, ?[-+]?[\d.]++){99,}+)(?![^;\t])")  # between other delimiters
_FEWEST_LISTED = 8


def is_wide(line: str) -> bool:
    return len(line) > 4 * MOST_LEADS and len(re.findall(r"[\d.]+", line[:50_000])) > 1.5 * MOST_LEADS


def turned(lines: list[str]) -> list[str]:
    """Samples along rows, as lines with a sample each."""
    rows: list[list[str]] = []
    preamble = []
    for line in lines:
        if not is_wide(line) or is_comment(line):
            preamble += [] if rows else [line]
            continue
        line = line.strip(" []")
        present = (mark for mark in DELIMITERS if line.count(mark) > MOST_LEADS)
        delimiter = " " if re.search(r"\d,\d+ +-?\d+,\d", line[:5000]) else next(present, " ")
        rows.append(cells_of(line, delimiter))
        if len(rows) > MOST_LEADS:
            raise NoRecordingError(f"it has over {MOST_LEADS} rows and columns, so it is not one recording")
    return preamble + [
        ";".join(f'"{cell}"' if ";" in cell else cell for cell in cells) + ";" * (len(rows) == 1)
        if any(cells)
        else '""'
        for cells in zip_longest(*rows, fillvalue="")
    ]


def _list_in(line: str) -> tuple[str, list[str]] | None:
    """The line with `@` for its longest list of numbers, and those."""
    lists = [*_LIST.finditer(line), *(_BARE_LIST.finditer(line) if ";" in line or "\t" in line else ())]
    found = max(lists, key=lambda match: len(match[1]), default=None)
    if found is None:
        return None
    text = found[1].strip()
    values = re.split(r"\s*[;|]\s*", text.replace(",", ".")) if re.search("[;|]", text) else re.split(r"[,\s]+", text)
    return (f"{line[: found.start()]}@{line[found.end() :]}", values) if len(values) >= _FEWEST_LISTED else None


def has_lists(lines: list[str]) -> bool:
    """Whether the rows keep their samples in a cell. Rows that are a list and no more are leads."""
    rows = [line for line in lines[:500] if line.strip() and not is_comment(line)]
    found = [pair for line in rows if (pair := _list_in(line)) and (pair[0].strip(" ,[]") != "@" or line[0] == '"')]
    return len(found) > len(rows) / 2 or any(len(values) >= FEWEST_SAMPLES for _, values in found)


def unlisted(lines: Iterable[str]) -> Iterator[str]:
    """A row with a long list is a block with its own start. One with a short list is a packet with a time stamp."""
    above, is_first = list[str](), True
    for line in lines:
        if not (pair := _list_in(line)) or is_comment(line):
            above += [line] * (is_first and bool(line.strip()))
            continue
        rest, values = pair
        delimiter = next((mark for mark in DELIMITERS[:4] if mark in rest), ",")
        cells = cells_of(rest, delimiter)
        fitting = [own for text in above if len(own := cells_of(text, delimiter)) == len(cells)]
        titles = max(
            fitting, key=lambda own: len(set(filter(str.isalpha, own))), default=[]
        )  # and not a title or units
        fields = dict(zip(titles, cells, strict=True)) if len(titles) == len(cells) else {}
        name = next((title for title, cell in fields.items() if cell == "@"), "signal").replace(";", " ")
        stamps = [(title, cell) for title, cell in fields.items() if kind_of(cell) == "clock" or is_time_name(title)]
        title, stamp = stamps[0] if stamps else ("", "")
        if is_first:
            is_packet = len(values) < FEWEST_SAMPLES
            rate_hz = rate_in([*above, rest, *(f"{key}: {cell}" for key, cell in fields.items())])
            yield from [f"Sampling rate: {rate_hz!r} Hz"] * bool(rate_hz)
        if not is_packet:
            yield from (f"Start: {stamp}", name, *values)
        else:
            yield from [f"{title or 'time'};{name}" if stamp else name] * is_first
            yield from (f"{'' if n else stamp};{value}" if stamp else value for n, value in enumerate(values))
        is_first = False
