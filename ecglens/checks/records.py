"""The checks that concern records. Nothing here imports PyTorch, since the `index` stage runs them."""

from collections.abc import Mapping

import pandas as pd

from ecglens.checks.conditions import unknown_symbols, unmatched_conditions
from ecglens.checks.parameters import CheckResult, Parameters
from ecglens.checks.pretraining import leaks_among_records
from ecglens.core.errors import EcglensError
from ecglens.core.files import RAW_FOLDER
from ecglens.core.params import Fault
from ecglens.datasets.listing import RecordEntry, databases_of, list_database, named_by, select_entries


def list_present_databases(params: Parameters) -> tuple[dict[str, pd.DataFrame], list[Fault]]:
    """Return the record table of each study's database that is on disk, and a fault for each that is unreadable."""
    selectors = [one for study in params.mapping("segment") for one in params.strings("segment", study, "records")]
    tables, faults = {}, []
    for folder in sorted(params.project.glob("data/raw/*")):
        if folder.name in databases_of(selectors):
            try:
                tables[folder.name] = list_database(folder, hashed=False)
            except EcglensError as error:
                faults.append(Fault(f"data/raw/{folder.name}", str(error)))
    return tables, faults


def _study_records(params: Parameters, study: str, tables: Mapping[str, pd.DataFrame]) -> list[RecordEntry] | None:
    """Return a study's records, or None if some of them are not on disk."""
    selectors, exclude = params.strings("segment", study, "records"), params.strings("segment", study, "exclude")
    table = named_by(list(tables.values()), [*selectors, *exclude])
    try:
        return select_entries(table, params.project / RAW_FOLDER, selectors, exclude) if selectors else None
    except EcglensError:
        return None


def check_study_records(params: Parameters, tables: Mapping[str, pd.DataFrame]) -> CheckResult:
    """Compare each study's class conditions with its records if they are in `tables`, and else with WFDB's symbols."""
    result = CheckResult()
    for study in params.mapping("segment"):
        entries = _study_records(params, study, tables)
        if entries is None:
            result.warnings += unknown_symbols(params, study)
        elif not entries:
            result.errors.append(Fault(f"segment.{study}.exclude", "excludes every one of the study's records"))
        else:
            result.warnings += unmatched_conditions(params, study, entries)
            result.errors += leaks_among_records(params, study, entries)
            if params.get("split", study, "given_folds") is True and all(entry.fold is None for entry in entries):
                cause = "none of the study's records has a fold. Add a column `fold` to its database's labels.csv"
                result.errors.append(Fault(f"split.{study}.given_folds", cause))
    return result
