"""Build the rows of `data/predictions/<study>.csv`."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from ecglens.core.labels import SEPARATOR, join_labels
from ecglens.models.predictions.decision import Decision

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


@dataclass(frozen=True)
class FoldScores:
    """One model's scores for the test rows of one fold, rows × classes, and how they were made."""

    protocol: str
    fold: int
    model: str
    scores: np.ndarray
    decision: Decision
    are_probabilities: bool = True  # before calibration. An SVM's scores, for one, only rank the rows.
    tuned: Mapping[str, Any] = field(default_factory=dict)  # the options that a grid search chose

    @property
    def kind_of_score(self) -> str:
        """`calibrated`, `probability` or `rank`."""
        if self.decision.calibration is not None:
            return "calibrated"
        return "probability" if self.are_probabilities else "rank"

    def rows(self, segments: pd.DataFrame, precision: str) -> pd.DataFrame:
        """Return one row per labelled test segment, with the model's prediction and its score for each class."""
        classes, thresholds = list(self.decision.targets.classes), self.decision.thresholds
        segments = segments.reset_index(drop=True)
        columns = {
            "protocol": self.protocol,
            "model": self.model,
            "fold": self.fold,
            **segments[["database", "record", "patient", "sample", "label"]],
            "predicted": self.decision.predicted(self.scores),
            "rhythm": segments["rhythm"],
            **{f"score_{name}": scores for name, scores in zip(classes, self.scores.astype(float).T, strict=True)},
            "noisy": segments["noisy"].to_numpy(int),
            "computed_in": precision,
        }
        if thresholds is not None:
            columns |= {f"threshold_{name}": float(value) for name, value in zip(classes, thresholds, strict=True)}
        columns["kind_of_score"] = self.kind_of_score
        columns["calibration_fallback"] = SEPARATOR.join(self.decision.small_classes)
        columns["tuned"] = json.dumps(self.tuned) if self.tuned else ""
        rows = pd.DataFrame(columns)
        return rows[rows["label"] != UNLABELLED]
