"""Draw the same number of segments from each class."""

import numpy as np
import pandas as pd


def draw_per_class(table: pd.DataFrame, per_class: int, spread: bool, seed: int) -> np.ndarray:
    """The mask of at most `per_class` rows of each label.

    With `spread`, a class's patients take turns, so that one long episode cannot fill the class.
    """
    shuffled = table[["label", "patient"]].reset_index(drop=True).sample(frac=1, random_state=seed)
    if spread:
        shuffled = shuffled.iloc[np.argsort(shuffled.groupby(["label", "patient"]).cumcount(), kind="stable")]
    return np.isin(np.arange(len(table)), shuffled.groupby("label").head(per_class).index)
