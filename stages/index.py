"""List the records that each stage reads, with their hashes, so that no other stage depends on all of `data/raw`."""

import sys
from pathlib import Path

from ecglens.checks.parameters import Parameters
from ecglens.checks.records import check_study_records
from ecglens.checks.selectors import check_selectors, record_selectors
from ecglens.core.files import staged, write_json, write_table
from ecglens.datasets.cohort import read_covariates, read_import_records
from ecglens.datasets.listing import databases_of, list_database, named_by
from ecglens.provenance.data_hashes import write_index_record
from stages import common


def main() -> None:
    """Compare the parameters with the records, which are now all there, and write the lists."""
    params = Parameters.load(Path())
    wanted = {
        block: [selector for selectors in keys.values() for selector in selectors]
        for block, keys in record_selectors(params).items()
    }
    wanted |= {f"validate.{name}": [name] for name in params.mapping("validate")}
    databases = databases_of([selector for selectors in wanted.values() for selector in selectors])
    tables = {folder.name: list_database(folder) for folder in sorted(common.RAW.glob("*")) if folder.name in databases}

    result = check_selectors(params, is_fetched=True) + check_study_records(params, tables)
    for line in result.lines():
        print(line, file=sys.stderr)
    result.raise_if_failed()

    with staged(common.LISTS, folder=True) as out:
        for block, selectors in wanted.items():
            records = named_by(list(tables.values()), selectors)
            write_table(out / f"{block}.csv", records)
            section, _, name = block.partition(".")
            if section in ("segment", "validate"):
                write_table(out / f"covariates.{name}.csv", read_covariates(common.RAW, records))
                write_json(out / f"imports.{name}.json", read_import_records(common.RAW, databases_of(selectors)))
    write_index_record(Path())


if __name__ == "__main__":
    common.run(main)
