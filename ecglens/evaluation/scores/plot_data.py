"""Compute the tables that `dvc plots` draws: the confusion matrix and the ROC curve."""

import numpy as np
import pandas as pd

from ecglens.evaluation.scores.metrics import LabelScheme
from ecglens.evaluation.scores.ranking import ScoredRows, roc_curve

_FALSE_POSITIVE_RATES = np.linspace(0, 1, 51) ** 3  # dense near 0, where the curves differ


def confusion_cells(predictions: pd.DataFrame, scheme: LabelScheme) -> pd.DataFrame:
    """Return every cell of each protocol's confusion matrix, with its `share` of the rows of its true class.

    In a multi-label study, a cell counts the rows that have the class `label` and for which the class `predicted` was
    predicted. A row can then count in several cells, and the diagonal's share is each class's sensitivity.
    """
    tables = []
    for protocol, rows in predictions.groupby("protocol"):
        is_true = scheme.targets.indicators(rows["label"]).astype(int).rename_axis(columns="label")
        is_predicted = scheme.targets.indicators(rows["predicted"]).astype(int)
        columns = pd.Index(scheme.targets.predictable, name="predicted")
        counts = (is_true.T @ is_predicted).reindex(columns=columns, fill_value=0)
        cells = counts.stack().rename("count").reset_index()
        cells.insert(0, "protocol", protocol)
        tables.append(cells.assign(share=cells["count"] / cells["label"].map(is_true.sum())))
    return pd.concat(tables, ignore_index=True)


def roc_points(predictions: pd.DataFrame, scheme: LabelScheme) -> pd.DataFrame:
    """Return each protocol's ROC curve: of the positive class, or else the mean of each class against the rest."""
    tables = []
    for protocol, own in predictions.groupby("protocol"):
        rows = ScoredRows.from_predictions(own, scheme)
        curves = [
            roc_curve(rows.is_true[:, column], rows.scores[:, column], _FALSE_POSITIVE_RATES)
            for column in rows.rankable_classes()
            if scheme.positive in (None, scheme.classes[column])
        ]
        sensitivity = np.mean(curves, axis=0) if curves else np.nan
        points = {"protocol": protocol, "false_positive_rate": _FALSE_POSITIVE_RATES, "sensitivity": sensitivity}
        tables.append(pd.DataFrame(points))
    return pd.concat(tables)
