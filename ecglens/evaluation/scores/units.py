"""Combine the predictions of segments into one prediction for each record or each patient."""

from typing import Literal

import pandas as pd

from ecglens.core.errors import EcglensError
from ecglens.core.targets import Targets
from ecglens.models.predictions.held_out import UNIT_COLUMNS

Unit = Literal["segment", "record", "patient"]


def average_by_unit(predictions: pd.DataFrame, targets: Targets, unit: Unit, section: str) -> pd.DataFrame:
    """Return one prediction per unit, model and protocol, decided from the mean scores of the unit's segments.

    A multi-label unit has every label of its segments. A patient's row bears the name of the patient's first record.
    `section` names the parameters in an error.
    """
    if unit == "segment":
        return predictions
    groups = predictions.groupby(["protocol", "model", *UNIT_COLUMNS[unit]], sort=False)
    units = groups.head(1).assign(sample=0).reset_index(drop=True)
    score_columns = [f"score_{name}" for name in targets.classes]
    scores, thresholds = groups[score_columns].mean().to_numpy(), None
    # A random split spreads a unit over several folds, each with thresholds of its own.
    if set(threshold_columns := [f"threshold_{name}" for name in targets.classes]) <= set(predictions):
        thresholds = groups[threshold_columns].mean().to_numpy()
        units[threshold_columns] = thresholds
    units[score_columns] = scores
    units["predicted"] = targets.decide(scores, thresholds)
    units["label"] = targets.label_groups(predictions["label"], groups.ngroup().to_numpy())
    if units["label"].isna().any():
        raise _conflicting_labels(predictions, unit, section)
    if "rhythm" in predictions:
        units["rhythm"] = groups["rhythm"].first().where(groups["rhythm"].nunique() <= 1, "mixed").to_numpy()
    if "noisy" in predictions:
        units["noisy"] = groups["noisy"].max().to_numpy()
    return units


def _conflicting_labels(predictions: pd.DataFrame, unit: Unit, section: str) -> EcglensError:
    keys = UNIT_COLUMNS[unit]
    labels = predictions[[*keys, "label"]].drop_duplicates()
    name, own = next(iter(labels[labels.duplicated(keys, keep=False)].groupby(keys)))
    smaller_unit = "record" if unit == "patient" else "segment"
    return EcglensError(
        f"{section}.unit: `{unit}` needs one label per {unit}, but the segments of {'/'.join(map(str, name))} are "
        f"labelled {' and '.join(own['label'])}. Use `unit: {smaller_unit}`, or make the study multi-label"
    )
