"""The rows of `data/predictions/<study>.csv`."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

_NO_CLASS = "?"


def merge_classes(scores: np.ndarray, classes: Sequence[str], report_as: Mapping[str, str]) -> pd.DataFrame:
    """A column per class, with each class that is only learned added to the one that it is reported as."""
    merged = pd.DataFrame(scores, columns=list(classes))
    for learned, reported in report_as.items():
        merged[reported] += merged.pop(learned)
    return merged


def prediction_rows(
    segments: pd.DataFrame, protocol: str, fold: int, model: str, scores: pd.DataFrame, precision: str
) -> pd.DataFrame:
    rows = segments[["database", "record", "patient", "sample", "label"]].reset_index(drop=True)
    head = pd.DataFrame({"protocol": protocol, "model": model, "fold": fold}, index=rows.index)
    calls = {"predicted": scores.columns[scores.to_numpy().argmax(axis=1)], "rhythm": segments["rhythm"].to_numpy()}
    rows = pd.concat([head, rows.assign(**calls), scores.astype(float).add_prefix("score_")], axis=1)
    rows = rows.assign(noisy=segments["noisy"].to_numpy(int), computed_in=precision)
    return rows[rows["label"] != _NO_CLASS]
