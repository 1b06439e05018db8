"""Choose the decision threshold of each class of a multi-label model."""

import numpy as np
import pandas as pd

DEFAULT_THRESHOLD = 0.5  # for a class of which the given rows hold only positives or only negatives


def _best_f1_threshold(scores: np.ndarray, is_positive: np.ndarray) -> float:
    from sklearn.metrics import precision_recall_curve

    if is_positive.all() or not is_positive.any():
        return DEFAULT_THRESHOLD
    precision, recall, cutoffs = precision_recall_curve(is_positive, scores)
    f1 = 2 * precision[:-1] * recall[:-1] / np.maximum(precision[:-1] + recall[:-1], 1e-12)
    best = int(f1.argmax())
    # Halfway to the next lower score, so that the weakest accepted row does not lie exactly on the threshold.
    return float((cutoffs[best] + cutoffs[max(best - 1, 0)]) / 2)


def record_groups(table: pd.DataFrame) -> np.ndarray | None:
    """Return each segment's record number if the labels belong to whole records, and None otherwise.

    Labels belong to records when all the segments of every record share one label.
    """
    records = table.groupby(["database", "record"], sort=False)
    return records.ngroup().to_numpy() if records["label"].nunique().max() == 1 else None


def choose_thresholds(scores: np.ndarray, membership: np.ndarray, records: np.ndarray | None = None) -> np.ndarray:
    """Return, for each class, the score threshold that gives the highest F1.

    `scores` and `membership` are N × classes, and must come from the training fold. Where whole records are scored,
    pass each row's record in `records`, and the thresholds then apply to the mean score of a record.
    """
    if records is not None:
        scores = pd.DataFrame(scores).groupby(records).mean().to_numpy()
        membership = pd.DataFrame(membership).groupby(records).max().to_numpy()
    return np.array([_best_f1_threshold(*columns) for columns in zip(scores.T, membership.T, strict=True)])
