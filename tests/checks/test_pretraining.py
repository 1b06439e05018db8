"""A study that uses the shipped ECG network must not be tested on the network's training records."""

import numpy as np
import pytest
import wfdb
from scipy.signal import resample_poly

from ecglens.checks.parameters import Parameters
from ecglens.checks.pretraining import leaks_in_parameters
from ecglens.checks.records import check_study_records, list_present_databases
from ecglens.checks.selectors import check_selectors
from ecglens.datasets.catalogue import CATALOGUE
from ecglens.datasets.download import Downloader
from ecglens.datasets.ptbxl import describe_records
from ecglens.datasets.remote import RemoteDatabase
from ecglens.models.networks.seen_records import is_seen_name

GIVEN = {"protocols": ["patient"], "given_folds": True}
KEY = "embed.s.backbones.ecg"


def study(folder, split, model="ecg_network", **segment):
    return Parameters(
        folder,
        {
            "fetch": {"ptb-xl": {}, "ptb-xl-full": {"records": "all"}},
            "segment": {"s": {"records": ["ptb-xl"]} | segment},
            "split": {"s": split},
            "embed": {"s": {"backbones": {"ecg": {"model": model}}}},
        },
    )


def record_faults(params):
    return check_study_records(params, list_present_databases(params)[0]).errors


def write_record(path, signals, rate_hz=100, leads=("II",)):
    path.parent.mkdir(parents=True, exist_ok=True)
    wfdb.wrsamp(
        path.name,
        rate_hz,
        ["mV"] * len(leads),
        list(leads),
        signals,
        fmt=["16"] * len(leads),
        write_dir=str(path.parent),
    )


@pytest.mark.parametrize(
    ("split", "segment", "leaks"),
    [
        ({}, {}, True),
        ({}, {"records": ["ptb-xl-full"]}, True),
        (GIVEN, {}, True),
        (GIVEN | {"test_folds": [8, 10]}, {}, True),
        (GIVEN | {"test_folds": [9, 10]}, {}, False),
        (GIVEN | {"test_folds": [10], "protocols": ["patient", "random"]}, {}, True),
        (GIVEN | {"test_folds": [10], "protocols": ["patient", "validation"]}, {}, True),
        ({"protocols": ["patient"], "test": ["ptb-xl/score"]}, {}, False),
        ({"protocols": ["patient"], "test": ["ptb-xl/fold03/*"]}, {}, True),
        ({}, {"records": ["ptb-xl/score"]}, False),
        ({}, {"exclude": ["ptb-xl/learn"]}, False),
    ],
)
def test_a_test_on_folds_1_to_8_is_refused_before_and_after_the_fetch(tmp_path, split, segment, leaks):
    params = study(tmp_path, split, **segment)
    before = check_selectors(params, is_fetched=False).errors
    assert [fault.key for fault in before] == [KEY] * leaks

    folder = tmp_path / "data/raw" / params.strings("segment", "s", "records")[0].partition("/")[0]
    names = {fold: f"fold{fold:02}/{fold:05}_lr" for fold in (3, 8, 9, 10)}
    for name in names.values():
        (folder / name).parent.mkdir(parents=True)
        (folder / f"{name}.hea").write_text("r 0 100 0\n")
    (folder / "labels.csv").write_text("record,label,fold\n" + "".join(f"{name},a,{k}\n" for k, name in names.items()))
    assert record_faults(params) == before


def test_a_study_of_images_alone_may_test_on_any_fold(tmp_path):
    assert leaks_in_parameters(study(tmp_path, {}, "timm/resnet18.a1_in1k"), "s") == []


# PTB-XL's record 1 is in fold 3, record 8 in fold 9, and record 9 in fold 10.
@pytest.mark.parametrize(
    ("name", "leaks"),
    [
        ("a/00001_lr", True),
        ("00001_hr", True),
        ("HR00001", True),
        ("00008_lr", False),
        ("HR00009", False),
        ("00001", False),
        ("HR30000", False),
        ("00000_lr", False),
    ],
)
def test_an_imported_record_is_recognised_by_its_name(tmp_path, name, leaks):
    write_record(tmp_path / "data/raw/ours" / name, np.random.default_rng(0).normal(size=(1000, 1)))
    faults = record_faults(study(tmp_path, {}, records=["ours"]))
    assert [(fault.key, f"ours/{name}" in fault.cause) for fault in faults] == [(KEY, True)] * leaks


def test_real_records_are_recognised_by_their_names_and_under_others(real, tmp_path):
    mirror = (real / "mitdb").resolve().parents[1]
    remote = RemoteDatabase(Downloader(str(mirror), tmp_path), "ptb-xl", "1.0.3", is_immutable=True)
    table = describe_records(remote, CATALOGUE["ptb-xl"].records)
    assert table["source"].map(is_seen_name).equals(table["fold"] <= 8)
    for fold, source in table.groupby("fold")["source"].first().items():
        signals, _ = wfdb.rdsamp(str(mirror / "ptb-xl/1.0.3" / source), channels=[6, 1])
        write_record(tmp_path / f"data/raw/ours{fold}/renamed", resample_poly(signals, 5, 1) * 1000, 500, ["V1", "ii"])
        assert len(record_faults(study(tmp_path, {}, records=[f"ours{fold}"]))) == (fold <= 8)
