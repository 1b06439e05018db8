"""Find the records of a folder of databases, and keep lists of them.

A heavy stage depends on its own list, which has a hash of each record, so that other databases never make it stale.
"""

import hashlib
import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from ecglens.core.errors import EcglensError
from ecglens.core.files import read_table
from ecglens.datasets.catalogue import describe_database, selects
from ecglens.datasets.tables import read_labels, read_patients

_COLUMNS = ["database", "record", "patient", "label", "sha256"]


@dataclass(frozen=True)
class RecordEntry:
    database: str
    name: str  # with its sub-folders
    patient: str
    path: Path
    label: str = ""


def _files_of_records(folder: Path) -> dict[str, list[Path]]:
    """By record: its own files, and those that its header names. The segments of a record are no records."""
    records = {}
    for home, folders, names in os.walk(folder, followlinks=True):
        folders[:] = [name for name in folders if not name.startswith(".")]
        by_stem: dict[str, list[Path]] = {}
        for path in (Path(home, name) for name in sorted(names) if not name.startswith(".")):
            by_stem.setdefault(path.stem, []).append(path)
        headers = [Path(home, name) for name in names if name.endswith(".hea") and not name.startswith(".")]
        lines = {
            path.stem: [
                line.split()[0] for line in path.read_text("latin-1").splitlines() if line.strip()[:1] not in "#"
            ]
            for path in headers
        }
        pieces = {piece for firsts in lines.values() if firsts and "/" in firsts[0] for piece in firsts[1:]}
        for stem in lines.keys() - pieces:
            stems = sorted({stem, *(name if name in pieces else Path(name).stem for name in lines[stem][1:])})
            name = Path(home, stem).relative_to(folder).as_posix()
            records[name] = [path for part in stems for path in by_stem.get(part, ())]
    return dict(sorted(records.items()))


def _digest(paths: Sequence[Path]) -> str:
    digest = hashlib.sha256()
    for path in paths:
        with path.open("rb") as stream:
            digest.update(os.fsencode(path.name) + hashlib.file_digest(stream, "sha256").digest())
    return digest.hexdigest()


def list_database(folder: Path, *, hashed: bool = True) -> pd.DataFrame:
    """A row per record."""
    files = _files_of_records(folder)
    patients = {**describe_database(folder.name).same_patient, **read_patients(folder, list(files))}
    labels = read_labels(folder, list(files))
    rows = [
        (folder.name, name, f"{folder.name}/{patients.get(name, name)}", labels.get(name, ""), _digest(own * hashed))
        for name, own in files.items()
    ]
    return pd.DataFrame(rows, columns=_COLUMNS)


def databases_of(selectors: Sequence[str]) -> list[str]:
    return sorted({selector.partition("/")[0] for selector in selectors})


def named_by(tables: Sequence[pd.DataFrame], selectors: Sequence[str]) -> pd.DataFrame:
    table = pd.concat([pd.DataFrame(columns=_COLUMNS), *tables], ignore_index=True)
    return table.loc[[selects(selectors, *pair) for pair in zip(table["database"], table["record"], strict=True)]]


def _choose(table: pd.DataFrame, root: Path, selectors: Sequence[str], exclude: Sequence[str]) -> list[RecordEntry]:
    entries = [
        RecordEntry(database, name, patient, root / database / name, label)
        for database, name, patient, label in table[_COLUMNS[:4]].fillna("").to_numpy()
    ]
    for selector in (*selectors, *exclude):
        if not any(selects([selector], entry.database, entry.name) for entry in entries):
            raise EcglensError(
                f"{selector!r} names no record in {root}. Add its database to `fetch`, or put its WFDB files there"
            )
    return [e for e in entries if selects(selectors, e.database, e.name) and not selects(exclude, e.database, e.name)]


def find_records(root: Path, selectors: Sequence[str], exclude: Sequence[str] = ()) -> list[RecordEntry]:
    """The records under `root/<database>/` that the selectors name, in a fixed order."""
    named = [*selectors, *exclude]
    tables = [list_database(root / database, hashed=False) for database in databases_of(named)]
    return _choose(named_by(tables, named), root, selectors, exclude)


def listed_records(path: Path, root: Path, selectors: Sequence[str], exclude: Sequence[str] = ()) -> list[RecordEntry]:
    """As `find_records`, from a list that was written earlier."""
    return _choose(read_table(path), root, selectors, exclude)
