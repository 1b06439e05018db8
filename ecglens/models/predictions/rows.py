"""Build the rows of `data/predictions/<study>.csv`."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from ecglens.core.labels import NO_CLASS, SEPARATOR
from ecglens.models.predictions.decision import Decision


def merge_classes(scores: np.ndarray, classes: Sequence[str], report_as: Mapping[str, str]) -> pd.DataFrame:
    """Return a column of scores per class, adding each class in `report_as` to the class that it is reported as."""
    merged = pd.DataFrame(scores, columns=list(classes))
    for learned, reported in report_as.items():
        merged[reported] += merged.pop(learned)
    return merged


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
        return rows[rows["label"] != NO_CLASS]
