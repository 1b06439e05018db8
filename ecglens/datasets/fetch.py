"""Bring a database's records into a folder, and the `fetch` section."""

import re
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Annotated, Any

import numpy as np
import pandas as pd
from pydantic import AfterValidator
from tqdm import tqdm

from ecglens.core.errors import EcglensError
from ecglens.core.params import Name, ParamsSection, Positive, check_name
from ecglens.datasets.catalogue import describe_database, selects
from ecglens.datasets.download import Downloader, NotFoundError
from ecglens.datasets.tables import parse_table
from ecglens.io.wfdb.header import header_fields, parse_header, read_header, read_samples, signal_bytes, write_header

_AT_ONCE = 8  # records. More would be impolite to PhysioNet


def _check_path(path: str) -> str:
    """A file may lie in sub-folders of its database, and never outside it."""
    return "/".join(check_name(part) for part in path.split("/"))


RelativePath = Annotated[str, AfterValidator(_check_path)]


class FetchParams(ParamsSection):
    version: Name = "1.0.0"
    records: list[RelativePath] | None = None
    minutes: Positive | None = None
    annotators: list[Name] | None = None
    annotated: list[str] | None = None
    signals: bool | None = None
    labels: RelativePath | None = None


def _checksums(source: Downloader, base: str, required: bool) -> dict[str, str]:
    """By file name. The names are only looked up, and never become paths."""
    try:
        text = source.read(f"{base}/SHA256SUMS.txt").decode(errors="replace")
    except NotFoundError:
        if required:
            raise
        return {}
    return {name.strip(): digest.lower() for digest, name in re.findall(r"(?m)^([0-9a-fA-F]{64})\s+\*?(.+)$", text)}


def _fetch_head(source: Downloader, base: str, record: Path, header: Any, minutes: float) -> None:
    """Fetch the first minutes, check them by their length and first samples, and make the header describe them.

    That header has no start time and no comments, in which sources differ, so that each gives the same hash.
    """
    n_frames = min(2 * round(30 * minutes * header.fs), header.sig_len or 2**62)
    sizes = signal_bytes(header, n_frames)
    if len(sizes) != 1 or not all(sizes.values()):
        raise EcglensError(f"{base}/{record.name}: `minutes` needs a record of one uncompressed signal file")
    ((name, n_bytes),) = sizes.items()
    path = Path(f"{record}.hea")
    fields = header_fields(path)
    fields[0][2:4] = [fields[0][2] if len(fields[0]) > 2 else "250", str(n_frames)]

    def write(data: bytes) -> np.ndarray:
        write_header(path, fields)
        (record.parent / name).write_bytes(data)
        return np.asarray(read_samples(record, physical=False).d_signal)

    def fault_of(data: bytes) -> str | None:
        if len(data) < n_bytes:
            return f"it is truncated, with {len(data):,} of {n_bytes:,} bytes"
        pairs = zip(header.init_value, write(data)[0], strict=True)
        return None if all(told in (None, found) for told, found in pairs) else "its first samples are not its header's"

    data = source.read_head(f"{base}/{name}", n_bytes, fault_of)
    for line, total in zip(fields[1:], write(data).sum(axis=0, dtype=np.int64), strict=False):
        if len(line) > 6:
            line[6] = str((total + 2**15) % 2**16 - 2**15)  # WFDB's 16-bit checksum
    write(data)


def fetch_database(source: Downloader, database: str, params: FetchParams, folder: Path) -> None:
    known, base = describe_database(database), f"{database}/{params.version}"
    records = params.records or known.records
    if not records:
        raise EcglensError(f"fetch.{database}.records must name the records, since the catalogue lacks this database")
    annotators = known.annotators if params.annotators is None else params.annotators
    annotated = [database] if params.annotated is None else [f"{database}/{part}" for part in params.annotated]
    for selector in annotated:
        if not any(selects([selector], database, record) for record in records):
            raise EcglensError(f"fetch.{database}.annotated: {selector!r} names none of its records")
    checksums = _checksums(source, base, required=params.minutes is None)

    def read(name: str) -> bytes:
        if name in checksums:
            return source.read_verified(f"{base}/{name}", checksums[name])
        if checksums or params.minutes is None:
            raise EcglensError(f"{source.shown}/{base}/SHA256SUMS.txt has no checksum for {name}")
        return source.read(f"{base}/{name}")

    def fetch_record(record: str) -> None:
        path, home = folder / record, record[: record.rfind("/") + 1]
        path.parent.mkdir(parents=True, exist_ok=True)
        for extension in ("hea", *(annotators if selects(annotated, database, record) else ())):
            Path(f"{path}.{extension}").write_bytes(read(f"{record}.{extension}"))
        header = parse_header(path, signals=False)
        if not header.n_sig or not (known.signals if params.signals is None else params.signals):
            write_header(Path(f"{path}.hea"), [[path.name, "0", f"{header.fs:.10g}", str(header.sig_len or 0)]])
            return
        try:
            names = [check_name(name) for name in sorted(signal_bytes(header, 0))]
        except ValueError as error:
            raise EcglensError(f"{base}/{record}.hea: {error}") from None
        if params.minutes:
            _fetch_head(source, f"{base}/{home}".rstrip("/"), path, header, params.minutes)
        else:
            for name in names:
                (path.parent / name).write_bytes(read(home + name))
        read_header(path)

    if table := params.labels or known.labels:
        labels = parse_table(read(table), "label", records, f"{base}/{table}")
        pd.DataFrame(sorted(labels.items()), columns=["record", "label"]).to_csv(
            folder / "labels.csv", index=False, lineterminator="\n"
        )
    records = list(dict.fromkeys(records))
    with ThreadPoolExecutor(1 if source.folder else _AT_ONCE) as pool:  # A fault cancels those that have not begun.
        list(tqdm(pool.map(fetch_record, records), f"fetch {database}", len(records), leave=False, disable=None))
