import pandas as pd

from ecglens.core.files import write_json
from ecglens.datasets.cohort import read_covariates, read_import_records


def test_covariates_are_missing_where_a_database_has_none(tmp_path):
    (tmp_path / "a").mkdir()
    (tmp_path / "a" / "covariates.csv").write_text("record,age,sex\n007,61,F\n2,,M\nunused,1,F\n")
    records = pd.DataFrame({"database": ["a", "a", "b"], "record": ["2", "007", "007"], "label": "N"})
    assert read_covariates(tmp_path, records).fillna("").to_numpy().tolist() == [
        ["a", "2", "", "M"],
        ["a", "007", 61, "F"],
        ["b", "007", "", ""],
    ]
    assert list(read_covariates(tmp_path, records[2:])) == ["database", "record"]


def test_the_names_of_excluded_files_do_not_reach_a_study(tmp_path):
    (tmp_path / "a").mkdir()
    write_json(tmp_path / "a" / "import.json", {"left_out": [{"reason": "no label", "count": 1, "names": ["x.edf"]}]})
    assert read_import_records(tmp_path, ["a", "b"]) == {"a": {"left_out": [{"reason": "no label", "count": 1}]}}
