"""A study's segment table, as the numbers that training needs."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from ecglens.core.errors import EcglensError
from ecglens.core.files import Arrays
from ecglens.core.params import not_one_of
from ecglens.core.targets import Targets
from ecglens.models.networks.params import TrainParams
from ecglens.models.predictions.decision import DecisionPlan
from ecglens.models.predictions.held_out import Truth


class DatabaseShares(NamedTuple):
    """The share of the training samples that each database gets, and the database of each row."""

    shares: np.ndarray  # NaN where `params.yaml` gives none
    database_of_row: np.ndarray


def lead_masks(params: TrainParams, channels: list[str], name: str) -> Arrays:
    """Return, for each of the study's `lead_subsets`, a mask of the `channels` that it keeps."""
    available = [channel.casefold() for channel in channels]
    if params.lead_subsets and not channels:
        raise EcglensError(f"{name}.lead_subsets: needs a study of several leads, which `segment` lists as `channels`")
    masks = {}
    for subset, leads in params.lead_subsets.items():
        if unknown := [lead for lead in leads if lead.casefold() not in available]:
            raise EcglensError(f"{name}.lead_subsets.{subset}: {not_one_of(unknown[0], channels)}")
        masks[subset] = np.isin(available, [lead.casefold() for lead in leads])
    return masks


@dataclass(frozen=True)
class Rows:
    """What training needs to know about each row of a study, and about its classes and leads."""

    targets: Targets
    labels: np.ndarray  # from `targets.encode`
    patients: np.ndarray
    streams: np.ndarray
    odds: tuple[float, ...]  # the factor on each class's odds
    class_weights: tuple[float, ...] | float = 1  # the factor on each class's loss
    database_shares: DatabaseShares | None = None
    given_folds: np.ndarray | None = None  # the fold that its database assigns to each row's record
    plan: DecisionPlan | None = None  # the calibration and thresholds to fit on the validation rows, if there are any
    truth: Truth | None = None  # what `plan` is fitted to
    lead_masks: Arrays = field(default_factory=dict)  # the subsets of leads with which the test rows are also scored

    @property
    def n_classes(self) -> int:
        """The number of the network's outputs."""
        return len(self.odds)

    @cached_property
    def label_numbers(self) -> np.ndarray:
        """The number of each row's label, or -1 for a row that is only context.

        `balance` and `patient_cap` treat these as the classes, also where a label is a combination of classes.
        """
        return self.targets.label_numbers(self.labels)

    @classmethod
    def from_table(
        cls,
        table: pd.DataFrame,
        params: TrainParams,
        plan: DecisionPlan,
        unit: str = "segment",
        masks: Arrays | None = None,
    ) -> Self:
        """Convert a study's segment table. `unit` is what the study scores: a segment, a record or a patient."""
        classes = plan.targets.classes
        database_shares = None
        if params.shares:
            database_of_row, databases = pd.factorize(table["database"])
            shares = np.array([params.shares.get(database, np.nan) for database in databases])
            database_shares = DatabaseShares(shares, database_of_row)
        return cls(
            targets=plan.targets,
            labels=plan.targets.encode(table["label"]),
            patients=pd.factorize(table["patient"])[0],
            streams=table.groupby(["database", "record", "view"], sort=False).ngroup().to_numpy(),
            odds=tuple(params.odds.get(name, 1.0) for name in classes),
            class_weights=tuple(params.class_weights.get(name, 1.0) for name in classes),
            database_shares=database_shares,
            given_folds=table["given_fold"].to_numpy() if "given_fold" in table else None,
            plan=plan if plan.needs_held_out_rows else None,
            truth=Truth.from_table(table, plan.targets, unit) if plan.needs_held_out_rows else None,
            lead_masks=masks or {},
        )
