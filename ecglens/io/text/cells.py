"""Numbers and clock times, as people and programs spell them."""

import re
import unicodedata
import warnings
from collections.abc import Sequence
from contextlib import suppress

import numpy as np
import pandas as pd

from ecglens.core.text import split_line

MISSING = ("", "-", "--", "?", ".", "na", "n/a", "#n/a", "nan", "-nan", "null", "none", "inf", "-inf", "#value!", "#nv")
_NUMBER = re.compile(r"([+-]?)(\d[\d.,]*|[.,]\d+)(e[+-]?\d+)?(?: ?[mµμun]?[vs])?")
_CLOCK = re.compile(r"(?<![\d:])(?:(\d+):)?(\d+):(\d\d(?:[.,]\d+|:\d{3})?)(?![\d:])\s*([ap]\.?m\.?)?", re.I)
_DATE = re.compile(r"\d{1,4}[-/.]\d\d?[-/.]\d{1,4}")


def _tidy(cell: str) -> str:
    """Without a spreadsheet's guards, typographic signs, and the spaces or apostrophes that part thousands."""
    cell = unicodedata.normalize("NFKC", cell).casefold().strip("'=\" ").replace("−", "-").replace("–", "-")
    if cell.endswith((")", "-")):  # an accountant's negative numbers
        cell = re.sub(r"^\(([\d.,]+)\)$|^([\d.,]+)-$", r"-\1\2", cell)
    return re.sub(r"(?<=\d)['\u2019 ](?=\d{3}(?!\d))", "", cell)


def kind_of(cell: str) -> str:
    """`missing`, `number`, `clock` or `text`."""
    tidy = _tidy(cell)
    if tidy in MISSING:
        return "missing"
    if (found := _NUMBER.fullmatch(tidy)) and re.fullmatch(r"\d*[.,]?\d*|\d{1,3}([.,]\d{3})+([.,]\d+)?", found[2]):
        return "number"
    rest = _CLOCK.sub("", tidy, count=1)
    is_clock = rest != tidy and re.fullmatch(r"[\W\d]*(?:(?:[a-z]{3,9}|[tz])(?![a-z])[\W\d]*){0,3}", rest)
    return (
        "clock"
        if is_clock and not re.search(r"\d[,;|\t]|[,;|\t]\d|^[,;|]|\d\.\d+(?![\d.])\s*$", _DATE.sub("", rest))
        else "text"
    )


def decimal_mark(cells: Sequence[str]) -> str:
    """Of one column. A mark parts thousands if three digits always follow it, and unmarked cells reach the hundreds."""
    digits = [found[2] for cell in cells if (found := _NUMBER.fullmatch(_tidy(cell)))]
    for text in digits:
        if "." in text and "," in text:
            return "." if text.rfind(".") > text.rfind(",") else ","
    for mark, other in (",.", ".,"):
        if marked := [text for text in digits if mark in text]:
            grouped = all(re.fullmatch(r"[1-9]\d{0,2}([.,]\d{3})+", text) for text in marked)
            sure = any(text.count(mark) > 1 or (mark not in text and len(text) == 3) for text in digits)
            return other if grouped and sure else mark
    return "."


def to_number(cell: str, mark: str) -> float:
    """NaN for anything else."""
    if not (found := _NUMBER.fullmatch(_tidy(cell))):
        return np.nan
    sign, digits, exponent = found.groups("")
    other = "," if mark == "." else "."
    if re.fullmatch(rf"[1-9]\d{{0,2}}(\{other}\d{{3}})+(\{mark}\d*)?", digits):
        digits = digits.replace(other, "")
    try:
        return float(sign + digits.replace(",", ".") + exponent)
    except ValueError:
        return np.nan


class Clock:
    """Turns a column of clock times, with or without dates, into seconds. It remembers the day between blocks."""

    def __init__(self) -> None:
        self.date, self.carried, self.last = "", 0.0, np.nan
        self.epoch: pd.Timestamp | None = None

    def _days_to(self, date: str) -> int:
        """01/02 has two readings, and the one that goes on soonest after the last date is taken."""
        spans = []
        for day_first in (False, True):
            with suppress(ValueError), warnings.catch_warnings(action="ignore"):
                old, new = (pd.to_datetime(text, dayfirst=day_first) for text in (self.date, date))
                spans.append((new - old).days)
        return min((span for span in spans if span > 0), default=min(spans, default=0))

    def _one(self, cell: str) -> float:
        if not (found := _CLOCK.search(cell)):
            return np.nan
        hours, minutes, seconds, half = found.groups()
        hour = int(hours or 0) % 12 + 12 * (half[0] in "pP") if half else int(hours or 0)
        time = 3600 * hour + 60 * int(minutes) + float(re.sub("[,:]", ".", seconds))
        date = (cell[: found.start()] + cell[found.end() :]).strip(" '[],")
        if date != self.date and self.date:
            self.carried += 86400 * self._days_to(date)
        elif not date and self.last - time > (period := 86400 if hours else 3600) / 2:
            self.carried += period
        self.date, self.last = date, time
        return time + self.carried

    def seconds(self, cells: Sequence[str]) -> np.ndarray:
        if self.epoch is not None or (np.isnan(self.last) and re.match(r"\d{4}-\d\d-\d\d[T ]\d\d:", cells[0])):
            texts = pd.Series(cells, dtype=object).str.replace(",", ".")
            stamps = pd.to_datetime(texts, format="ISO8601", utc=True, errors="coerce")
            if self.epoch is not None or stamps.notna().mean() > 0.5:
                self.epoch = stamps.min().floor("s") if self.epoch is None else self.epoch
                return np.asarray((stamps - self.epoch).dt.total_seconds(), np.float64)
        return np.array([self._one(cell) for cell in cells])


def is_blank(line: str) -> bool:
    return not line.strip(" \t\r\n,;|\x1a\0\ufeff\xa0")


def is_comment(line: str) -> bool:
    return line.startswith(("#", "%", "//")) and not re.match(r"#(N/A|NV|[A-Z/0]+[!?])", line)  # a spreadsheet's errors


def cells_of(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":  # A date and its time are one cell.
        line = re.sub(r"""(?<!["\d])(\d{1,4}[-/.]\d\d?[-/.]\d{1,4} \d\d?:[\d:.,]+)""", r'"\1"', line)
    return [cell.strip("'\ufeff") for cell in split_line(line.rstrip("\r\n\x1a"), delimiter)]
