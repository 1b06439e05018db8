"""Decide which segments train and which are tested, under each evaluation protocol.

- `random` is the intra-patient protocol: segments are shuffled, so a patient can be on both sides.
- `patient` is the inter-patient protocol: all segments of a patient stay on one side.
- `validation` is cross-validation outside a fixed test set, between patients wherever they are known.
"""

from collections.abc import Iterable
from typing import Annotated, Literal, Self

import numpy as np
import pandas as pd
from pydantic import Field, model_validator

from ecglens.core.errors import EcglensError
from ecglens.core.fold_assignment import folds_by_name
from ecglens.core.params import ParamsSection, refuse
from ecglens.core.targets import Targets
from ecglens.datasets.catalogue import selects
from ecglens.segments.splits.fits import ALWAYS_TRAIN, FINAL, UNUSED

Protocol = Literal["random", "patient", "validation"]
PROTOCOLS: tuple[Protocol, ...] = ("random", "patient", "validation")
_FEWEST_GIVEN_VALIDATION_FOLDS = 3  # Two are a training and a validation set, and one of them is too small to train on.


class SplitParams(ParamsSection):
    """The section `split.<study>`: the protocols, and how their folds are made."""

    protocols: Annotated[list[Protocol], Field(min_length=1)] = ["random", "patient"]
    folds: Annotated[int, Field(ge=2)] = 5
    holdout: dict[Protocol, Annotated[float, Field(gt=0, lt=1)]] = {}
    test: list[str] = []
    unseen: list[str] = []
    by_name: bool = False
    given_folds: bool = False
    test_folds: list[int] = []

    @model_validator(mode="after")
    def _check_combination(self) -> Self:
        if "validation" in self.protocols and not (self.test or self.test_folds):
            raise refuse(
                "protocols", "`validation` cross-validates outside a test set, so it needs `test` or `test_folds`"
            )
        if self.test and "patient" in self.holdout:
            raise refuse("holdout", "`test` already names the hold-out of the patient protocol")
        if self.by_name and set(self.holdout) - {"random"}:
            raise refuse("holdout", "`by_name` assigns patients to folds, and cannot make a hold-out")
        if self.test_folds and not self.given_folds:
            raise refuse("test_folds", "chooses among the records' own folds, so it needs `given_folds: true`")
        if self.test and self.test_folds:
            raise refuse("test_folds", "cannot be combined with `test`, since both name the test set")
        if self.given_folds and (self.by_name or self.given_protocol in self.holdout):
            raise refuse("given_folds", f"cannot be combined with `by_name` or `holdout.{self.given_protocol}`")
        if self.given_folds and self.given_protocol not in self.protocols:
            raise refuse("given_folds", "sets the folds of `patient` or `random`, and `protocols` lists neither")
        return self

    @property
    def given_protocol(self) -> Protocol:
        """The protocol that takes the records' own folds. It is `random` for data whose patients are not known."""
        return "patient" if "patient" in self.protocols else "random"


def _rows_of_patients(table: pd.DataFrame, selectors: list[str], name: str) -> np.ndarray:
    """Return a mask of all rows of every patient who has a record among the selectors."""
    records = table[["database", "record", "patient"]].drop_duplicates().to_numpy()
    for selector in selectors:
        if not any(selects([selector], database, record) for database, record, _ in records):
            raise EcglensError(f"{name}: {selector!r} names none of this study's records")
    patients = [patient for database, record, patient in records if selects(selectors, database, record)]
    return table["patient"].isin(patients).to_numpy()


def _require_enough_rows(
    table: pd.DataFrame, protocol: Protocol, params: SplitParams, name: str, targets: Targets
) -> None:
    if protocol != "random":
        n_available = table["patient"].nunique()
        shortage = f"it has only {n_available} patients"
    else:
        n_available = targets.most_folds(table["label"])
        limiting = "it has" if n_available == len(table) else "its largest class has"
        shortage = f"{limiting} only {n_available} segments"
    if protocol in params.holdout:
        if n_available < 2:
            raise EcglensError(f"{name}.holdout.{protocol} needs 2 parts, but {shortage}")
    elif n_available < params.folds:
        raise EcglensError(f"{name}.folds is {params.folds}, but {shortage}")


def _make_folds(
    table: pd.DataFrame, protocol: Protocol, params: SplitParams, seed: int, name: str, targets: Targets
) -> np.ndarray:
    """Return each row's test fold, in a hold-out or in k-fold cross-validation."""
    _require_enough_rows(table, protocol, params, name, targets)
    by_patient = protocol != "random"
    if by_patient and params.by_name:
        folds = folds_by_name(table["patient"], params.folds)
        if len(set(folds)) < params.folds:
            raise EcglensError(f"{name}.by_name leaves one of {params.folds} folds without a patient. Use fewer folds")
        return folds
    if protocol in params.holdout:
        shares = np.array([params.holdout[protocol], 1 - params.holdout[protocol]])
        parts = targets.assign_to_folds(table, shares, by_patient, seed)
        return np.where(parts == 0, 0, ALWAYS_TRAIN)
    shares = np.full(params.folds, 1 / params.folds)
    return targets.assign_to_folds(table, shares, by_patient, seed)


