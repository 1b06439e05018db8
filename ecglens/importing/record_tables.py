"""Write the tables of an imported database: `patients.csv`, `labels.csv` and `covariates.csv`."""

from collections import Counter
from pathlib import Path

import numpy as np
import pandas as pd

from ecglens.core.files import write_table
from ecglens.core.labels import SEPARATOR
from ecglens.datasets.cohort import COVARIATES_FILE
from ecglens.importing.dataset import ImportedDataset, ImportLog, list_some
from ecglens.io.tables import cells

_UNKNOWN_VALUES = {"unknown", "?", "missing", "none recorded"}
_MAX_WORD_SHARE = 0.2  # A column with more text holds categories, such as the classes 1, 2a, 2b and 3.
_MAX_CATEGORIES = 50


def _number(cell: str, decimal_comma: bool) -> float:
    try:
        value = cells.parse_number(cell, decimal_comma)
    except ValueError:
        return np.nan
    return value if np.isfinite(value) else np.nan


def _parse_covariate(name: str, texts: list[str], log: ImportLog) -> pd.Series:
    """Convert a covariate's cells to numbers, or else to categories in their most common spelling."""
    counts = Counter(text for text in texts if not cells.is_missing(text) and text.casefold() not in _UNKNOWN_VALUES)
    decimal_comma = cells.uses_decimal_comma(counts)
    numbers = {text: _number(text, decimal_comma) for text in counts}
    words = [text for text in counts if np.isnan(numbers[text])]
    if not counts:
        log.warnings.append(f"The covariate {name} is empty for every record.")
    if sum(counts[word] for word in words) <= _MAX_WORD_SHARE * counts.total() and len(words) < len(counts) / 2:
        if words:
            log.warnings.append(
                f"These values of {name} are not numbers, and count as missing: {list_some(words, 10)}."
            )
        values = pd.Series(texts).map(numbers).astype(float)
        return values.astype("Int64") if (values.dropna() % 1 == 0).all() and values.abs().max() < 2**53 else values
    spellings: dict[str, str] = {}
    for text, _ in counts.most_common():
        spellings.setdefault(cells.identifier_key(text), " ".join(text.split()))
    if len(spellings) > _MAX_CATEGORIES:
        log.warnings.append(
            f"The covariate {name} has {len(spellings):,} different values that are not numbers. Free text and dates "
            "can identify patients, and make no subgroups."
        )
    return pd.Series(texts).map({text: spellings[cells.identifier_key(text)] for text in counts}).astype(object)


def write_record_tables(dataset: ImportedDataset, covariates: tuple[str, ...], folder: Path) -> None:
    """Write the tables of records whose pseudonyms and folds are settled, and note the kind of each covariate."""
    records = dataset.records
    names = pd.DataFrame({"record": [record.name for record in records]})
    write_table(folder / "patients.csv", names.assign(patient=[record.patient for record in records]))
    labels = names.assign(label=[SEPARATOR.join(record.labels) for record in records])
    if dataset.folds is not None:
        labels["fold"] = [record.fold for record in records]
    if dataset.folds is not None or any(record.labels for record in records):
        write_table(folder / "labels.csv", labels)
    if not covariates:
        return
    table = names.copy()
    for name in covariates:
        table[name] = _parse_covariate(name, [record.covariates.get(name, "") for record in records], dataset.log)
        dataset.covariates[name] = "number" if pd.api.types.is_numeric_dtype(table[name]) else "category"
        if n_missing := table[name].isna().sum():
            dataset.log.notes.append(f"The covariate {name} is missing for {n_missing:,} of {len(table):,} records.")
    write_table(folder / COVARIATES_FILE, table)
