"""Find the records in a folder of databases, and read the record lists that the `index` stage writes.

Each long stage depends on its own list, which holds a hash of every record that it reads. Adding or changing another
database therefore never makes that stage stale.
"""

import hashlib
import os
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from ecglens.core.errors import EcglensError
from ecglens.core.files import read_table
from ecglens.core.labels import SEPARATOR
from ecglens.datasets.catalogue import describe_database, published_name, selects
from ecglens.datasets.tables import read_folds, read_labels, read_patients

_COLUMNS = ["database", "record", "patient", "label", "fold", "sha256"]


@dataclass(frozen=True)
class RecordEntry:
    """Where a record is stored, and what its database's tables say about it."""

    database: str
    name: str  # includes the sub-folders below the database's folder
    patient: str  # starts with the database's published name, so that patients of different databases never collide
    path: Path  # without an extension
    label: str = ""  # several labels are joined by ";"
    fold: int | None = None  # the cross-validation fold that the database assigns

    @property
    def labels(self) -> list[str]:
        """The record's labels as a list, which is empty for an unlabelled record."""
        return self.label.split(SEPARATOR) if self.label else []


def _first_fields(header: Path) -> list[str]:
    """Return the first field of each header line: the record's name, and then its signal files or segments."""
    lines = (line.strip() for line in header.read_text("latin-1").splitlines())
    return [line.split()[0] for line in lines if line and not line.startswith("#")]


def _records_in_folder(files: Sequence[Path]) -> dict[str, list[Path]]:
    """Group the files of one folder by record. The segments of a multi-segment record are not records themselves."""
    files_by_stem = defaultdict(list)
    for path in files:
        files_by_stem[path.stem].append(path)
    headers = {path.stem: _first_fields(path) for path in files if path.suffix == ".hea"}

    segments = set()
    for fields in headers.values():
        if fields and "/" in fields[0]:  # A multi-segment header starts with "<name>/<number of segments>".
            segments.update(fields[1:])

    records = {}
    for record, fields in headers.items():
        if record in segments:
            continue
        stems = {record} | {name if name in segments else Path(name).stem for name in set(fields[1:])}
        records[record] = [path for stem in sorted(stems) for path in files_by_stem[stem]]
    return records


def _files_by_record(database_folder: Path) -> dict[str, list[Path]]:
    """Return the files of every record below a folder, sorted by record name. Hidden files are ignored."""
    records = {}
    for folder, sub_folders, names in os.walk(database_folder, followlinks=True):
        sub_folders[:] = [name for name in sub_folders if not name.startswith(".")]
        files = [Path(folder, name) for name in sorted(names) if not name.startswith(".")]
        for stem, own_files in _records_in_folder(files).items():
            records[Path(folder, stem).relative_to(database_folder).as_posix()] = own_files
    return dict(sorted(records.items()))


def record_names(database_folder: Path) -> list[str]:
    """Return the sorted names of a database's records."""
    return list(_files_by_record(database_folder))


def _hash_files(paths: Sequence[Path]) -> str:
    digest = hashlib.sha256()
    for path in paths:
        with path.open("rb") as stream:
            digest.update(os.fsencode(path.name) + hashlib.file_digest(stream, "sha256").digest())
    return digest.hexdigest()


def _record_table(rows: Sequence[dict[str, object]]) -> pd.DataFrame:
    return pd.DataFrame(rows, columns=_COLUMNS).astype({"fold": "Int64"})


def list_database(folder: Path, *, hashed: bool = True) -> pd.DataFrame:
    """Return a row for each record of a database, with its patient, label, fold and, if `hashed`, its files' hash.

    A record counts as its own patient unless `patients.csv` or the catalogue says otherwise.
    """
    database = folder.name
    files = _files_by_record(folder)
    records = list(files)
    patients = {**describe_database(database).same_patient, **read_patients(folder, records)}
    labels = read_labels(folder, records)
    folds = read_folds(folder, records)
    return _record_table(
        [
            {
                "database": database,
                "record": record,
                "patient": f"{published_name(database)}/{patients.get(record, record)}",
                "label": labels.get(record, ""),
                "fold": folds.get(record),
                "sha256": _hash_files(files[record]) if hashed else "",
            }
            for record in records
        ]
    )


def databases_of(selectors: Sequence[str]) -> list[str]:
    """Return the sorted names of the databases that the selectors refer to."""
    return sorted({selector.partition("/")[0] for selector in selectors})


def named_by(tables: Sequence[pd.DataFrame], selectors: Sequence[str]) -> pd.DataFrame:
    """Join tables from `list_database`, and keep the records that any of the selectors matches."""
    table = pd.concat([_record_table([]), *tables], ignore_index=True)
    names = zip(table["database"], table["record"], strict=True)
    return table.loc[[selects(selectors, database, record) for database, record in names]]


def select_entries(
    table: pd.DataFrame, root: Path, selectors: Sequence[str], exclude: Sequence[str] = ()
) -> list[RecordEntry]:
    """Return the records of a table that match `selectors` and not `exclude`. Every selector must match a record."""
    entries = [
        RecordEntry(
            database=row["database"],
            name=row["record"],
            patient=row["patient"],
            path=root / row["database"] / row["record"],
            label="" if pd.isna(row["label"]) else row["label"],
            fold=None if pd.isna(row.get("fold")) else int(row["fold"]),
        )
        for row in table.to_dict("records")
    ]
    for selector in (*selectors, *exclude):
        if not any(selects([selector], entry.database, entry.name) for entry in entries):
            raise EcglensError(
                f"{selector!r} names no record in {root}. Add its database to `fetch`, or put its WFDB files there"
            )
    included = [entry for entry in entries if selects(selectors, entry.database, entry.name)]
    return [entry for entry in included if not selects(exclude, entry.database, entry.name)]


def find_records(root: Path, selectors: Sequence[str], exclude: Sequence[str] = ()) -> list[RecordEntry]:
    """Return the selected records under `root/<database>/`, sorted by database and name."""
    all_selectors = [*selectors, *exclude]
    tables = [list_database(root / database, hashed=False) for database in databases_of(all_selectors)]
    return select_entries(named_by(tables, all_selectors), root, selectors, exclude)


def listed_records(path: Path, root: Path, selectors: Sequence[str], exclude: Sequence[str] = ()) -> list[RecordEntry]:
    """Return the selected records from a list that the `index` stage wrote."""
    return select_entries(read_table(path), root, selectors, exclude)
