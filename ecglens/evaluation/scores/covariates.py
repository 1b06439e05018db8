"""Summarise the covariates of a study's records, such as age and sex, and split the rows into subgroups by them."""

import numpy as np
import pandas as pd
from pandas.api.types import is_numeric_dtype

from ecglens.core.files import RECORD_COLUMNS

MISSING_GROUP = "(missing)"
OTHER_GROUP = "(all others)"
_MOST_CODES = 6  # A numeric covariate with no more distinct values is a code, such as 0 and 1 for sex.
_MOST_CATEGORIES = 12  # Rarer categories are pooled, so that a column of free text cannot make thousands of groups.


def covariates_of(rows: pd.DataFrame, covariates: pd.DataFrame | None) -> pd.DataFrame:
    """Return the covariates of each row's record, with the index of `rows`."""
    if covariates is None:
        return pd.DataFrame(index=rows.index)
    by_record = covariates.drop_duplicates(RECORD_COLUMNS).set_index(RECORD_COLUMNS)
    return by_record.reindex(pd.MultiIndex.from_frame(rows[RECORD_COLUMNS])).set_axis(rows.index)


def is_continuous(values: pd.Series) -> bool:
    """Say whether a covariate is a quantity, and not a category."""
    return is_numeric_dtype(values) and values.nunique() > _MOST_CODES


def _as_text(value: object) -> str:
    return np.format_float_positional(value, trim="-") if isinstance(value, float) else str(value)


def _quartile_groups(values: pd.Series) -> pd.Series:
    """Cut at the quartiles. Each limit is a value that occurs, so the names of the groups are exact."""
    values = values.astype(float)
    limits = np.unique(values.quantile([0.25, 0.5, 0.75], interpolation="higher"))
    limits = limits[limits > values.min()]
    if not len(limits):  # Three quarters of the rows have the lowest value.
        limits = np.array([values[values > values.min()].min()])
    names = [_as_text(limit) for limit in limits]
    titles = [f"under {names[0]}", *map("{} to under {}".format, names, names[1:]), f"{names[-1]} or more"]
    codes = np.where(values.isna(), -1, np.searchsorted(limits, values, side="right"))
    return pd.Series(pd.Categorical.from_codes(codes, pd.Index(titles)), values.index)


def _category_groups(values: pd.Series) -> pd.Series:
    names = values.map(_as_text, na_action="ignore")
    common = sorted(names.value_counts().index[:_MOST_CATEGORIES])
    names = names.where(names.isin(common) | names.isna(), OTHER_GROUP)
    return names.astype(pd.CategoricalDtype(list(dict.fromkeys([*common, OTHER_GROUP]))))


def subgroups(values: pd.Series) -> pd.Series:
    """Return each row's subgroup, as categories in their natural order. Labels and scores play no part in it."""
    groups = _quartile_groups(values) if is_continuous(values) else _category_groups(values)
    if MISSING_GROUP not in groups.cat.categories:
        groups = groups.cat.add_categories(MISSING_GROUP)
    return groups.fillna(MISSING_GROUP)


def describe_covariate(values: pd.Series, *, as_quantity: bool) -> str:
    """Return the median with the quartiles, or else the count and share of each category."""
    if not as_quantity:
        counts = _category_groups(values).value_counts(sort=False)
        parts = [f"{name}: {count:,} ({count / len(values):.0%})" for name, count in counts.items() if count]
    elif values.notna().any():
        low, median, high = (_as_text(float(f"{value:.4g}")) for value in values.quantile([0.25, 0.5, 0.75]))
        parts = [f"median {median} ({low} to {high})"]
    else:
        parts = []
    if n_missing := values.isna().sum():
        parts.append(f"missing: {n_missing:,}")
    return ", ".join(parts)
