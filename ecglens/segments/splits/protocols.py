"""Assign segments to folds, under each protocol."""

from typing import Annotated, Literal, Self

import numpy as np
import pandas as pd
from pydantic import Field, model_validator

from ecglens.core.errors import EcglensError
from ecglens.core.params import ParamsSection, refuse
from ecglens.datasets.catalogue import selects
from ecglens.segments.splits.fits import ALWAYS_TRAIN, FINAL, UNUSED
from ecglens.segments.splits.fold_assignment import assign_to_folds, folds_by_name

Protocol = Literal["random", "patient", "validation"]
PROTOCOLS = ("random", "patient", "validation")


class SplitParams(ParamsSection):
    protocols: Annotated[list[Protocol], Field(min_length=1)] = ["random", "patient"]
    folds: Annotated[int, Field(ge=2)] = 5
    holdout: dict[Protocol, Annotated[float, Field(gt=0, lt=1)]] = {}
    test: list[str] = []
    unseen: list[str] = []
    by_name: bool = False

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if "validation" in self.protocols and not self.test:
            raise refuse("protocols", "`validation` folds the records outside `test`, so it needs `test`")
        if self.test and "patient" in self.holdout:
            raise refuse("holdout", "`test` already names the hold-out of the patient protocol")
        if self.by_name and set(self.holdout) - {"random"}:
            raise refuse("holdout", "`by_name` deals patients into folds, and makes no hold-out")
        return self


def _patients_of(table: pd.DataFrame, selectors: list[str], name: str) -> np.ndarray:
    """The rows of every patient who has a record among the selectors."""
    records = table[["database", "record", "patient"]].drop_duplicates().to_numpy()
    for selector in selectors:
        if not any(selects([selector], database, record) for database, record, _ in records):
            raise EcglensError(f"{name}: {selector!r} names none of this study's records")
    patients = [patient for database, record, patient in records if selects(selectors, database, record)]
    return table["patient"].isin(patients).to_numpy()


def _assign(table: pd.DataFrame, protocol: Protocol, params: SplitParams, seed: int, name: str) -> np.ndarray:
    share = params.holdout.get(protocol)
    n_parts = 2 if share else params.folds
    if protocol == "random":
        have, what = int(table["label"].value_counts().max()), "its largest class has only {} segments"
    else:
        have, what = table["patient"].nunique(), "it has only {} patients"
    if have < n_parts:
        asked = f"holdout.{protocol} needs 2 parts" if share else f"folds is {n_parts}"
        raise EcglensError(f"{name}.{asked}, but {what.format(have)}")
    if params.by_name and protocol != "random":
        folds = folds_by_name(table["patient"], n_parts)
        if len(set(folds)) < n_parts:
            raise EcglensError(f"{name}.by_name leaves one of {n_parts} folds without a patient. Use fewer folds")
        return folds
    shares = np.array([share, 1 - share]) if share else np.full(n_parts, 1 / n_parts)
    folds = assign_to_folds(table, shares, protocol != "random", seed)
    return np.where(folds == 0, 0, ALWAYS_TRAIN) if share else folds


def split_segments(table: pd.DataFrame, params: SplitParams, seed: int, name: str) -> pd.DataFrame:
    """A column per protocol with each row's test fold, and the column `final` for the saved model."""
    if "random" in params.protocols and (table["view"] > 0).any():
        raise EcglensError(f"{name}.protocols: `random` would put views of one segment on both sides. Remove it")
    tested = _patients_of(table, params.test, f"{name}.test")
    unseen = tested | _patients_of(table, params.unseen, f"{name}.unseen")
    if unseen.all():
        raise EcglensError(f"{name}: `test` and `unseen` leave no patient to train on")
    scored = (table["view"] == 0).to_numpy()
    splits: dict[str, np.ndarray] = {}
    for protocol in sorted(set(params.protocols), key=PROTOCOLS.index):
        if protocol == "patient" and params.test:
            splits[protocol] = np.where(tested, 0, ALWAYS_TRAIN)
        elif protocol == "random":
            splits[protocol] = _assign(table, protocol, params, seed, name)
        else:
            pool = table[scored & ~tested]
            fold_of = dict(zip(pool["patient"], _assign(pool, protocol, params, seed, name), strict=True))
            splits[protocol] = table["patient"].map(fold_of).fillna(UNUSED).to_numpy(int)
    return pd.DataFrame({**splits, FINAL: np.where(unseen, UNUSED, ALWAYS_TRAIN), "scored": scored.astype(int)})
