"""Build the rows of `data/predictions/<study>.csv`."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from ecglens.core.labels import join_labels

UNLABELLED = "?"  # the label of a segment that is only context for its neighbours


def merge_classes(scores: np.ndarray, classes: Sequence[str], report_as: Mapping[str, str]) -> pd.DataFrame:
    """Return a column of scores per class, adding each class in `report_as` to the class that it is reported as."""
    merged = pd.DataFrame(scores, columns=list(classes))
    for learned, reported in report_as.items():
        merged[reported] += merged.pop(learned)
    return merged


def prediction_rows(
    segments: pd.DataFrame,
    protocol: str,
    fold: int,
    model: str,
    scores: pd.DataFrame,
    precision: str,
    thresholds: np.ndarray | None = None,
) -> pd.DataFrame:
    """Return one row per labelled test segment, with the model's prediction and its score for each class.

    A single-label model predicts the class with the highest score. A multi-label model has `thresholds`, one per
    class, and predicts every class whose score reaches its threshold.
    """
    if thresholds is None:
        predicted = list(scores.columns[scores.to_numpy().argmax(axis=1)])
    else:
        predicted = join_labels(scores.to_numpy() >= thresholds, list(scores.columns))
    rows = segments[["database", "record", "patient", "sample", "label"]].reset_index(drop=True)
    head = pd.DataFrame({"protocol": protocol, "model": model, "fold": fold}, index=rows.index)
    rows = rows.assign(predicted=predicted, rhythm=segments["rhythm"].to_numpy())
    rows = pd.concat([head, rows, scores.astype(float).add_prefix("score_")], axis=1)
    rows = rows.assign(noisy=segments["noisy"].to_numpy(int), computed_in=precision)
    if thresholds is not None:
        for name, threshold in zip(scores.columns, thresholds, strict=True):
            rows[f"threshold_{name}"] = float(threshold)
    return rows[rows["label"] != UNLABELLED]
