"""The words and number formats that the report, the plots and the model card share. Scores are shown in percent."""

from collections.abc import Callable, Mapping
from typing import Any

import pandas as pd

PROTOCOLS = {
    "random": "intra-patient",
    "patient": "inter-patient",
    "validation": "validation folds",
    "external": "external",
}
MISSING = "–"
_MEASURE_NAMES = {
    "f1": "F1",
    "auroc": "AUROC",
    "average_precision": "average precision",
    "brier": "Brier score",
    "calibration_error": "calibration error",
}


def measure_name(measure: str) -> str:
    """Return a metric's name as the report prints it."""
    return _MEASURE_NAMES.get(measure, measure)


def percent(value: float | None) -> str:
    """Format a fraction as a percentage with one decimal, or as a dash if it is missing."""
    return MISSING if value is None or pd.isna(value) else f"{100 * value:.1f}"


def bracketed(value: float, low: float, high: float, format_number: Callable[[float], str] = percent) -> str:
    """Format a value with its interval in parentheses.

    An interval of no width is left out. It arises when one patient has all the cases, and says nothing about others.
    """
    if high - low > 1e-9:
        return f"{format_number(value)} ({format_number(low)}–{format_number(high)})"
    return format_number(value)


def with_interval(row: Mapping[Any, Any], key: str) -> str:
    """Format the value `key` of a table's row with the interval in `<key>_low` and `<key>_high`."""
    value, low, high = (row.get(name, float("nan")) for name in (key, f"{key}_low", f"{key}_high"))
    return bracketed(value, low, high)


def join_words(words: list[str]) -> str:
    """Join words as a sentence does: "a, b and c"."""
    return " and ".join([", ".join(words[:-1]), words[-1]]) if len(words) > 1 else "".join(words)
