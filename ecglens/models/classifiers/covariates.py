"""Turn covariates, such as age and sex, into columns that a classifier can read."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from ecglens.core.errors import EcglensError
from ecglens.core.files import RECORD_COLUMNS
from ecglens.core.params import not_one_of

Categories = Mapping[str, list[str] | None]  # by covariate: its categories, or None if it holds numbers


def _as_text(values: pd.Series) -> pd.Series:
    """Return the values as text, with an empty string for a missing one."""
    return values.astype(object).where(values.notna(), "").astype(str).str.strip()


def covariates_of_rows(segments: pd.DataFrame, by_record: pd.DataFrame, names: Sequence[str], key: str) -> pd.DataFrame:
    """Return the named covariates of each segment's record. `key` is the parameter that names them."""
    available = by_record.columns.drop(RECORD_COLUMNS)
    for name in names:
        if name not in available:
            known = not_one_of(name, available) if len(available) else "the study's records have no covariates"
            raise EcglensError(f"{key}: {known}. `ecglens import --covariate TITLE` keeps a column of the labels table")
    return segments[RECORD_COLUMNS].merge(by_record, how="left", on=RECORD_COLUMNS)[list(dict.fromkeys(names))]


def categories_of(training_rows: pd.DataFrame) -> Categories:
    """Return the categories of each covariate, or None for one whose known values are all numbers."""
    categories: dict[str, list[str] | None] = {}
    for name in map(str, training_rows.columns):
        known = sorted(set(_as_text(training_rows[name])) - {""})
        is_numeric = pd.to_numeric(pd.Series(known, dtype=object), errors="coerce").notna().all()
        categories[name] = None if is_numeric else known
    return categories


def covariate_matrix(table: pd.DataFrame, categories: Categories) -> np.ndarray:
    """Return a column per number and a column per category. A missing value is NaN, and so is an unknown category."""
    columns = []
    for name, known in categories.items():
        text = _as_text(table[name]) if name in table else pd.Series("", table.index)
        if known is None:
            numbers = pd.to_numeric(text, errors="coerce")
            if len(wrong := text[~np.isfinite(numbers) & (text != "")]):
                raise EcglensError(f"the model reads the covariate {name!r} as a number, but one is {wrong.iloc[0]!r}")
            columns.append(numbers)
        else:
            columns += [(text == category).astype(float).where(text.isin(known)) for category in known]
    return np.column_stack(columns).astype(np.float32)
