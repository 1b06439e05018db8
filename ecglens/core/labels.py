"""How the label of a segment is written in tables, including in studies with several labels per segment."""

from collections.abc import Iterable, Sequence

import numpy as np

SEPARATOR = ";"  # stands between the classes of a segment that has several
NO_LABELS = "(none)"  # the label of a multi-label segment that belongs to none of the classes
NO_CLASS = "?"  # the label of a segment that is never a training target, and at most context for its neighbours


def join_labels(membership: np.ndarray, classes: Sequence[str]) -> list[str]:
    """Convert an N × classes boolean matrix to one label per row, such as `MI;STTC`."""
    names = np.asarray(classes, dtype=object)
    return [SEPARATOR.join(names[row]) or NO_LABELS for row in np.asarray(membership, dtype=bool)]


def label_matrix(labels: Iterable[str], classes: Sequence[str]) -> np.ndarray:
    """Convert labels that `join_labels` wrote to an N × classes boolean matrix."""
    rows = [[name in label.split(SEPARATOR) for name in classes] for label in labels]
    return np.array(rows, dtype=bool).reshape(-1, len(classes))
