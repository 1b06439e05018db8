"""The `fetch` section of the parameters, and fetching a whole database into a folder."""

import sys
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Annotated, Any, Literal

import pandas as pd
from pydantic import AfterValidator, TypeAdapter, field_validator
from tqdm import tqdm

from ecglens.core.errors import EcglensError
from ecglens.core.params import Fault, Name, ParamsSection, Positive
from ecglens.datasets import ptbxl
from ecglens.datasets.catalogue import CATALOGUE, PTB_XL, describe_database, published_name, selects
from ecglens.datasets.download import Downloader, sha256
from ecglens.datasets.record_files import fetch_record
from ecglens.datasets.remote import RemoteDatabase, check_relative_path
from ecglens.datasets.tables import parse_folds, parse_table

_PARALLEL_RECORDS = 8  # More connections at once would be impolite to PhysioNet.

RelativePath = Annotated[str, AfterValidator(check_relative_path)]


class FetchParams(ParamsSection):
    """The parameters of `fetch.<database>`. A key that is None takes its value from the catalogue."""

    version: Name | None = None
    records: list[RelativePath] | Literal["all"] | None = None
    minutes: Positive | None = None
    annotators: list[Name] | None = None
    annotated: list[str] | None = None
    signals: bool | None = None
    labels: RelativePath | None = None
    verify_digest: bool = True

    @field_validator("records", mode="plain")
    @classmethod
    def _list_or_all(cls, value: Any) -> Any:
        """Report one fault for a wrong value, and not one for each member of the union."""
        if value is None or value == "all":
            return value
        if not isinstance(value, list):
            raise ValueError(f"is {value!r}, but should be a list of records, or `all`")
        return TypeAdapter(list[RelativePath]).validate_python(value, strict=True)


class FetchParamsError(EcglensError):
    """A key of `fetch.<database>` does not suit that database. `fault` holds the key and the cause."""

    def __init__(self, key: str, cause: str) -> None:
        self.fault = Fault(key, cause)
        super().__init__(str(self.fault))


def _warn(message: str) -> None:
    print(f"warning: {message}", file=sys.stderr)


def require_records(database: str, params: FetchParams) -> None:
    """Refuse a database for which neither the parameters nor the catalogue name any record."""
    if not params.records and not describe_database(database).records:
        cause = "must be a list of records, or `all`, since the catalogue names none for this database"
        raise FetchParamsError(f"fetch.{database}.records", cause)


def annotated_records(database: str, params: FetchParams, records: Sequence[str]) -> set[str]:
    """Return the records whose annotation files are to be fetched."""
    if params.annotated is None:
        return set(records)
    chosen = set()
    for part in params.annotated:
        matches = {record for record in records if selects([f"{database}/{part}"], database, record)}
        if not matches:
            raise FetchParamsError(f"fetch.{database}.annotated", f"'{database}/{part}' names none of its records")
        chosen |= matches
    return chosen


def _choose_records(remote: RemoteDatabase, database: str, params: FetchParams) -> list[str]:
    known = describe_database(database)
    if params.records != "all":
        records = list(params.records or known.records)
    elif published_name(database) == PTB_XL:
        records = ptbxl.list_records(remote)
        n_published = ptbxl.N_RECORDS.get(params.version or known.version, 0)
        if len(records) < n_published:
            _warn(f"{remote.shown} lists only {len(records):,} of the {n_published:,} records of PTB-XL")
    else:
        records = [record for record in remote.list_records() if fnmatchcase(record, known.record_pattern)]
    if not records:
        raise EcglensError(f"{remote.shown}/RECORDS lists no records")
    return list(dict.fromkeys(records))


def _describe_records(remote: RemoteDatabase, database: str, params: FetchParams, records: list[str]) -> pd.DataFrame:
    """Return each record's name at the `source` and local name `record`, and any `label`, `fold` and `patient`."""
    if published_name(database) == PTB_XL:
        table = ptbxl.describe_records(remote, records)
    else:
        table = pd.DataFrame({"source": records, "record": records})
    if labels_name := params.labels or describe_database(database).labels:
        data, shown = remote.read(labels_name), f"{remote.base}/{labels_name}"
        table["label"] = table["source"].map(parse_table(data, "label", records, shown))
        if folds := parse_folds(data, records, shown):
            table["fold"] = table["source"].map(folds).astype("Int64")
    return table


