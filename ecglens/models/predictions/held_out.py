"""A model's outputs, and the truth about the held-out rows on which its calibration and thresholds are fitted."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from ecglens.core.files import RECORD_COLUMNS
from ecglens.core.targets import Targets

UNIT_COLUMNS = {"record": RECORD_COLUMNS, "patient": ["patient"]}


class Outputs(NamedTuple):
    """What a model gives before calibration. Both arrays are rows × classes."""

    scores: np.ndarray  # from 0 to 1
    logits: np.ndarray  # unbounded, such as an SVM's margins. A class that the model has never seen has -inf.


@dataclass(frozen=True)
class Truth:
    """The classes, patients and units of some rows. A unit is what is scored: a segment, a record or a patient."""

    membership: np.ndarray  # rows × classes
    patients: np.ndarray  # a number per row
    units: np.ndarray  # a number per row

    @classmethod
    def from_table(cls, table: pd.DataFrame, targets: Targets, unit: str = "segment") -> "Truth":
        """Read the truth of every row of a table of segments."""
        units = np.arange(len(table))
        if unit in UNIT_COLUMNS:
            units = table.groupby(UNIT_COLUMNS[unit], sort=False).ngroup().to_numpy()
        return cls(targets.membership(table["label"]), pd.factorize(table["patient"])[0], units)

    def take(self, rows: np.ndarray) -> "Truth":
        """Return the truth of some of the rows, given as indices or as a mask."""
        return Truth(self.membership[rows], self.patients[rows], self.units[rows])

    def averaging_matrix(self) -> sparse.csr_array:
        """Return the units × rows matrix that averages the rows of each unit."""
        _, unit_of_row, n_rows = np.unique(self.units, return_inverse=True, return_counts=True)
        entries = (1 / n_rows[unit_of_row], (unit_of_row, np.arange(len(unit_of_row))))
        return sparse.csr_array(entries, shape=(len(n_rows), len(unit_of_row)))

    def by_unit(self, scores: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return each unit's mean scores, and its classes, which are those of any of its rows."""
        averaging = self.averaging_matrix()
        return averaging @ scores, averaging @ self.membership.astype(float) > 0
