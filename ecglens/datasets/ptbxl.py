"""PTB-XL's labels, patients and folds (Wagner et al. 2020, Scientific Data 7).

Its records are stored by fold, as `fold03/00001_lr`, so that a selector can name a fold wherever it can name a record.
"""

import ast
import io
import re
from collections.abc import Sequence

import pandas as pd

from ecglens.core.errors import EcglensError
from ecglens.core.labels import SEPARATOR
from ecglens.datasets.remote import RemoteDatabase

SUPERCLASSES = ("NORM", "MI", "STTC", "CD", "HYP")
N_RECORDS = {"1.0.3": 21_799}  # by version


def list_records(remote: RemoteDatabase) -> list[str]:
    """Return all 100 Hz records. They are found by pattern, since two names share a line of the published list."""
    return re.findall(r"records100/\d+/\d+_lr", remote.read_index())


def _read_csv(remote: RemoteDatabase, name: str) -> pd.DataFrame:
    return pd.read_csv(io.BytesIO(remote.read(name)), dtype=str, keep_default_na=False)


def _describe_record(source: str, row: dict[str, str], superclass_of: dict[str, str]) -> dict[str, object]:
    # As in the benchmark of Strodthoff et al. 2021, a statement counts whatever likelihood it was given.
    statements = list(ast.literal_eval(row["scp_codes"]))
    found = {superclass_of.get(statement) for statement in statements}
    superclasses = [name for name in SUPERCLASSES if name in found]
    fold = int(row["strat_fold"])
    folder = f"fold{fold:02}" if superclasses else f"fold{fold:02}/no_superclass"
    return {
        "source": source,
        "record": f"{folder}/{source.rpartition('/')[2]}",
        "label": SEPARATOR.join(dict.fromkeys([*superclasses, *statements])),
        "fold": fold,
        "patient": int(float(row["patient_id"])),
    }


def describe_records(remote: RemoteDatabase, records: Sequence[str]) -> pd.DataFrame:
    """Return the columns `source` (the published name), `record` (the local name), `label`, `fold` and `patient`.

    A record's labels are its diagnostic superclasses, followed by the codes of all its SCP-ECG statements.
    """
    try:
        statements = _read_csv(remote, "scp_statements.csv")
        superclass_of = dict(zip(statements.iloc[:, 0], statements["diagnostic_class"], strict=True))
        rows = {}
        for row in _read_csv(remote, "ptbxl_database.csv").to_dict("records"):
            rows[row["filename_lr"]] = rows[row["filename_hr"]] = row
        if unknown := [record for record in records if record not in rows]:
            raise EcglensError(
                f"{remote.shown}/ptbxl_database.csv does not list {', '.join(unknown[:5])}. "
                "Name records as it does, such as records100/00000/00001_lr"
            )
        return pd.DataFrame([_describe_record(record, rows[record], superclass_of) for record in records])
    except (KeyError, ValueError, SyntaxError, TypeError) as error:
        raise EcglensError(f"the tables in {remote.shown} are not in PTB-XL's format: {error!r}") from None
