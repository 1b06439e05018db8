"""Choose which of the usable segments a study keeps."""

from collections import Counter

import numpy as np
import pandas as pd

from ecglens.core.targets import Targets
from ecglens.segments.params import EXCERPT_SEGMENTS


def rarest_classes(labels: pd.Series, targets: Targets) -> pd.Series:
    """Reduce each label, such as `MI;HYP`, to the one of its classes with the fewest rows."""
    rows_per_label = labels.value_counts()
    rows_per_class: Counter[str] = Counter()
    for label, n_rows in rows_per_label.items():
        rows_per_class.update(dict.fromkeys(targets.names_in(str(label)), n_rows))
    rarest = {label: min(targets.names_in(label), key=rows_per_class.__getitem__) for label in rows_per_label.index}
    return labels.map(rarest)


def sample_per_class(table: pd.DataFrame, per_class: int, spread: bool, seed: int) -> np.ndarray:
    """Return a mask that keeps a random sample of at most `per_class` rows of each label.

    With `spread`, a class's patients contribute in turn, so that one long episode cannot fill the class.
    """
    shuffled = table[["label", "patient"]].reset_index(drop=True).sample(frac=1, random_state=seed)
    if spread:
        turn = shuffled.groupby(["label", "patient"]).cumcount()
        shuffled = shuffled.iloc[np.argsort(turn, kind="stable")]
    return np.isin(np.arange(len(table)), shuffled.groupby("label").head(per_class).index)


def in_excerpts(n_rows: int, max_rows: int | None, shift: float = 0) -> np.ndarray:
    """Return a mask of evenly spaced excerpts with at most `max_rows` rows in all. Labels play no part in it.

    `shift` moves the excerpts by that fraction of their spacing, wrapping around at the end.
    """
    if max_rows is None or n_rows <= max_rows:
        return np.ones(n_rows, bool)
    starts = np.linspace(0, n_rows - EXCERPT_SEGMENTS, max_rows // EXCERPT_SEGMENTS).astype(int)
    starts += int(shift * n_rows / len(starts))
    return np.isin(np.arange(n_rows), (starts[:, None] + np.arange(EXCERPT_SEGMENTS)) % n_rows)
