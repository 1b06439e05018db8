"""A study's segment table, as the numbers that training needs."""

from dataclasses import dataclass, field
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from ecglens.core.errors import EcglensError
from ecglens.core.files import Arrays
from ecglens.core.params import not_one_of
from ecglens.models.networks.params import TrainParams
from ecglens.models.predictions.decision import DecisionPlan
from ecglens.models.predictions.held_out import Truth
from ecglens.models.predictions.rows import UNLABELLED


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

    # Each row's class, or -1 for a row that is only context. In a multi-label study this numbers the combinations of
    # classes, which `balance` and `patient_cap` then treat as classes.
    targets: np.ndarray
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

    @property
    def membership(self) -> np.ndarray | None:
        """Rows × classes in a multi-label study, and None in any other."""
        return self.truth.membership if self.truth and self.is_multi_label else None

    @property
    def is_multi_label(self) -> bool:
        """Whether a row can belong to several classes."""
        return self.plan is not None and self.plan.targets.is_multi_label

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
        classes, labels = list(plan.targets.classes), table["label"]
        if plan.targets.is_multi_label:
            targets = np.where(labels == UNLABELLED, -1, pd.factorize(labels)[0])
        else:
            targets = pd.Index(classes).get_indexer(pd.Index(labels))
        database_shares = None
        if params.shares:
            database_of_row, databases = pd.factorize(table["database"])
            shares = np.array([params.shares.get(database, np.nan) for database in databases])
            database_shares = DatabaseShares(shares, database_of_row)
        return cls(
            targets=targets,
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
