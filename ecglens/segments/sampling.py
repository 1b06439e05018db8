"""Which of the usable segments a study keeps."""

import numpy as np
import pandas as pd

from ecglens.segments.params import EXCERPT


def sample_per_class(table: pd.DataFrame, per_class: int, spread: bool, seed: int) -> np.ndarray:
    """The mask of at most `per_class` rows of each label.

    With `spread`, a class's patients take turns, so that one long episode cannot fill the class.
    """
    shuffled = table[["label", "patient"]].reset_index(drop=True).sample(frac=1, random_state=seed)
    if spread:
        shuffled = shuffled.iloc[np.argsort(shuffled.groupby(["label", "patient"]).cumcount(), kind="stable")]
    return np.isin(np.arange(len(table)), shuffled.groupby("label").head(per_class).index)


def in_excerpts(n_rows: int, most: int | None, shift: float = 0) -> np.ndarray:
    """The mask of evenly spaced excerpts with at most `most` rows in all. No label has a say in it.

    `shift` moves them by that share of their spacing, round the end.
    """
    if most is None or n_rows <= most:
        return np.ones(n_rows, bool)
    starts = np.linspace(0, n_rows - EXCERPT, most // EXCERPT).astype(int)
    moved = starts + int(shift * n_rows / len(starts))
    return np.isin(np.arange(n_rows), (moved[:, None] + np.arange(EXCERPT)) % n_rows)
