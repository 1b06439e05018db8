import numpy as np
import pandas as pd
import pytest
import wfdb

from ecglens.core.errors import EcglensError
from ecglens.datasets import ptbxl
from ecglens.datasets.catalogue import CATALOGUE
from ecglens.datasets.database import read_record
from ecglens.datasets.download import Downloader
from ecglens.datasets.fetch import FetchParams, fetch_database
from ecglens.datasets.listing import find_records
from ecglens.datasets.remote import RemoteDatabase
from tests.support import write_checksums

NAMES = [f"records100/00000/0000{number}_lr" for number in (1, 2, 3)]


@pytest.fixture
def mirror(tmp_path):
    """Three made-up records in PTB-XL's layout."""
    folder = tmp_path / "mirror" / "ptb-xl" / "1.0.3"
    (folder / "records100/00000").mkdir(parents=True)
    for name in NAMES:
        signal = np.sin(np.arange(1000) / 9)[:, None]
        wfdb.wrsamp(name[-8:], 100, ["mV"], ["II"], signal, fmt=["16"], write_dir=str(folder / "records100/00000"))
    high_rate = [name.replace("100/", "500/").replace("_lr", "_hr") for name in NAMES]
    pd.DataFrame(
        {
            "patient_id": [7.0, 7.0, 8.0],
            "scp_codes": ["{'LVH': 0.0, 'IMI': 50.0, 'AFIB': 0.0}", "{'NORM': 100.0, 'SR': 0.0}", "{'PACE': 100.0}"],
            "strat_fold": [8, 8, 10],
            "filename_lr": NAMES,
            "filename_hr": high_rate,
        }
    ).to_csv(folder / "ptbxl_database.csv")
    (folder / "scp_statements.csv").write_text(",diagnostic_class\nNORM,NORM\nIMI,MI\nLVH,HYP\nAFIB,\nSR,\nPACE,\n")
    (folder / "RECORDS").write_text("\n".join(NAMES) + "\n".join(high_rate))  # Two names share a line, as published.
    write_checksums(folder)
    return Downloader(str(tmp_path / "mirror"), tmp_path / "cache")


def test_records_get_their_superclasses_statements_folds_and_patients(mirror, tmp_path, capsys):
    fetch_database(mirror, "ptb-xl", FetchParams(records="all"), tmp_path / "ptb-xl")
    assert "only 3 of the 21,799 records" in capsys.readouterr().err
    entries = find_records(tmp_path, ["ptb-xl"])
    assert [(entry.name, entry.label, entry.fold, entry.patient) for entry in entries] == [
        ("fold08/00001_lr", "MI;HYP;LVH;IMI;AFIB", 8, "ptb-xl/7"),
        ("fold08/00002_lr", "NORM;SR", 8, "ptb-xl/7"),
        ("fold10/no_superclass/00003_lr", "PACE", 10, "ptb-xl/8"),
    ]
    assert [read_record(entry, ["II"]).annotations.rhythms.tolist() for entry in entries] == [["AFIB"], ["N"], ["P"]]
    assert find_records(tmp_path, ["ptb-xl/learn"]) == entries[:2]
    assert find_records(tmp_path, ["ptb-xl/score"]) == find_records(tmp_path, ["ptb-xl/no_superclass"]) == entries[2:]


def test_a_record_that_the_table_lacks_is_named(mirror, tmp_path):
    with pytest.raises(EcglensError, match="does not list 00001_lr"):
        fetch_database(mirror, "ptb-xl", FetchParams(records=["00001_lr"]), tmp_path / "ptb-xl")


def test_the_default_records_keep_each_patient_in_one_fold(real, tmp_path):
    source = Downloader(str((real / "mitdb").resolve().parents[1]), tmp_path)
    remote = RemoteDatabase(source, "ptb-xl", "1.0.3", is_immutable=True)
    default = ptbxl.describe_records(remote, CATALOGUE["ptb-xl"].records)
    assert (len(default), (~default["record"].str.contains("no_superclass")).sum()) == (1987, 1965)
    assert default.groupby("patient")["fold"].nunique().max() == 1


def test_all_of_ptbxl_can_lie_beside_a_part_of_it_and_shares_its_patients(mirror, tmp_path):
    fetch_database(mirror, "ptb-xl", FetchParams(records=NAMES[:1]), tmp_path / "ptb-xl")
    fetch_database(mirror, "ptb-xl-full", FetchParams(records="all"), tmp_path / "ptb-xl-full")
    entries = find_records(tmp_path, ["ptb-xl", "ptb-xl-full/learn"])
    assert [(entry.database, entry.name, entry.patient) for entry in entries] == [
        ("ptb-xl", "fold08/00001_lr", "ptb-xl/7"),
        ("ptb-xl-full", "fold08/00001_lr", "ptb-xl/7"),
        ("ptb-xl-full", "fold08/00002_lr", "ptb-xl/7"),
    ]