def _given_folds(table: pd.DataFrame, params: SplitParams, name: str) -> np.ndarray:
    """Return the fold that each row's record was given, after checking that the folds can be used."""
    given = table["given_fold"] if "given_fold" in table else pd.Series(np.nan, table.index)
    if given.isna().any():
        database, record = table.loc[given.isna(), ["database", "record"]].iloc[0]
        raise EcglensError(
            f"{name}.given_folds: {database}/{record} has no fold. "
            f"Give every record one in the column `fold` of data/raw/{database}/labels.csv, or remove `given_folds`"
        )
    available = sorted(given.astype(int).unique().tolist())
    if len(available) < 2:
        raise EcglensError(f"{name}.given_folds: every record is in fold {available[0]}, so none is left to train on")
    if unknown := sorted(set(params.test_folds) - set(available)):
        listed = ", ".join(map(str, available))
        raise EcglensError(f"{name}.test_folds: no segment is in fold {unknown[0]}. The folds are {listed}")
    return given.to_numpy(int)


def _renumber(given: np.ndarray, tested: Iterable[int], others: int) -> np.ndarray:
    """Number the `tested` folds from 0, in order, and give the rows of every other fold the value `others`."""
    new_numbers = {fold: number for number, fold in enumerate(sorted(set(tested)))}
    return np.array([new_numbers.get(fold, others) for fold in given])


def _require_whole_patients(table: pd.DataFrame, folds: np.ndarray, name: str) -> None:
    """Refuse given folds that divide a patient."""
    n_folds_of_patient = table.assign(fold=folds).groupby("patient")["fold"].nunique()
    leaking_patients = n_folds_of_patient.index[n_folds_of_patient > 1]
    if len(leaking_patients):
        examples = table[table["patient"] == leaking_patients[0]].drop_duplicates("given_fold")
        places = " and ".join(f"{row.record} in fold {row.given_fold:g}" for row in examples.itertuples())
        raise EcglensError(
            f"{name}.given_folds would train and test on the same patient, for {len(leaking_patients)} of the "
            f"patients: {leaking_patients[0]} has {places}. Give all of a patient's records the same fold, "
            "or remove `given_folds`"
        )


def _test_rows(table: pd.DataFrame, params: SplitParams, name: str) -> np.ndarray:
    """Return a mask of the declared test set. `test_folds` that lists every fold is plain cross-validation."""
    if not params.test_folds:
        return _rows_of_patients(table, params.test, f"{name}.test")
    is_test = np.isin(_given_folds(table, params, name), params.test_folds)
    return np.zeros(len(table), bool) if is_test.all() else is_test


def _folds_outside_test_set(
    table: pd.DataFrame,
    is_test: np.ndarray,
    protocol: Protocol,
    params: SplitParams,
    seed: int,
    name: str,
    targets: Targets,
) -> np.ndarray:
    """Return each row's fold in a cross-validation that leaves the test set unused."""
    if params.given_folds:
        given = _given_folds(table, params, name)
        if len(set(given[~is_test])) >= _FEWEST_GIVEN_VALIDATION_FOLDS:
            return np.where(is_test, UNUSED, _renumber(given, given[~is_test], UNUSED))
        if params.given_protocol == "random":  # The patients are not known.
            folds = np.full(len(table), UNUSED)
            folds[~is_test] = _make_folds(table[~is_test], "random", params, seed, name, targets)
            return folds
    # The folds are balanced on the scored rows, and augmented copies follow their patient.
    pool = table[(table["view"] == 0) & ~is_test]
    folds = _make_folds(pool, protocol, params, seed, name, targets)
    fold_of_patient = dict(zip(pool["patient"], folds, strict=True))
    return table["patient"].map(fold_of_patient).fillna(UNUSED).to_numpy(int)


def split_segments(table: pd.DataFrame, targets: Targets, params: SplitParams, seed: int, name: str) -> pd.DataFrame:
    """Return the table of folds, with one row for each row of the segment table.

    Each protocol has a column with the fold that tests the row, or `ALWAYS_TRAIN` or `UNUSED`. The column `final` says
    whether the saved model trains on the row, which it never does on a declared test set: `test` or `test_folds`.
    `scored` is 0 for augmented copies. `name` is the section's dotted name in `params.yaml`, for error messages.
    """
    is_scored = (table["view"] == 0).to_numpy()
    if "random" in params.protocols and not is_scored.all():
        raise EcglensError(f"{name}.protocols: `random` would put copies of one segment on both sides. Remove it")
    is_test = _test_rows(table, params, name)
    is_unseen = is_test | _rows_of_patients(table, params.unseen, f"{name}.unseen")
    if is_unseen.all():
        raise EcglensError(f"{name}: `test` and `unseen` leave no patient to train on")

    columns: dict[str, np.ndarray] = {}
    for protocol in sorted(set(params.protocols), key=PROTOCOLS.index):
        if protocol == "patient" and params.test:
            columns[protocol] = np.where(is_test, 0, ALWAYS_TRAIN)
        elif params.given_folds and protocol == params.given_protocol:
            given = _given_folds(table, params, name)
            columns[protocol] = _renumber(given, params.test_folds or given, ALWAYS_TRAIN)
        elif protocol == "random":
            columns[protocol] = _make_folds(table, protocol, params, seed, name, targets)
        else:
            columns[protocol] = _folds_outside_test_set(table, is_test, protocol, params, seed, name, targets)
        if params.given_folds and "patient" in params.protocols and protocol != "random":
            _require_whole_patients(table, columns[protocol], name)
    columns[FINAL] = np.where(is_unseen, UNUSED, ALWAYS_TRAIN)
    columns["scored"] = is_scored.astype(int)
    return pd.DataFrame(columns)
