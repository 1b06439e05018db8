import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ecglens.core.errors import EcglensError
from ecglens.core.targets import SingleLabel
from ecglens.segments.splits.fits import list_fits
from ecglens.segments.splits.protocols import SplitParams, split_segments


def table_of(n_patients, seed=0, n_rows=400):
    rng = np.random.default_rng(seed)
    patients = np.append(np.arange(n_patients), rng.zipf(1.5, n_rows - n_patients) % n_patients).astype(str)
    labels = rng.choice(["a", "b", "c"], n_rows, p=[0.6, 0.3, 0.1])
    return pd.DataFrame({"database": "db", "record": patients, "patient": patients, "view": 0, "label": labels})


def fits_of(table, **params):
    return list_fits(split_segments(table, SingleLabel(()), SplitParams(**params), 0, "split.test"))


@given(st.integers(2, 6), st.integers(0, 12), st.integers(0, 999))
def test_each_row_is_tested_once_and_no_patient_is_on_both_sides(folds, spare, seed):
    table = table_of(folds + spare, seed)
    fits = fits_of(table, folds=folds)
    for protocol in ("random", "patient"):
        tests = [fit.test for fit in fits if fit.protocol == protocol]
        assert len(tests) == folds and all(map(len, tests))
        assert sorted(np.concatenate(tests)) == list(range(len(table)))
    for fit in fits:
        assert sorted([*fit.train, *fit.test]) == list(range(len(table)))
        assert fit.protocol == "random" or not set(table["patient"][fit.train]) & set(table["patient"][fit.test])


@pytest.mark.parametrize(("params", "share"), [({"folds": 4}, 0.25), ({"holdout": {"random": 0.5}}, 0.5)])
def test_random_parts_are_stratified(params, share):
    table = table_of(9)
    fit = fits_of(table, protocols=["random"], **params)[0]
    assert (table["label"][fit.test].value_counts() - share * table["label"].value_counts()).abs().max() <= 1


def test_a_rare_class_is_spread_over_the_patient_folds():
    table = table_of(12, n_rows=12).assign(label=["rare"] * 3 + ["common"] * 9)
    assert [
        (table["label"][fit.test] == "rare").sum() for fit in fits_of(table, protocols=["patient"], folds=3)[:3]
    ] == [1] * 3


def test_test_patients_train_nothing_and_copies_are_never_scored():
    table = pd.concat([table_of(8), table_of(8).assign(view=1)], ignore_index=True)
    for fit in fits_of(table, protocols=["patient", "validation"], folds=3, test=["db/1"]):
        assert "1" not in set(table["patient"][fit.train])
        assert ("1" in set(table["patient"][fit.test])) == (fit.protocol == "patient")
        assert not table["view"][fit.test].any()


def test_more_folds_than_patients_is_named():
    with pytest.raises(EcglensError, match=r"split\.test\.folds is 5, but it has only 4 patients"):
        fits_of(table_of(4))


def with_given_folds(n_folds):
    table = table_of(24)
    return table.assign(given_fold=table["patient"].astype(int) % n_folds + 1)


@pytest.mark.parametrize("n_folds", [2, 6])
@pytest.mark.parametrize("protocol", ["patient", "random"])
def test_a_declared_test_fold_reaches_neither_the_saved_model_nor_validation(n_folds, protocol):
    table = with_given_folds(n_folds)
    test, *others = fits_of(table, protocols=[protocol, "validation"], given_folds=True, test_folds=[n_folds])
    is_test = (table["given_fold"] == n_folds).to_numpy()
    assert test.test.tolist() == np.flatnonzero(is_test).tolist()
    assert [fit.protocol for fit in others] == [*["validation"] * 5, "final"]
    for fit in others:
        assert sorted([*fit.train, *fit.test]) == np.flatnonzero(~is_test).tolist()
        assert protocol == "random" or not set(table["patient"][fit.train]) & set(table["patient"][fit.test])


def test_a_test_set_can_be_named_beside_given_folds():
    table = with_given_folds(4)
    test, *others = fits_of(table, protocols=["patient", "validation"], given_folds=True, test=["db/1"])
    assert set(table["patient"][test.test]) == {"1"} and len(others) == 5
    assert not any("1" in set(table["patient"][[*fit.train, *fit.test]]) for fit in others)
