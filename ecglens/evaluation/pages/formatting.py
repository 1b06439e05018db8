"""The words and number formats that the report, the plots and the model card share. Scores are shown in percent."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any

import pandas as pd

PROTOCOLS = {
    "random": "intra-patient",
    "patient": "inter-patient",
    "validation": "validation folds",
    "external": "external",
}
MISSING = "–"
TOO_FEW_MARK = "†"  # follows a class or a subgroup with too few patients for an interval
_FRACTIONS = ("brier", "calibration_error")  # These are too small to show in percent.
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


def format_score(measure: str, value: float) -> str:
    """Format a score in percent, or as a fraction if that is usual for its metric."""
    return f"{value:.3f}" if measure in _FRACTIONS and pd.notna(value) else percent(value)


def with_interval(row: Mapping[Any, Any], key: str) -> str:
    """Format the value `key` of a table's row with the interval in `<key>_low` and `<key>_high`."""
    value, low, high = (row.get(name, float("nan")) for name in (key, f"{key}_low", f"{key}_high"))
    return bracketed(value, low, high, lambda score: format_score(key, score))


def difference_with_interval(row: Mapping[Any, Any]) -> str:
    """Format a row of `baseline.csv` as a signed difference with its interval."""
    difference, low, high = (
        ("+" if row[key] >= 0 else "") + format_score(row["measure"], row[key])
        for key in ("difference", "difference_low", "difference_high")
    )
    return f"{difference} ({low} to {high})"


def score_cells(row: Mapping[Any, Any], *measures: str) -> dict[str, str]:
    """Format those of the metrics that the row has, by their names. Earlier releases wrote fewer."""
    return {measure_name(measure): with_interval(row, measure) for measure in measures if measure in row}


def rows_by_protocol(rows: pd.DataFrame | Iterable[Mapping[Any, Any]]) -> list[Any]:
    """Return a table's rows in the order in which the protocols are shown."""
    records = rows.to_dict("records") if isinstance(rows, pd.DataFrame) else rows
    return sorted(records, key=lambda row: list(PROTOCOLS).index(row["protocol"]))


def join_words(words: list[str]) -> str:
    """Join words as a sentence does: "a, b and c"."""
    return " and ".join([", ".join(words[:-1]), words[-1]]) if len(words) > 1 else "".join(words)