def _write_tables(table: pd.DataFrame, folder: Path) -> None:
    table = table.sort_values("record")
    for file_name, columns in (("labels.csv", ["label", "fold"]), ("patients.csv", ["patient"])):
        if columns[0] in table:
            table.filter(["record", *columns]).to_csv(folder / file_name, index=False, lineterminator="\n")


def _fetch_all(source: Downloader, fetch_one: Callable[[str], str], records: list[str], title: str) -> dict[str, str]:
    """Call `fetch_one` for each record, several at a time. The first failure stops all others."""
    with ThreadPoolExecutor(1 if source.folder else _PARALLEL_RECORDS) as pool:
        try:
            jobs = {pool.submit(fetch_one, record): record for record in records}
            finished = tqdm(as_completed(jobs), title, len(jobs), leave=False, disable=None)
            return {jobs[job]: job.result() for job in finished}
        except BaseException:
            source.cancel()
            pool.shutdown(cancel_futures=True)
            raise


def content_digest(records: Sequence[str], record_digests: dict[str, str], labels: dict[str, str]) -> str:
    """Combine the records' names, labels and content digests into the digest that the catalogue pins."""
    lines = [f"{record} {labels.get(record, '')} {record_digests[record]}\n" for record in sorted(records)]
    return sha256("".join(lines).encode())


def _verify_without_checksums(
    remote: RemoteDatabase, database: str, params: FetchParams, table: pd.DataFrame, record_digests: dict[str, str]
) -> None:
    """Compare a database with the digest in the catalogue, and warn about the records that it does not cover."""
    known = describe_database(database)
    if params.minutes and database in CATALOGUE:
        return  # No checksum can cover the start of a file. It was compared with the header instead.
    n_unverified = len(table)
    is_as_pinned = params.version in (None, known.version) and params.labels in (None, known.labels)
    has_all_pinned = all(record_digests.get(record) for record in known.records)
    if known.content_digest and params.verify_digest and is_as_pinned and has_all_pinned:
        labels = dict(zip(table["source"], table["label"], strict=True)) if "label" in table else {}
        found = content_digest(known.records, record_digests, labels)
        if found != known.content_digest:
            remote.source.forget_unverified()
            raise EcglensError(
                f"the samples or labels in {remote.shown} differ from those that the catalogue pins (their digest is "
                f"{found}). Run again to download them anew. If you trust this source, set "
                f"fetch.{database}.verify_digest to false, and expect other results"
            )
        n_unverified -= len(known.records)
    if n_unverified:
        _warn(
            f"{remote.shown} has no SHA256SUMS.txt, so no checksum covers {n_unverified:,} of the fetched records. "
            "Their files were only checked for completeness"
        )


def fetch_database(source: Downloader, database: str, params: FetchParams, folder: Path) -> None:
    """Fetch and verify a database's records, and write its `labels.csv` and `patients.csv` where it has them."""
    require_records(database, params)
    known = describe_database(database)
    version = params.version or known.version
    remote = RemoteDatabase(source, published_name(database), version, is_immutable=database in CATALOGUE)
    publishes_checksums = database in CATALOGUE and not known.content_digest
    if publishes_checksums and not remote.checksums and not params.minutes:
        raise EcglensError(
            f"{remote.shown}/SHA256SUMS.txt does not exist or is empty, although PhysioNet publishes it. "
            f"Check fetch.{database}.version and PHYSIONET_MIRROR"
        )

    records = _choose_records(remote, database, params)
    annotated = annotated_records(database, params, records)
    annotators = known.annotators if params.annotators is None else params.annotators
    signals = known.signals if params.signals is None else params.signals
    table = _describe_records(remote, database, params, records)
    local_names = dict(zip(table["source"], table["record"], strict=True))

    def fetch_one(record: str) -> str:
        own_annotators = annotators if record in annotated else ()
        return fetch_record(remote, record, folder / local_names[record], own_annotators, params.minutes, signals)

    record_digests = _fetch_all(source, fetch_one, records, f"fetch {database}")
    if not remote.checksums:
        _verify_without_checksums(remote, database, params, table, record_digests)
    _write_tables(table, folder)
