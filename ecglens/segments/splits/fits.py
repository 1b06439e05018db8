"""Turn the table of folds into the training and test rows of each model fit."""

from typing import NamedTuple

import numpy as np
import pandas as pd

# In folds.csv, a protocol's column holds the number of the fold that tests a row, or one of these two values.
ALWAYS_TRAIN = -1  # The row trains in every fold, and is never tested.
UNUSED = -2  # The row neither trains nor is tested.

FINAL = "final"  # the column, and the protocol name, of the fit whose model is saved
TRAINABLE = "trainable"  # an optional column, which is 0 for rows that may be scored but never train


class Fit(NamedTuple):
    """The indices of the rows that one model is trained on, and of those that it is scored on."""

    protocol: str
    fold: int
    train: np.ndarray
    test: np.ndarray


def list_fits(splits: pd.DataFrame) -> list[Fit]:
    """Return every fold of every protocol, followed by the final fit, which has no test rows.

    Augmented copies of a test patient's rows are not scored, and they are left out of that fold's training too.
    """
    is_scored = (splits["scored"] == 1).to_numpy()
    is_trainable = (splits[TRAINABLE] == 1).to_numpy() if TRAINABLE in splits else np.ones(len(splits), bool)
    fits = []
    for protocol in splits.columns.drop([FINAL, "scored", TRAINABLE], errors="ignore"):
        test_fold = splits[protocol].to_numpy()
        for fold in range(test_fold.max() + 1):
            is_held_out = test_fold == fold
            train = np.flatnonzero(~is_held_out & (test_fold != UNUSED) & is_trainable)
            test = np.flatnonzero(is_held_out & is_scored)
            fits.append(Fit(protocol, fold, train, test))
    final_train = np.flatnonzero((splits[FINAL] != UNUSED) & is_trainable)
    fits.append(Fit(FINAL, 0, final_train, test=np.empty(0, int)))
    return fits
