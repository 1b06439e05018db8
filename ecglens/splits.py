"""Assign segments to folds, under each protocol."""

import warnings
from typing import Annotated, Literal, NamedTuple, Self

import numpy as np
import pandas as pd
from pydantic import Field, model_validator

from ecglens.core.errors import EcglensError
from ecglens.core.params import Section, refuse
from ecglens.records.catalogue import selects

Protocol = Literal["random", "patient", "validation"]
PROTOCOLS = ("random", "patient", "validation")
ALWAYS_TRAIN, UNUSED = -1, -2  # in place of a test fold's number
FINAL = "final"  # the fit that is saved


class SplitParams(Section):
    protocols: Annotated[list[Protocol], Field(min_length=1)] = ["random", "patient"]
    folds: Annotated[int, Field(ge=2)] = 5
    holdout: dict[Protocol, Annotated[float, Field(gt=0, lt=1)]] = {}
    test: list[str] = []
    unseen: list[str] = []

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if "validation" in self.protocols and not self.test:
            raise refuse("protocols", "`validation` folds the records outside `test`, so it needs `test`")
        if self.test and "patient" in self.holdout:
            raise refuse("holdout", "`test` already names the hold-out of the patient protocol")
        return self


class Fit(NamedTuple):
    """The rows that one model trains on, and those that it is scored on."""

    protocol: str
    fold: int
    train: np.ndarray
    test: np.ndarray


def _by_segment(labels: np.ndarray, shares: np.ndarray, seed: int) -> np.ndarray:
    from sklearn.model_selection import StratifiedKFold

    folds = np.zeros(len(labels), int)
    if np.ptp(shares) > 0:
        rng = np.random.default_rng(seed)
        for label in np.unique(labels):
            rows = rng.permutation(np.flatnonzero(labels == label))
            folds[rows[max(1, round(shares[0] * len(rows))) :]] = 1
        return folds
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The least populated class")
        splitter = StratifiedKFold(len(shares), shuffle=True, random_state=seed)
        for fold, (_, rows) in enumerate(splitter.split(labels, labels)):
            folds[rows] = fold
    return folds


def _by_patient(labels: np.ndarray, patients: np.ndarray, shares: np.ndarray, seed: int) -> np.ndarray:
    """Give each patient, the weightiest first, to the fold that most lacks that patient's classes.

    scikit-learn's StratifiedGroupKFold cannot make a hold-out, and can leave a fold empty.
    """
    counts = pd.crosstab(patients, labels)
    weights = counts.to_numpy() / counts.to_numpy().sum(axis=0)
    luck = np.random.default_rng(seed).uniform(0.5, 1, len(weights))
    filled = np.zeros((len(shares), weights.shape[1]))
    fold_of = np.zeros(len(weights), int)
    for n_placed, patient in enumerate(np.argsort(-weights.max(axis=1) * luck, kind="stable")):
        cost = ((2 * filled + weights[patient]) @ weights[patient] + 1e-9 * filled.sum(axis=1)) / shares
        empty = filled.sum(axis=1) == 0
        if empty.sum() >= len(weights) - n_placed:
            cost[~empty] = np.inf
        fold_of[patient] = cost.argmin()
        filled[fold_of[patient]] += weights[patient]
    return np.asarray(fold_of[counts.index.get_indexer(pd.Index(patients))])


def deal(table: pd.DataFrame, shares: np.ndarray, by_patient: bool, seed: int) -> np.ndarray:
    """The part, from 0, of each row: stratified by label, and with about the given share of rows in each part."""
    labels = table["label"].to_numpy(str)
    if by_patient:
        return _by_patient(labels, table["patient"].to_numpy(str), shares, seed)
    return _by_segment(labels, shares, seed)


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
    shares = np.array([share, 1 - share]) if share else np.full(n_parts, 1 / n_parts)
    folds = deal(table, shares, protocol != "random", seed)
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


def list_fits(splits: pd.DataFrame) -> list[Fit]:
    """Every fold of every protocol, and last the final fit, which has no test rows."""
    fits = []
    for protocol in splits.columns.drop([FINAL, "scored"]):
        folds = splits[protocol].to_numpy()
        for fold in range(folds.max() + 1):
            train = np.flatnonzero((folds != fold) & (folds != UNUSED))
            fits.append(Fit(protocol, fold, train, np.flatnonzero((folds == fold) & (splits["scored"] == 1))))
    return [*fits, Fit(FINAL, 0, np.flatnonzero(splits[FINAL] != UNUSED), np.empty(0, int))]
