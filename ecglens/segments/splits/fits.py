"""From the table of folds to the rows of each fit."""

from typing import NamedTuple

import numpy as np
import pandas as pd

ALWAYS_TRAIN, UNUSED = -1, -2  # in place of a test fold's number
FINAL = "final"  # the fit that is saved


class Fit(NamedTuple):
    """The rows that one model trains on, and those that it is scored on."""

    protocol: str
    fold: int
    train: np.ndarray
    test: np.ndarray


def list_fits(splits: pd.DataFrame) -> list[Fit]:
    """Every fold of every protocol, and last the final fit, which has no test rows."""
    fits = []
    for protocol in splits.columns.drop([FINAL, "scored"]):
        folds = splits[protocol].to_numpy()
        for fold in range(folds.max() + 1):
            train = np.flatnonzero((folds != fold) & (folds != UNUSED))
            fits.append(Fit(protocol, fold, train, np.flatnonzero((folds == fold) & (splits["scored"] == 1))))
    return [*fits, Fit(FINAL, 0, np.flatnonzero(splits[FINAL] != UNUSED), np.empty(0, int))]
