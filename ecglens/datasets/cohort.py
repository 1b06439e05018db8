"""Read what an import has stored about a database's cohort: the covariates, and the record of the import."""

from pathlib import Path
from typing import Any

import pandas as pd

from ecglens.core.errors import EcglensError
from ecglens.core.files import read_json, read_table

COVARIATES_FILE = "covariates.csv"
IMPORT_FILE = "import.json"


def read_covariates(root: Path, records: pd.DataFrame) -> pd.DataFrame:
    """Return the columns `database` and `record` of a list of records, followed by their covariates.

    A covariate is missing for the records of a database that does not have it.
    """
    tables = []
    for database, own in records[["database", "record"]].groupby("database", sort=False):
        path = root / str(database) / COVARIATES_FILE
        if path.is_file():
            covariates = read_table(path)
            if "record" not in covariates or "database" in covariates or covariates["record"].duplicated().any():
                raise EcglensError(f"{path} needs a column `record` that names each record once, and none `database`")
            own = own.merge(covariates, on="record", how="left")
        tables.append(own)
    return pd.concat(tables, ignore_index=True) if tables else records[["database", "record"]]


def read_import_records(root: Path, databases: list[str]) -> dict[str, Any]:
    """Return the record of each imported database, with the counts of what was left out but not the names."""
    paths = {database: root / database / IMPORT_FILE for database in databases}
    imports = {database: read_json(path) for database, path in paths.items() if path.is_file()}
    for record in imports.values():
        for exclusion in [*record.get("left_out", []), *record.get("not_in_study", [])]:
            exclusion.pop("names", None)
    return imports
