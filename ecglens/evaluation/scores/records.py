"""Combine the predictions of a record's segments into one prediction for the record."""

import pandas as pd

from ecglens.core.errors import EcglensError
from ecglens.core.labels import join_labels
from ecglens.evaluation.scores.metrics import LabelScheme

_KEYS = ["protocol", "model", "database", "record", "patient"]


def average_by_record(predictions: pd.DataFrame, scheme: LabelScheme, section: str) -> pd.DataFrame:
    """Return one prediction per record, model and protocol, made from the mean scores of the record's segments.

    A single-label record gets the class with the highest mean score. A multi-label record has every label of its
    segments, and gets each class whose mean score reaches its threshold. `section` names the parameters in an error.
    """
    classes = list(scheme.classes)
    groups = predictions.groupby(_KEYS, sort=False)
    scores = groups[[f"score_{name}" for name in classes]].mean()
    records = scores.assign(sample=0)
    if scheme.multi_label:
        is_true = pd.DataFrame(scheme.membership(predictions["label"])).groupby(groups.ngroup().to_numpy()).any()
        # A random split spreads a record over several folds, each with thresholds of its own.
        thresholds = groups[[f"threshold_{name}" for name in classes]].mean()
        records["label"] = join_labels(is_true.to_numpy(), classes)
        records["predicted"] = join_labels(scores.to_numpy() >= thresholds.to_numpy(), classes)
    else:
        _require_one_label_per_record(predictions, section)
        records["label"] = groups["label"].first()
        records["predicted"] = [classes[column] for column in scores.to_numpy().argmax(axis=1)]
    if "rhythm" in predictions:
        records["rhythm"] = groups["rhythm"].first().where(groups["rhythm"].nunique() <= 1, "mixed")
    if "noisy" in predictions:
        records["noisy"] = groups["noisy"].max()
    return records.reset_index()


def _require_one_label_per_record(predictions: pd.DataFrame, section: str) -> None:
    labels = predictions[["database", "record", "label"]].drop_duplicates()
    mixed = labels[labels.duplicated(["database", "record"], keep=False)]
    for (database, record), own in mixed.groupby(["database", "record"]):
        raise EcglensError(
            f"{section}.unit: `record` needs one label per record, but the segments of {database}/{record} are "
            f"labelled {' and '.join(own['label'])}. Use `unit: segment`, or make the study multi-label"
        )
