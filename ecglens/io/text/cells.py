"""Split lines into cells, and parse numbers in the many ways that people and programs spell them."""

import re
import unicodedata
from collections.abc import Sequence
from typing import Literal

import numpy as np

from ecglens.core.text import split_line

CellKind = Literal["missing", "number", "clock", "text"]

MISSING = ("", "-", "--", "?", ".", "na", "n/a", "#n/a", "nan", "-nan", "null", "none", "inf", "-inf", "#value!", "#nv")
# The groups are the hours (optional), the minutes, the seconds, and AM or PM (optional).
CLOCK_TIME = re.compile(r"(?<![\d:])(?:(\d+):)?(\d+):(\d\d(?:[.,]\d+|:\d{3})?)(?![\d:])\s*([ap]\.?m\.?)?", re.I)
_DATE = re.compile(r"\d{1,4}[-/.]\d\d?[-/.]\d{1,4}")
# The groups are the sign, the digits with their separators, and the exponent. A unit such as mV may follow.
_NUMBER = re.compile(r"([+-]?)(\d[\d.,]*|[.,]\d+)(e[+-]?\d+)?(?: ?[mµμun]?[vs])?")
_VALID_DIGITS = re.compile(r"\d*[.,]?\d*|\d{1,3}([.,]\d{3})+([.,]\d+)?")
_GROUPED_DIGITS = re.compile(r"[1-9]\d{0,2}([.,]\d{3})+")
# Beside its time, a time stamp may hold digits, punctuation and up to three words, such as a weekday, month and zone.
_REST_OF_STAMP = re.compile(r"[\W\d]*(?:(?:[a-z]{3,9}|[tz])(?![a-z])[\W\d]*){0,3}")
# Java ends a stamp with its zone's region, as in [America/New_York] or [Etc/GMT+5].
ZONE_REGION = re.compile(r"\[[a-z][\w/+-]*\]$", re.IGNORECASE)
_FURTHER_CELL = re.compile(r"\d[,;|\t]|[,;|\t]\d|^[,;|]|\d\.\d+(?![\d.])\s*$")


def _normalise(cell: str) -> str:
    """Remove a spreadsheet's quoting, typographic signs, and the spaces or apostrophes that separate thousands."""
    cell = unicodedata.normalize("NFKC", cell).casefold().strip("'=\" ").replace("−", "-").replace("–", "-")
    if cell.endswith((")", "-")):  # Accounting formats write -5 as (5) or 5-.
        cell = re.sub(r"^\(([\d.,]+)\)$|^([\d.,]+)-$", r"-\1\2", cell)
    return re.sub(r"(?<=\d)['\u2019 ](?=\d{3}(?!\d))", "", cell)


def cell_kind(cell: str) -> CellKind:
    """Classify a cell as missing, a number, a clock time (with or without a date), or text."""
    cell = _normalise(cell)
    if cell in MISSING:
        return "missing"
    if (number := _NUMBER.fullmatch(cell)) and _VALID_DIGITS.fullmatch(number[2]):
        return "number"
    # The space keeps the T before the time and the Z after it from forming a word.
    rest, n_times = CLOCK_TIME.subn(" ", ZONE_REGION.sub("", cell), count=1)
    if n_times and _REST_OF_STAMP.fullmatch(rest) and not _FURTHER_CELL.search(_DATE.sub("", rest).lstrip()):
        return "clock"
    return "text"


def decimal_mark(cells: Sequence[str]) -> str:
    """Return the decimal mark of a column.

    A mark separates thousands instead if three digits always follow it, and if it occurs twice in a number or the
    numbers without it reach the hundreds.
    """
    numbers = [found[2] for cell in cells if (found := _NUMBER.fullmatch(_normalise(cell)))]
    for number in numbers:
        if "." in number and "," in number:
            return "." if number.rfind(".") > number.rfind(",") else ","
    for mark, other_mark in ((",", "."), (".", ",")):
        if marked := [number for number in numbers if mark in number]:
            is_always_grouped = all(_GROUPED_DIGITS.fullmatch(number) for number in marked)
            is_confirmed = any(
                number.count(mark) > 1 or (mark not in number and len(number) == 3) for number in numbers
            )
            return other_mark if is_always_grouped and is_confirmed else mark
    return "."


def to_number(cell: str, mark: str) -> float:
    """Parse a cell whose decimal mark is `mark`. Return NaN if it is not a number."""
    if not (found := _NUMBER.fullmatch(_normalise(cell))):
        return np.nan
    sign, digits, exponent = found.groups("")
    thousands_mark = "," if mark == "." else "."
    if re.fullmatch(rf"[1-9]\d{{0,2}}(\{thousands_mark}\d{{3}})+(\{mark}\d*)?", digits):
        digits = digits.replace(thousands_mark, "")
    try:
        return float(sign + digits.replace(",", ".") + exponent)
    except ValueError:
        return np.nan


def is_blank(line: str) -> bool:
    """Return whether a line holds nothing but spaces and delimiters."""
    return not line.strip(" \t\r\n,;|\x1a\0\ufeff\xa0")


def is_comment(line: str) -> bool:
    """Return whether a line is a comment. A spreadsheet's error value, such as #REF!, is not one."""
    return line.startswith(("#", "%", "//")) and not re.match(r"#(N/A|NV|[A-Z/0]+[!?])", line)


def is_content(line: str) -> bool:
    """Return whether a line is neither blank nor a comment."""
    return not is_blank(line) and not is_comment(line)


def split_cells(line: str, delimiter: str) -> list[str]:
    """Split a line into trimmed, unquoted cells."""
    if delimiter == " ":  # A date and the time after it are one cell.
        line = re.sub(r"""(?<!["\d])(\d{1,4}[-/.]\d\d?[-/.]\d{1,4} \d\d?:[\d:.,]+)""", r'"\1"', line)
    return [cell.strip("'\ufeff") for cell in split_line(line.rstrip("\r\n\x1a"), delimiter)]
