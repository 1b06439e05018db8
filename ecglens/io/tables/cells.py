"""Interpret the cells of a table: column titles, identifiers and numbers."""

import re
import unicodedata
from collections.abc import Iterable

_MISSING = {"", "na", "n/a", "#n/a", "nan", "null", "<na>", "-", "--", "\u2013", "\u2014"}
_SPREADSHEET_ERROR = re.compile(r"#(DIV/0!|VALUE!|REF!|NAME\?|NUM!|NULL!)")
_COMMA_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?")

# The accepted titles of each column, best first. They are matched against `title_key`.
RECORD_TITLES = (
    r"(record|recording|rec|file|ecg|exam)s?(name|id|no|number|path)?",
    r"(file(name|path)?|path)\w{0,4}",
    r"id|name",
)
LABEL_TITLES = (
    r"labels?",
    r"(class|classes|diagnosis|diagnoses|dx|rhythms?|target|category|y)(label|name|code|id)?s?",
    r"annotation|event|eventtype|type|condition|arrhythmia|outcome",
)
PATIENT_TITLES = (
    r"(patient|patienten|subject|subj|participant|person)s?(id|identifier|no|nr|num|number|code)s?",
    r"(patient|subject|subj|participant|person)s?|pid|(pat|pt|sub)(id|no|nr)|mrn",
    r"(patient|subject|participant)name",
)
FOLD_TITLES = (r"(strat|cv|k|test)?folds?(id|no|number)?",)


def title_key(title: str) -> str:
    """Reduce a column title to lower-case letters and digits, so that `Patient ID` equals `patient_id`."""
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", title)).casefold()


def find_columns(titles: list[str], patterns: Iterable[str]) -> list[int]:
    """Return the indices of the titles that match a pattern, in the order of the patterns."""
    keys = [title_key(title) for title in titles]
    matches = [index for pattern in patterns for index, key in enumerate(keys) if re.fullmatch(pattern, key)]
    return list(dict.fromkeys(matches))


def find_column(titles: list[str], patterns: Iterable[str]) -> int | None:
    """Return the index of the title that matches best, or None."""
    return next(iter(find_columns(titles, patterns)), None)


def named_columns(titles: list[str], names: Iterable[str | None]) -> list[int]:
    """Return the columns that the user named, as far as the table has them. An exact title wins over a similar one."""
    keys = [title_key(title) for title in titles]
    return [
        titles.index(name) if name in titles else keys.index(title_key(name))
        for name in names
        if name and (name in titles or (title_key(name) or name) in keys)
    ]


def is_missing(cell: str) -> bool:
    """Return whether a cell is empty, or holds one of the usual placeholders for a missing value."""
    return cell.casefold() in _MISSING or bool(_SPREADSHEET_ERROR.fullmatch(cell))


def identifier_key(text: str) -> str:
    """Return a key under which the spellings of one identifier are equal.

    People vary letter case and spacing, and a spreadsheet turns 007 into 7 or 7.0.
    """
    text = unicodedata.normalize("NFKC", " ".join(text.split())).casefold()
    if re.fullmatch(r"\d(\.\d+)?e\+[01]\d", text) and float(text).is_integer():  # as `numpy.savetxt` writes it
        return str(int(float(text)))
    whole_number = re.fullmatch(r"0*(\d+)(?:[.,]0{1,2})?", text)
    return whole_number[1] if whole_number else text


def uses_decimal_comma(cells: Iterable[str]) -> bool:
    """Return whether the commas in these numbers are decimal marks, and not thousands separators."""
    numbers = [cell for cell in cells if re.fullmatch(r"[-+\u2212]?[\d.,' \u2019]+(e[-+]?\d+)?( ?[a-z]+)?", cell, re.I)]
    with_comma = [cell for cell in numbers if "," in cell]
    if not with_comma:
        return False
    if not all(_COMMA_THOUSANDS.match(cell) and not re.search(r",\d{4}", cell) for cell in with_comma):
        return True
    # Every comma has three digits after it. Numbers with three fixed decimals would all have one.
    return len(with_comma) == len(numbers) and not any("." in cell for cell in numbers)


def parse_number(cell: str, decimal_comma: bool) -> float:
    """Convert a cell to a number, ignoring thousands separators. Raise ValueError if it is not a number."""
    text = re.sub(r"[\s'\u2019]", "", unicodedata.normalize("NFKC", cell)).replace("\u2212", "-")
    if negative := re.fullmatch(r"\(([\d.,]+)\)|([\d.,]+)-", text):  # the accounting formats (1.5) and 1.5-
        text = f"-{negative[1] or negative[2]}"
    if not decimal_comma:
        return float(text.replace(",", ""))
    if "," in text or re.fullmatch(r"[+-]?[1-9]\d{0,2}(\.\d{3})+", text):
        text = text.replace(".", "")
    return float(text.replace(",", "."))
